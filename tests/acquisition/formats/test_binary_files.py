"""Reading EDF, BDF and WFDB files that other libraries wrote."""

import subprocess
import sys
from datetime import date, datetime, time

import edfio
import numpy as np
import pyedflib
import pytest
import wfdb

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats.signals import open_signals
from tests.acquisition.formats.reading import read, roles

FAST, SLOW = (np.random.default_rng(0).integers(-999, 999, count) for count in (3000, 700))


def write_edf(path):
    kinds = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    signals = [
        kinds[1](values / 10, rate_hz, label=label, physical_dimension="mV")
        for values, rate_hz, label in ((SLOW, 70, "Pleth"), (FAST, 300, "ECG II"))
    ]
    file = kinds[0](
        signals,
        recording=edfio.Recording(startdate=date(2024, 3, 5)),
        starttime=time(9, 30, 1, 250_000),
        annotations=[edfio.EdfAnnotation(2.5, 1.0, "кашель")],
    )
    file.write(path)
    return [signal.data for signal in file.signals]


def write_record(folder, name="rec", fmt="16", signals=("II", "PLETH")):
    digital = np.column_stack([FAST] * len(signals))
    count = len(signals)
    wfdb.wrsamp(
        name, 250, ["mV"] * count, list(signals), d_signal=digital, fmt=[fmt] * count,
        adc_gain=[200.0] * count, baseline=[0] * count, write_dir=str(folder),
    )  # fmt: skip
    return digital / 200


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_edf_of_mixed_rates_keeps_every_sample_at_its_nearest_instant(tmp_path, name):
    slow, fast = write_edf(tmp_path / name)
    file, samples = read(tmp_path / name)
    assert roles(file) == {"ppg": "Pleth", "ecg": "ECG II"}
    assert (file.info.rate_hz, file.info.channels[0].native_rate_hz) == (300, 70)
    assert file.started_at == datetime(2024, 3, 5, 9, 30, 1, 250_000)
    assert [(e.start_s, e.end_s, e.label) for e in file.events] == [(2.5, 3.5, "кашель")]
    np.testing.assert_allclose(samples[:, 1], fast, atol=1e-9)
    nearest = np.floor(np.arange(700) * 300 / 70 + 0.5).astype(int)
    np.testing.assert_allclose(samples[nearest, 0], slow, atol=1e-9)
    with open_signals(tmp_path / name) as again:
        np.testing.assert_array_equal(again.read(1299, 1801), samples[1299:1801])


