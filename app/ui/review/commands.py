"""Everything the user can do in a review, as actions with keys, gathered in menus."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QWidget

from pulsebench.acquisition.stream import Role
from pulsebench.app.edits.audit import title_of
from pulsebench.app.edits.wording import POINT_NAMES
from pulsebench.app.ui.review.corrector import Corrector
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.navigator import Navigator
from pulsebench.app.ui.review.viewport import USUAL_SPAN_S, Tool, Viewport
from pulsebench.app.workflows.review.channels import channel_name
from pulsebench.models.signal.beats import PULSE_POINTS

#: For each tool: its name, its key and how it is used.
TOOLS = {
    Tool.BROWSE: ("Browse", "B", "Drag to pan, scroll to zoom, right-click for more"),
    Tool.CALIPERS: ("Calipers", "C", "Drag to measure; the ends hold on to marks"),
    Tool.MARKS: ("Edit marks", "M", "Drag a mark; double-click to add one; Del deletes"),
    Tool.EXCLUDE: ("Exclude", "X", "Drag over the span to leave out"),
}
_GAIN_STEP = 2**0.5
_CLOCK_TIP = "Show the time of day in place of the time from the start (W)"
_NO_CLOCK_TIP = "This recording's start time is not known. It can be given when importing."


class Commands:
    """Keys that tables also use act only while the chart has the focus."""

    def __init__(
        self, owner: QWidget, chart: QWidget, review: Review, view: Viewport, corrector: Corrector
    ) -> None:
        self._owner, self._chart = owner, chart
        self._review, self._view, self._corrector = review, view, corrector
        self._rules: list[tuple[QAction, Callable[[], bool]]] = []
        self.go, self.look, self.correct = (QMenu(owner) for _ in range(3))
        navigator = Navigator(chart, review, view)
        self.tools = self._add_tools()
        self._add_jumps(navigator)
        self._add_steps(navigator)
        self._add_zoom()
        self._add_looks(navigator)
        self._add_history()
        self.of_marks = self._add_mark_edits()
        self._add_other_edits()
        review.changed.connect(self.refresh)
        view.pointed.connect(self.refresh)

    def add(
        self,
        menu: QMenu | None,
        text: str,
        keys: str,
        run: Callable[[], object],
        *,
        when: Callable[[], bool] | None = None,
        on_chart: bool = False,
    ) -> QAction:
        """Make an action. Several ``keys`` are set apart by spaces; ``when`` enables it."""
        action = QAction(text, self._owner)
        action.setShortcuts([QKeySequence(key) for key in keys.split()])
        action.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        action.setShortcutVisibleInContextMenu(True)
        if keys:
            shown = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
            action.setToolTip(f"{text.rstrip('…')} ({shown})")
        action.triggered.connect(lambda: run())
        (self._chart if on_chart else self._owner).addAction(action)
        if menu:
            menu.addAction(action)
        if when:
            self._rules.append((action, when))
        return action

    def refresh(self) -> None:
        """Enable what can be done now."""
        for action, when in self._rules:
            action.setEnabled(when())
        self.tools[self._view.tool].setChecked(True)
        history = self._review.editor.history
        for action, edits in ((self.undo, history.done), (self.redo, history.undone)):
            text = f"{action.iconText()}: {title_of(edits[-1])}" if edits else action.iconText()
            action.setText(text)
            action.setToolTip(f"{text} ({action.shortcut().toString()})")

    def writable(self) -> bool:
        """Whether the session can be edited."""
        return self._review.session.writable

    def _markable(self, *roles: Role) -> bool:
        info = self._review.signals.info
        return (
            self.writable()
            and self._review.beat_store is not None
            and all(map(info.channel, roles))
        )

    def _add_tools(self) -> dict[Tool, QAction]:
        group, tools = QActionGroup(self._owner), {}
        for tool, (name, key, advice) in TOOLS.items():
            when = self.writable if tool in (Tool.MARKS, Tool.EXCLUDE) else None
            tools[tool] = self.add(None, name, key, partial(self._view.use, tool), when=when)
            tools[tool].setCheckable(True)
            tools[tool].setToolTip(f"{advice} ({key})")
            group.addAction(tools[tool])
        self.add(None, "Put the tool away", "Esc", self._put_away)
        return tools

    def _put_away(self) -> None:
        view = self._view
        view.measure(None)
        view.point(view.cursor_s)
        view.use(Tool.BROWSE)
        self._chart.setFocus()

    def _add_jumps(self, navigator: Navigator) -> None:
        for forwards, backwards, key, jump in (
            ("Next cuff reading", "Previous cuff reading", "R", navigator.reading),
            ("Next doubtful beat", "Previous doubtful beat", "D", navigator.doubtful_beat),
            ("Next event", "Previous event", "E", navigator.event),
            ("Largest error, then the next", "Back to a larger error", "L", navigator.large_error),
        ):
            self.add(self.go, forwards, key, partial(jump, 1))
            self.add(self.go, backwards, f"Shift+{key}", partial(jump, -1))
        self.go.addSeparator()
        self.add(self.go, "Select the next mark", ".", partial(navigator.mark, 1))
        self.add(self.go, "Select the previous mark", ",", partial(navigator.mark, -1))
        self.add(self.go, "A time…", "G", navigator.ask_time)

    def _add_steps(self, navigator: Navigator) -> None:
        view, steps = self._view, self.go.addMenu("Step")
        for text, keys, run in (
            ("A little later", "Right", partial(view.pan, 0.1)),
            ("A little earlier", "Left", partial(view.pan, -0.1)),
            ("A page later", "PgDown Space", partial(view.pan, 1.0)),
            ("A page earlier", "PgUp", partial(view.pan, -1.0)),
            ("To the start", "Home", partial(view.go_to, 0.0)),
            ("To the end", "End", partial(view.go_to, view.duration_s)),
            ("Cursor later", "Shift+Right", partial(navigator.move_cursor, 1)),
            ("Cursor earlier", "Shift+Left", partial(navigator.move_cursor, -1)),
        ):
            self.add(steps, text, keys, run, on_chart=True)

    def _add_zoom(self) -> None:
        view, menu = self._view, self.look
        self.zoom_in = self.add(menu, "Zoom in", "+ =", lambda: view.zoom_to(view.span_s / 2))
        self.zoom_out = self.add(menu, "Zoom out", "-", lambda: view.zoom_to(view.span_s * 2))
        for text, key, span_s in (
            ("Show 2 seconds", "1", 2.0),
            ("Show 10 seconds", "2", USUAL_SPAN_S),
            ("Show a minute", "3", 60.0),
            ("Show 10 minutes", "4", 600.0),
            ("Show the whole recording", "0", view.duration_s),
        ):
            self.add(menu, text, key, partial(view.zoom_to, span_s))
        menu.addSeparator()

    def _add_looks(self, navigator: Navigator) -> None:
        review, view, menu = self._review, self._view, self.look
        self.raw = self.add(menu, "Raw signals", "F", lambda: view.filter(not view.filtered))
        self.raw.setCheckable(True)
        self.raw.setToolTip("Show the samples as recorded, without filters and at any zoom (F)")
        self.clock = self.add(
            menu,
            "Clock time",
            "W",
            lambda: review.write_times(by_clock=not review.times.by_clock),
            when=lambda: review.session.started_at is not None,
        )
        self.clock.setCheckable(True)
        self.clock.setChecked(review.times.by_clock)
        self.clock.setToolTip(_CLOCK_TIP if review.session.started_at else _NO_CLOCK_TIP)
        self.louder = self.add(
            menu, "More gain", "Up", partial(view.amplify, _GAIN_STEP), on_chart=True
        )
        self.softer = self.add(
            menu, "Less gain", "Down", partial(view.amplify, 1 / _GAIN_STEP), on_chart=True
        )
        self.add(menu, "Fit the traces to their lanes", "Shift+F", partial(view.amplify, None))
        channels = menu.addMenu("Channels")
        channels.aboutToShow.connect(lambda: self._list_channels(channels))
        menu.addSeparator()
        self.add(menu, "Calipers from the cursor", "[", partial(navigator.set_caliper, 0))
        self.add(menu, "Calipers to the cursor", "]", partial(navigator.set_caliper, 1))

    def _list_channels(self, menu: QMenu) -> None:
        menu.clear()
        for each in self._review.channels:
            column, text = each.column, each.name
            if channel_name(each.channel) != each.channel.name:
                text += f" — {each.channel.name}"
            if not each.own_column:
                menu.addSeparator()
            action = menu.addAction(
                text.replace("&", "&&"), partial(self._view.toggle_channel, column)
            )
            action.setCheckable(True)
            action.setChecked(column in self._view.columns)

    def _add_history(self) -> None:
        editor, corrector = self._review.editor, self._corrector
        self.undo = self.add(
            self.correct,
            "Undo",
            "Ctrl+Z",
            corrector.undo,
            when=lambda: self.writable() and bool(editor.history.done),
        )
        self.redo = self.add(
            self.correct,
            "Redo",
            "Ctrl+Shift+Z Ctrl+Y",
            corrector.redo,
            when=lambda: self.writable() and bool(editor.history.undone),
        )
        self.undo.setIconText("Undo")
        self.redo.setIconText("Redo")
        self.correct.addSeparator()

    def _add_mark_edits(self) -> list[QAction]:
        view, corrector, menu = self._view, self._corrector, self.correct
        before = len(menu.actions())
        has_ecg, has_ppg = partial(self._markable, Role.ECG), partial(self._markable, Role.PPG)
        self.add(
            menu, "Add an R peak at the cursor", "A", partial(corrector.add_mark, "r"), when=has_ecg
        )
        self.add(
            menu,
            "Add a pulse at the cursor",
            "P",
            partial(corrector.add_mark, "pulse"),
            when=has_ppg,
        )
        points = menu.addMenu("Put a point of the pulse at the cursor")
        for number, point in enumerate(PULSE_POINTS, 1):
            text = f"{number}  {POINT_NAMES[point].capitalize()}"
            self.add(points, text, "", partial(corrector.add_mark, point), when=has_ppg)

        def selected(*points: str) -> Callable[[], bool]:
            return lambda: self._markable() and view.mark is not None and view.mark.point in points

        any_mark, in_pulse = selected("r", *PULSE_POINTS), selected(*PULSE_POINTS)
        for text, keys, run, when in (
            ("Move the mark later", "Ctrl+Right", partial(corrector.nudge_mark, 1), any_mark),
            ("Move the mark earlier", "Ctrl+Left", partial(corrector.nudge_mark, -1), any_mark),
            ("Delete the mark", "Del Backspace", corrector.delete_mark, any_mark),
            (
                "Delete its whole pulse",
                "Shift+Del",
                partial(corrector.delete_mark, whole_pulse=True),
                in_pulse,
            ),
        ):
            self.add(menu, text, keys, run, when=when, on_chart=True)
        menu.addSeparator()
        return menu.actions()[before:]

    def _add_other_edits(self) -> None:
        corrector, add = self._corrector, partial(self.add, self.correct, when=self.writable)
        self.exclude = add("Exclude a span…", "Shift+X", corrector.exclude)
        self.note = add("Add a note…", "N", corrector.note)
        self.add_reading = add("Add a cuff reading…", "Shift+N", corrector.add_reading)
        self.calibrate = add(
            "Calibrate with a span of the reference…",
            "K",
            partial(corrector.calibrate_on_span, further=False),
            when=lambda: self.writable() and self._review.reference is not None,
        )
        self.correct.addSeparator()
        add("Polarity and mains hum…", "", corrector.override_signals)
        self.sleep = add("Sleep and waking times…", "", corrector.set_sleep)
        add("Subject details…", "", corrector.describe_subject)
