"""Rebuild the shipped weights and their cards: ``python packaging/rebuild_models.py [NAME...]``.

The default is trained on the sets of `public_data`. The others are trained on ``uci`` and scored on
``mimic1``. The seed is fixed, so the same code and data give the same weights.
"""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path

from default_recipe import TRAINED_SETS, default_model
from public_data import CREDITS, load_sets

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
from pulsebench.models.estimators.registry import DEFAULT, method_named
from pulsebench.models.progress import Progress
from pulsebench.models.validation.scores import summarise

SHIPPED = ("default", "default-1", "viunytskyi", "heravi", "rundo", "ptt-inverse", "ptt-log")
SEED = 0
TRAINING_DATA, TEST_DATA = CREDITS["uci"], CREDITS["mimic1"]
_HEADINGS = {
    "uci": "Cross-validated on the training data, by its three parts",
    "mimic1": f"On other monitors, never trained on: {TEST_DATA}",
}


def rebuild(name: str, arguments: argparse.Namespace, progress: Progress) -> str:
    """Train one method, score it, write its weights and card, and return the card."""
    if name == DEFAULT:
        return _rebuild_default(arguments)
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
    for data, evaluation in scored.items() if arguments.reports else ():
        write_report(evaluation, arguments.reports / f"{name}-{data}")
    return _ship(model, _card(model, scored), arguments.out)


def _rebuild_default(arguments: argparse.Namespace) -> str:
    sets = load_sets(arguments.data, method_named(DEFAULT), arguments.jobs, TRAINED_SETS)
    development = {name: one.development for name, one in sets.items()}
    model = default_model(development)
    model = replace(model, card={**model.card, "data": "; ".join(CREDITS.values())})
    people = {name: len({case.subject for case in own}) for name, own in development.items()}
    lines = [
        *_card_head(model),
        "It is trained on two thirds of the subjects of each of these sets. The other third is",
        "only ever scored: see `docs/accuracy.md`.",
        "",
        *(f"- {people[name]} subjects of: {credit}." for name, credit in CREDITS.items()),
        "",
        "The first two are intensive-care patients with an arterial line. No set has the ECG and",
        "PPG waves of volunteers beside a pressure, and it has not been tested against a cuff over",
        "time.",
        "",
        _digest_line(model),
    ]
    return _ship(model, "\n".join(lines) + "\n", arguments.out)


def _ship(model: Model, card: str, folder: Path) -> str:
    save_model(model, folder / f"{model.name}{SUFFIX}")
    (folder / f"{model.name}.md").write_text(card, "utf-8", newline="\n")
    return card


def _card_head(model: Model) -> list[str]:
    return [f"# {model.name}{SUFFIX}", "", f"{model.method.title}. {RESEARCH_ONLY}.", ""]


def _digest_line(model: Model) -> str:
    return f"Digest `{model.digest}`, from `python packaging/rebuild_models.py {model.name}`."


def _brief(evaluation: Evaluation) -> object:
    """Return each setting's headline figures as JSON values."""
    return plain({key: summarise(scores) for key, scores in evaluation.settings.items()}, digits=4)


def _card(model: Model, scored: dict[str, Evaluation]) -> str:
    card = model.card
    lines = [
        *_card_head(model),
        f"- Data: {TRAINING_DATA}.",
        f"- Trained on {card['windows']:,} windows from {card['recordings']} recordings "
        f"({card['hours']:.0f} h) of about {len(card['training_subjects'])} intensive-care "
        "patients, lying down, with an arterial line as the reference.",
        "- The data has no patient numbers, so splits are only approximately subject-disjoint.",
        "- It has not been tested on seated volunteers or against a cuff.",
        f"- {_digest_line(model)}",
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
