"""Reading BIOPAC, XDF and Vital Recorder files."""

import gzip
from datetime import UTC, datetime

import numpy as np
import pytest

from pulsebench.acquisition.errors import AmbiguousInputError, FormatError
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.signals import open_signals
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.aligned import analysed_signals
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.recordings.inputs import open_input
from pulsebench.app.workflows.files.importing import import_file
from tests.acquisition.formats.binary_files import acq, monitor_tracks, two_streams, vital, xdf
from tests.acquisition.formats.reading import read, roles

START = datetime(2026, 3, 14, 10, tzinfo=UTC)


@pytest.fixture
def saved(tmp_path):
    def save(name, data):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return save


def marks(file):
    return [(round(event.start_s, 3), event.label) for event in file.events]


def test_an_acq_file_needs_no_flag(saved):
    file, samples = read(saved("a.acq", acq()))
    assert roles(file) == {"ecg": "ECG100C", "ppg": "Pulse - PPG100C"}
    assert [(c.unit, c.native_rate_hz) for c in file.info.channels] == [("mV", None), ("V", 50)]
    assert (file.info.rate_hz, file.started_at, file.warnings) == (100, START, [])
    assert marks(file) == [(1.5, "Stand up")]
    np.testing.assert_allclose(samples[:-1], np.outer(np.arange(399) / 100, [1, -1]))


@pytest.mark.parametrize(("made_s", "pause_s"), [(62, 60), (None, 0)])
def test_appended_segments_keep_their_pause_if_it_is_known(saved, made_s, pause_s):
    markers = [(0, "Segment 1", b"apnd", 0), (200, "", b"apnd", made_s), (300, "Sit", b"flag", 0)]
    file, samples = read(saved("a.acq", acq(markers)))
    assert (3 + pause_s, "Sit") in marks(file)
    assert bool(file.warnings) == (not pause_s)
    expected = np.insert(np.arange(400) / 100, 200, [np.nan] * 100 * pause_s)
    np.testing.assert_allclose(samples[:, 0], expected)


def test_real_acq_files_equal_bioread(data):
    import bioread

    for path in sorted((data / "formats" / "acq").glob("*.acq")):
        file, samples = read(path)
        for column, channel in zip(samples.T, bioread.read(str(path)).channels, strict=True):
            own = column[:: channel.frequency_divider][: channel.point_count]
            np.testing.assert_array_equal(own, channel.data)
    # The file counts this marker from elsewhere. It belongs on the top of a wave of the EDA.
    (peak_s,) = (event.start_s for event in file.events if event.label == "EDA Peak")
    assert peak_s == pytest.approx(samples[:30_000, 3].argmax() / 2000, abs=0.3)


@pytest.mark.parametrize(
    ("name", "whole"),
    [("a.acq", acq), ("a.xdf", lambda: xdf(two_streams(9)[1:2])),
     ("a.vital", lambda: gzip.compress(vital(monitor_tracks(30)[:1]), 0))],
)  # fmt: skip
def test_a_file_that_is_cut_short_gives_its_start(saved, name, whole):
    expected = read(saved(name, whole()))[1]
    file, samples = read(saved(name, whole()[:-603]))
    assert "cut short" in file.warnings[0]
    assert len(expected) / 2 < len(samples) < len(expected)
    np.testing.assert_array_equal(samples[:, 0], expected[: len(samples), 0])
    with pytest.raises(FormatError, match="damaged or no"):
        read(saved(name, b"Dear Sir, " * 500))


def test_streams_become_sources_that_agree_in_time(saved, tmp_path):
    path = saved("a.xdf", xdf(two_streams(20)))
    import_file(path, tmp_path / "s.pulse", Subject("S"))
    with Session.open(tmp_path / "s.pulse") as session:
        assert session.started_at.isoformat() == "2026-03-14T10:00:00+01:00"
        assert [(c.name, c.unit) for c in session.info.channels] == [("ECG", "µV")]
        assert [(e.start_s, e.label) for e in session.events()] == [(1.25, "Встать")]
        corrections = corrections_of(session)
        assert str(corrections.sources[0].alignment) == "offset +0.500 s, drift +200 ppm"
        ecg, ppg = analysed_signals(session, corrections).read(100, 1900).T
    np.testing.assert_allclose(ppg, ecg, atol=1e-4, rtol=0)
    with open_input(path) as opened:
        joined = analysed_signals(opened.source, corrections_of(opened.source))
        np.testing.assert_array_equal(joined.read(100, 1900)[:, 1], ppg)
    assert not opened.source.path.exists()


