"""``pulsebench evaluate``."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from pulsebench.app.cli import study_flags
from pulsebench.app.cli.main import Commands
from pulsebench.app.cli.numbers import positive, whole_number
from pulsebench.app.errors import WorkflowError

if TYPE_CHECKING:
    from pulsebench.app.workflows.study.evaluation import Evaluation


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser("evaluate", help="score a method or a model, and write a report")
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument(
        "--method", metavar="NAME", help=f"cross-validate by subject: {study_flags.METHOD_HELP}"
    )
    what.add_argument("--model", metavar="NAME_OR_FILE", help="score a trained model as it is")
    parser.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help="the report's folder"
    )
    split = parser.add_mutually_exclusive_group()
    split.add_argument(
        "--folds",
        type=whole_number(2),
        metavar="N",
        help="groups of subjects (default: the manifest's folds, or else 5)",
    )
    split.add_argument(
        "--leaky-split",
        action="store_true",
        help="split windows at random, with the same people on both sides. This flatters a "
        "method; use it only to compare with papers that do it",
    )
    parser.add_argument(
        "--reading-every",
        type=positive,
        metavar="MINUTES",
        help='for the setting "a reading every N minutes" (default: 15)',
    )
    study_flags.add_study_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: Namespace) -> None:
    from pulsebench.app.workflows.study import terminal, wording
    from pulsebench.app.workflows.study.report.files import check_report_folder, write_report

    if arguments.model is not None and (arguments.folds or arguments.leaky_split):
        raise WorkflowError("--folds and --leaky-split train anew: use them with --method.")
    asked = arguments.reading_every is not None
    if asked and arguments.leaky_split:
        raise WorkflowError("--leaky-split gives the model no readings: leave out --reading-every.")
    check_report_folder(arguments.out)
    evaluation = _evaluate(arguments)
    page = write_report(evaluation, arguments.out)
    study_flags.warn(*evaluation.warnings, *wording.periodic_remark(evaluation, asked=asked))
    print(terminal.paragraph(wording.describe(evaluation)))
    print(terminal.results_text(wording.headlines(evaluation), wording.detail_tables(evaluation)))
    print(f"Saved {page}")


def _evaluate(arguments: Namespace) -> "Evaluation":
    from pulsebench.app.analysis.catalog import resolve_model
    from pulsebench.app.workflows.study import evaluation
    from pulsebench.models.estimators.registry import method_named
    from pulsebench.models.validation.settings import READING_EVERY_MIN

    every_min = arguments.reading_every or READING_EVERY_MIN
    if arguments.model is not None:
        model = resolve_model(arguments.model)
        return evaluation.evaluate_model(
            study_flags.load(arguments, model.method), model, every_min
        )
    study = study_flags.load(arguments, method_named(arguments.method.strip().lower()))
    with study_flags.terminal_progress() as progress:
        if arguments.leaky_split:
            return evaluation.evaluate_leaky(study, seed=arguments.seed, progress=progress)
        return evaluation.evaluate_method(
            study,
            folds=arguments.folds,
            seed=arguments.seed,
            reading_every_min=every_min,
            progress=progress,
        )
