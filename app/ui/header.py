"""The top of the window: the workspaces, the state of the recording, Abort and the menus."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QButtonGroup, QFrame, QLabel, QMenuBar, QSizePolicy

from pulsebench.acquisition.cuffs.base import CuffPhase
from pulsebench.app.ui import theme
from pulsebench.app.ui.widgets.basic import button, label, row, set_role
from pulsebench.app.wording import RESEARCH_ONLY, clock_text, counted
from pulsebench.app.workflows.live.monitor import Monitor

WORKSPACES = ("record", "review", "study")


class Header(QFrame):
    """Stays in view in every workspace, so that an alarm and Abort always do."""

    def __init__(self, show: Callable[[str], None], abort: Callable[[], None]) -> None:
        super().__init__()
        self.setProperty("role", "header")
        logo = QLabel()
        logo.setPixmap(theme.icon().pixmap(24, 24))
        self.tabs = {}
        group = QButtonGroup(self)
        for number, name in enumerate(WORKSPACES, 1):
            tab = button(name.capitalize(), partial(show, name), "tab", f"Ctrl+{number}")
            tab.setCheckable(True)
            tab.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            group.addButton(tab)
            self.tabs[name] = tab
        self.state = label()
        self.state.setFont(theme.font(14, bold=True))
        self.simulated = label("SIMULATED DATA", "badge")
        self.simulated.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.abort = button("Abort cuff (F12)", abort, tip="Deflate the cuff now")
        self.menus = QMenuBar()
        self.menus.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Fixed)
        self.setLayout(
            row(
                12,
                logo,
                label("PulseBench", "heading"),
                14,
                row(*self.tabs.values(), spacing=0),
                None,
                self.state,
                self.simulated,
                self.abort,
                None,
                label(RESEARCH_ONLY, "muted"),
                self.menus,
                4,
                spacing=10,
            )
        )
        self.show_monitor(None)

    def show_monitor(self, monitor: Monitor | None) -> None:
        """Say what the rig is doing."""
        self.simulated.setVisible(bool(monitor and monitor.info.simulated))
        self.abort.setVisible(bool(monitor and monitor.can_inflate))
        if not monitor:
            self.state.clear()
            return
        cuff = monitor.cuff_state
        set_role(self.abort, "danger" if cuff and cuff.phase is CuffPhase.MEASURING else "")
        if not monitor.writer:
            self.state.setText("Preview: not recording")
            set_role(self.state, "muted")
            return
        gaps = monitor.data.gap_count
        lost = f" · {counted(gaps, 'gap')}" if gaps else ""
        self.state.setText(f"● Recording {clock_text(monitor.now_s)}{lost}")
        set_role(self.state, "error")
