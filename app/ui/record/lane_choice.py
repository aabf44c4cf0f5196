"""The button above the live traces that chooses which other channels get a lane."""

from PySide6.QtCore import Signal

from pulsebench.acquisition.stream import Role
from pulsebench.app.ui.record.sweep_bar import MenuLink
from pulsebench.app.workflows.live.traces import LiveTraces
from pulsebench.app.workflows.settings import Settings

#: More would leave no lane tall enough to read on a laptop.
_MOST_CHOSEN = 3


class LaneChoice(MenuLink):
    """Shows only if there is something to choose."""

    changed = Signal()

    def __init__(self, settings: Settings) -> None:
        super().__init__(
            "Lanes", f"Show up to {_MOST_CHOSEN} other channels. All are stored either way."
        )
        self._settings = settings
        self._titles: list[str] = []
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
