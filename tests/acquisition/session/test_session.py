import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.records import CuffReading, Event, Gap, Subject
from pulsebench.acquisition.session.clockmap import AnchorPicker
from pulsebench.acquisition.session.lock import SessionInUseError, is_in_use
from pulsebench.acquisition.session.results import LIVE
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo

INFO = StreamInfo(1000.0, (Channel("II", Role.ECG), Channel("IR", Role.PPG)), "test rig")
START = datetime(2026, 3, 28, 12, tzinfo=timezone(timedelta(hours=1)))


@pytest.fixture
def session(tmp_path):
    with Session.create(tmp_path / "a b%3F#é.pulse", INFO, Subject("S1", 30), START) as session:
        yield session


@given(arrays(np.float64, st.tuples(st.integers(1, 20), st.just(2))))
def test_any_value_comes_back_exact(tmp_path_factory, samples):
    with Session.create(tmp_path_factory.mktemp("s") / "a.pulse", INFO, Subject("S"), None) as s:
        s.append(0, samples)
        np.testing.assert_array_equal(s.read(0, 99), samples)


def test_everything_is_there_after_reopening_and_the_session_is_one_file(session):
    samples = np.arange(40_000.0).reshape(-1, 2)
    session.append(0, samples[:9000])
    session.append(9500, samples[9500:], "unplugged")
    reading = session.add_reading(CuffReading(1, 2, 120, 80, note="moved"))
    session.add_event(Event(3, 4, "握力"))
    session.finish()
    session.close()
    assert list(session.path.parent.iterdir()) == [session.path]
    with Session.open(session.path) as again:
        samples[9000:9500] = np.nan
        np.testing.assert_array_equal(again.read(-5, 10**9), samples)
        np.testing.assert_array_equal(again.read(8191, 9600), samples[8191:9600])
        assert (again.info, again.subject, again.started_at) == (INFO, Subject("S1", 30), START)
        assert again.gaps() == [Gap(9.0, 9.5, "unplugged")]
        assert (again.readings(), again.events()) == ([reading], [Event(3, 4, "握力")])
        assert again.finished


def test_stored_samples_cannot_be_changed(session):
    session.append(0, np.ones((10, 2)))
    with pytest.raises(SessionError, match="never changes"):
        session.append(5, np.zeros((10, 2)))
    with closing(sqlite3.connect(session.path)) as other, pytest.raises(sqlite3.IntegrityError):
        other.execute("DELETE FROM chunks")


def test_an_existing_file_is_never_overwritten(tmp_path):
    path = tmp_path / "a.pulse"
    path.write_text("precious")
    with pytest.raises(SessionError, match="already exists"):
        Session.create(path, INFO, Subject("S1"), START)
    assert path.read_text() == "precious"


def test_one_writer_at_a_time_but_readers_see_it_grow(session):
    with pytest.raises(SessionInUseError):
        Session.open(session.path, writable=True)
    assert is_in_use(session.path)
    with Session.open(session.path) as reader:
        session.append(0, np.ones((10, 2)))
        assert reader.sample_count == 10
        with pytest.raises(SessionError, match="read-only"):
            reader.add_event(Event(0, 0, "x"))
    session.close()
    assert not is_in_use(session.path)


@pytest.mark.parametrize("writable", [False, True])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda b: b"", "not a PulseBench session"),
        (lambda b: b"time,ecg\n" * 500, "not a PulseBench session"),
        (lambda b: b[:68] + b"ELSE" + b[72:], "not a PulseBench session"),
        (lambda b: b[: len(b) // 2], "damaged"),
        (lambda b: b[:63] + b"\x63" + b[64:], "format 99"),
    ],
)
def test_a_bad_file_is_refused_untouched(session, spoil, cause, writable):
    session.close()
    spoilt = spoil(session.path.read_bytes())
    session.path.write_bytes(spoilt)
    with pytest.raises(SessionError, match=cause):
        Session.open(session.path, writable=writable)
    assert session.path.read_bytes() == spoilt
    assert list(session.path.parent.iterdir()) == [session.path]


def test_a_flipped_bit_is_noticed(session):
    session.append(0, np.full((100, 2), float(0x4142)))
    session.close()
    session.path.write_bytes(session.path.read_bytes().replace(b"BABABA", b"BACABA", 1))
    with Session.open(session.path) as again, pytest.raises(SessionError, match="checksum"):
        again.read(0, 100)


@pytest.mark.parametrize("finish", [False, True])
def test_the_envelope_holds_the_true_extremes_at_every_scale(session, finish):
    samples = np.random.default_rng(1).integers(0, 4096, (600_001, 2)).astype(float)
    samples[432_101] = 9999
    session.append(0, samples)
    if finish:
        session.finish()
    for start, stop, bins in [(0, 600_001, 100), (5, 500_000, 1500), (431_000, 433_000, 1500)]:
        found = session.envelope(start, stop, bins)
        assert bins <= len(found.low) <= 2 * bins + 2
        assert found.high.max() == 9999
        for k in (0, 7, len(found.low) - 1):
            first = found.start + k * found.bin_samples
            inside = samples[first : first + found.bin_samples]
            np.testing.assert_array_equal(found.low[k], inside.min(0))
            np.testing.assert_array_equal(found.high[k], inside.max(0))


def test_a_gap_of_weeks_takes_no_room(session):
    session.append(0, np.full((10, 2), 1.0))
    session.append(1_700_000_000, np.full((10, 2), 2.0))
    session.finish()
    high = session.envelope(0, session.sample_count, 1000).high[:, 0]
    assert (high[0], high[-1], np.isnan(high[1:-1]).all()) == (1, 2, True)
    assert session.path.stat().st_size < 400_000


def test_results_are_read_back_and_live_ones_stay(session):
    rows = np.zeros(2000, [("time_s", "f8"), ("status", "S4"), ("features", "f4", (3,))])
    rows["time_s"] = np.arange(2000)
    live = session.results.add(LIVE, "default", "1.0")
    session.results.append(live, "beats", rows)
    np.testing.assert_array_equal(session.results.read(live, "beats"), rows)
    with pytest.raises(SessionError, match="never removed"):
        session.results.drop(live)


def test_a_reading_after_a_day_at_200_ppm_lands_within_a_second(session):
    picker, rng = AnchorPicker(1000), np.random.default_rng(0)
    with session.transaction():
        for second in range(1, 86_401):
            if anchor := picker.observe(round(second * 1000.2), second + rng.exponential(0.05)):
                session.add_clock_anchor(*anchor)
    # Summer time began during the night; the instant is what counts.
    moment = (START + timedelta(seconds=86_390)).astimezone(UTC)
    assert session.signal_time(moment) == pytest.approx(86_390 * 1.0002, abs=0.1)
    assert picker.current().to_signal(86_390) == pytest.approx(86_390 * 1.0002, abs=0.1)
    assert session.clock.drift_ppm == pytest.approx(200, abs=1)
