import pytest

from pulsebench.app.analysis.estimator_titles import estimator_title, file_title, method_title
from pulsebench.app.analysis.feature_titles import feature_title
from pulsebench.models.estimators.registry import METHOD_NAMES, method_named


@pytest.mark.parametrize("name", METHOD_NAMES)
def test_every_method_and_feature_has_a_name_of_its_own(name):
    keys = method_named(name).feature_names
    titles = {feature_title(key) for key in keys}
    assert len(titles) == len(keys)
    assert all(title[0].isupper() and "_" not in title for title in (*titles, method_title(name)))


def test_a_study_s_first_model_is_not_taken_for_the_earlier_default():
    assert estimator_title("default-1") == "Earlier default"
    assert estimator_title("models/default-1.pbmodel") == "Model 1 (PulseBench default)"
    assert file_title("lab-2", "heravi") == "lab-2 (Heravi)"
