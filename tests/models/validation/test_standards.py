"""One test for each clause."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from pulsebench.models.validation.standards import (
    MEETS,
    MISSES,
    TOO_FEW_PAIRS,
    TOO_FEW_SUBJECTS,
    bhs_grade,
    criterion_2_limit,
    ieee_grade,
    judge,
    sample_requirements,
)


def scaled(count, mean, sd):
    values = np.random.default_rng(0).normal(size=count)
    return mean + sd * (values - values.mean()) / values.std(ddof=1)


def judged(mean=0.0, sd=1.0, subjects=85, each=3):
    return judge(
        scaled(subjects * each, mean, sd), np.repeat(np.arange(subjects), each), subjects * each
    )


def verdicts(found):
    return found.iso_criterion_1, found.iso_criterion_2, found.bhs, found.ieee_1708


def test_no_standard_gives_a_verdict_on_fewer_than_85_subjects():
    assert verdicts(judged(subjects=85)) == (MEETS, MEETS, "A", "A")
    assert verdicts(judged(subjects=84, each=50)) == (TOO_FEW_SUBJECTS,) * 4


def test_iso_needs_255_pairs():
    found = judge(scaled(254, 0, 1), np.arange(254) % 85, 254)
    assert (found.iso_criterion_1, found.iso_criterion_2) == (TOO_FEW_PAIRS, TOO_FEW_PAIRS)


@pytest.mark.parametrize(
    ("mean", "verdict"), [(5, MEETS), (-5, MEETS), (5.01, MISSES), (-5.01, MISSES)]
)
def test_iso_criterion_1_limits_the_mean_error_to_5(mean, verdict):
    assert judged(mean=mean).iso_criterion_1 == verdict


@pytest.mark.parametrize(("sd", "verdict"), [(8, MEETS), (8.01, MISSES)])
def test_iso_criterion_1_limits_the_sd_to_8(sd, verdict):
    assert judged(sd=sd).iso_criterion_1 == verdict


@pytest.mark.parametrize(
    ("mean", "sd", "verdict"),
    [
        (0, 6.95, MEETS),
        (0, 6.96, MISSES),
        (-4.2, 5.49, MEETS),
        (-4.2, 5.5, MISSES),
        (5, 4.79, MEETS),
    ],
)
def test_iso_criterion_2_limits_the_sd_of_the_subjects_means(mean, sd, verdict):
    errors = np.repeat(scaled(85, mean, sd), 3) + np.tile([-9, 0, 9], 85)
    assert judge(errors, np.repeat(np.arange(85), 3), 255).iso_criterion_2 == verdict


def test_iso_criterion_2_fails_any_mean_error_above_5():
    assert judged(mean=5.04, sd=0.1).iso_criterion_2 == MISSES


def test_iso_criterion_2_table_puts_85_percent_of_errors_within_10():
    for mean in np.arange(51) / 10:
        exact = brentq(lambda sd, m=mean: norm.cdf(10, m, sd) - norm.cdf(-10, m, sd) - 0.85, 1, 10)
        assert criterion_2_limit(mean) == pytest.approx(exact, abs=0.025)


def test_iso_wants_30_percent_of_each_sex():
    def met(female):
        return [r.met for r in sample_requirements(np.ones((1, 2)), female, 1) if "en" in r.name]

    assert met([True] * 3 + [False] * 7) == [True, True]
    assert met([True] * 2 + [False] * 7 + [None]) == [False, True]
    assert met([None] * 10) == [False, False]


@pytest.mark.parametrize(
    ("name", "reading", "count"),
    [
        ("SBP ≤ 100 mmHg", (100, 75), 5),
        ("SBP ≥ 140 mmHg", (140, 75), 20),
        ("SBP ≥ 160 mmHg", (160, 75), 5),
        ("DBP ≤ 60 mmHg", (120, 60), 5),
        ("DBP ≥ 85 mmHg", (120, 85), 20),
        ("DBP ≥ 100 mmHg", (120, 100), 5),
    ],
)
def test_iso_wants_a_spread_of_references(name, reading, count):
    for there, met in ((count, True), (count - 1, False)):
        reference = np.array([reading] * there + [(120, 75)] * (100 - there), float)
        assert {r.name: r.met for r in sample_requirements(reference, [None], 100)}[name] is met


@pytest.mark.parametrize(
    ("least", "grade", "below"),
    [((60, 85, 95), "A", "B"), ((50, 75, 90), "B", "C"), ((40, 65, 85), "C", "D")],
)
def test_bhs_needs_all_three_percentages(least, grade, below):
    assert bhs_grade(least) == grade
    for short in np.eye(3) * 0.1:
        assert bhs_grade(least - short) == below


def test_bhs_counts_an_error_on_the_limit_as_within_it():
    assert judge(np.array([-5, 10, -15, 15.1]), np.arange(4), 4).within_pct == (25, 50, 75)


@pytest.mark.parametrize(("most", "grade", "below"), [(5, "A", "B"), (6, "B", "C"), (7, "C", "D")])
def test_ieee_grades_the_mean_absolute_difference(most, grade, below):
    assert (ieee_grade(most, 0), ieee_grade(most + 0.01, 0)) == (grade, below)


def test_ieee_2025_also_limits_the_mean_error_to_5():
    assert (ieee_grade(5.5, -5), ieee_grade(5.5, -5.1)) == ("B", "D")
