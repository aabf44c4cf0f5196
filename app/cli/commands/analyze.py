"""``pulsebench analyze``: tables of beats and estimates from sessions and importable files."""

import sys
from argparse import Namespace
from pathlib import Path

from pulsebench.app.cli.flags import (
    add_calibrate_flag,
    add_channel_flags,
    add_jobs_flag,
    add_model_flag,
    calibration_choice,
    read_options,
)
from pulsebench.app.cli.main import Commands


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "analyze",
        help="mark beats and estimate pressure in recordings",
        description="Write DIR/STEM.beats.csv and DIR/STEM.estimates.csv for each input. "
        "A STEM.cuff.csv beside an input supplies cuff readings, and a session's edits apply. "
        "Inputs are never changed.",
    )
    parser.add_argument(
        "inputs", nargs="+", type=Path, metavar="INPUT", help="a session or an importable file"
    )
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="where to write")
    add_model_flag(parser)
    add_calibrate_flag(parser)
    add_jobs_flag(parser)
    add_channel_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: Namespace) -> int:
    """Analyse every input that can be read; fail if any could not."""
    from pulsebench.app.analysis.catalog import resolve_model
    from pulsebench.app.workflows.files import batch_analysis
    from pulsebench.app.workflows.workers import Workers

    jobs = batch_analysis.plan(arguments.inputs, arguments.out)
    model, options = resolve_model(arguments.model), read_options(arguments)
    choice = calibration_choice(arguments)
    calls = [(job, model, options, choice) for job in jobs]
    status = 0
    with Workers(arguments.jobs).mapping(batch_analysis.run, calls) as results:
        for job, result in zip(jobs, results, strict=True):
            for warning in result.warnings:
                _complain(job.path, warning, "warning: ")
            if result.failed:
                _complain(job.path, result.text)
                status = 1
            else:
                print(f"{job.path}: {result.text} -> {job.beats_path}, {job.estimates_path}")
    return status


def _complain(path: Path, text: str, level: str = "") -> None:
    named = text if str(path) in text else f"{path}: {text}"
    print(f"pulsebench: {level}{named}", file=sys.stderr)
