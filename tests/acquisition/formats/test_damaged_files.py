"""A short, seeded run of the fuzzer, and the kinds of fault that longer runs found."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from pulsebench.acquisition.errors import FormatError
from tests.acquisition.formats.reading import read

SAMPLES = Path(__file__).parents[2] / "samples" / "export-1"


def test_damaged_files_are_read_or_refused_in_words(tmp_path):
    fuzz_files = pytest.importorskip("tests.benchmarks.fuzz_files", reason="needs POSIX")
    for name, (file_name, sound, reader) in fuzz_files.targets().items():
        fuzz_files.prepare(tmp_path / name)
        path = tmp_path / name / file_name
        outcomes = {fuzz_files.try_case(path, sound, reader, seed) for seed in range(20)}
        assert outcomes <= {"read", "refused"}, name


def test_a_stray_cell_far_away_is_refused_before_room_is_made_for_it(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "ecg", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(FormatError, match="stray cells"):
        read(tmp_path / "a.xlsx")


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("pulsebench.acquisition.formats.limits.MAX_WORKBOOK_BYTES", 10**5)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(10**6))
    with pytest.raises(FormatError, match="unpacks"):
        read(tmp_path / "a.xlsx")


@pytest.mark.parametrize("name", ["signals.csv", "S01.edf", "S01.hea"])
def test_exports_of_format_1_still_read(name):
    file, samples = read(SAMPLES / name)
    assert (file.info.rate_hz, file.info.simulated, samples.shape) == (125, True, (437, 2))
    assert f"{file.started_at:%Y-%m-%d %H:%M:%S}" == "2024-03-04 23:59:49"
    assert (samples[0].tolist(), int(np.isnan(samples).sum())) == ([1755, 1507], 500)
