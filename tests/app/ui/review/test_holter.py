import pytest

from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.audit import audit_trail
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.recordings.times import SessionTimes
from pulsebench.models.validation.sleep import DailyPeriod
from tests.app.ui.acting import click, until, when_asked
from tests.app.ui.review.test_editing import choose
from tests.holter_day import looped_session


def test_sleep_times_are_checked_stored_cleared_and_undone(desk):
    choose(desk.page.commands.correct, "Sleep and waking")
    form = desk.dialog()
    for woke in ("6", "6:30"):
        form.fields["Fell asleep"].setText("23:15")
        form.fields["Woke"].setText(woke)
        form.accept()
        assert "24-hour clock" in form.complaint.text()
    assert str(corrections_of(desk.workspace.session).sleep) == "23:15-06:30"
    (line,) = audit_trail(desk.review.editor.history, desk.review.corrections)
    assert (line.action, line.new) == ("Add sleep and waking times", "23:15-06:30")
    choose(desk.page.commands.correct, "Sleep and waking")
    click(desk.dialog(), "Clear")
    assert corrections_of(desk.workspace.session).sleep is None
    desk.page.corrector.undo()
    assert str(corrections_of(desk.workspace.session).sleep) == "23:15-06:30"


def test_the_import_asks_which_readings_calibrate(desk, tmp_path):
    def confirm(dialog):
        until(desk.qtbot, dialog.is_ready)
        dialog.calibrating.setCurrentText("The first only")
        click(dialog, "Import")

    (tmp_path / "cuff.csv").write_text("start_s,end_s,sbp,dbp\n70,75,131,85\n80,95,132,85\n")
    when_asked(confirm)
    desk.workspace.import_cuff(tmp_path / "cuff.csv")
    reviewed = desk.review.corrections.reviewed
    assert [item.reading.sbp for item in reviewed if not item.calibrates] == [132]


@pytest.mark.parametrize(
    ("sleep", "hours"),
    [
        ("23:00-06:00", [(23, 30)]),
        ("07:00-11:00", [(10 - 1 / 60, 11), (31, 31.5 - 40 / 3600)]),
        ("08:00-09:00", []),
    ],
)
def test_sleep_is_placed_by_the_clock_and_cut_to_the_recording(tmp_path, sleep, hours):
    with Session.open(looped_session(tmp_path / "day.pulse", clip_s=20)) as session:
        times = SessionTimes(session)
        spans = times.spans_of(DailyPeriod.parse(sleep))
        found = [times.clock_s(time_s) / 3600 for span in spans for time_s in span]
    assert found == pytest.approx([hour for span in hours for hour in span])
