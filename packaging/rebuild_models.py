"""Rebuild the shipped weights and their cards: ``python packaging/rebuild_models.py [NAME...]``.

The data folder holds ``uci/manifest.csv``, which is trained on, and ``mimic1/manifest.csv``,
which is only scored. The seed is fixed, so the same code and data give the same weights.
"""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path

from pulsebench.app.cli.numbers import whole_number
from pulsebench.app.cli.study_flags import terminal_progress
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.wording import RESEARCH_ONLY
from pulsebench.app.workflows.study import wording
from pulsebench.app.workflows.study.datasets import load_study
from pulsebench.app.workflows.study.evaluation import Evaluation, evaluate_method, evaluate_model
from pulsebench.app.workflows.study.report.files import plain, write_report
from pulsebench.app.workflows.study.training import train
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.modelfile import SUFFIX, save_model
from pulsebench.models.estimators.registry import method_named
from pulsebench.models.progress import Progress
from pulsebench.models.validation.scores import summarise

SHIPPED = ("default", "viunytskyi", "heravi", "rundo", "ptt-inverse", "ptt-log")
SEED = 0
TRAINING_DATA = (
    "Cuff-Less Blood Pressure Estimation data set, parts 1 to 3 (Kachuee et al. 2015, UCI Machine "
    "Learning Repository, doi:10.24432/C5B602, CC BY 4.0), drawn from MIMIC-II"
)
TEST_DATA = "MIMIC Database (Moody and Mark 1996, PhysioNet, ODC-By)"
_HEADINGS = {
    "uci": "Cross-validated on the training data, by its three parts",
    "mimic1": f"On other monitors, never trained on: {TEST_DATA}",
}


def rebuild(name: str, arguments: argparse.Namespace, progress: Progress) -> str:
    """Train one method, score it, write its weights and card, and return the card."""
    method = method_named(name)
    uci = load_study([arguments.data / "uci"], method, progress=progress, jobs=arguments.jobs)
    model = train(uci, seed=SEED, progress=progress)
    scored = {}
    if not arguments.quick:
        other = load_study(
            [arguments.data / "mimic1"], method, progress=progress, jobs=arguments.jobs
        )
        scored["uci"] = evaluate_method(uci, seed=SEED, progress=progress)
        scored["mimic1"] = evaluate_model(other, model)
    validation = {data: _brief(evaluation) for data, evaluation in scored.items()}
    model = replace(model, card={**model.card, "data": TRAINING_DATA, "validation": validation})
    save_model(model, arguments.out / f"{name}{SUFFIX}")
    card = _card(model, scored)
    (arguments.out / f"{name}.md").write_text(card, "utf-8", newline="\n")
    for data, evaluation in scored.items() if arguments.reports else ():
        write_report(evaluation, arguments.reports / f"{name}-{data}")
    return card


def _brief(evaluation: Evaluation) -> object:
    """Return each setting's headline figures as JSON values."""
    return plain({key: summarise(scores) for key, scores in evaluation.settings.items()}, digits=4)


def _card(model: Model, scored: dict[str, Evaluation]) -> str:
    card = model.card
    lines = [
        f"# {model.name}{SUFFIX}",
        "",
        f"{model.method.title}. {RESEARCH_ONLY}.",
        "",
        f"- Data: {TRAINING_DATA}.",
        f"- Trained on {card['windows']:,} windows from {card['recordings']} recordings "
        f"({card['hours']:.0f} h) of about {len(card['training_subjects'])} intensive-care "
        "patients, lying down, with an arterial line as the reference.",
        "- The data has no patient numbers, so splits are only approximately subject-disjoint.",
        "- It has not been tested on seated volunteers or against a cuff.",
        f"- Digest `{model.digest}`, from `python packaging/rebuild_models.py {model.name}`.",
        "",
        "Errors are mean absolute, SBP / DBP in mmHg, with subjects weighed equally.",
    ]
    tables = {_HEADINGS[data]: wording.headlines(found) for data, found in scored.items()}
    tables = tables or {"On held-out subjects": wording.card_headlines(model)}
    for heading, rows in tables.items():
        table = wording.headline_cells(rows)
        table.insert(1, tuple("---" for _ in table[0]))
        lines += ["", f"## {heading}", "", *(f"| {' | '.join(cells)} |" for cells in table)]
    return "\n".join(lines) + "\n"


def main() -> int:
    """Rebuild the models that the command line names, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(SHIPPED)}")
    data = os.environ.get("PULSEBENCH_DATA")
    parser.add_argument(
        "--data", type=Path, default=data, required=not data, help="default: PULSEBENCH_DATA"
    )
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "resources/models")
    parser.add_argument("--reports", type=Path, metavar="DIR", help="also keep the full reports")
    parser.add_argument("--jobs", type=whole_number(1), metavar="N", help="worker processes")
    parser.add_argument("--quick", action="store_true", help="skip the cross-validation")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(SHIPPED):
        parser.error(f"no weights are shipped for {', '.join(sorted(unknown))}")
    try:
        for name in arguments.names or SHIPPED:
            with terminal_progress() as progress:
                card = rebuild(name, arguments, progress)
            print(card, flush=True)
    except EXPECTED_ERRORS as error:
        print(f"rebuild_models: {explain(error)}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
