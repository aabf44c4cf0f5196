"""EDF and WFDB files that break their format's rules and are whole, and WFDB's annotations."""

from datetime import datetime

import numpy as np
import pytest
import wfdb

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats.annotations import reading_event
from pulsebench.acquisition.formats.edf import spec
from pulsebench.acquisition.formats.signal_reader import no_progress
from pulsebench.acquisition.formats.wfdb import writer
from pulsebench.acquisition.records import CuffReading, Event
from tests.acquisition.formats.binary_files import ANNOTATIONS
from tests.acquisition.formats.reading import excerpt_of, read

COUNTS = np.arange(600, dtype="<i2").reshape(300, 2)
START = datetime(2026, 3, 14, 10)


def edf(path, second=(), padding=b"", **head):
    first = dict(zip(spec.RANGE_FIELDS, (-1, 1, -1000, 1000), strict=True), per_record=100)
    signals = [{**first, "label": "ECG"}, {**first, "label": "Pleth", **dict(second)}]
    usual = {"version": 0, "date": "14.03.26", "time": "10.00.00", "records": 3, "duration": 1}
    path.write_bytes(
        spec.pack([{**usual, "header_bytes": 768, "signals": 2, **head}], spec.FILE_FIELDS)
        + spec.pack(signals, spec.SIGNAL_FIELDS)
        + padding
        + COUNTS.reshape(3, 100, 2).transpose(0, 2, 1).tobytes()
    )
    return path


def record(folder, line="rec 2 100 300", file_name="rec.dat", scale="1000/mV", name="rec"):
    (folder / f"{name}.dat").write_bytes(COUNTS.tobytes())
    signals = "".join(f"{file_name} 16 {scale} 16 0 0 0 0 {n}\n" for n in ("II", "PLETH"))
    (folder / f"{name}.hea").write_text(f"{line}\n{signals}", "utf-8")
    return folder / f"{name}.hea"


@pytest.mark.parametrize(
    "quirk",
    [
        {"records": ""},
        {"records": -1},
        {"version": "0\0\0\0\0\0\0\0", "duration": "1,0\0x"},
        {"header_bytes": 1024, "padding": bytes(256)},
        {"header_bytes": 1024},
        {"second": {"per_record": "100.0"}},
        {"date": "03/14/26", "time": "09:59:60"},
        {"date": "14.03.yy", "recording": "Startdate 14-MAR-2026 X X X"},
    ],
)
def test_an_edf_quirk_changes_nothing(tmp_path, quirk):
    file, samples = read(edf(tmp_path / "a.edf", **quirk))
    np.testing.assert_allclose(samples, COUNTS / 1000, atol=1e-12)
    assert (file.info.rate_hz, file.started_at) == (100, START)


@pytest.mark.parametrize(
    "ends", [{"digital_high": -1000}, {"physical_low": 1}, {"digital_low": ""}]
)
def test_an_edf_signal_without_a_range_is_kept_in_counts_unless_it_is_unused(tmp_path, ends):
    file, samples = read(edf(tmp_path / "a.edf", ends))
    np.testing.assert_array_equal(samples[:, 1], COUNTS[:, 1])
    assert "counts" in file.warnings[0]
    file, samples = read(edf(tmp_path / "a.edf", {**ends, "label": "-"}))
    np.testing.assert_allclose(samples, COUNTS[:, :1] / 1000, atol=1e-12)
    assert "Left out" in file.warnings[0]


def test_what_an_edf_header_lacks_can_be_given(tmp_path):
    file, samples = read(edf(tmp_path / "a.edf", duration=0, date="00.00.00"), rate_hz=50)
    assert (len(samples), file.info.rate_hz, file.started_at) == (300, 50, None)
    assert "--start" in file.warnings[0]


