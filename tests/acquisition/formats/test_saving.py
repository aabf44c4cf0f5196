import csv
import os

import numpy as np
import pytest

from pulsebench.acquisition.errors import AcquisitionError
from pulsebench.acquisition.formats.atomic import new_file, new_folder, replacing
from pulsebench.acquisition.formats.csv_out import write_csv


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    texts = ["=1+1", " @SUM(A1)", "-2+3", "+1", 'тиск, "high"\nagain']
    write_csv(tmp_path / "a.csv", ["=x"], [texts, [-1.5, 0.1 + 0.2, np.nan, None, np.float32(0.1)]])
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=x"],
            [*(f"'{text}" for text in texts[:4]), texts[4]],
            ["-1.5", "0.30000000000000004", "", "", "0.1"],
        ]


def test_a_table_never_replaces_a_session(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"SQLite format 3\0")
    with pytest.raises(AcquisitionError, match="session"):
        write_csv(tmp_path / "a.csv", ["x"], [])
    assert (tmp_path / "a.csv").read_bytes() == b"SQLite format 3\0"


@pytest.mark.parametrize("making", [replacing, new_file, new_folder])
def test_a_failure_leaves_nothing(tmp_path, making):
    with pytest.raises(ZeroDivisionError), making(tmp_path / "out") as draft:
        (draft / "part" if draft.is_dir() else draft).write_text("half")
        assert not (tmp_path / "out").exists()
        raise ZeroDivisionError
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("making", [new_file, new_folder])
def test_a_name_taken_meanwhile_is_left_alone(tmp_path, making):
    with pytest.raises(AcquisitionError, match="exists"), making(tmp_path / "out") as draft:
        (draft / "part" if draft.is_dir() else draft).write_text("new")
        (tmp_path / "out").write_text("old")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_existing_folder_takes_all_new_files_or_none(tmp_path):
    (tmp_path / "b").write_text("old")
    with pytest.raises(AcquisitionError, match="exists"), new_folder(tmp_path) as draft:
        for name in "abc":
            (draft / name).write_text("new")
    with new_folder(tmp_path) as draft:
        (draft / "d").write_text("new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"b": "old", "d": "new"}


def test_only_long_abandoned_drafts_are_cleared_away(tmp_path):
    old, young = (tmp_path / f".pulsebench-{digit * 12}.partial" for digit in "01")
    for draft in (old, young):
        draft.mkdir()
    os.utime(old, (0, 0))
    write_csv(tmp_path / "a.csv", ["x"], [])
    assert (old.exists(), young.exists()) == (False, True)
