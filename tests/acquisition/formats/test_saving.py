import csv
import io
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pulsebench.acquisition.errors import AcquisitionError
from pulsebench.acquisition.formats.atomic import new_file, new_folder, replacing
from pulsebench.acquisition.formats.csv_out import csv_bytes, write_csv, write_csv_columns


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    texts = ["=1+1", " @SUM(A1)", "-2+3", "+1", 'тиск, "high"\nagain']
    write_csv(tmp_path / "a.csv", ["=x"], [texts, [-1.5, 0.1 + 0.2, np.nan, None, np.float32(0.1)]])
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=x"],
            [*(f"'{text}" for text in texts[:4]), texts[4]],
            ["-1.5", "0.30000000000000004", "", "", "0.1"],
        ]


@given(st.lists(st.text('x=+-@;,"\t\r\n\0 ', max_size=8), min_size=1, max_size=3))
@example(["a", "x;=4+4"])
@example(["a", 'x;"=4+4', "x\n=4+4", "\0=4+4"])
def test_no_separator_makes_a_formula_of_text(texts):
    written = csv_bytes([texts, texts]).decode()
    assert "\0" not in written
    for delimiter in ",;\t":
        for row in csv.reader(io.StringIO(written), delimiter=delimiter):
            assert not any(text.lstrip().startswith(tuple("=+-@")) for text in row)


def test_only_what_could_be_a_formula_is_marked():
    row = ["x;=4+4", "sit; stand", "a-b=c", "a\0b", np.str_("=1"), np.bytes_(b"=1"), -4]
    assert csv_bytes([row]) == b"x;'=4+4,sit; stand,a-b=c,ab,'=1,'=1,-4\n"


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


ROUNDED = st.builds(round, st.floats(-1e7, 1e7) | st.floats(-0.01, 0.01), st.integers(0, 10))


@given(st.lists(ROUNDED | st.floats() | st.integers(-(10**17), 10**17).map(float), max_size=30))
def test_columns_give_the_bytes_that_rows_do(tmp_path_factory, numbers):
    folder = tmp_path_factory.mktemp("out")
    columns = {
        "number": np.array(numbers, float),
        "zero": np.resize(np.float32([0, -0.0, 0.1]), len(numbers)),
        "=text": np.resize(["", "=1+1", 'тиск, "high"\r\nagain'], len(numbers)),
        "status": np.resize([b"", b"calibrated"], len(numbers)),
        "flag": np.resize([True, False], len(numbers)),
        "count": np.arange(len(numbers)) - 5,
    }
    write_csv_columns(folder / "columns.csv", columns)
    write_csv(folder / "rows.csv", list(columns), zip(*columns.values(), strict=True))
    assert (folder / "columns.csv").read_bytes() == (folder / "rows.csv").read_bytes()


def test_a_table_that_is_open_elsewhere_is_named_and_kept(tmp_path, monkeypatch):
    def refuse(draft, target):
        raise PermissionError(13, "Access is denied", str(draft), None, str(target))

    if sys.platform != "win32":
        monkeypatch.setattr(Path, "replace", refuse)
    (tmp_path / "a.csv").write_text("old")
    with (
        (tmp_path / "a.csv").open(),
        pytest.raises(AcquisitionError, match=r"a\.csv is open.*Close"),
    ):
        write_csv(tmp_path / "a.csv", ["x"], [])
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "old"}
