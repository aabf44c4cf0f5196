from dataclasses import replace

import numpy as np
import pytest

from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Role
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.edits.wording import parse_clock, precise_clock
from pulsebench.app.errors import WorkflowError
from pulsebench.app.workflows.review import opening
from pulsebench.app.workflows.review.channels import lane_channels
from pulsebench.app.workflows.review.landmarks import next_doubtful
from pulsebench.app.workflows.review.traces import nearest_crest, read_traces
from pulsebench.models.signal.beats import Fault, blank_beats
from pulsebench.models.signal.inputs import SignalSettings
from tests.app.workflows.review.sessions import INFO, RATE_HZ, begin_session, samples

UPRIGHT = SignalSettings(ecg_inverted=False, ppg_inverted=False, mains_hz=50)


def lanes(session):
    return lane_channels(session, corrections_of(session))


def test_a_close_raw_view_is_the_samples_in_millivolts(session):
    ecg, ppg = read_traces(lanes(session), 10, 11, 900, None)
    index = np.rint(ecg.times_s * RATE_HZ).astype(int)
    assert ecg.times_s[0] <= 10 and ecg.times_s[-1] >= 11
    np.testing.assert_array_equal(ecg.high, samples()[index, 0] * 0.001)
    np.testing.assert_array_equal(ppg.low, samples()[index, 1])
    assert (ecg.unit, ppg.unit) == ("mV", "counts")


@pytest.mark.parametrize("settings", [None, UPRIGHT])
@pytest.mark.parametrize("span", [(95, 110), (0, 150)])
def test_a_gap_stays_a_gap_at_any_zoom(session, settings, span):
    ecg, _ = read_traces(lanes(session), *span, 300, settings)
    assert 300 <= len(ecg.low) <= 610
    assert np.isnan(ecg.low[np.abs(ecg.times_s - 102) < 1.5]).all()
    assert np.isfinite(ecg.low[np.abs(ecg.times_s - 102) > 2.5]).all()


def test_a_spike_of_one_sample_shows_in_the_widest_view(tmp_path):
    spiked = samples().copy()
    spiked[20_001, 1] = 30_000
    with Session.create(tmp_path / "a.pulse", INFO, Subject("S"), None) as session:
        session.append(0, spiked)
        _, ppg = read_traces(lanes(session), 0, 150, 100, UPRIGHT)
    assert ppg.high.max() == 30_000
    assert ppg.times_s[ppg.high.argmax()] == pytest.approx(80, abs=1.5)


def test_a_new_mark_finds_the_crest_beside_it(session):
    crest_s = (2500 + samples()[2500:2750, 0].argmax()) / RATE_HZ
    found_s = nearest_crest(lanes(session), Role.ECG, crest_s + 0.03, 0.05, UPRIGHT)
    assert found_s == pytest.approx(crest_s, abs=0.005)
    assert nearest_crest(lanes(session), Role.ECG, 102, 0.05, UPRIGHT) == 102


def test_a_doubtful_beat_is_found_hours_away_in_either_direction():
    beats = blank_beats(20_000)
    beats["time_s"], beats["quality"] = np.arange(20_000), 1
    beats["fault"][5], beats["quality"][19_000] = Fault.MOVEMENT, 0.1

    def between(start_s, end_s):
        return beats[(beats["time_s"] >= start_s) & (beats["time_s"] <= end_s)]

    def found(now_s, step):
        beat = next_doubtful(between, now_s, step, 20_000)
        return None if beat is None else beat["time_s"]

    assert [found(5, 1), found(19_000, -1), found(19_000, 1), found(5, -1)] == [
        19_000,
        5,
        None,
        None,
    ]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("245.5", 245.5), (" 4:05,5 ", 245.5), ("1:04:05", 3845), ("90:00", 5400), ("0:7", 7)],
)
def test_times_are_read_as_people_type_them(text, seconds):
    assert parse_clock(text) == seconds
    assert parse_clock(precise_clock(seconds)) == seconds


@pytest.mark.parametrize("text", ["", "4:75", "1:2:3:4", "soon", "nan", "1:61:00"])
def test_what_is_no_time_is_refused(text):
    with pytest.raises(WorkflowError, match="is no time"):
        parse_clock(text)


def test_a_time_is_rounded_as_a_whole():
    assert precise_clock(59.9996) == "1:00.000"


def test_a_session_that_cannot_be_edited_opens_read_only_and_says_why(tmp_path, monkeypatch):
    def reason():
        session, why = opening.open_for_review(path)
        with session:
            assert session.writable == (why == "")
        return why

    path = tmp_path / "a.pulse"
    with begin_session(path) as recording:
        assert "still being recorded" in reason()
        recording.finish()
        assert "another window" in reason()
    assert reason() == ""
    monkeypatch.setattr(opening.os, "access", lambda *_: False)
    assert "write-protected" in reason()


def test_a_wide_filtered_view_of_fast_samples_has_the_extremes_of_a_close_one(tmp_path):
    info, fast = replace(INFO, rate_hz=1000), Volunteer().generate(40_000)[:, :2]
    with Session.create(tmp_path / "a.pulse", info, Subject("S"), None) as session:
        session.append(0, fast)
        wide, close = (read_traces(lanes(session), 5, 35, bins, UPRIGHT) for bins in (900, 10**6))
    for binned, exact in zip(wide, close, strict=True):
        bin_s = binned.times_s[1] - binned.times_s[0]
        edges = exact.times_s.searchsorted(binned.times_s[1:] - bin_s / 2)
        highs = np.maximum.reduceat(exact.high, edges)[:-1]
        assert np.percentile(abs(binned.high[1:-1] - highs), 95) < 0.03 * np.ptp(highs)
        assert binned.high.max() == pytest.approx(exact.high.max(), rel=0.03)
