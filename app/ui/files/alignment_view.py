"""Where a source lies in a session: the fields that place it, and the beats to judge it by."""

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QPushButton, QSlider, QWidget

from pulsebench.acquisition.alignment import MOST_DRIFT_PPM, MOST_OFFSET_S, Alignment
from pulsebench.app.ui.files.alignment_plots import BeatOverlay, LagOverview, OverlaidBeats
from pulsebench.app.ui.files.work_dialog import form
from pulsebench.app.ui.widgets.basic import Grow, button, column, label, panel, row
from pulsebench.app.ui.widgets.fields import NumberField
from pulsebench.app.workflows.files.adding_sources import SourceMatch
from pulsebench.models.alignment.matching import lags_among

_SHOWN_S = 40
_NUDGE_S = 0.01
_WITHIN_A_BEAT = (
    "Heartbeats tell which beat is which, not the delay within a beat. "
    "Pulses are drawn earlier by their usual delay."
)


class AlignmentView(QWidget):
    """The plots. Its `fields` go into the dialog's side panel.

    Attributes
    ----------
    alignment
        As found or set; None while nothing has placed the source.
    """

    changed = Signal()

    def __init__(self, duration_s: float) -> None:
        super().__init__()
        self._duration_s = duration_s
        self._match: SourceMatch | None = None
        self._session_s = self._source_s = np.empty(0)
        self.alignment: Alignment | None = None
        self.outcome = label(role="heading", wrap=True)
        self.overlay, self.overview = BeatOverlay(), LagOverview(duration_s)
        self.position = QSlider(Qt.Orientation.Horizontal)
        self.position.setPageStep(_SHOWN_S // 2)
        self.position.setMaximum(max(int(np.ceil(duration_s)) - _SHOWN_S, 0))
        self.position.setAccessibleName("Place of the close view in the session")
        self.position.valueChanged.connect(self._draw)
        self.overlay.dragged.connect(self.nudge)
        self.overview.chosen.connect(self._look_at)
        self.fields = self._make_fields()
        self.setLayout(column(self.outcome, Grow(self.overlay), self.overview, self.position))
        self.show_match(None)

    def show_match(self, match: SourceMatch | None, alignment: Alignment | None = None) -> None:
        """Show a match's beats, at ``alignment`` or else at its own; None clears the view."""
        self._match = match
        own, other = (match.beats.session, match.beats.source) if match else (None, None)
        self._session_s, self._source_s = (
            series.heartbeats_s() if series else np.empty(0) for series in (own, other)
        )
        self.by_beats.setEnabled(bool(match and match.alignment))
        self.by_clocks.setEnabled(bool(match and match.hint_s is not None))
        self.fields.setEnabled(bool(match))
        self._place_and_look(alignment or (match.alignment if match else None))

    def nudge(self, by_s: float) -> None:
        """Move the source later, or earlier."""
        self.offset.setValue(self.offset.value() + by_s)

    def _make_fields(self) -> QWidget:
        self.offset = NumberField(suffix=" s", decimals=3, singleStep=0.1)
        self.offset.setToolTip(
            "The session time of the source's time 0: -90 if it began 90 s before"
        )
        self.drift = NumberField(suffix=" ppm", decimals=2, singleStep=5)
        self.drift.setToolTip("Positive if the source's clock runs slow: 100 ppm is 0.36 s an hour")
        for field, most in ((self.offset, MOST_OFFSET_S), (self.drift, MOST_DRIFT_PPM)):
            field.setRange(-most, most)
            field.setKeyboardTracking(False)
            field.valueChanged.connect(self._typed)
        self.nudges: list[QPushButton] = [
            button("−1 beat", lambda: self.nudge(-self._beat_s())),
            button("−10 ms", lambda: self.nudge(-_NUDGE_S)),
            button("+10 ms", lambda: self.nudge(_NUDGE_S)),
            button("+1 beat", lambda: self.nudge(self._beat_s())),
        ]
        self.by_beats = button("Heartbeats", self._place_by_beats)
        self.by_clocks = button("Clocks", self._place_by_clocks, tip="By the two times of day")
        self.together = button(
            "Same start", lambda: self._place_and_look(Alignment()), tip="Both began at once"
        )
        ways = self.by_beats, self.by_clocks, self.together
        for each in (*self.nudges, *ways):
            each.setStyleSheet("QPushButton { padding: 5px 4px; min-width: 0; }")
        return panel(
            column(
                label("PLACE IN THE SESSION", "caption"),
                row(*ways, spacing=4),
                form(("Offset", self.offset), ("Drift", self.drift)),
                row(*self.nudges, spacing=4),
                label(_WITHIN_A_BEAT, "muted", wrap=True),
                spacing=6,
            )
        )

    def _beat_s(self) -> float:
        return float(np.median(np.diff(self._session_s))) if len(self._session_s) > 1 else 1.0

    def _place_by_beats(self) -> None:
        self._place_and_look(self._match.alignment if self._match else None)

    def _place_by_clocks(self) -> None:
        if self._match and self._match.hint_s is not None:
            self._place_and_look(Alignment(round(self._match.hint_s, 3)))

    def _typed(self) -> None:
        self._place(Alignment(self.offset.value(), self.drift.value()))

    def _place(self, alignment: Alignment | None) -> None:
        self.alignment, shown = alignment, alignment or Alignment()
        for field, value in ((self.offset, shown.offset_s), (self.drift, shown.drift_ppm)):
            field.blockSignals(True)
            field.setValue(value)
            field.blockSignals(False)
        self.outcome.setText(self._match.outcome_at(alignment) if self._match else "")
        self._draw()
        self.changed.emit()

    def _place_and_look(self, alignment: Alignment | None) -> None:
        self._place(alignment)
        if len(self._session_s):
            shared_s, _ = lags_among(self._session_s, self._placed_s())
            self._look_at(shared_s[len(shared_s) // 2] if len(shared_s) else 0.0)

    def _look_at(self, time_s: float) -> None:
        self.position.setValue(round(time_s - _SHOWN_S / 2))

    def _placed_s(self) -> np.ndarray:
        return (self.alignment or Alignment()).to_session(self._source_s)

    def _draw(self) -> None:
        beats, match = None, self._match
        if match and (own := match.beats.session) and (other := match.beats.source):
            start_s = self.position.value()
            shown = start_s, start_s + min(_SHOWN_S, self._duration_s)
            beats = OverlaidBeats(own.kind, self._session_s, other.kind, self._placed_s(), shown)
        self.overlay.show_beats(beats)
        self.overview.show_beats(beats)
