from dataclasses import replace

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.neighbors import KNeighborsRegressor
from xgboost import XGBRegressor

from pulsebench.models.estimators.published import savostin
from pulsebench.models.estimators.published.forest import from_booster, from_extra_trees
from pulsebench.models.estimators.published.screening import balanced, pressure_class
from pulsebench.models.estimators.published.stack import nearest_neighbours
from pulsebench.models.estimators.tables import SCREENING_CLASSES
from pulsebench.models.progress import no_progress
from tests.models.estimators.published.made_up import study

RANDOM = np.random.default_rng(0)
KNOWN, NEW = RANDOM.normal(size=(200, 4)), RANDOM.normal(size=(2100, 4))
TARGETS = np.column_stack([np.sin(KNOWN[:, 0]), KNOWN[:, 1] * KNOWN[:, 2], KNOWN[:, 3]])


def test_the_arrays_say_what_scikit_learns_trees_do():
    trees = ExtraTreesRegressor(30, random_state=0)
    forest = from_extra_trees(trees, KNOWN, TARGETS, no_progress)
    assert len(forest.roots) == 30
    np.testing.assert_allclose(forest.mean(NEW), trees.predict(NEW), atol=1e-6)

    trees = ExtraTreesClassifier(10, random_state=0)
    forest = from_extra_trees(trees, KNOWN, TARGETS.argmax(axis=1), no_progress)
    np.testing.assert_allclose(forest.mean(NEW), trees.predict_proba(NEW), atol=1e-6)


def test_the_arrays_say_what_xgboost_does_even_on_a_threshold():
    boosted = XGBRegressor(n_estimators=20, base_score=0.0, n_jobs=1).fit(KNOWN, TARGETS[:, 1])
    found = from_booster(boosted.get_booster()).mean(np.vstack([KNOWN, NEW]))[:, 0]
    np.testing.assert_allclose(found, boosted.predict(np.vstack([KNOWN, NEW])), atol=1e-5)


def test_nearest_neighbours_are_the_papers():
    reference = KNeighborsRegressor(6, p=1, weights="distance").fit(KNOWN, TARGETS)
    rows = np.vstack([KNOWN[:5], NEW])
    np.testing.assert_allclose(
        nearest_neighbours(KNOWN, TARGETS, rows), reference.predict(rows), atol=1e-9
    )


@pytest.mark.parametrize(
    ("array", "value"), [("link", 0), ("link", 10**6), ("feature", 4), ("roots", -1)]
)
def test_trees_that_loop_or_point_nowhere_are_refused(array, value):
    forest = from_extra_trees(ExtraTreesRegressor(2), KNOWN, TARGETS, no_progress)
    forest.check(4, 3)
    broken = getattr(forest, array).copy()
    broken[0] = value
    with pytest.raises(ValueError, match="broken"):
        replace(forest, **{array: broken}).check(4, 3)


@pytest.mark.parametrize(
    ("sbp", "dbp", "name"),
    [
        (89, 60, "low"),
        (100, 49, "low"),
        (90, 50, "normal"),
        (129, 84, "normal"),
        (130, 70, "high"),
        (120, 85, "high"),
        (140, 45, "high"),
    ],
)
def test_the_classes_of_table_1(sbp, dbp, name):
    assert pressure_class([sbp, np.nan], [dbp, dbp]).tolist() == [SCREENING_CLASSES.index(name), -1]


def test_smote_evens_out_classes_however_small():
    classes = np.repeat([0, 1, 2], [2, 197, 1])
    features, evened = balanced(KNOWN, classes, seed=0)
    assert np.bincount(evened).tolist() == [197, 197, 1]
    np.testing.assert_array_equal(features[:200], KNOWN)
    assert (features[200:] >= KNOWN[:2].min(axis=0)).all()
    assert (features[200:] <= KNOWN[:2].max(axis=0)).all()


@pytest.mark.parametrize("lowest_sbp", [0, 90])
def test_screening_new_people_with_or_without_low_pressures_in_training(lowest_sbp):
    method = savostin.Savostin()
    cases = study(method, subjects=4, readings=30)
    for case in cases:
        case.reference[case.reference[:, 0] < lowest_sbp] = np.nan
    weights = method.fit(cases, seed=0, progress=no_progress)
    features = np.outer([290, 250, 220, np.nan], np.ones(25))
    expected = ["normal" if lowest_sbp else "low", "normal", "high"]
    assert method.screen(weights, features).tolist() == [
        *map(SCREENING_CLASSES.index, expected),
        -1,
    ]
    # The made-up windows of SMOTE must not reach the regression.
    assert len(weights["neighbours"]) <= 120


@pytest.mark.parametrize("leaky", [False, True])
def test_the_stacks_inner_folds_keep_subjects_whole_unless_told_to_leak(leaky, monkeypatch):
    seen = []
    monkeypatch.setattr(
        savostin, "train_stack", lambda _, __, folds, *rest: seen.append(folds) or {}
    )
    method = savostin.Savostin(leaky=leaky)
    method.fit(study(method, subjects=4, readings=10), seed=0, progress=no_progress)
    assert np.ptp(seen[0].reshape(4, 10), axis=1).any() == leaky
