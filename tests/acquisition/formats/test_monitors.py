"""The exports of continuous pressure monitors."""

from datetime import datetime

import numpy as np
import pytest

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats.cuff_logs.reader import read_cuff_log
from pulsebench.acquisition.formats.signals import open_signals
from pulsebench.acquisition.stream import PressureKind, Role
from tests.acquisition.formats import monitor_files as made

BEATS = np.array(made.BEATS)
NOVA_START = datetime(2026, 1, 5, 9, 14, 0, 250_000)


def written(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def source(path):
    with open_signals(path, as_source=True) as file:
        file.samples = file.read(0, file.sample_count)
        assert "Müller" not in repr(vars(file))
        return file


def table(file):
    return np.column_stack([file.beats[name] for name in ("time_s", "sbp", "dbp")])


def readings(file):
    return [(r.end_s, r.sbp, r.dbp) for r in file.readings]


@pytest.mark.parametrize("part", ["waveform", "beats", "summary", "folder"])
def test_any_file_of_a_cnap_export_brings_the_others(tmp_path, part):
    wave = [0.0] * 50 + [80.25, 120.5] * 100
    texts = {"waveform": made.cnap_wave(wave), "beats": made.cnap_beats(), "summary": made.PERSON}
    paths = {
        n: written(tmp_path / f"CNAP_2026-03-14_10-00-00_001_{n}.csv", t) for n, t in texts.items()
    }
    file = source(paths.get(part, tmp_path))
    assert (file.info.rate_hz, file.samples[:, 0].tolist()) == (100, wave)
    assert file.info.channel(Role.ABP).pressure.kind is PressureKind.FINGER_MONITOR
    assert np.array_equal(table(file), BEATS)
    assert readings(file) == [(41.5, 122, 78)]
    assert file.started_at == datetime(2026, 3, 14, 10)


def test_another_measurement_in_the_folder_is_not_mixed_in(tmp_path):
    first = written(tmp_path / "CNAP_001_beats.csv", made.cnap_beats())
    written(tmp_path / "CNAP_002_waveform.csv", made.cnap_wave([80, 120] * 50))
    assert source(first).info.channels == ()
    with pytest.raises(FormatError, match="holds 2 measurements"):
        source(tmp_path)


@pytest.mark.parametrize(
    ("respell", "encoding"),
    [
        (lambda text: text.replace(".", ","), "utf-16"),
        (lambda text: text.replace(";", ",").replace('"', ""), "utf-8-sig"),
        (lambda text: text.replace(";", "\t").replace("\r", "").upper(), "cp1252"),
    ],
)
def test_a_table_reads_the_same_however_it_is_spelled(tmp_path, respell, encoding):
    file = source(written(tmp_path / "m.csv", respell(made.cnap_beats()), encoding))
    assert np.array_equal(table(file), BEATS)
    assert readings(file) == [(41.5, 122, 78)]


def test_a_failed_or_repeated_arm_reading_is_not_one_more(tmp_path):
    cuff = (36.1, 0, 0), (41.5, 122, 78), (42.5, 122, 78), (300, 122, 78)
    file = source(written(tmp_path / "m.csv", made.cnap_beats(cuff=cuff)))
    assert readings(file) == [(41.5, 122, 78), (300, 122, 78)]


def test_a_nova_table_gives_its_brachial_beats_and_its_flags(tmp_path):
    file = source(written(tmp_path / "m.csv", made.nova_table(), "cp1252"))
    assert np.array_equal(table(file), BEATS)
    assert np.flatnonzero(file.beats["flagged"]).tolist() == [3]
    assert readings(file) == [(BEATS[5, 0], 118, 76)]
    assert file.started_at == NOVA_START
    assert any("reSYS" in warning for warning in file.warnings)


@pytest.mark.parametrize("name", ["", "reDIA", "Markers", "Pleth"])
def test_a_nova_folder_gives_every_wave_on_one_clock(tmp_path, name):
    fast_s, slow_s = 1 + np.arange(600) / 300, 1.5 + np.r_[0:100, 200:300] / 200
    signals = {
        "ECG II(mV)": (fast_s, np.arange(600)),
        "SpO2 Wave(-)": (fast_s[::4], np.arange(150)),
        "Pleth(nA)": (slow_s, 0 * slow_s),
        "reBAP(mmHg)": (slow_s, np.arange(200)),
        "reSYS(mmHg)": BEATS.T[[0, 1]],
        "reDIA(mmHg)": BEATS.T[[0, 2]],
        "SYS Arm(mmHg)": ([40.2], [118]),
        "DIA Arm(mmHg)": ([40.2], [76]),
    }
    markers = (5, "ArmCuff: Start"), (40, "ArmCuff: 118/76"), (41, "BraCal: 119.5/75.5, Δ-12")
    folder = made.write_nova_folder(tmp_path / "nova", signals, markers)
    file = source(folder / f"{made.NOVA_NAME} {name}.csv" if name else folder)
    ecg, ppg, abp = (file.samples[:, file.info.column(r)] for r in (Role.ECG, Role.PPG, Role.ABP))
    assert (file.info.rate_hz, len(file.info.channels)) == (300, 3)
    assert np.isnan(ecg[:300]).all()
    assert ecg[300:].tolist() == list(range(600))
    assert ppg[300::4].tolist() == list(range(150))
    assert abp[450:600:3].tolist() == list(range(0, 100, 2))
    assert set(range(200)) <= set(abp)
    assert np.isnan(abp[600:750]).all()
    assert np.array_equal(table(file), BEATS)
    assert [(r.start_s, r.end_s, r.sbp) for r in file.readings] == [(5, 40, 118)]
    assert [(e.start_s, e.label) for e in file.events] == list(markers)


def test_an_nsc_archive_is_scaled_and_the_later_of_two_names_counts(tmp_path):
    (path := tmp_path / "m.nsc").write_bytes(made.nsc())
    file = source(path)
    assert file.info.rate_hz == 200
    expected = np.where(np.arange(100) == 9, np.nan, np.arange(100))
    np.testing.assert_allclose(file.samples[200:, 0], expected)
    np.testing.assert_allclose(table(file), BEATS)
    assert (readings(file), file.started_at) == ([(40, 118, 76)], NOVA_START)
    path.write_bytes(made.nsc()[:900])
    with pytest.raises(FormatError, match="damaged"):
        source(path)


def test_beatscope_counts_from_its_first_row_and_over_midnight(tmp_path):
    path = written(tmp_path / "beats.Txt", made.beatscope_beats(), "cp1252")
    file = source(path)
    np.testing.assert_allclose(table(file)[1:], BEATS[1:] - (35, 0, 0), atol=1e-9)
    assert (table(file)[0].tolist(), file.clock_s) == ([0, 0, 0], 86_395)
    assert [event.label for event in file.events] == ["Physiocal OFF"]

    written(tmp_path / "waveforms.Txt", made.beatscope_wave(33, range(2000)))
    file = source(path)
    assert file.beats["time_s"][0] == pytest.approx(2)
    assert file.samples[:, file.info.column(Role.ABP)].tolist() == list(range(9, 2009))


@pytest.mark.parametrize(
    ("header", "scale"),
    [("time,SBP,DBP", 1), ("t (ms),Systolic,Diastolic", 1000), ("time,sys,dia", 1000)],
)
def test_a_plain_table_of_beats_is_a_source_and_no_recording(tmp_path, header, scale):
    rows = (f"{t * scale:g},{sbp},{dbp}" for t, sbp, dbp in made.BEATS)
    path = written(tmp_path / "m.csv", made.lines(header, *rows))
    file = source(path)
    np.testing.assert_allclose(table(file), BEATS)
    assert file.beat_sensor.kind is PressureKind.FINGER_MONITOR
    with pytest.raises(FormatError, match="add-source"):
        open_signals(path)


def test_a_source_whose_only_signal_is_in_mmhg_needs_no_flag(tmp_path):
    rows = (f"{n / 100},{80 + n % 40}" for n in range(200))
    file = source(written(tmp_path / "m.csv", made.lines("time_s,BP (mmHg)", *rows)))
    assert file.info.channel(Role.ABP).pressure.kind is PressureKind.FINGER_MONITOR


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (made.cnap_beats(), [(41.5, 122, 78)]),
        (made.nova_table(), [(BEATS[5, 0], 118, 76)]),
        (made.beatscope_beats(), []),
        (made.lines("time,sbp,dbp", *(",".join(map(str, beat)) for beat in made.BEATS)), []),
    ],
    ids=["cnap", "nova", "beatscope", "plain"],
)
def test_beats_are_never_cuff_readings(tmp_path, text, expected):
    log = read_cuff_log(written(tmp_path / "m.cuff.csv", text))
    assert [(r.end, r.sbp, r.dbp) for r in log.readings] == expected
    assert "add-source" in log.warnings[-1]


def test_a_log_with_a_row_each_second_and_a_reading_now_and_then_is_a_cuffs(tmp_path):
    rows = (f"{n},{'120,80' if n % 60 == 59 else ','}" for n in range(720))
    log = read_cuff_log(written(tmp_path / "c.csv", made.lines("time_s,sbp,dbp", *rows)))
    assert (len(log.readings), log.continuous) == (12, False)
