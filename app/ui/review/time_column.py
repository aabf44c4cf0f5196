"""The column of times in Review's tables."""

from pulsebench.app.recordings.times import SessionTimes
from pulsebench.app.ui.plots.layer import NORMAL, text_width
from pulsebench.app.ui.widgets.table import TableColumn

_LEAST_PX, _PADDING_PX = 62, 16


def time_column(times: SessionTimes) -> TableColumn:
    """Return a column that says how it counts, and is wide enough for the session's last time."""
    width = max(text_width(times.text(times.session.duration_s), NORMAL) + _PADDING_PX, _LEAST_PX)
    tip = "The time of day" + "; +1 is the next day" * times.counts_days
    return TableColumn(times.heading, width, tip=tip if times.by_clock else "From the start")
