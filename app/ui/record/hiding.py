"""Keeps the estimate off the screen, so that it cannot sway those who take the readings."""

from contextlib import suppress

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QWidget

from pulsebench.acquisition.errors import SessionError
from pulsebench.app.ui.record.controller import Controller, State
from pulsebench.app.ui.widgets.basic import button, row
from pulsebench.app.ui.widgets.messages import EmptyState
from pulsebench.app.workflows.settings import Settings

_ADVICE = (
    "Review and Study show estimates, so they are covered until the signals stop. "
    "The estimate is still made, and kept with the recording."
)


class HideEstimate(QAction):
    """The switch. It is remembered, and a recording notes when the estimate was out of sight."""

    def __init__(self, settings: Settings, controller: Controller, parent: QWidget) -> None:
        super().__init__("&Hide the estimate while recording", parent, checkable=True)
        self._settings, self._controller = settings, controller
        self._noted = False
        self.setShortcut(QKeySequence("Ctrl+B"))
        self.setAutoRepeat(False)
        self.setChecked(settings.hide_estimate)
        self.toggled.connect(self._switch)
        controller.changed.connect(self._follow_state)

    @property
    def covers_others(self) -> bool:
        """Whether the other workspaces, which could show the running estimate, must be covered."""
        return self.isChecked() and self._controller.monitor is not None

    def make_cover(self) -> QWidget:
        """Return what stands in their place."""
        show = button("Show the estimate", self.toggle)
        return EmptyState("The estimate is hidden", _ADVICE, row(None, show, None))

    def _switch(self, hidden: bool) -> None:
        self._settings.update(hide_estimate=hidden)
        self._note()

    def _follow_state(self) -> None:
        if self._controller.state is State.RECORDING:
            self._note(0.0)
        else:
            self._noted = False

    def _note(self, time_s: float | None = None) -> None:
        monitor, hidden = self._controller.monitor, self.isChecked()
        if monitor and self._controller.state is State.RECORDING and hidden != self._noted:
            self._noted = hidden
            with suppress(SessionError):  # The recording has just ended.
                monitor.mark("Estimate hidden" if hidden else "Estimate shown", time_s)
