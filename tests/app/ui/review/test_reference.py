"""Review draws the continuous reference, scores against it, and lets the user say where."""

import pytest

from pulsebench.app.ui import theme
from tests.app.ui.acting import until
from tests.app.ui.review.desk import cells, pixels_in
from tests.continuous_pressure import reference_session


@pytest.fixture
def finger(empty, tmp_path):
    empty.open(reference_session(tmp_path / "S01.pulse", "table"))
    return empty


def scored(desk):
    panel = desk.page.side.reference
    desk.settle()
    until(desk.qtbot, lambda: panel.scoring.found is not None or panel.scoring.problem)
    assert not panel.scoring.problem
    return cells(panel.table)


def measured_pixels(desk):
    chart = desk.page.chart
    rows, _ = pixels_in(chart, theme.colours().text)
    return (rows > chart.lanes[-1].values.top).sum()


def choose(desk, text):
    panel = desk.page.side.reference
    panel.list_choices()
    next(a for a in panel.calibrate.menu().actions() if a.text() == text).trigger()
    desk.settle()


def test_a_beat_table_is_drawn_and_scored_until_its_source_is_left_out(finger):
    side = finger.page.side
    assert side.tabs.currentWidget() is side.reference
    assert [row[0] for row in scored(finger)] == ["Windows", "Beats"]
    assert side.reference.title.text() == "Finger monitor"
    assert "Left out: Physiocal" in side.reference.quality.text()
    finger.press("3")
    assert side.tabs.tabBar().sizeHint().width() <= side.tabs.width()
    drawn = measured_pixels(finger)
    finger.press("Ctrl+Z")
    assert not side.tabs.isTabVisible(side.tabs.indexOf(side.reference))
    assert measured_pixels(finger) < drawn / 2


def test_where_it_calibrates_is_an_edit(finger):
    first = scored(finger)
    finger.press("K")
    assert "too few good beats" in finger.answer(From="2:30", To="2:33")
    assert not finger.answer(From="1:00", To="1:30")
    assert finger.review.calibration.spans == [(60, 90)] and scored(finger) != first
    choose(finger, "With nothing")
    model = finger.review.shown[0].model
    population = model.method.population_text(model.weights)
    assert finger.page.side.reference.calibration.text() == f"{population}."
    finger.view.point(100)
    assert any(population[1:] in text for text, _ in finger.page.readout.parts())
    choose(finger, "With its first good minute")
    assert scored(finger) == first
    finger.press("Ctrl+Z", "Ctrl+Z")
    assert finger.review.calibration.spans == [(60, 90)]
