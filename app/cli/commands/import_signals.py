"""``pulsebench import``: a session from a recording in another format."""

from argparse import ArgumentTypeError, Namespace
from datetime import datetime
from pathlib import Path

from pulsebench.acquisition.formats.readers import FORMAT_NAMES
from pulsebench.app.cli.flags import add_channel_flags, print_warnings, read_options
from pulsebench.app.cli.main import Commands


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "import",
        help=f"make a session of a recording: {FORMAT_NAMES}",
        description="Copy a recording into a new session. A STEM.cuff.csv beside it supplies cuff "
        "readings. An existing session is never overwritten.",
    )
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording")
    parser.add_argument("--subject", required=True, metavar="ID", help="a code, never a name")
    parser.add_argument("--out", required=True, type=Path, metavar="SESSION", help="the new file")
    parser.add_argument(
        "--start",
        type=_moment,
        metavar="ISO_TIME",
        help="when the first sample was taken, such as 2026-03-28T14:05:00",
    )
    add_channel_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: Namespace) -> None:
    """Import, and say what the session holds."""
    from pulsebench.acquisition.records import Subject
    from pulsebench.app.workflows.files.importing import import_file

    imported = import_file(
        arguments.file,
        arguments.out,
        Subject(arguments.subject.strip()),
        started_at=arguments.start,
        options=read_options(arguments),
    )
    print_warnings(imported.warnings)
    print(f"Saved {arguments.out}: {imported.summary}")


def _moment(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text.strip())
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is no time such as 2026-03-28T14:05:00") from None
