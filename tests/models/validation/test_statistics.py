import math

import numpy as np
import pytest

from pulsebench.models.validation.statistics import agreement, error_ratio, pearson


def test_with_equal_subjects_the_figures_are_the_textbook_ones():
    random = np.random.default_rng(1)
    reference = random.normal(120, 15, 200)
    error = random.normal(2, 6, 200)
    found = agreement(reference + error, reference, np.arange(200) % 20)
    sd = error.std(ddof=1)
    assert found.mean_error.value == pytest.approx(error.mean())
    assert found.sd.value == pytest.approx(sd)
    assert found.mae.value == pytest.approx(np.abs(error).mean())
    assert found.rmse.value == pytest.approx(np.sqrt(np.mean(error**2)))
    assert found.r.value == pytest.approx(np.corrcoef(reference + error, reference)[0, 1])
    assert found.lower_limit.value == pytest.approx(error.mean() - 1.96 * sd)
    assert found.upper_limit.value == pytest.approx(error.mean() + 1.96 * sd)


def test_a_long_recording_counts_no_more_than_a_short_one():
    subjects = np.array(["long"] * 999 + ["short"])
    error = np.where(subjects == "long", 0.0, 10.0)
    assert agreement(error, np.zeros(1000), subjects).mae.value == pytest.approx(5)
    assert error_ratio(error, np.full(1000, 10.0), subjects).value == pytest.approx(0.5)


def test_more_windows_from_the_same_people_do_not_narrow_the_interval():
    error = np.random.default_rng(2).normal(0, 8, 30)
    few = agreement(error, np.zeros(30), np.arange(30)).mean_error
    many = agreement(np.tile(error, 100), np.zeros(3000), np.arange(3000) % 30).mean_error
    assert (many.low, many.high) == pytest.approx((few.low, few.high))
    assert few.high - few.low == pytest.approx(2 * 1.96 * error.std() / 30**0.5, rel=0.1)


def test_what_cannot_be_known_is_not_a_number():
    found = agreement(np.full(4, 120.0), np.array([110.0, 115, 125, 130]), np.arange(4))
    assert math.isnan(found.r.value)
    assert math.isnan(found.mae.low)
    assert math.isnan(agreement(np.ones(1), np.zeros(1), np.zeros(1)).sd.value)
    assert math.isnan(error_ratio(np.ones(9), np.zeros(9), np.arange(9)).value)
    assert math.isnan(pearson(np.array([1, 2, np.nan]), np.arange(3.0), np.arange(3)))
