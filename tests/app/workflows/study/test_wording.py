import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from pulsebench.app.workflows.study.datasets import Study
from pulsebench.app.workflows.study.evaluation import evaluate_method
from pulsebench.app.workflows.study.report.files import report_data
from pulsebench.app.workflows.study.report.page import render
from pulsebench.app.workflows.study.terminal import results_text
from pulsebench.app.workflows.study.training import train
from pulsebench.app.workflows.study.wording import (
    card_headlines,
    card_tables,
    detail_tables,
    headlines,
)
from tests.models.validation.made import Echo, line_case

SAMPLE = Path(__file__).parents[3] / "samples" / "report-1.json"
NOW = datetime(2026, 1, 1)


def evaluated(subjects, bias, seconds=20):
    levels = np.linspace(100, 160, subjects)
    cases = [
        line_case(f"S{k}", level, 0.01, bias * (-1) ** k, seconds) for k, level in enumerate(levels)
    ]
    return evaluate_method(Study("made", Echo(), cases), folds=2)


def paths(value, prefix=""):
    if isinstance(value, list):
        return {path for item in value for path in paths(item, prefix)} | {prefix}
    if isinstance(value, dict):
        return {path for key, item in value.items() for path in paths(item, f"{prefix}/{key}")}
    return {prefix}


@pytest.mark.parametrize(
    ("subjects", "bias", "verdict"),
    [
        (20, 1, "Better than no sensor"),
        (20, 16, "No clear gain over no sensor"),
        (20, 40, "Worse than no sensor"),
        (9, 1, "Too few subjects to tell"),
    ],
)
def test_a_verdict_claims_only_what_the_interval_bears_out(subjects, bias, verdict):
    assert headlines(evaluated(subjects, bias))[0].verdict == verdict


@pytest.mark.parametrize(
    ("bias", "verdict", "level"),
    [
        (1, "Too few subjects to tell", ""),
        (24, "Too few subjects to tell; behind in SBP, DBP", "bad"),
    ],
)
def test_a_new_model_that_lost_to_its_baseline_says_so(bias, verdict, level):
    row = card_headlines(train(evaluated(8, bias).study))[0]
    assert (row.verdict, row.level) == (verdict, level)


def test_a_large_study_gets_verdicts_for_the_model_and_its_baseline():
    page = render(evaluated(85, 1, 30), NOW)
    assert "too few subjects" not in page
    for text in ("meets the numerical limit", "misses the numerical limit", "grade A", "grade D"):
        assert text in page
    assert "validated" not in page
    assert "Too little to trust" not in page


def test_every_key_of_a_version_1_report_is_still_written():
    assert paths(json.loads(SAMPLE.read_text())) <= paths(report_data(evaluated(5, 1, 130), NOW))


@pytest.fixture(scope="module")
def long_study():
    """Has all five settings, and the widest figures that are likely."""
    cases = [
        line_case(f"S{k % 5}", 200 - 9 * k, -0.03, 3.0 * k, 1200, offset_s=2000.0 * k)
        for k in range(6)
    ]
    return Study("made", Echo(), cases)


def test_train_and_evaluate_agree_on_periodic_readings_and_on_every_table(long_study):
    model, evaluation = train(long_study), evaluate_method(long_study)
    card, report = card_headlines(model)[2], headlines(evaluation)[2]
    assert card.setting == "A reading every 15 min"
    assert (card.model, card.ratio, card.follows) == (report.model, report.ratio, report.follows)
    for stored, found in zip(card_tables(model), detail_tables(evaluation), strict=True):
        kept = -1 if found.header[-1] == "90% covers" else None
        assert [row[:kept] for row in stored.rows] == [row[:kept] for row in found.rows]


def test_the_terminal_gets_plain_lines_of_at_most_100_columns(long_study):
    evaluation = evaluate_method(long_study)
    text = results_text(headlines(evaluation), detail_tables(evaluation))
    assert "One reading, across recordings" in text
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 100


def test_the_card_of_an_older_version_shows_dashes(long_study):
    model = train(long_study)
    older = ("subjects", "mae", "baseline_mae", "baseline", "share_answered", "verdict")
    entry = {key: model.card["error"]["calibrated"][key] for key in older}
    model = replace(model, card={"simulated": False, "error": {"calibrated": entry}})
    (row,) = card_headlines(model)
    assert (row.model, row.follows) == (card_headlines(train(long_study))[1].model, "—")
    assert {cell for table in card_tables(model) for cell in table.rows[0][1:]} == {"—"}


def test_iso_81060_3_gives_a_verdict_only_on_enough_real_data():
    cases = [line_case(f"S{k}", 120, 0.1, 0.0, 300) for k in range(30)]
    for k, case in enumerate(cases):
        case.windows.features[:] += np.random.default_rng(k).normal(size=(len(case.windows), 1))

    def tables(cases):
        return {
            t.name: t for t in detail_tables(evaluate_method(Study("made", Echo(), cases), folds=2))
        }

    assert tables(cases)["ISO limits"].rows[2][1:] == ("meets / meets",) * 2
    for fewer, reason in (
        (cases[1:], "too few subjects"),
        ([replace(case, simulated=True) for case in cases], "not evidence"),
    ):
        found = tables(fewer)
        assert "ISO limits" not in found
        assert reason in found["ISO errors"].note
