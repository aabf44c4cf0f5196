"""A file whose channels have different rates, imported, exported and read back."""

import json
from functools import cache

import edfio
import h5py
import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb

from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo
from pulsebench.app.api import PulseBenchError, open_recording
from tests.app.workflows.files.making import run

RATES = {"Resp": 32, "ECG": 500, "PPG": 125, "Temp": 25}
EXPORTED = ["ECG", "PPG", "Resp", "Temp"]
KEYS = {"ECG": "ecg", "PPG": "ppg", "Resp": "Resp", "Temp": "Temp"}
DURATION_S = 30


@cache
def originals():
    body = Volunteer(moves=False).generate(DURATION_S * 1000)[:, :2]
    body = np.round((body - body.mean(axis=0)) / np.ptp(body, axis=0) * 20_000)
    noise = np.random.default_rng(1).integers(-999, 999, 32 * DURATION_S).astype(float)
    return {"Resp": noise, "ECG": body[::2, 0], "PPG": body[::8, 1], "Temp": noise[: 25 * 30] // 9}


def make_edf(path, gap_s=0):
    """Write the originals, with a pause after 20 s."""
    signals = [
        edfio.EdfSignal(values, RATES[name], label=name, physical_range=(-32768, 32767))
        for name, values in originals().items()
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(2.002, None, "a cough" * 4)]).write(path)
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(DURATION_S - 1, 19, -1):
        moved = b"+%g\x14\x14" % (second + gap_s)
        data = data.replace((b"+%d\x14\x14" % second).ljust(len(moved), b"\0"), moved)
    path.write_bytes(data)
    return path


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    @cache
    def with_gap(gap_s):
        folder = tmp_path_factory.mktemp("rates")
        file = make_edf(folder / "a.edf", gap_s)
        assert run("import", file, "--subject", "S01", "--out", folder / "S01.pulse") == 0
        return folder / "S01.pulse"

    return with_gap


def times_of(name, gap_s):
    times_s = np.arange(len(originals()[name])) / RATES[name]
    return times_s + gap_s * (times_s >= 20)


def from_edf(path):
    """Return each signal's rate and samples, with NaN for annotated filler."""
    file, found = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path), {}
    with pyedflib.EdfReader(str(path)) as other:
        for number, signal in enumerate(file.signals):
            values, rate_hz = signal.data.copy(), signal.sampling_frequency
            np.testing.assert_allclose(other.readSignal(number), values, atol=1e-6)
            assert other.getSampleFrequency(number) == pytest.approx(rate_hz)
            times_s = np.floor(np.arange(len(values)) * 500 / rate_hz + 0.5) / 500 + 1e-6
            for note in file.annotations:
                if note.text in ("BAD_gap", "BAD_padding", f"missing {signal.label}"):
                    values[(times_s > note.onset) & (times_s < note.onset + note.duration)] = np.nan
            found[signal.label] = rate_hz, values.round(6)
    return found


def from_wfdb(folder):
    record = wfdb.rdrecord(str(folder / "S01"), smooth_frames=False)
    rates = [record.fs * count for count in record.samps_per_frame]
    return dict(zip(record.sig_name, zip(rates, record.e_p_signal, strict=True), strict=True))


def export(session, out, *flags):
    format_ = "edf" if out.suffix else out.name
    assert run("export", session, "--format", format_, "--out", out, *flags) == 0
    return out


@pytest.mark.parametrize(
    ("out", "gap_s", "span", "in_step"),
    [
        ("a.edf", 0, None, True),
        ("a.bdf", 3, (4, 27), True),
        ("a.edf", 2.346, None, False),
        ("a.edf", 3, (4.31, 26.77), False),
        ("wfdb", 0, None, True),
        ("wfdb", 3, (4, 27), True),
        ("wfdb", 700.346, None, False),
        ("wfdb", 3, (4.31, 26.77), False),
    ],
)
def test_edf_and_wfdb_hold_just_the_originals(session, tmp_path, capsys, out, gap_s, span, in_step):
    start_s, end_s = span or (0, np.inf)
    flags = ("--from", start_s, "--to", end_s) if span else ()
    out = export(session(gap_s), tmp_path / out, *flags)
    said = capsys.readouterr().err
    assert ("out of step" in said) != in_step and "rounded" not in said
    found = from_edf(out) if out.suffix else from_wfdb(out)
    assert list(found) == EXPORTED
    with open_recording(out if out.suffix else out / "S01.hea") as again:
        for name, (rate_hz, values) in found.items():
            assert rate_hz == RATES[name]
            slots, taken_s = np.flatnonzero(np.isfinite(values)), times_of(name, gap_s) - start_s
            first = np.abs(taken_s - 1e-9).argmin()
            rows = np.arange(first, first + len(slots))
            np.testing.assert_array_equal(values[slots], originals()[name][rows])
            shift_s = np.abs(slots / rate_hz - taken_s[rows]).max()
            assert shift_s < 1e-9 + (0 if in_step else 0.5 / rate_hz)
            inside = np.flatnonzero((taken_s > -1e-9) & (taken_s < end_s - start_s - 1e-9))
            assert set(inside) <= set(rows) and len(rows) <= len(inside) + (not in_step)
            back = again.sources[0].signal(KEYS[name])
            np.testing.assert_allclose(back[KEYS[name]], values[slots], atol=1e-6)
            np.testing.assert_allclose(back["time_s"], slots / rate_hz, atol=1e-9)


