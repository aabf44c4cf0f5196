"""``pulsebench personalise``: a subject's own slopes, kept for their later sessions."""

from argparse import Namespace
from pathlib import Path

from pulsebench.app.cli.flags import add_model_flag
from pulsebench.app.cli.main import Commands


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "personalise",
        help="keep the slopes that a subject's sessions teach, for their later sessions",
        description="Learn how one subject's pressure moves with their pulse, from readings at "
        "different pressures or from a continuous reference. The model goes into the folder "
        "'models' beside the first session, where Record finds it by the subject's code.",
    )
    parser.add_argument("sessions", nargs="+", type=Path, metavar="SESSION", help="oldest first")
    add_model_flag(parser)
    parser.set_defaults(run=_run)


def _run(arguments: Namespace) -> None:
    """Learn and write, and say where."""
    from pulsebench.app.workflows.personalising import personalise

    file, code = personalise(arguments.sessions, arguments.model, arguments.sessions[0].parent)
    print(f"Kept the slopes of {code} in {file}. Each later session still needs one reading.")
