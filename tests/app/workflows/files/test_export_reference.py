"""Every export carries the continuous reference, and says what measured it."""

import json
import unicodedata

import edfio
import h5py
import numpy as np
import pandas as pd
import pypdf
import pytest
import wfdb

from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.api import open_recording
from tests.app.workflows.files.making import run
from tests.continuous_pressure import reference_session, true_beats


@pytest.fixture(scope="module")
def finger(tmp_path_factory):
    return reference_session(tmp_path_factory.mktemp("finger") / "S01.pulse", "table")


def exported(session, format_, out, *flags):
    assert run("export", session, "--format", format_, "--out", out, *flags) == 0
    return out


def true_sbp(starts_s, ends_s):
    r_s, sbp, _ = true_beats()
    return [sbp[(r_s > a) & (r_s < b)].mean() for a, b in zip(starts_s, ends_s, strict=True)]


@pytest.mark.parametrize(
    ("form", "source", "kind"),
    [("channel", "arterial", "arterial_line"), ("wave", "finger_monitor", "finger_monitor")],
)
def test_the_tables_are_labelled(tmp_path, form, source, kind):
    session = reference_session(tmp_path / "S01.pulse", form)
    out = exported(session, "csv", tmp_path / "out", "--from", 20, "--calibrate", "40-80")
    labels, beats = pd.read_csv(out / "labels.csv"), pd.read_csv(out / "beats.csv")
    assert len(labels) > 5 and set(labels["label_source"]) == {source}
    starts_s, ends_s = labels["start_s"] + 20, labels["end_s"] + 20
    np.testing.assert_allclose(labels["sbp"], true_sbp(starts_s, ends_s), atol=1.5)
    assert (labels["calibrates"] == ((starts_s < 80) & (ends_s > 40))).all()
    assert "calibrated" not in set(labels["estimate_status"][labels["calibrates"] == 1])
    assert beats["ref_sbp"].notna().mean() > 0.9 and pd.read_csv(out / "cuff.csv").empty
    assert set(beats["ref_source"].dropna()) == {source}
    assert json.loads((out / "metadata.json").read_text())["reference"] == {
        "kind": kind,
        "calibrated_by": "reference",
        "calibration_spans_s": [[20, 60]],
    }


def test_hdf5_windows_are_labelled(finger, tmp_path):
    with h5py.File(exported(finger, "hdf5", tmp_path / "out") / "windows.h5") as file:
        usable, starts_s = file["usable"][:], file["start_s"][:]
        assert usable.sum() > 10
        assert set(file["label_source"].asstr()[:][usable]) == {"finger_monitor"}
        expected = true_sbp(starts_s[usable], starts_s[usable] + 10)
        np.testing.assert_allclose(file["sbp"][:][usable], expected, atol=1.5)
        assert (file["reference_calibrates"][:] == (starts_s < 60)).all()
        assert np.isfinite(file["beat_ref_sbp"][:][usable]).sum(axis=1).min() > 5


def test_annotations_name_it_and_never_come_back_as_cuff_readings(finger, tmp_path):
    edf = exported(finger, "edf", tmp_path / "a.edf")
    notes = wfdb.rdann(str(exported(finger, "wfdb", tmp_path / "w") / "S01"), "bp").aux_note
    for texts in ([a.text for a in edfio.read_edf(edf).annotations], notes):
        assert sum(text.endswith("mmHg (finger monitor)") for text in texts) > 5
    assert run("import", edf, "--subject", "S01", "--out", tmp_path / "back.pulse") == 0
    with Session.open(tmp_path / "back.pulse") as session:
        assert not session.readings() and not session.events()


def test_the_summary_scores_against_it(finger, tmp_path, qapp):
    pages = pypdf.PdfReader(exported(finger, "pdf", tmp_path / "a.pdf")).pages
    text = " ".join(unicodedata.normalize("NFKC", pages[0].extract_text()).split())
    assert "Error against the finger monitor" in text and "No sensor" in text


def test_analyze_and_the_api_give_the_same_labels(finger, tmp_path, capsys):
    assert run("analyze", finger, "--out", tmp_path, "--calibrate", "30-90") == 0
    assert "calibrated by the finger monitor from 0:30 to 1:30" in capsys.readouterr().out
    with open_recording(finger) as recording:
        results = recording.analyze(calibrate="30-90")
    written = pd.read_csv(tmp_path / "S01.beats.csv")
    for name in ("sbp", "ref_sbp", "ref_dbp"):
        np.testing.assert_allclose(results.beats[name], written[name], atol=1e-3)
    assert run("analyze", finger, "--out", tmp_path / "none", "--calibrate", "none") == 0
    model = resolve_model("default")
    assert model.method.population_text(model.weights) in capsys.readouterr().out
    assert results.reference == "finger_monitor" and written["ref_sbp"].notna().mean() > 0.9
