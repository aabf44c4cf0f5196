"""One test for each clause of ISO 81060-3 that is applied."""

from dataclasses import replace

import numpy as np
import pytest

from pulsebench.models.validation import iso_81060_3 as iso
from pulsebench.models.validation.pairs import pair_study
from pulsebench.models.validation.scores import score_setting
from pulsebench.models.validation.settings import Setting
from pulsebench.models.validation.standards import MEETS, MISSES, TOO_FEW_PAIRS, TOO_FEW_SUBJECTS
from tests.models.validation.made import ECHO, MEAN, cuff_case, line_case

ENOUGH = iso.RepeatedErrors(600, 30, 6.0, 10.0, 0.5, 278.0, 6.0)


def errors_of(*subjects):
    whose = np.repeat(np.arange(len(subjects)), [len(errors) for errors in subjects])
    return iso.repeated_errors(np.concatenate(subjects).astype(float), whose)


def changes_of(estimate, reference, apart_s=10.0, recordings=None, subjects=None):
    one = [0] * len(estimate)
    time_s = apart_s * np.arange(len(one))
    columns = estimate, reference, time_s, recordings or subjects or one, subjects or one
    return iso.change_test(*map(np.array, columns), 15.0)


def scores_of(*cases, setting=Setting.ONE_READING):
    return score_setting(setting, pair_study(ECHO, cases, setting, MEAN))


def test_4_3_3_spread_of_reference_values():
    sbp = np.array([90, 110, 111, 139, 140, 150, 159, 125, 125, 125], float)
    found = iso.reference_spread(np.column_stack([sbp, np.full(10, 80), np.full(10, 65)]))
    assert [need.wanted for need in found] == [0.05, 0.2, 0.2, 0.2, 0.05] * 3
    assert [need.found for need in found] == [0.1, 0.2, 0.5, 0.3, 0, 0, 0, 0, 1, 0, 1, 1, 0, 0, 0]
    assert [need.met for need in found[:5]] == [True, True, True, True, False]


def test_5_1_3_pairs_do_not_overlap():
    scores = scores_of(line_case(slope=0.1))
    assert scores.pairs == 35
    assert scores.pressures["sbp"].model.iso_81060_3.errors.pairs == 18


def test_5_1_4_corrected_sd_icc_and_independent_pairs():
    found = errors_of((2, 4, 6), (-3, -1, 1), (0, 1, 5))
    assert (found.mean_error, found.corrected_sd, found.icc) == pytest.approx(
        (1.667, 3.109, 0.483), abs=5e-4
    )
    assert found.independent_pairs == pytest.approx(6.10, abs=5e-3)


def test_5_1_4_with_unequal_counts():
    # B is 48, and f is 8/3.
    found = errors_of((5, 7), (-3, -1, 1, 3))
    within = (2 + 20) / 4
    assert found.corrected_sd**2 == pytest.approx((48 - within) / (8 / 3) + within)


def test_5_1_4_the_variance_between_subjects_is_never_negative():
    found = errors_of((-3, 3), (-3, 3))
    assert (found.icc, found.independent_pairs) == (0, 4)
    assert found.corrected_sd == pytest.approx(18**0.5)


def test_5_1_4_needs_two_subjects_and_its_icc_needs_repeats():
    alone, once = errors_of((1, 3, 5)), errors_of((1,), (3,), (5,))
    assert np.isnan([alone.corrected_sd, alone.icc, once.icc, once.type_t_sd]).all()
    assert (alone.type_t_sd, once.corrected_sd, once.independent_pairs) == (2, 2, 3)


def test_type_t_removes_each_subjects_offset():
    assert errors_of((52, 54, 56), (-3, -1, 1), (0, 1, 5)).type_t_sd == pytest.approx(5**0.5)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, (MEETS, MEETS)),
        ({"mean_error": -6.1}, (MISSES, MEETS)),
        ({"corrected_sd": 10.1}, (MISSES, MEETS)),
        ({"type_t_sd": 6.1}, (MEETS, MISSES)),
        ({"subjects": 29}, (TOO_FEW_SUBJECTS,) * 2),
        ({"independent_pairs": 277.9}, (TOO_FEW_PAIRS,) * 2),
    ],
)
def test_the_limits_and_the_sample_that_they_need(change, expected):
    assert iso.verdicts(replace(ENOUGH, **change), arterial=True) == expected


def test_one_recording_with_a_cuff_forbids_a_verdict():
    lines = [line_case(f"S{n}", slope=0.1) for n in range(30)]
    assert (
        scores_of(*lines).pressures["sbp"].baselines["carried_forward"].iso_81060_3.type_a == MISSES
    )
    found = scores_of(*lines, cuff_case([120, 125])).pressures["sbp"].model.iso_81060_3
    assert found.type_a == found.type_t == iso.NO_ARTERIAL_LINE


def test_5_3_disagreement_is_over_the_larger_change():
    assert changes_of([100, 108], [100, 120]).median_pct == pytest.approx(60)
    assert changes_of([100, 100], [100, 120]).median_pct == 100


def test_5_3_a_change_counts_if_either_side_moved():
    assert changes_of([100, 115], [100, 103]).median_pct == pytest.approx(80)
    assert changes_of([100, 86], [100, 114]).per_subject == 0


def test_5_3_any_two_pairs_of_a_recording_within_the_interval_make_a_change():
    ramp = [100, 120, 140, 160]
    assert changes_of(ramp, ramp, apart_s=30).per_subject == 5
    assert changes_of(ramp, ramp, apart_s=61).per_subject == 0
    assert changes_of(ramp, ramp, recordings=[0, 0, 1, 1]).per_subject == 2


def test_5_3_percentiles_are_found_for_each_subject_and_then_averaged():
    # The first subject's changes disagree by 0, 50 and 100%, and the third has none.
    found = changes_of([0, 20, 20, 0, 20, 0], [0, 20, 40, 0, 20, 0], subjects=[0, 0, 0, 1, 1, 2])
    assert (found.median_pct, found.p85_pct) == pytest.approx((25, 42.5))
    assert (found.subjects, found.per_subject, found.fewest) == (2, 4 / 3, 0)


def test_5_3_dbp_has_a_lower_threshold_and_a_constant_output_scores_100():
    sbp, dbp = scores_of(line_case(slope=0.2)).sbp_and_dbp
    assert sbp.model.iso_81060_3.changes.per_subject == 0
    assert dbp.model.iso_81060_3.changes.per_subject == 13 + 12
    assert dbp.baselines["carried_forward"].iso_81060_3.changes.median_pct == 100
