from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsebench.models.errors import ModelError
from pulsebench.models.validation.fitting import cross_validate
from pulsebench.models.validation.folds import Fold, leaky_fold, straddling_subjects, subject_folds
from pulsebench.models.validation.settings import Setting
from tests.models.validation.made import Echo, line_case

CASE = line_case()


def subjects(cases):
    return {case.subject for case in cases}


@given(
    st.lists(
        st.tuples(st.sampled_from("ABCDEFGH"), st.sampled_from([None, "1", "2", "x"])), min_size=2
    ).filter(lambda rows: len({subject for subject, _ in rows}) > 1),
    st.none() | st.integers(2, 12),
)
def test_every_recording_is_scored_once_and_no_subject_is_on_both_sides(rows, count):
    cases = [replace(CASE, name=str(k), subject=s, fold=f) for k, (s, f) in enumerate(rows)]
    folds = subject_folds(cases, count)
    assert sorted(c.name for fold in folds for c in fold.testing) == sorted(c.name for c in cases)
    for fold in folds:
        assert fold.training
        assert fold.testing
        assert not subjects(fold.training) & subjects(fold.testing)


def test_given_folds_are_kept_unless_a_count_is_asked_for():
    cases = [line_case(s, fold=f) for s, f in zip("ABCDA", "11222", strict=True)]
    assert [subjects(fold.testing) for fold in subject_folds(cases)] == [{"A", "B"}, {"C", "D"}]
    assert straddling_subjects(cases) == ["A"]
    assert len(subject_folds(cases, 4)) == 4


def test_one_subject_cannot_be_split():
    with pytest.raises(ModelError, match="at least 2 subjects"):
        subject_folds([CASE, CASE])


def test_nothing_is_ever_fitted_on_the_subjects_that_a_fold_scores():
    cases = [line_case(s, level=100 + 10 * k) for k, s in enumerate("ABCDEF")]
    for fold in subject_folds(cases, 3):
        method = Echo()
        pairs = cross_validate(method, [fold])[Setting.NO_READING]
        assert set().union(*method.fits) == subjects(fold.training)
        assert set(pairs["subject"]) == subjects(fold.testing)
        levels = [case.reference[0, 0] for case in fold.training]
        assert pairs["baseline"][:, 0] == pytest.approx(np.mean(levels))


def test_the_leaky_split_shares_people_but_no_samples():
    fold = leaky_fold([line_case(seconds=3000)])
    trained, tested = (
        np.isfinite(side[0].reference[:, 0]) for side in (fold.training, fold.testing)
    )
    assert not (trained & tested).any()
    assert tested.sum() / (trained | tested).sum() == pytest.approx(0.25, abs=0.07)
    assert np.diff(fold.testing[0].windows.start_s[trained | tested]).min() >= 10


def test_a_folds_interval_is_not_widened_by_the_subjects_that_it_scores():
    def width(bias):
        cases = [line_case(s, bias=k) for k, s in enumerate("ABCDE")]
        fold = Fold("1", cases, [line_case("F", bias=bias)])
        pairs = cross_validate(Echo(), [fold])[Setting.NO_READING]
        return (pairs["high"] - pairs["low"]).mean()

    assert width(60) == pytest.approx(width(0))