def test_a_channel_or_a_stream_can_be_chosen(saved):
    streams = two_streams(3)
    streams.append(("Chest", *streams[1][1:]))
    path = saved("a.xdf.gz", gzip.compress(xdf(streams)))
    with pytest.raises(AmbiguousInputError) as asked:
        read(path)
    assert asked.value.choices == ("Finger", "Chest", "Chest #4")
    assert roles(read(path, variables="finger")[0]) == {"ppg": "Finger"}
    with open_signals(path, ReadOptions(ecg="3", ppg="2")) as file:
        assert roles(file) == {"ecg": "ECG"}
        assert roles(file.open_stream(file.further[0])) == {"ppg": "ECG"}


@pytest.mark.parametrize("stamping", ["exact", "jittered", "counted back", "shared"])
@pytest.mark.parametrize("lost", [0, 40])
def test_a_short_loss_is_a_gap_and_jitter_is_none(saved, stamping, lost):
    chance, numbers = (
        np.random.default_rng(1),
        np.delete(np.arange(5000), np.s_[2000 : 2000 + lost]),
    )
    late_s = np.repeat(chance.exponential(0.004, len(numbers) // 20), 20)
    true_s = numbers / 250.02
    stamps_s = {
        "exact": true_s,
        "jittered": true_s + chance.normal(0, 0.001, len(numbers)),
        "counted back": (numbers // 20 * 20) / 250.02 + numbers % 20 / 250 + late_s,
        "shared": np.repeat(true_s[19::20], 20) + late_s,
    }[stamping]
    file, samples = read(saved("a.xdf", xdf([("A", "ECG", 250, [], stamps_s, numbers[:, None])])))
    assert (file.info.rate_hz, file.warnings) == (250, [])
    held = np.flatnonzero(np.isfinite(samples[:, 0]))
    np.testing.assert_array_equal(samples[held, 0], numbers)
    np.testing.assert_allclose(held, numbers, atol=bool(lost))


def test_real_xdf_files_keep_every_sample(data):
    from pyxdf import load_xdf

    for path in sorted((data / "formats" / "xdf").glob("*.xdf")):
        file, samples = read(path)
        streams = load_xdf(path, dejitter_timestamps=False)[0]
        (numeric,) = (s for s in streams if getattr(s["time_series"], "size", 0))
        np.testing.assert_array_equal(samples[np.isfinite(samples[:, 0])], numeric["time_series"])
        assert len(samples) / file.info.rate_hz == pytest.approx(
            np.ptp(numeric["time_stamps"]), abs=1.1
        )


def test_a_vital_file_needs_no_flag(saved):
    file, samples = read(saved("a.vital", gzip.compress(vital(monitor_tracks(60)))))
    assert roles(file) == {"ecg": "Monitor/ECG_II", "ppg": "Monitor/PLETH"}
    assert file.started_at.isoformat() == "2026-03-14T19:00:00+09:00"
    assert marks(file) == [(1.5, "Case started")]
    assert [(r.end_s, r.sbp, r.dbp) for r in file.readings] == [(50, 120, 80)]
    np.testing.assert_array_equal(samples[:-1, 1:], np.outer(np.arange(5999), [0.5, 0.25]) + 1)


@pytest.mark.parametrize("jitter_s", [0, 0.05])
def test_a_lost_record_is_a_gap_and_a_late_one_hides_no_sample(saved, jitter_s):
    name, rate_hz, records = monitor_tracks(40)[1]
    late = [(s + jitter_s * (s % 3 == 1), values) for s, values in records if s != 20]
    samples = read(saved("a.vital", vital([(name, rate_hz, late + late[:3])])))[1][:, 0]
    expected = np.arange(4000) / 2 + 1
    expected[2000:2100] = np.nan
    np.testing.assert_array_equal(samples, expected)


def test_what_vitaldb_packs_comes_back_with_its_gap(saved, tmp_path):
    import vitaldb

    name, rate_hz, records = monitor_tracks(5)[1]
    path = saved("a.vital", gzip.compress(vital([(name, rate_hz, records[:2] + records[3:])])))
    vitaldb.VitalFile(str(path)).to_vital(str(tmp_path / "packed.vital"))
    np.testing.assert_array_equal(read(tmp_path / "packed.vital")[1], read(path)[1])
