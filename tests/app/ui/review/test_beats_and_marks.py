import pytest
from PySide6.QtTest import QTest

from pulsebench.app.ui.review.viewport import Tool
from tests.app.ui.review.desk import LEFT, PLAIN


def test_each_pulse_has_its_figure_until_they_would_overprint(desk):
    chart, inspector = desk.page.chart, desk.page.side.inspector
    counts = []
    for span_s in (10, 30, 60):
        desk.view.show(40, span_s)
        desk.settle()
        counts.append((len(chart.beat_figures), sum(p.mark.point == "peak" for p in chart.marks)))
    (near, pulses), (far, more_pulses), (hidden, _) = counts
    assert pulses - 1 <= near <= pulses and 5 < far < more_pulses and not hidden
    desk.view.show(40, 10)
    desk.press("Alt+2")
    assert inspector.pressure.text().removesuffix(" mmHg") in chart.beat_figures
    desk.review.edit(lambda editor: editor.exclude(39, 51, "Talking"))
    desk.settle()
    assert not chart.beat_figures and inspector.pressure.text() == "—"


def test_the_read_out_says_whose_slopes_they_are(desk):
    estimates = desk.review.shown[0].estimation.estimates
    estimates["slopes"], estimates["wants_reading"] = "personal", True
    desk.view.go_to(50)
    assert desk.page.readout.parts()[-1][0] == "personal slopes, a new reading was due"


def test_a_published_method_shows_its_own_marks_and_editing_the_defaults(desk):
    chart = desk.page.chart
    default, _ = desk.place_of("notch")
    desk.review.choose(0, "viunytskyi")
    desk.settle()
    own, place = desk.place_of("notch")
    assert 0 < abs(own.time_s - default.time_s) < 0.1
    assert (
        "Viunytskyi 2023, with inferred points in" in chart.marks_remark and not chart.beat_figures
    )
    QTest.mouseClick(chart.viewport(), LEFT, PLAIN, place)
    assert desk.view.mark is None
    desk.press("M")
    assert desk.view.tool is Tool.MARKS and desk.place_of("notch")[0] == default
    assert chart.marks_remark.startswith("The default's")
    desk.review.edit(
        lambda editor: editor.edit_mark("notch", default.time_s, default.time_s + 0.01)
    )
    desk.press("Esc")
    assert "Viunytskyi" in chart.marks_remark
    assert desk.place_of("notch")[0].time_s == pytest.approx(default.time_s + 0.01, abs=1e-4)
