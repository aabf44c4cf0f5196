"""``pulsebench train``."""

from argparse import Namespace
from pathlib import Path

from pulsebench.app.cli import study_flags
from pulsebench.app.cli.main import Commands


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser("train", help="train a method on cuff readings or arterial lines")
    parser.add_argument("--method", required=True, metavar="NAME", help=study_flags.METHOD_HELP)
    parser.add_argument(
        "--out", required=True, type=Path, metavar="MODEL", help="such as lab.pbmodel"
    )
    study_flags.add_study_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: Namespace) -> None:
    from pulsebench.app.workflows.study import terminal, training, wording
    from pulsebench.app.workflows.study.evaluation import fold_warnings
    from pulsebench.models.estimators.modelfile import save_model
    from pulsebench.models.estimators.registry import method_named

    method = method_named(arguments.method.strip().lower())
    training.check_model_path(arguments.out)
    study = study_flags.load(arguments, method)
    with study_flags.terminal_progress() as progress:
        model = training.train(study, seed=arguments.seed, progress=progress)
    save_model(model, arguments.out)
    study_flags.warn(*study.warnings, *fold_warnings(study))
    print(terminal.paragraph(wording.describe_training(model, study)))
    if rows := wording.card_headlines(model):
        print(terminal.results_text(rows, wording.card_tables(model)))
    print(f"Saved {arguments.out}")
