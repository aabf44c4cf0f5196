from dataclasses import astuple, replace

import numpy as np
import pytest

from pulsebench.models.estimators.tables import Reading, SubjectDetails
from pulsebench.models.signal.beats import Fault
from pulsebench.models.validation.correlation import correlate
from pulsebench.models.validation.pairs import pair_study
from pulsebench.models.validation.scores import score_setting
from pulsebench.models.validation.screening import score_screening
from pulsebench.models.validation.settings import Setting
from tests.models.validation.made import ECHO, MEAN, cuff_case, line_case


def pairs_of(setting, *cases):
    return pair_study(ECHO, cases, setting, MEAN)


def scores_of(setting, *cases):
    return score_setting(setting, pairs_of(setting, *cases))


def test_with_no_reading_the_baseline_is_the_training_mean():
    sbp = scores_of(Setting.NO_READING, line_case(level=130, bias=4)).pressures["sbp"]
    assert sbp.model.agreement.mean_error.value == pytest.approx(4)
    assert sbp.baselines["training_mean"].agreement.mean_error.value == pytest.approx(-20)
    assert sbp.mae_ratio["training_mean"].value == pytest.approx(0.2)


def test_the_first_minute_calibrates_and_scoring_starts_with_the_third():
    pairs = pairs_of(Setting.ONE_READING, line_case(slope=0.1, bias=30))
    assert pairs["time_s"].min() == 130
    assert pairs["age_s"].min() == 70
    assert pairs["baseline"][:, 0] == pytest.approx(123)
    assert pairs["estimate"][:, 0] == pytest.approx(pairs["reference"][:, 0], abs=0.5)


def test_the_first_cuff_reading_is_never_scored_where_it_calibrates():
    case = cuff_case([120, 130, 140])
    assert pairs_of(Setting.NO_READING, case)["reference"][:, 0].tolist() == [120, 130, 140]
    pairs = pairs_of(Setting.ONE_READING, case)
    assert pairs["reference"][:, 0].tolist() == [130, 140]
    assert pairs["baseline"][:, 0].tolist() == [120, 120]
    assert pairs["estimate"][:, 0] == pytest.approx(120)


@pytest.mark.parametrize("changed", [1, 2, 3])
def test_a_reading_has_no_effect_on_the_estimate_that_it_scores(changed):
    values = [120, 124, 128, 122]
    before = pairs_of(Setting.EARLIER_READINGS, cuff_case(values))
    values[changed] += 6
    after = pairs_of(Setting.EARLIER_READINGS, cuff_case(values))
    for field in ("estimate", "baseline", "earlier_mean"):
        assert np.array_equal(before[field][:changed, :2], after[field][:changed, :2])
    assert before["baseline"][:, 0].tolist() == [120, 124, 128]
    assert before["earlier_mean"][:, 0].tolist() == [120, 122, 124]


def test_a_reading_of_no_length_is_not_its_own_baseline():
    readings = (Reading(30, 30, 120, 80), Reading(90, 90, 150, 95))
    pairs = pairs_of(Setting.EARLIER_READINGS, replace(cuff_case([0, 0]), readings=readings))
    assert pairs["baseline"][:, 0].tolist() == [120]


def test_a_reading_withheld_in_review_is_scored_but_calibrates_nothing():
    case = cuff_case([120, 150, 130])
    pairs = pairs_of(Setting.EARLIER_READINGS, replace(case, withheld=case.readings[1:2]))
    assert pairs["reference"][:, 0].tolist() == [150, 130]
    assert pairs["baseline"][:, 0].tolist() == [120, 120]
    assert pairs["estimate"][:, 0] == pytest.approx(120)


def test_refused_windows_are_counted_and_left_out_of_the_baseline_too():
    case = line_case(level=110, seconds=105)
    case.windows.fault[:5] = Fault.MOVEMENT
    case.reference[:5] += 50
    case.reference[-4:] = np.nan
    scores = scores_of(Setting.NO_READING, case)
    assert (scores.references, scores.pairs, scores.refused) == (16, 11, {"movement": 5})
    assert scores.share_refused == pytest.approx(5 / 16)
    assert scores.pressures["sbp"].baselines["training_mean"].agreement.mae.value == 0


def test_a_model_that_never_answers_has_no_scores():
    case = line_case()
    case.windows.fault[:] = Fault.NOISE
    scores = scores_of(Setting.NO_READING, case)
    assert (scores.share_answered, scores.pressures) == (0, {})


def test_coverage_is_the_share_of_subjects_references_inside_the_interval():
    cases = line_case("A", seconds=900), line_case("B", level=240, bias=-140, seconds=60)
    assert scores_of(Setting.NO_READING, *cases).pressures["sbp"].coverage == pytest.approx(0.5)


def test_calibration_ages_across_a_subjects_recordings():
    cases = [line_case(level=120 + m / 4, offset_s=60.0 * m, seconds=180) for m in (80, 0, 20)]
    bands = scores_of(Setting.ACROSS_RECORDINGS, *cases).by_calibration_age
    assert [band.title for band in bands] == ["0 to 2 min", "15 to 30 min", "60 to 82 min"]
    assert [band.baseline_mae[0] for band in bands] == pytest.approx([0, 5, 20])
    assert not len(pairs_of(Setting.ACROSS_RECORDINGS, line_case(), line_case()))


