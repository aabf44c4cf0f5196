import numpy as np
import pytest
from PySide6.QtWidgets import QMenu

from tests.sources import HOLTER, MONITOR, monitor, three_sources


def test_further_sources_have_lanes_that_follow_the_edits(empty, tmp_path):
    desk = empty
    desk.open(three_sources(tmp_path / "S01.pulse"))
    chart, inspector = desk.page.chart, desk.page.side.inspector

    def names():
        chart.grab()
        return [trace.name for trace in chart.traces]

    assert names() == ["ECG · source 2", "PPG", "Finger pressure · source 3"]
    ecg, _, pressure = chart.traces
    mark, _ = desk.place_of("r")
    assert ecg.at(mark.time_s) > 0.8 * np.nanmax(ecg.high)
    own = monitor().samples.samples[300, 0]
    assert (pressure.unit, pressure.at(MONITOR.offset_s + 3 - 1)) == (
        "mmHg",
        pytest.approx(own / 100),
    )

    (menu,) = (m for m in desk.page.findChildren(QMenu) if m.title() == "Channels")
    menu.aboutToShow.emit()
    next(a for a in menu.actions() if a.text() == "Breathing · source 2").trigger()
    assert names()[-1] == "Breathing · source 2"
    assert chart.traces[-1].at(HOLTER.to_session(10)) == pytest.approx(100 * np.sin(15), abs=1)

    desk.press("Alt+2")
    assert inspector.values["pat_foot_ms"].text().endswith("ms rel.")
    assert inspector.relative.isVisible()
    desk.view.show(0, 2)
    assert len(names()) == 4 and not len(chart.traces[2].times_s)
    desk.press("Ctrl+Z", "Ctrl+Z")
    assert names() == ["PPG"] and not inspector.relative.isVisible()
    desk.press("Ctrl+Y")
    assert names() == ["ECG · source 2", "PPG"]
