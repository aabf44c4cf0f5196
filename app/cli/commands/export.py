"""``pulsebench export``: a session or a study in another format."""

from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path

from pulsebench.app.cli.flags import add_calibrate_flag, add_model_flag, print_warnings
from pulsebench.app.cli.main import Commands
from pulsebench.app.workflows.files.export.request import FORMATS, ExportRequest


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "export",
        help="write a session or a study as CSV, EDF+, WFDB, BIDS, HDF5 or a PDF summary",
        description="Export with edits and exclusions applied. PATH becomes a file for pdf and for "
        "one session's edf, and otherwise a folder. Nothing that exists is overwritten.",
    )
    parser.add_argument("source", type=Path, metavar="SESSION_OR_STUDY")
    parser.add_argument("--format", required=True, type=str.lower, choices=FORMATS)
    parser.add_argument("--out", required=True, type=Path, metavar="PATH", help="where to write")
    add_model_flag(parser)
    add_calibrate_flag(parser)
    for flag, name, edge in (("--from", "start_s", "start"), ("--to", "end_s", "end")):
        parser.add_argument(flag, dest=name, type=float, metavar="SECONDS", help=f"a span's {edge}")
    parser.add_argument(
        "--shift-days", type=int, default=0, metavar="DAYS", help="move every date, for sharing"
    )
    parser.add_argument(
        "--window",
        dest="window_s",
        type=float,
        default=ExportRequest.window_s,
        metavar="SECONDS",
        help="the length of hdf5's windows (default: %(default)g)",
    )
    parser.set_defaults(run=_run, stop_at_long_gaps=True)


def _run(arguments: Namespace) -> None:
    """Export, and say where to."""
    from pulsebench.app.wording import counted
    from pulsebench.app.workflows.files.export.gap_filling import LongGapsError
    from pulsebench.app.workflows.files.export.run import export

    request = ExportRequest(**{f.name: getattr(arguments, f.name) for f in fields(ExportRequest)})
    draw = None
    if request.format == "pdf":
        from pulsebench.app.ui.files.summary import draw_without_window

        draw = draw_without_window
    try:
        exported = export(arguments.source, arguments.out, request, draw_summary=draw)
    except LongGapsError as warning:
        print_warnings([str(warning)])
        request = replace(request, stop_at_long_gaps=False)
        exported = export(arguments.source, arguments.out, request, draw_summary=draw)
    print_warnings(
        [*exported.warnings, *(f"Left out: {why}" for why in exported.left_out.values())]
    )
    simulated = " (simulated data)" if exported.simulated else ""
    print(f"Exported {counted(exported.session_count, 'session')} to {arguments.out}{simulated}")
    if exported.left_out:
        print(f"Left out: {', '.join(path.name for path in exported.left_out)}")