def test_the_age_baseline_is_fitted_on_the_other_subjects_alone():
    def baseline_error(last_level):
        levels = [100 + 2 * k for k in range(19)] + [last_level]
        cases = [
            line_case(f"S{k}", level, seconds=20, person=SubjectDetails(age_years=20 + 2 * k))
            for k, level in enumerate(levels)
        ]
        sbp = scores_of(Setting.NO_READING, *cases).pressures["sbp"]
        return sbp.baselines["age_sex_size"].agreement.rmse.value

    assert baseline_error(138) < 1
    # Had it seen the odd one out, it would have come nearer to them than 100 mmHg.
    assert baseline_error(238) > 100 / 20**0.5
    assert (
        "age_sex_size" not in scores_of(Setting.NO_READING, line_case()).pressures["sbp"].baselines
    )


def test_the_time_of_day_baseline_learns_a_daily_swing():
    def day(subject):
        hours = np.arange(0, 24, 2)
        levels = 120 + 10 * np.sin(2 * np.pi * hours / 24)
        return [
            line_case(subject, level, seconds=60, offset_s=3600.0 * h, clock_h=float(h))
            for h, level in zip(hours, levels, strict=True)
        ]

    cases = [case for subject in "ABCDEFGH" for case in day(subject)]
    found = scores_of(Setting.ACROSS_RECORDINGS, *cases).pressures["sbp"].baselines
    assert (
        found["time_of_day"].agreement.mae.value < found["carried_forward"].agreement.mae.value / 3
    )


def test_screening_counts_true_classes_in_rows():
    cases = [
        line_case("A", 115, seconds=20),
        line_case("B", 115, seconds=20),
        line_case("C", 150, bias=-35, seconds=20),
        line_case("D", 80, seconds=20),
    ]
    found = score_screening(pairs_of(Setting.NO_READING, *cases))
    assert found.confusion_matrix == [[3, 0, 0], [0, 6, 0], [0, 3, 0]]
    assert (found.model.accuracy, found.baseline.accuracy) == pytest.approx((0.75, 0.5))
    assert found.baseline_class == "normal"


def test_features_are_selected_by_the_size_of_r():
    case = line_case(slope=0.1, seconds=3000)
    noise = np.random.default_rng(0).normal(size=len(case.windows))
    features = np.column_stack([noise, -case.reference[:, 0], np.ones(len(noise))])
    case = replace(case, windows=replace(case.windows, features=features))
    rows = correlate([case], ["noise", "falling", "constant"])
    assert [(row.feature, row.selected) for row in rows] == [
        ("falling", True),
        ("noise", False),
        ("constant", False),
    ]
    assert rows[0].sbp_r == pytest.approx(-1)


def test_a_reading_in_a_gap_without_windows_counts_as_unanswered():
    case = cuff_case([120, 122, 124, 126, 128])
    kept = (case.windows.end_s <= 80) | (case.windows.start_s >= 265)
    case = replace(case, windows=case.windows[kept], reference=case.reference[kept])
    scores = scores_of(Setting.EARLIER_READINGS, case)
    assert (scores.references, scores.pairs, scores.refused) == (4, 2, {"gap": 2})


@pytest.mark.parametrize(("seconds", "apart", "enough"), [(25, 170, False), (30, 255, True)])
def test_the_standards_count_only_pairs_that_do_not_overlap(seconds, apart, enough):
    cases = [line_case(f"S{k}", seconds=seconds) for k in range(85)]
    scores = scores_of(Setting.NO_READING, *cases)
    assert scores.pairs > 255
    assert scores.non_overlapping_pairs == apart
    assert (scores.pressures["sbp"].model.standards.bhs != "too few pairs") is enough
    assert correlate(cases, ["sbp", "dbp"])[0].non_overlapping_references == apart


def test_each_class_is_scored_against_the_rest_beside_the_commonest_class():
    pairs = pairs_of(Setting.NO_READING, cuff_case([120] * 6 + [150] * 3 + [80]))
    pairs["screening"] = ["normal"] * 4 + ["high"] * 4 + ["normal"] * 2
    found = score_screening(pairs)
    scores = {name: astuple(each) for name, each in found.model.by_class.items()}
    assert scores["normal"] == pytest.approx((4 / 6, 4 / 6, 2 / 4, 4 / 6, 6))
    assert scores["high"] == pytest.approx((2 / 4, 2 / 3, 5 / 7, 4 / 7, 3))
    assert scores["low"] == pytest.approx((np.nan, 0, 1, 0, 1), nan_ok=True)
    assert found.model.macro_mean.precision == pytest.approx((4 / 6 + 2 / 4) / 3)
    assert found.model.weighted_mean.recall == pytest.approx(found.model.pooled_accuracy)
    assert astuple(found.pooled_baseline.by_class["normal"]) == pytest.approx((0.6, 1, 0, 0.75, 6))


def test_the_baseline_of_the_scores_by_class_is_the_class_with_most_pairs():
    cases = cuff_case([150] * 5), cuff_case([120], "B"), cuff_case([120], "C")
    found = score_screening(pairs_of(Setting.NO_READING, *cases))
    assert (found.baseline_class, found.pooled_baseline_class) == ("normal", "high")
    assert found.pooled_baseline.pooled_accuracy == pytest.approx(5 / 7)
