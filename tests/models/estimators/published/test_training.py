from dataclasses import replace

import numpy as np
import pytest

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.modelfile import load_model, save_model
from pulsebench.models.estimators.published.examples import gather
from pulsebench.models.estimators.registry import method_named
from pulsebench.models.progress import Cancelled, no_progress
from pulsebench.models.signal.beats import Fault
from tests.models.estimators.published.made_up import study

LEARNERS = ["viunytskyi", "savostin", "heravi", "rundo", "yen"]


def fit(method, cases, seed=0):
    return method.fit(cases, seed=seed, progress=no_progress)


@pytest.fixture(scope="module", params=LEARNERS)
def trained(request):
    method = method_named(request.param)
    return Model(method.name, method, fit(method, study(method, subjects=5, readings=8)))


def test_a_small_study_teaches_a_rule_that_holds_for_new_people(trained):
    (case,) = study(trained.method, subjects=1, readings=100, seed=9)
    sbp, dbp, mean = trained.method.predict(trained.weights, case.windows.features).T
    truth = case.reference[:, :2]
    error = np.abs(np.column_stack([sbp, dbp]) - truth).mean(axis=0)
    assert (error < 0.3 * np.abs(truth - [120, 75]).mean(axis=0)).all()
    assert ((dbp < mean) & (mean < sbp)).all()


def test_a_saved_model_says_the_same_and_nothing_of_unknown_features(trained, tmp_path):
    save_model(trained, tmp_path / "lab.pbmodel")
    loaded = load_model(tmp_path / "lab.pbmodel")
    features = study(trained.method, 1, 4)[0].windows.features
    features[0, 0] = np.nan
    before = trained.method.predict(trained.weights, features)
    np.testing.assert_array_equal(loaded.method.predict(loaded.weights, features), before)
    np.testing.assert_array_equal(np.isnan(before).all(axis=1), [True, False, False, False])


def test_a_file_with_a_short_array_is_refused(trained, tmp_path):
    name = max(trained.weights, key=lambda key: trained.weights[key].size)
    weights = {**trained.weights, name: trained.weights[name][:-1]}
    save_model(replace(trained, weights=weights), tmp_path / "lab.pbmodel")
    with pytest.raises(ModelError, match="damaged"):
        load_model(tmp_path / "lab.pbmodel")


@pytest.mark.parametrize("name", LEARNERS)
def test_the_least_study_trains_even_if_nothing_varies(name):
    method = method_named(name)
    cases = study(method, subjects=2, readings=2)
    for case in cases:
        case.windows.features[:], case.reference[:] = 3.0, (121, 79, 93)
    found = method.predict(fit(method, cases), cases[0].windows.features)
    np.testing.assert_allclose(found, [(121, 79, 93)] * 2, atol=0.5)


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize(("subjects", "readings"), [(1, 30), (3, 1), (0, 0)])
def test_too_little_says_how_much_is_needed(name, subjects, readings):
    method = method_named(name)
    given = f"at least 4 .* at least 2 subjects. It was given {subjects * readings} from {subjects}"
    with pytest.raises(ModelError, match=given):
        fit(method, study(method, subjects, readings))


@pytest.mark.parametrize("name", LEARNERS)
def test_training_can_be_cancelled(name):
    def cancel(share, text):
        raise Cancelled

    method = method_named(name)
    with pytest.raises(Cancelled):
        method.fit(study(method, 3, 4), seed=0, progress=cancel)


def test_the_seed_decides_the_weights():
    method = method_named("rundo")
    digests = [
        Model("", method, fit(method, study(method, 4, 5), seed)).digest for seed in (1, 1, 2)
    ]
    assert digests[0] == digests[1] != digests[2]


def test_early_stopping_keeps_a_network_from_learning_people_by_heart():
    method, random = method_named("viunytskyi"), np.random.default_rng(0)
    cases = study(method, subjects=40, readings=3)
    for case in cases:
        case.windows.features[:] = random.normal(size=len(method.feature_names))
        case.reference[:, :2] = random.normal((120, 75), (15, 8))
    examples = gather(cases, method.name)
    error = method.predict(fit(method, cases), examples.features) - examples.pressure
    assert error[:, 0].std() > 0.6 * examples.pressure[:, 0].std()


def test_examples_leave_out_poor_windows_and_weigh_subjects_equally():
    method = method_named("heravi")
    cases = [*study(method, 2, 5), replace(study(method, 1, 50)[0], subject="long")]
    cases[0].windows.fault[0] = Fault.MOVEMENT
    cases[0].windows.features[1], cases[0].reference[2] = np.nan, np.nan
    examples = gather(cases, method.name)
    assert np.bincount(examples.subject).tolist() == [2, 5, 50]
    assert np.bincount(examples.subject, examples.shares) == pytest.approx([1 / 3] * 3)
    assert np.bincount(examples.thinned(20).subject).tolist() == [2, 5, 13]
    groups = examples.groups(2, np.random.default_rng(0))
    assert len(set(zip(examples.subject, groups, strict=True))) == 3
