import json
import pickle
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.modelfile import load_model, save_model

SAMPLE = Path(__file__).parents[2] / "samples" / "model-1.pbmodel"


def rewritten(path, weights=None, **changes):
    with zipfile.ZipFile(SAMPLE) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        new.writestr("model.json", json.dumps({**json.loads(old.read("model.json")), **changes}))
        new.writestr("weights.bin", old.read("weights.bin") if weights is None else weights)
    return path


def test_a_file_of_version_1_still_gives_its_estimate():
    model = load_model(SAMPLE)
    features = np.ones((1, len(model.method.feature_names)))
    assert (model.name, model.method.name) == ("model-1", "default-1")
    assert model.method.predict(model.weights, features)[0] == pytest.approx(
        [113.4, 57.18, 76.83], abs=0.01
    )


def test_a_saved_model_comes_back_the_same(tmp_path):
    model = replace(load_model(SAMPLE), card={"training_subjects": ["Ünal", "王"]})
    save_model(model, tmp_path / "new" / "lab.pbmodel")
    loaded = load_model(tmp_path / "new" / "lab.pbmodel")
    assert (loaded.name, loaded.card, loaded.digest) == ("lab", model.card, model.digest)


def test_a_failed_save_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "lab.pbmodel"
    path.write_bytes(b"old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(ModelError, match="No space left"):
        save_model(load_model(SAMPLE), path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_pickle_is_refused_and_not_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    trap = pickle.dumps(Trap())
    (tmp_path / "bare.pbmodel").write_bytes(trap)
    rewritten(tmp_path / "inside.pbmodel", trap, arrays=[["usual", "|O", [1]]])
    for name in ("bare", "inside"):
        with pytest.raises(ModelError, match="not a PulseBench model"):
            load_model(tmp_path / f"{name}.pbmodel")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "newer PulseBench"),
        ({"method": "builtins.eval"}, "lacks"),
        ({"features": ["a"]}, "Train it again"),
        ({"format": "other"}, "damaged"),
        ({"digest": "0"}, "damaged"),
        ({"card": []}, "damaged"),
        ({"card": {"intervals": {"calibrated": [-1, 1]}}}, "damaged"),
        ({"arrays": [["usual", "<f8", [2**30, 2**30]]]}, "damaged"),
        ({"weights": bytes(10**7)}, "damaged"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_a_file_that_is_not_right_is_refused_with_the_reason(tmp_path, changes, message):
    with pytest.raises(ModelError, match=message):
        load_model(rewritten(tmp_path / "odd.pbmodel", **changes))


@pytest.mark.parametrize("name", sorted(load_model(SAMPLE).weights))
@pytest.mark.parametrize("wrong", [np.ones((3, 3)), np.array(np.nan)], ids=["shape", "nan"])
def test_weights_that_do_not_fit_fail_at_loading_and_not_in_a_recording(tmp_path, name, wrong):
    model = load_model(SAMPLE)
    save_model(replace(model, weights={**model.weights, name: wrong}), tmp_path / "odd.pbmodel")
    with pytest.raises(ModelError, match="damaged"):
        load_model(tmp_path / "odd.pbmodel")


@given(st.integers(0, SAMPLE.stat().st_size - 1), st.integers(1, 255), st.booleans())
def test_damage_is_refused_or_harmless(tmp_path_factory, place, flip, cut):
    content = bytearray(SAMPLE.read_bytes())
    content[place] ^= flip
    path = tmp_path_factory.getbasetemp() / "damaged.pbmodel"
    path.write_bytes(content[:place] if cut else content)
    try:
        assert load_model(path).digest == load_model(SAMPLE).digest
    except ModelError as error:
        assert str(path) in str(error)