def test_a_discontinuous_edf_has_gaps(tmp_path):
    _, fast = write_edf(tmp_path / "a.edf")
    data = (tmp_path / "a.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    (tmp_path / "a.edf").write_bytes(data.replace(b"+9.25\x14\x14\0\0", b"+12.25\x14\x14\0"))
    samples = read(tmp_path / "a.edf")[1][:, 1]
    np.testing.assert_allclose(samples, np.r_[fast[:2700], [np.nan] * 900, fast[2700:]], atol=1e-9)


def test_a_truncated_edf_gives_what_it_holds(tmp_path):
    _, fast = write_edf(tmp_path / "a.edf")
    (tmp_path / "a.edf").write_bytes((tmp_path / "a.edf").read_bytes()[:-1000])
    file, samples = read(tmp_path / "a.edf")
    np.testing.assert_allclose(samples[:, 1], fast[:2400], atol=1e-9)
    assert "cut short" in file.warnings[0]


@pytest.mark.parametrize(
    ("place", "text", "cause"),
    [
        (0, b"Dear Sir", "no EDF"),
        (244, b"0       ", "no sampling rate"),
        (252, b"x   ", "damaged"),
        (244, b"1e-9    ", "limits"),
        (252, b"9999", "channels"),
    ],
)
def test_a_damaged_edf_header_is_refused(tmp_path, place, text, cause):
    write_edf(tmp_path / "a.edf")
    with (tmp_path / "a.edf").open("r+b") as file:
        file.seek(place)
        file.write(text)
    with pytest.raises(FormatError, match=cause):
        read(tmp_path / "a.edf")


@pytest.mark.parametrize("name", ["rec.hea", "rec.dat", "rec"])
def test_a_record_opens_by_any_of_its_names(tmp_path, name):
    folder = tmp_path / "Дані [1] v1.2"
    folder.mkdir()
    expected = write_record(folder)
    np.testing.assert_array_equal(read(folder / name)[1], expected)


@pytest.mark.parametrize("fmt", ["16", "212", "24"])
def test_a_truncated_record_gives_what_it_holds(tmp_path, fmt):
    expected = write_record(tmp_path, fmt=fmt)
    data = (tmp_path / "rec.dat").read_bytes()
    (tmp_path / "rec.dat").write_bytes(data[: len(data) // 2 + 1])
    file, samples = read(tmp_path / "rec.hea")
    np.testing.assert_array_equal(samples, expected[:1500])
    assert "cut short" in file.warnings[0]


def test_a_header_without_a_length_is_read_to_the_end(tmp_path):
    expected = write_record(tmp_path)
    header = tmp_path / "rec.hea"
    header.write_text(header.read_text().replace(" 250 3000", " 250"))
    with open_signals(header) as file:
        np.testing.assert_array_equal(file.read(100, 200), expected[100:200])


def test_segments_are_joined_by_signal_name_with_gaps_between(tmp_path):
    both, ppg = write_record(tmp_path, "one"), write_record(tmp_path, "two", signals=("PLETH",))
    lines = "".join(f"~ 0 200/mV 16 0 0 0 0 {name}\n" for name in ("II", "PLETH"))
    (tmp_path / "layout.hea").write_text(f"layout 2 250 0\n{lines}")
    (tmp_path / "all.hea").write_text("all/4 2 250 6500\nlayout 0\none 3000\n~ 500\ntwo 3000\n")
    expected = np.vstack([both, np.full((500, 2), np.nan), np.hstack([ppg * np.nan, ppg])])
    np.testing.assert_array_equal(read(tmp_path / "all.hea")[1], expected)


def test_a_missing_signal_file_is_named(tmp_path):
    write_record(tmp_path)
    (tmp_path / "rec.dat").unlink()
    with pytest.raises(FormatError, match=r"needs rec\.dat"):
        read(tmp_path / "rec.hea")


def test_real_records_equal_the_wfdb_library(data):
    for header in sorted((data / "formats" / "wfdb").glob("*.hea")):
        samples = read(header)[1]
        record = wfdb.rdrecord(str(header.with_suffix("")), smooth_frames=False)
        for column, expected in zip(samples.T, record.e_p_signal, strict=True):
            np.testing.assert_array_equal(column[:: len(column) // len(expected)], expected)


def test_a_truncated_compressed_record_gives_what_it_holds(data, tmp_path):
    source = data / "uci" / "part1_0001.hea"
    (tmp_path / source.name).write_bytes(source.read_bytes())
    (tmp_path / "part1_0001.dat").write_bytes(source.with_suffix(".dat").read_bytes()[:50_000])
    file, samples = read(tmp_path / source.name)
    assert len(samples) > 5000
    assert "cut short" in file.warnings[0]
    np.testing.assert_array_equal(samples, read(source)[1][: len(samples)])


def test_real_edf_files_equal_pyedflib(data):
    for path in sorted((data / "formats").glob("*/*.[eb]df")):
        with pyedflib.EdfReader(str(path)) as other:
            np.testing.assert_allclose(read(path)[1][:, 0], other.readSignal(0), atol=1e-9)


def test_real_bench_files_keep_every_row(data):
    for path in sorted((data / "volunteers").glob("ECPPG*.csv")):
        file, samples = read(path)
        assert roles(file) == {"ppg": "IR Count", "ecg": "Raw ECG"}
        assert file.info.rate_hz == pytest.approx(200, rel=0.003)
        expected = np.loadtxt(
            path, delimiter=",", skiprows=1, usecols=range(2, 8), encoding="utf-8"
        )
        np.testing.assert_array_equal(samples, expected)


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_any_span_of_any_signal_format_equals_the_wfdb_library(tmp_path, fmt):
    values = np.column_stack([FAST[:333], FAST[333:666], FAST[666:999]]) / 7
    values[5, 1] = np.nan
    wfdb.wrsamp("rec", 250, ["mV"] * 3, ["II", "PLETH", "Resp rate"], values, fmt=[fmt] * 3,
                write_dir=str(tmp_path))  # fmt: skip
    expected = wfdb.rdrecord(str(tmp_path / "rec")).p_signal
    assert np.isnan(expected[5, 1])
    for start in (0, 1, 2, 332):
        with open_signals(tmp_path / "rec.hea") as file:
            np.testing.assert_array_equal(file.read(start, 333), expected[start:])


@pytest.mark.parametrize(
    ("record", "signal"),
    [
        ("rec 1", "16"),
        ("rec 1 360/10(3) 90 5:04.5 1/2/2003", "16 0 12 7 0 0 0 lead II, raw"),
        ("rec 1 62.5 90 23:05:04 01/02/2003", "16+6 1e2(-4)/uV 16 9 0 0 0 II"),
        ("rec\t1\t100\t90\t10:00:00", "16:2\t-2.5/l/min\tPLETH"),
    ],
)
def test_a_header_means_what_it_does_to_the_wfdb_library(tmp_path, record, signal):
    write_record(tmp_path, signals=("II",))
    (tmp_path / "rec.hea").write_text(f"# first\n{record}\r\n\nrec.dat {signal}\n")
    theirs = wfdb.rdrecord(str(tmp_path / "rec"))
    file, samples = read(tmp_path / "rec.hea")
    assert (file.info.rate_hz, file.started_at) == (theirs.fs, theirs.base_datetime)
    assert file.info.channels[0].name == (theirs.sig_name[0] or "signal 1")
    assert file.info.channels[0].unit == theirs.units[0]
    np.testing.assert_array_equal(samples, theirs.p_signal)


def test_a_common_record_is_read_without_loading_pandas(tmp_path):
    write_record(tmp_path)
    script = (
        "import sys; from pulsebench.acquisition.formats.signals import open_signals; "
        "open_signals(sys.argv[1]).read(0, 9); sys.exit('pandas' in sys.modules)"
    )
    assert not subprocess.call([sys.executable, "-c", script, tmp_path / "rec.hea"])


def test_a_foreign_file_is_told_the_formats_that_are_read(tmp_path):
    (tmp_path / "a.bin").write_bytes(bytes(range(1, 9)) * 99)
    with pytest.raises(FormatError, match=r"WFDB.*EDF, BDF.*XLSX"):
        read(tmp_path / "a.bin")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_header_reads_however_an_editor_saved_it(tmp_path, encoding):
    expected = write_record(tmp_path)
    (tmp_path / "rec.hea").write_text((tmp_path / "rec.hea").read_text(), encoding)
    np.testing.assert_array_equal(read(tmp_path / "rec.hea")[1], expected)
