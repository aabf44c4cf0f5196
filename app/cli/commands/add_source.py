"""``pulsebench add-source``: another device's recording, added to a session."""

from argparse import Namespace
from pathlib import Path

from pulsebench.acquisition.formats.readers import FORMAT_NAMES
from pulsebench.app.cli.flags import add_channel_flags, print_warnings, read_options
from pulsebench.app.cli.main import Commands
from pulsebench.app.errors import WorkflowError


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "add-source",
        help="add to a session what another device recorded beside it, such as a finger monitor",
        description="Add a recording with its markers and arm-cuff readings, aligned by its "
        "heartbeats. If no offset is clearly right, nothing is changed. Adding a file again "
        "stores nothing twice; it moves that source.",
    )
    parser.add_argument("session", type=Path, metavar="SESSION")
    parser.add_argument("file", type=Path, metavar="FILE", help=FORMAT_NAMES)
    parser.add_argument(
        "--offset",
        type=float,
        metavar="SECONDS",
        help="the session time at which the file's time 0 falls, in place of aligning by "
        "heartbeats: -90 if the file began 90 s before the session",
    )
    add_channel_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: Namespace) -> None:
    """Align and add, and say what was added and where."""
    from pulsebench.acquisition.alignment import Alignment
    from pulsebench.acquisition.formats.signals import open_signals
    from pulsebench.acquisition.session.session import Session
    from pulsebench.app.workflows.files.adding_sources import add_file, match_source

    alignment = None if arguments.offset is None else Alignment(arguments.offset)
    with open_signals(arguments.file, read_options(arguments), as_source=True) as file:
        print_warnings(file.warnings)
        if alignment is None:
            # Only read, so that a refusal leaves every byte as it was.
            with Session.open(arguments.session) as session:
                match = match_source(session, file)
            if (alignment := match.alignment) is None:
                clocks = "" if match.hint_s is None else f" The clocks say {match.hint_s:.1f}."
                raise WorkflowError(
                    f"{arguments.file} was not added. {match.text()} If it is the right file, "
                    f"give --offset SECONDS, the session time of the file's time 0.{clocks}"
                )
            print(match.text())
        with Session.open(arguments.session, writable=True) as session:
            added = add_file(session, file, alignment)
    print_warnings(added.warnings)
    print(added.summary)
