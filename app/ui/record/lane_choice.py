"""The button on the live traces that chooses which other channels get a lane."""

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from pulsebench.acquisition.stream import Role
from pulsebench.app.ui import theme
from pulsebench.app.ui.widgets.basic import set_role
from pulsebench.app.workflows.live.traces import LiveTraces
from pulsebench.app.workflows.settings import Settings

#: More would leave no lane tall enough to read on a laptop.
_MOST_CHOSEN = 3


class LaneChoice(QPushButton):
    """Sits in the bottom left corner of a plot, and shows only if there is something to choose."""

    changed = Signal()

    def __init__(self, settings: Settings, plot: QWidget) -> None:
        super().__init__("Lanes", plot)
        self._settings, self._plot = settings, plot
        self._titles: list[str] = []
        self.choices = QMenu(self)
        set_role(self, "link")
        self.setFont(theme.font(12))
        self.setToolTip(f"Show up to {_MOST_CHOSEN} other channels. All are stored either way.")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.clicked.connect(lambda: self.choices.popup(self.mapToGlobal(self.rect().bottomLeft())))
        plot.installEventFilter(self)
        self.hide()

    def offer(self, traces: LiveTraces) -> list[str]:
        """List the channels that may be chosen, and return the plain traces to draw.

        The first pressure is always drawn, and so is an ECG or a PPG that the first recorder lacks.
        """
        shown, optional, roles = [], {}, {Role.OTHER.value, *traces.units}
        for name, trace in sorted(traces.plain.items(), key=lambda item: item[1].recorder):
            if trace.role in roles:
                optional[trace.title] = name
            else:
                shown.append(name)
                roles.add(trace.role)
        chosen = [title for title in self._settings.lanes if title in optional][-_MOST_CHOSEN:]
        if list(optional) != self._titles:
            self._list(list(optional))
        for title, action in zip(self._titles, self.choices.actions(), strict=True):
            action.setChecked(title in chosen)
        self.setVisible(bool(optional))
        return shown + [name for title, name in optional.items() if title in chosen]

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.Show):
            self.adjustSize()
            self.move(4, self._plot.height() - self.height())
        return False

    def _list(self, titles: list[str]) -> None:
        self._titles = titles
        self.choices.clear()
        for title in titles:
            action = self.choices.addAction(title.replace("&", "&&"))
            action.setCheckable(True)
            action.triggered.connect(lambda is_on, title=title: self._choose(title, is_on))

    def _choose(self, title: str, is_on: bool) -> None:
        others = [other for other in self._settings.lanes if other != title]
        self._settings.update(lanes=others + [title] * is_on)
        self.changed.emit()
