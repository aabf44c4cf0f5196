"""``pulsebench recover``: what is intact of a damaged session, as a new one."""

from argparse import Namespace
from pathlib import Path

from pulsebench.app.cli.main import Commands


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "recover",
        help="copy what is intact of a damaged session into a new one",
        description="Copy all that is intact, mark the rest as gaps, and say what was lost. "
        "The damaged file is only read, and nothing that exists is overwritten.",
    )
    parser.add_argument("damaged", type=Path, metavar="DAMAGED")
    parser.add_argument(
        "--out", required=True, type=Path, metavar="SESSION", help="the new session"
    )
    parser.add_argument(
        "--like",
        type=Path,
        metavar="SESSION",
        help="take the rate and the channels from this session, if the damaged one's are lost",
    )
    parser.set_defaults(run=_run)


def _run(arguments: Namespace) -> None:
    from pulsebench.app.workflows.damaged_sessions import UNCHECKED_NOTICE, recover

    report = recover(arguments.damaged, arguments.out, like=arguments.like)
    saved = f"Saved {arguments.out}. {arguments.damaged} was not changed."
    print(saved, *report, UNCHECKED_NOTICE, sep="\n")
