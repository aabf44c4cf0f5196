import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from pulsebench.app.workflows.study.datasets import Study
from pulsebench.app.workflows.study.evaluation import evaluate_method
from pulsebench.app.workflows.study.report.files import report_data
from pulsebench.app.workflows.study.report.page import render
from pulsebench.app.workflows.study.training import train
from pulsebench.app.workflows.study.wording import card_headlines, headlines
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
