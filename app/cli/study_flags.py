"""The arguments that ``train`` and ``evaluate`` share, and their progress in a terminal."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from pulsebench.app.cli.flags import (
    add_calibrate_flag,
    add_channel_flags,
    add_jobs_flag,
    calibration_choice,
    read_options,
)
from pulsebench.app.cli.numbers import whole_number
from pulsebench.models.progress import Progress, no_progress

if TYPE_CHECKING:
    from pulsebench.app.workflows.study.datasets import Study
    from pulsebench.models.estimators.method import Method

METHOD_HELP = "default, default-1, viunytskyi, savostin, heravi, rundo, yen, ptt-inverse or ptt-log"
_LINE_WIDTH = 72


def add_study_flags(parser: ArgumentParser) -> None:
    """Add the inputs and flags that `load` reads, and the seed."""
    parser.add_argument(
        "studies",
        nargs="+",
        type=Path,
        metavar="STUDY_OR_MANIFEST",
        help="a folder of sessions, a session, or a table of path,subject[,fold]",
    )
    parser.add_argument(
        "--seed", type=whole_number(0), default=0, metavar="N", help="for all that is random"
    )
    add_calibrate_flag(parser)
    add_jobs_flag(parser)
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="measure the recordings on this Dask cluster"
    )
    add_channel_flags(parser)


def load(arguments: Namespace, method: "Method") -> "Study":
    """Load the study that the arguments name, and say what was left out."""
    from pulsebench.app.workflows.study.datasets import load_study

    with terminal_progress() as progress:
        study = load_study(
            arguments.studies,
            method,
            progress=progress,
            scheduler=arguments.scheduler,
            jobs=arguments.jobs,
            options=read_options(arguments),
            choice=calibration_choice(arguments),
        )
    warn(*study.notes, *(f"{x.name} is left out by choice: {x.reason}" for x in study.left_out))
    return study


def warn(*texts: str) -> None:
    """Print warnings apart from the results."""
    for text in texts:
        print(f"warning: {text}", file=sys.stderr)


@contextmanager
def terminal_progress() -> Iterator[Progress]:
    """Keep one line of progress on a terminal, and print nothing to a file or a pipe."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield no_progress
        return

    def show(line: str) -> None:
        print(f"\r{line:{_LINE_WIDTH}.{_LINE_WIDTH}}\r", end="", file=sys.stderr, flush=True)

    try:
        yield lambda share, text: show(f"{share:4.0%}  {text}")
    finally:
        show("")