@pytest.mark.parametrize(
    ("quirk", "start", "warned"),
    [
        ({"line": "rec 2 100 0"}, None, True),
        ({"line": "rec 2 100,0 3e+02 10:00:00 0/0/0"}, None, False),
        ({"line": "rec 2 100 300 10:0:0 14/3/2026 # ward 3"}, START, False),
        ({"line": "rec 2 100 300 2026-03-14 10:00:00"}, START, True),
        ({"line": "rec.mat 2 100 300 14-Mar-2026 10:00:00"}, START, True),
        ({"line": "rec 2 100 300 10:00:00 03/14/2026"}, START, True),
        ({"line": "rec 2 100 300 10:00:00 14/03/199"}, None, True),
        ({"line": "rec 2 100 300 2006"}, None, True),
        ({"line": "sub/100 2 100 300", "file_name": "sub/rec.dat"}, None, True),
        ({"file_name": "C:\\data\\rec.dat"}, None, True),
        ({"name": "renamed"}, None, True),
        ({"line": "a b 2 100 300", "file_name": "a b.dat", "name": "a b"}, None, False),
        ({"scale": "1000,0(0.0)/mV"}, None, False),
    ],
)
def test_a_wfdb_quirk_changes_no_sample(tmp_path, quirk, start, warned):
    file, samples = read(record(tmp_path, **quirk))
    np.testing.assert_array_equal(samples, COUNTS / 1000)
    assert (file.info.rate_hz, file.started_at, bool(file.warnings)) == (100, start, warned)


def test_microvolts_do_not_become_volts(tmp_path):
    channel = read(record(tmp_path, scale="1/µV"))[0].info.channels[0]
    assert channel.millivolts_per_unit == 0.001


def test_a_header_that_lacks_a_signal_is_damaged(tmp_path):
    with pytest.raises(FormatError, match="damaged"):
        read(record(tmp_path, "rec 3 100 200"))


@pytest.mark.parametrize("fmt", ["61", "160"])
def test_other_byte_orders_equal_the_wfdb_library(tmp_path, fmt):
    header = record(tmp_path)
    header.write_text(header.read_text().replace(".dat 16", f".dat {fmt}"))
    np.testing.assert_array_equal(read(header)[1], wfdb.rdrecord(tmp_path / "rec").p_signal)


@pytest.mark.parametrize("name", ["rec.hea", "rec.anything"])
def test_annotations_become_events(tmp_path, name):
    record(tmp_path)
    (tmp_path / "rec.anything").write_bytes(ANNOTATIONS)
    (tmp_path / "rec.png").write_bytes(b"\x89PNG" + bytes(2) + b"rest" + bytes(2))
    events = [(e.start_s, e.label) for e in read(tmp_path / name)[0].events]
    assert events == [(0, "Rhythm: N"), (2.5, "Premature ventricular beat"), (3, "cough")]


def test_annotations_may_have_their_own_clock_and_labels(tmp_path):
    wfdb.wrann(
        "rec", "own", np.array([1500, 2000]), ["z", "~"], subtype=np.array([0, 1]), fs=1000,
        custom_labels=[(42, "z", "Stood up")], write_dir=str(tmp_path),
    )  # fmt: skip
    events = [(e.start_s, e.label) for e in read(record(tmp_path))[0].events]
    assert events == [(1.5, "Stood up"), (2, "Signal is noisy")]


def test_our_own_spans_and_readings_come_back(tmp_path):
    excerpt, span = excerpt_of(COUNTS / 10), Event(0.5, 1.5, "кашель")
    writer.write_record(tmp_path, "rec", excerpt, no_progress)
    marks = writer.comments_for([span, reading_event(CuffReading(1, 2, 120, 80))])
    writer.write_annotations(tmp_path / "rec.evt", excerpt, marks)
    file = read(tmp_path / "rec.hea")[0]
    assert file.events == [span]
    assert [(r.start_s, r.end_s, r.sbp, r.dbp) for r in file.readings] == [(1, 2, 120, 80)]


def test_real_annotations_equal_the_wfdb_library(data):
    for path in sorted((data / "mitdb").glob("*.atr"))[:6]:
        theirs = wfdb.rdann(str(path.with_suffix("")), "atr")
        ours = [e.start_s * 360 for e in read(path)[0].events if "Premature ventr" in e.label]
        np.testing.assert_allclose(ours, theirs.sample[np.array(theirs.symbol) == "V"])
