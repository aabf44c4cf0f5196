"""The banners that follow a recording into every workspace: its alarms, and what is typed."""

from PySide6.QtCore import Qt, QTimer

from pulsebench.app.ui.cuff_hold import ask_to_clear
from pulsebench.app.ui.record.controller import Controller
from pulsebench.app.ui.record.entries import Entries
from pulsebench.app.ui.widgets.basic import button
from pulsebench.app.ui.widgets.messages import Banner

_INFO_STAYS_MS = 6000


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


class EntryBanner(Banner):
    """A warning stays until it is dismissed or the next recording or preview begins."""

    def __init__(self, controller: Controller, entries: Entries) -> None:
        dismiss = button("Dismiss", lambda: self._dismiss())
        super().__init__(dismiss)
        dismiss.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._controller, self._entries, self._dismiss_button = controller, entries, dismiss
        self._warnings: list[str] = []
        self._info = ""
        self._fading = QTimer(self, singleShot=True, interval=_INFO_STAYS_MS)
        self._fading.timeout.connect(lambda: self._tell("", "info"))
        entries.told.connect(self._tell)
        entries.typed.connect(self.refresh)
        controller.changed.connect(self._follow_state)

    def refresh(self) -> None:
        """Show the open entry if its own field is out of sight, or else the latest news."""
        prompt, urgent = ("", False) if self._entries.in_view else self._entries.prompt()
        text = "  ".join(filter(None, [*self._warnings, prompt or self._info]))
        self._dismiss_button.setVisible(bool(self._warnings))
        self.say(text, "warning" if self._warnings or urgent else "info")

    def _tell(self, text: str, level: str) -> None:
        if level == "info":
            self._info = text
            if text:
                self._fading.start()
        elif text not in self._warnings:
            self._warnings.append(text)
        self.refresh()

    def _follow_state(self) -> None:
        if self._controller.is_running:
            self._dismiss()

    def _dismiss(self) -> None:
        self._warnings.clear()
        self.refresh()
