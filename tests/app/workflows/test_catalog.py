import shutil

import pytest

from pulsebench.app.analysis.catalog import available_models, resolve_model, shipped_path
from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.registry import METHOD_NAMES


def test_every_method_is_listed_and_resolves_or_says_why_not():
    entries = available_models()
    assert tuple(entry.name for entry in entries) == METHOD_NAMES
    assert entries[0].usable
    for entry in entries:
        if entry.usable:
            assert resolve_model(entry.name.upper()).method.name == entry.name
        else:
            with pytest.raises(ModelError, match=f"--method {entry.name}"):
                resolve_model(entry.name)


def test_a_method_with_no_weights_names_the_signals_to_train_it_on():
    with pytest.raises(ModelError, match="a second PPG"):
        resolve_model("yen")


def test_a_studys_own_models_are_listed_and_a_damaged_one_is_marked(tmp_path):
    shutil.copy(shipped_path("default"), tmp_path / "lab.pbmodel")
    (tmp_path / "torn.pbmodel").write_text("not a model")
    lab, torn = available_models(tmp_path)[len(METHOD_NAMES) :]
    assert (lab.title, resolve_model(lab.name).name) == ("lab (PulseBench default)", "lab")
    assert "damaged" in torn.problem


@pytest.mark.parametrize(
    ("name", "message"), [("defualt", "one of default"), ("gone.pbmodel", "no model file")]
)
def test_an_unknown_name_or_file_gets_a_clear_error(name, message):
    with pytest.raises(ModelError, match=message):
        resolve_model(name)
