"""Train, Evaluate and Review give the same figure for the same question, with every method."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pulsebench.acquisition.recorders.physiology import RATE_HZ, Volunteer
from pulsebench.acquisition.records import CuffReading, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.estimation import agreement
from pulsebench.app.edits.editor import Editor
from pulsebench.app.workflows.study import wording
from pulsebench.app.workflows.study.datasets import Study, load_study
from pulsebench.app.workflows.study.evaluation import evaluate_method, evaluate_model
from pulsebench.app.workflows.study.training import train
from pulsebench.models.estimators.published import motor_map, screening, stack
from pulsebench.models.estimators.registry import METHOD_NAMES, method_named
from pulsebench.models.signal.beats import Fault
from pulsebench.models.validation.cases import StudyCase
from tests.app.workflows.study.studies import RATE, START
from tests.models.estimators.published import made_up
from tests.models.validation.test_arterial import line

SECONDS = 200
CHANNELS = (
    Channel("ECG", Role.ECG),
    Channel("PPG", Role.PPG),
    Channel("PPG2", Role.PPG2),
    Channel("ABP", Role.ABP, "mmHg"),
)
every_method = pytest.mark.parametrize("name", METHOD_NAMES)


@pytest.fixture(autouse=True)
def short_training(monkeypatch):
    """How well a method is trained does not matter here, and each is fitted many times."""
    for module in (stack, screening):
        monkeypatch.setattr(module, "TREES", 3)
    monkeypatch.setattr(stack, "BOOSTED_TREES", 3)
    monkeypatch.setattr(motor_map, "_ROUNDS", 20)
    for name in METHOD_NAMES:
        if recipe := getattr(method := type(method_named(name)), "recipe", None):
            monkeypatch.setattr(method, "recipe", replace(recipe, most_rounds=1))


@cache
def signals(seed):
    waves = Volunteer(seed, moves=False).generate(SECONDS * RATE_HZ)[:: RATE_HZ // RATE]
    drift = np.linspace(0, 6 * seed, len(waves))
    return np.column_stack([waves, line(110 + 9 * seed, 70 + 3 * seed, seconds=SECONDS) + drift])


def write_session(path, seed, *, arterial, ends_s):
    channels = CHANNELS[: 3 + arterial]
    with Session.create(path, StreamInfo(RATE, channels, "bench"), Subject(f"S{seed}"), START) as s:
        s.append(0, signals(seed)[:, : len(channels)])
        for end_s in ends_s:
            sbp = 105 + 7 * seed + end_s % 13
            s.add_reading(CuffReading(end_s - 10, end_s, sbp, sbp - 40 - seed))
        s.finish()
    return path


def write_study(folder, name, **how):
    for seed in (1, 2, 3):
        write_session(folder / f"S{seed}.pulse", seed, **how)
    return load_study([folder], method_named(name), jobs=1)


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    """Gives a method's study and the model trained on it, made once."""
    kinds = {
        "cuff": {"arterial": False, "ends_s": (70, 110, 150, 190)},
        "line": {"arterial": True, "ends_s": ()},
        "both": {"arterial": True, "ends_s": (70, 80)},
    }

    @cache
    def made(name, kind):
        study = write_study(tmp_path_factory.mktemp(kind), name, **kinds[kind])
        return study, train(study)

    return made


def figures(rows):
    return {
        r.setting: (r.model, r.baseline, r.ratio, r.follows)
        for r in rows
        if r.model != wording.DASH
    }


@every_method
def test_cuff_readings_beside_a_line_only_add_a_row_and_the_user_is_told(studies, name):
    (_, alone), (study, beside) = studies(name, "line"), studies(name, "both")
    assert beside.card["intervals"]["calibrated"] == alone.card["intervals"]["calibrated"]
    errors = dict(beside.card["error"])
    assert errors.pop("as_chosen")["subjects"] == 3
    assert (beside.digest, errors) == (alone.digest, alone.card["error"])
    told = "Reference: the arterial line, not the 6 cuff readings"
    assert told in wording.describe_training(beside, study)
    assert told in wording.describe(evaluate_model(study, beside))


