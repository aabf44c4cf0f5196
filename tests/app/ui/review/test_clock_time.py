"""Axes, tables and fields go by the clock when asked, and by themselves in a long recording."""

from datetime import datetime

import pytest

from pulsebench.acquisition.records import CuffReading, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.errors import WorkflowError
from pulsebench.app.recordings.times import SessionTimes
from pulsebench.app.ui.plots.scales import TimeScale
from tests.app.ui.review.desk import cells
from tests.app.workflows.review.sessions import INFO, RATE_HZ, samples

HOUR_S = 3600
EVENING = datetime(2025, 3, 4, 21, 12, 7)


def sparse_session(path, hours, started_at=EVENING):
    """Return an open session with half a minute of signal at each end."""
    session, piece = Session.create(path, INFO, Subject("H01"), started_at), samples()[:7500]
    session.append(0, piece)
    session.append(hours * HOUR_S * RATE_HZ - len(piece), piece, "battery changed")
    session.add_reading(CuffReading(hours * HOUR_S - 25, hours * HOUR_S - 7, 120, 80))
    return session


def labels(plot):
    return [text for _, text in plot.time.ticks]


def test_a_key_puts_axes_tables_and_fields_on_the_clock(desk):
    page = desk.page
    assert labels(page.chart)[0] == "0:00" and cells(page.side.readings.table)[1][1] == "1:15"
    desk.press("W")
    assert labels(page.chart)[0] == labels(page.overview)[0] == "09:30:00"
    assert cells(page.side.readings.table)[1][1] == "09:31:15"
    desk.press("G")
    assert "24-hour clock" in desk.answer(Time="75")
    assert not desk.answer(Time="9:31") and desk.view.cursor_s == 60
    desk.press("N")
    assert not desk.answer(Note="Sneezed", At="09:31:02,5")
    assert desk.review.corrections.notes[0].time_s == 62.5
    desk.press("Alt+3")
    assert ["09:31:02", "Note", "Sneezed"] in cells(page.side.events.table)
    desk.press("Alt+4")
    assert "at 09:31:02.500" in cells(page.side.audit.table)[0][1]
    desk.press("W")
    assert "at 1:02.500" in cells(page.side.audit.table)[0][1]


@pytest.mark.parametrize(("started_at", "time"), [(EVENING, "04:12:00"), (None, "6:59:53")])
def test_a_long_recording_opens_on_the_clock_if_it_has_one(empty, tmp_path, started_at, time):
    with sparse_session(tmp_path / "H01.pulse", 7, started_at) as session:
        session.finish()
    empty.open(tmp_path / "H01.pulse")
    assert cells(empty.page.side.readings.table)[0][1] == time
    clock = empty.page.commands.clock
    assert clock.isChecked() == clock.isEnabled() == bool(started_at)
    assert ("00:00 +1" in labels(empty.page.overview)) == bool(started_at)


def test_a_time_of_day_that_comes_twice_names_its_day(tmp_path):
    with sparse_session(tmp_path / "H01.pulse", 26) as session:
        times, first_s, second_s = SessionTimes.usual(session), 2873, 2873 + 24 * HOUR_S
        assert [times.text(first_s), times.text(second_s)] == ["22:00:00", "22:00:00 +1"]
        assert times.text(first_s + 2 * HOUR_S - 0.0004, 3) == "00:00:00.000 +1"
        assert [times.parse("22:00", near_s) for near_s in (0, 80_000)] == [first_s, second_s]
        assert [times.parse("22:00 +1", 0), times.parse("22.00+0", 80_000)] == [second_s, first_s]
        assert times.parse("20:00", 0) == first_s + 22 * HOUR_S
        for wrong in ("24:00", "9:60", "9", "", "9:30 pm"):
            with pytest.raises(WorkflowError, match="no time of day"):
                times.parse(wrong, 0)


def test_ticks_and_typed_times_follow_the_clock_of_a_slow_recorder(tmp_path):
    with sparse_session(tmp_path / "H01.pulse", 10) as session:
        session.add_clock_anchor(10 * HOUR_S * RATE_HZ, 10 * HOUR_S + 20)
        times = SessionTimes.usual(session)
        ticks = TimeScale(0, 900, 35_000, 35_010).written_as(times).ticks
        assert len(ticks) == 10
        for time_s, text in ticks:
            assert f"{session.wall_time(time_s + 0.01):%H:%M:%S}" == text
            assert times.parse(text, 0) == pytest.approx(time_s, abs=0.01)
