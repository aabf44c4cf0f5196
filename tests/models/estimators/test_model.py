import numpy as np
import pytest

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.calibration import estimate
from pulsebench.models.estimators.registry import METHOD_NAMES, method_named
from pulsebench.models.estimators.tables import Case
from pulsebench.models.validation.fitting import fit_model
from pulsebench.models.validation.folds import inner_folds
from tests.models.estimators.made import Echo, windows_of


def case(subject, error, count=60, fold=None):
    reference = np.tile([120.0 + error, 70 + error / 2, np.nan], (count, 1))
    return Case(f"{subject}-{count}", subject, windows_of([120] * count), reference, fold=fold)


def test_the_training_mean_weighs_subjects_equally():
    model = fit_model(Echo(), [case("a", 0, 500), case("a", 0), case("b", 30)])
    assert model.card["training_subjects"] == ["a", "b"]
    assert model.card["training_mean"] == pytest.approx([135, 77.5, 96.67])


def test_the_interval_is_set_to_cover_nine_in_ten_held_out_references():
    errors = np.linspace(-80, 80, 32)
    model = fit_model(Echo(), [case(f"s{k}", error) for k, error in enumerate(errors)])
    row = estimate(model, windows_of([120]))[0]
    assert np.mean(np.abs(errors) <= row["sbp_high"] - 120) == pytest.approx(0.9, abs=0.04)
    assert model.card["error"]["uncalibrated"]["mae"][0] == pytest.approx(41.3, abs=0.1)


def test_two_lucky_subjects_cannot_make_the_interval_narrow():
    model = fit_model(Echo(), [case("a", 0), case("b", 0.1)])
    assert estimate(model, windows_of([120]))[0]["sbp_high"] > 140


def test_one_subject_gives_a_model_that_claims_no_error():
    assert fit_model(Echo(), [case("a", 5)]).card["error"] == {}


def test_given_folds_are_held_out_whole():
    cases = [case(f"s{k}", 0, fold=str(k % 2)) for k in range(4)]
    held_out = [{c.subject for c in fold.testing} for fold in inner_folds(cases, 1, seed=0)]
    assert held_out == [{"s0", "s2"}, {"s1", "s3"}]


def test_training_with_no_reference_says_what_is_missing():
    with pytest.raises(ModelError, match="reference pressure"):
        fit_model(Echo(), [case("a", np.nan)])


def test_every_name_gives_its_method_and_another_lists_them():
    assert tuple(method_named(name).name for name in METHOD_NAMES) == METHOD_NAMES
    with pytest.raises(ModelError, match="default, default-1, viunytskyi"):
        method_named("os.system")