def test_wfdb_annotations_keep_the_fastest_rate(session, tmp_path):
    out = export(session(0), tmp_path / "wfdb")
    peaks, r_s = wfdb.rdann(str(out / "S01"), "qrs"), pd.read_csv(out / "S01.beats.csv")["r_s"]
    assert peaks.fs == 500 and len(peaks.sample) > 20
    np.testing.assert_allclose(peaks.sample / 500, r_s.dropna(), atol=0.00101)
    with open_recording(out / "S01.hea") as again:
        assert again.events()["start_s"].tolist() == [2.002]


@pytest.mark.parametrize(("gap_s", "start_s"), [(0, 0), (2.346, 0), (2.346, 4.31)])
def test_hdf5_has_the_originals_beside_the_common_rate(session, tmp_path, gap_s, start_s):
    out = export(session(gap_s), tmp_path / "hdf5", "--from", start_s)
    keys = {"PPG": "ppg_125hz", "Resp": "other_resp_32hz", "Temp": "other_temp_25hz"}
    with h5py.File(out / "windows.h5") as file:
        assert file["ppg"].shape == file["ecg"].shape == (len(file["start_s"]), 5000)
        for name, key in keys.items():
            windows, rate_hz = file[key][:], file[key].attrs["rate_hz"]
            assert (rate_hz, windows.shape[1]) == (RATES[name], 10 * RATES[name])
            times_s = file[f"{key}_start_s"][:][:, None] + np.arange(windows.shape[1]) / rate_hz
            taken_s = times_of(name, gap_s) - start_s
            rows, known = taken_s > file["start_s"][0] - 1e-9, np.isfinite(windows)
            np.testing.assert_array_equal(windows[known], originals()[name][rows])
            # In the window of the gap, what follows it may be out of step.
            after_gap = (times_s > 20 - start_s) & (times_s[:, :1] < 20 - start_s)
            allowed_s = 1e-9 + after_gap[known] / rate_hz
            assert np.all(np.abs(times_s[known] - taken_s[rows]) < allowed_s)


def test_the_api_gives_a_signal_at_its_own_rate(session):
    with open_recording(session(2.346)) as recording:
        source = recording.sources[0]
        assert source.rates_hz == {KEYS[name]: rate_hz for name, rate_hz in RATES.items()}
        for name, key in KEYS.items():
            table, taken_s = source.signal(key, 4.311, 25.001), times_of(name, 2.346)
            rows = (taken_s >= 4.311) & (taken_s < 25.001)
            np.testing.assert_array_equal(table[key], originals()[name][rows])
            np.testing.assert_allclose(table["time_s"], taken_s[rows], atol=1e-9)
        with pytest.raises(PulseBenchError, match="no signal 'eeg'"):
            source.signal("eeg")


def test_a_further_source_keeps_its_rates_too(session, tmp_path):
    path = tmp_path / "S01.pulse"
    path.write_bytes(session(0).read_bytes())
    assert run("add-source", path, make_edf(tmp_path / "b.edf"), "--offset", 0.123) == 0
    export(path, tmp_path / "a.edf")
    np.testing.assert_array_equal(
        from_edf(tmp_path / "a.source2.edf")["Resp"][1], originals()["Resp"]
    )
    with h5py.File(export(path, tmp_path / "hdf5") / "windows.h5") as file:
        values = file["source2_ppg_125hz"][:].ravel()
        np.testing.assert_array_equal(values[15:], originals()["PPG"][:-15])
        assert file["source2_ppg_125hz_start_s"][0] == pytest.approx(0.003)


def test_csv_keeps_a_value_in_every_row(session, tmp_path):
    out = export(session(0), tmp_path / "csv")
    table = pd.read_csv(out / "signals.csv")
    assert table.shape == (500 * DURATION_S, 5) and table.notna().all(axis=None)
    channels = json.loads((out / "metadata.json").read_text())["channels"]
    assert [channel["native_rate_hz"] for channel in channels] == [32, None, 125, 25]


@pytest.mark.parametrize(
    ("native_hz", "reason"), [(50, "does not keep to 50 Hz"), (500 / np.pi, "cannot hold")]
)
def test_a_rate_that_cannot_be_kept_stays_interpolated(tmp_path, capsys, native_hz, reason):
    instants = np.floor(np.arange(1592) * np.pi + 0.5)
    ppg = np.interp(np.arange(5000), instants, originals()["PPG"][:1592] * 12)
    channels = Channel("ECG", Role.ECG), Channel("PPG", Role.PPG, native_rate_hz=native_hz)
    info = StreamInfo(500, channels, "a.mat")
    with Session.create(tmp_path / "S01.pulse", info, Subject("S01"), None) as stored:
        stored.append(0, np.c_[originals()["ECG"][:5000], ppg])
        stored.finish()
    rate_hz, values = from_wfdb(export(tmp_path / "S01.pulse", tmp_path / "wfdb"))["PPG"]
    assert rate_hz == 500 and reason in capsys.readouterr().err
    np.testing.assert_allclose(values, ppg, atol=1e-9)
