"""The banner of alarms, with the button that clears a cuff's hold."""

from PySide6.QtCore import Qt

from pulsebench.app.ui.cuff_hold import ask_to_clear
from pulsebench.app.ui.record.controller import Controller
from pulsebench.app.ui.widgets.basic import button
from pulsebench.app.ui.widgets.messages import Banner


class AlarmBanner(Banner):
    """An alarm cannot be dismissed: it stands for as long as its cause does."""

    def __init__(self, controller: Controller) -> None:
        clear = button("Clear hold…", lambda: self._clear(), tip="After checking arm and cuff")
        super().__init__(clear)
        self._controller = controller
        self.clear_button = clear
        clear.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def show_alarms(self, alarms: dict[str, str]) -> None:
        """Show alarms by topic; none hides the banner."""
        monitor = self._controller.monitor
        self.clear_button.setVisible(bool(alarms and monitor and monitor.cuff_hold))
        self.say("  ".join(alarms.values()), "alarm")

    def _clear(self) -> None:
        if monitor := self._controller.monitor:
            ask_to_clear(self.window(), monitor.cuff_hold, monitor.clear_hold, "Clear hold")