def made_up_cuff_study(name):
    """Has more subjects than folds, so that the figures depend on who shares a fold."""
    method = method_named(name)
    cases = [StudyCase(**vars(case), duration_s=240) for case in made_up.study(method, 6, 4)]
    study = Study("made", method, cases)
    return study, train(study)


@every_method
@pytest.mark.parametrize("kind", ["cuff", "line"])
def test_train_and_evaluate_print_the_same_figures(studies, name, kind):
    study, model = made_up_cuff_study(name) if kind == "cuff" else studies(name, kind)
    evaluation = evaluate_method(study)
    sbp = evaluation.settings["one_reading"].pressures["sbp"]
    assert model.card["error"]["calibrated"]["mae"][0] == pytest.approx(
        sbp.model.agreement.mae.value, abs=1e-9
    )
    assert figures(wording.card_headlines(model)) == figures(wording.headlines(evaluation))


@every_method
def test_overlapping_windows_do_not_count_towards_the_standards_pairs(studies, name):
    study, model = studies(name, "line")
    evaluation = evaluate_model(study, model)
    scores = evaluation.settings["one_reading"]
    (counted,) = (need.found for need in scores.iso_sample if need.name == "Pairs")
    assert 3 <= counted <= 3 * (SECONDS - 120) // study.method.window_s < scores.pairs


@every_method
def test_review_gives_the_figure_that_evaluate_gives_for_that_session(studies, name, tmp_path):
    # One reading before the recording, one entered twice, one withheld and one long after the end.
    ends_s = (-50, 70, 70, 100, 130, 160, 190, 900)
    path = write_session(tmp_path / "new.pulse", 4, arterial=False, ends_s=ends_s)
    _, model = studies(name, "cuff")
    with Session.open(path, writable=True) as session:
        Editor(session).choose_calibrating({session.readings()[4].id: False})
        review = agreement(analyse(session, model).readings)
    study = load_study([path], model.method, jobs=1)
    scores = evaluate_model(study, model).settings["earlier_readings"]
    sbp, dbp = scores.pressures["sbp"], scores.pressures["dbp"]
    assert review.count == scores.pairs == scores.references == 5
    assert review.errors[0] == pytest.approx([p.model.agreement.mae.value for p in (sbp, dbp)])
    assert [f.value for f in review.summaries[0].follows] == pytest.approx(
        [sbp.follows.value, dbp.follows.value]
    )
    assert review.summaries[0].iso_81060_3[0].errors.type_t_sd == pytest.approx(
        sbp.model.iso_81060_3.errors.type_t_sd
    )
    assert review.baseline == pytest.approx(
        [p.baselines["carried_forward"].agreement.mae.value for p in (sbp, dbp)]
    )


def test_a_mixed_study_says_how_many_recordings_have_each_reference(studies):
    (cuff, model), (arterial, _) = studies("heravi", "cuff"), studies("heravi", "line")
    mixed = replace(cuff, cases=[*cuff.cases[:2], arterial.cases[2]])
    assert wording.describe(evaluate_model(mixed, model)).endswith(
        "Reference: cuff readings in 2 recordings and the arterial line in 1 recording."
    )


def test_a_simulated_recording_with_no_usable_window_marks_train_as_it_marks_evaluate(studies):
    study, _ = studies("default", "line")
    first = study.cases[0]
    poor = replace(first.windows, fault=np.full_like(first.windows.fault, Fault.GAP))
    study = replace(study, cases=[*study.cases, replace(first, windows=poor, simulated=True)])
    rows = [*wording.card_headlines(train(study)), *wording.headlines(evaluate_method(study))]
    assert {row.verdict.split(";")[0] for row in rows if row.baseline_name} == {"Not evidence"}
