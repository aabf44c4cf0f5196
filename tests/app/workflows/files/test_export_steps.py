"""Steps in the exports, and in a study's pairs."""

import h5py
import pandas as pd
import pypdf
import pytest

from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.editor import Editor
from tests.app.workflows.files.making import run
from tests.stepped import stepped_session

STEPS = (0, 90, "Lying"), (90, 150, "=Grip 2024-03-04"), (150, 190, "Stand")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    with Session.open(stepped_session(folder / "S01.pulse", steps=STEPS), writable=True) as session:
        Editor(session).set_baseline_step(STEPS[1][2])
    return folder


def test_a_span_cuts_its_steps_and_keeps_the_chosen_baseline(study, tmp_path):
    flags = "--from", 60, "--shift-days", 1, "--out", tmp_path / "out"
    assert run("export", study / "S01.pulse", "--format", "csv", *flags) == 0
    steps, labels = (pd.read_csv(tmp_path / "out" / name) for name in ("steps.csv", "labels.csv"))
    assert steps[["step", "start_s", "end_s", "baseline"]].values.tolist() == [
        ["Lying", 0, 30, 0],
        ["'=Grip 2024-03-05", 30, 90, 1],
        ["Stand", 90, 130, 0],
    ]
    standing = labels[labels["posture"] == "standing"]
    assert set(standing["step"]) == {"Stand"} and standing["end_s"].min() > 90


def test_a_study_has_one_table_of_all_steps_and_the_summary_shows_them(study, tmp_path):
    assert run("export", study, "--format", "edf", "--out", tmp_path / "edf") == 0
    steps = pd.read_csv(tmp_path / "edf" / "steps.csv")
    assert steps["subject"].tolist() == ["S01"] * 3 and steps["ref_sbp"].notna().all()
    assert run("export", study / "S01.pulse", "--format", "pdf", "--out", tmp_path / "s.pdf") == 0
    text = "".join(page.extract_text() for page in pypdf.PdfReader(tmp_path / "s.pdf").pages)
    assert f"{steps['ref_sbp'][2]:.0f}/{steps['ref_dbp'][2]:.0f}" in text


def test_windows_for_training_name_their_step(study, tmp_path):
    assert run("export", study, "--format", "hdf5", "--out", tmp_path) == 0
    with h5py.File(tmp_path / "windows.h5") as file:
        assert file["start_s"][:][file["step"].asstr()[:] == "Stand"].tolist() == [
            150,
            160,
            170,
            180,
        ]


def test_pairs_name_their_step_and_posture(study, tmp_path):
    assert run("evaluate", study, "--model", "default", "--out", tmp_path) == 0
    pairs = pd.read_csv(tmp_path / "pairs.csv").fillna({"step": ""})
    beats = pairs[pairs["setting"] == "each_beat"]
    assert list(pairs)[-2:] == ["step", "posture"] and len(beats) > 50
    assert ((beats["step"] == "Stand") == beats["time_s"].between(150, 190)).all()
    assert set(beats["posture"][beats["time_s"] < 150]) == {"supine"}
