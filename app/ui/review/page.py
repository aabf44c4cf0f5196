"""One open session: its bars, chart, overview and side panel, wired together."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QPoint, Qt, QUrl
from PySide6.QtGui import QDesktopServices, QResizeEvent
from PySide6.QtWidgets import QFileDialog, QMenu, QWidget

from pulsebench.app.analysis.references import follows_readings, given_readings
from pulsebench.app.edits.corrections import corrected_stem
from pulsebench.app.edits.editor import Editor
from pulsebench.app.errors import EXPECTED_ERRORS
from pulsebench.app.recordings.times import SessionTimes
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.files.sources_menu import SourcesMenu
from pulsebench.app.ui.review.bars import StatusLine, TitleBar, action_button, menu_button, tool_row
from pulsebench.app.ui.review.chart import Chart
from pulsebench.app.ui.review.commands import Commands
from pulsebench.app.ui.review.corrector import Corrector
from pulsebench.app.ui.review.document import LIVE_CHOICE, Review
from pulsebench.app.ui.review.overview import OverviewStrip
from pulsebench.app.ui.review.side import SidePanel
from pulsebench.app.ui.review.snapshot import save_view
from pulsebench.app.ui.review.steps_panel import StepsPanel
from pulsebench.app.ui.review.viewport import Viewport
from pulsebench.app.ui.widgets.basic import button, column, row
from pulsebench.app.ui.widgets.messages import Banner, confirm, show_error
from pulsebench.app.ui.widgets.progress import ProgressStrip
from pulsebench.app.ui.widgets.table import ItemTable
from pulsebench.app.workflows.review.landmarks import LandmarkKind
from pulsebench.models.progress import Progress
from pulsebench.models.signal.inputs import Span

_PICTURES = {"PNG picture (*.png)": ".png", "SVG drawing (*.svg)": ".svg"}
_SEE_REPORT = "Report shows the day by an estimate that never saw the later ones."
_CALIBRATE_FIRST = "To test the sensor, choose Calibrate under the readings: with the first only."
_ROOMY_PX = 820
_THINGS = {
    LandmarkKind.NOTE: "note",
    LandmarkKind.EXCLUSION: "exclusion",
    LandmarkKind.STEP: "protocol step",
}


class Page(QWidget):
    """Built for one `Review`, and thrown away with it.

    Parameters
    ----------
    read_only
        Why the session cannot be edited; empty if it can.
    reopen, close
        Ask the workspace to open the session afresh, or to close it.
    """

    def __init__(
        self,
        context: Context,
        review: Review,
        read_only: str,
        reopen: Callable[[], object],
        close: Callable[[], object],
    ) -> None:
        super().__init__()
        self._context, self.review, self._read_only = context, review, read_only
        self.view = view = Viewport(review.channels, review.duration_s)
        # Connected first, so that the lanes are current before anything draws.
        review.changed.connect(lambda: view.offer(review.channels))
        view.setParent(self)
        self.corrector = Corrector(self, review, view)
        self.chart, self.overview = Chart(review, view), OverviewStrip(review, view)
        self.commands = Commands(self, self.chart, review, view, self.corrector)
        self.side = SidePanel(context, review, view, self.corrector)
        self.steps = StepsPanel(review, view, self.corrector, context.settings.model)
        self._reporting = False
        self.readout = StatusLine(review, view, self.chart)
        self._refresh = button("Refresh", reopen, "link")
        self.banner, self.progress = Banner(self._refresh), ProgressStrip()
        self.sources = SourcesMenu(self, context, review.session, review.edit)
        self.title = TitleBar(review, *self._file_buttons(close))
        tools = tool_row(self.commands, view, self.progress)
        middle = row(column(self.chart, self.overview, spacing=6), self.side, spacing=6)
        layout = column(self.title, self.banner, tools, middle, self.steps, self.readout, spacing=6)
        layout.setContentsMargins(10, 8, 10, 5)
        layout.setStretch(3, 1)
        self.setLayout(layout)
        self.setFocusProxy(self.chart)
        self._wire()

    def import_cuff(self, path: Path | None = None) -> None:
        """Add readings from a cuff's file, asking for it if none is given."""
        from pulsebench.app.ui.files.cuff_dialog import import_cuff_readings

        if self._read_only:
            show_error(self, "Cuff readings cannot be added", self._read_only)
        elif import_cuff_readings(self, self._context, self.review.session, path):
            self.review.edit(Editor.reload)
            self.side.tabs.setCurrentWidget(self.side.readings)

    def save_picture(self, path: Path) -> None:
        """Save the view as PNG or SVG."""
        try:
            save_view(path, self.review, self.chart, self.overview)
        except EXPECTED_ERRORS as error:
            show_error(self, "The picture was not saved", error)
        else:
            self.view.said.emit(f"Saved {path.name}")

    def open_report(self) -> None:
        """Write the session's report into a folder beside it, and show it in the web browser."""
        from pulsebench.app.workflows.session_report.files import write_session_report
        from pulsebench.app.workflows.session_report.report import ReportRequest, session_report

        session = self.review.session
        request = ReportRequest(self._model_shown(), self.steps.unstored_baseline)
        folder = session.path.with_name(f"{corrected_stem(session)}-report")
        if not os.access(folder.parent, os.W_OK):
            if not (chosen := QFileDialog.getExistingDirectory(self, "Save the report in")):
                return
            folder = Path(chosen, folder.name)

        def write(progress: Progress) -> Path:
            return write_session_report(session_report(session, request, progress), folder)

        task = self.review.start_beside(write)
        self._set_reporting(True)
        self.progress.follow(task, "Writing the report…")
        task.succeeded.connect(self._show_report)
        task.failed.connect(self._refuse_report)
        task.ended.connect(self._set_reporting)

    def menu_at_cursor(self) -> QMenu:
        """Return what can be done where the cursor is."""
        menu, view = QMenu(self), self.view
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addActions([action for action in self.commands.of_marks if action.isEnabled()])
        menu.addActions([self.commands.add_reading, self.commands.note, self.commands.exclude])
        if self.review.reference:
            menu.addAction(self.commands.calibrate)
        reach_s = 6 / self.chart.time.px_per_s
        for landmark in self.review.landmarks if self.review.session.writable else ():
            here = landmark.start_s - reach_s <= view.cursor_s <= landmark.end_s + reach_s
            if here and landmark.id is not None:
                thing = _THINGS.get(landmark.kind, "event")
                menu.addSeparator()
                menu.addAction(f"Change this {thing}…", partial(self.corrector.alter, landmark))
                menu.addAction(f"Remove this {thing}", partial(self.corrector.remove, landmark))
        return menu

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._share_height()

    def _wire(self) -> None:
        chart, corrector = self.chart, self.corrector
        chart.hovered.connect(self.readout.hover)
        chart.mark_dragged.connect(corrector.move_mark)
        chart.mark_wanted.connect(corrector.add_mark)
        chart.span_drawn.connect(corrector.exclude)
        chart.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        chart.customContextMenuRequested.connect(self._show_menu)
        self.review.changed.connect(self._show_state)
        self.review.busy.connect(lambda task: self.progress.follow(task, "Analysing…"))
        self._context.theme_changed.connect(self.review.changed)
        for index, key in enumerate(("Alt+1", "Alt+2", "Alt+3", "Alt+4", "Alt+5")):
            tabs = self.side.tabs
            self.commands.add(None, tabs.tabText(index), key, partial(self._show_tab, index))
            tabs.setTabToolTip(index, key)
        self.commands.look.addSeparator()
        self.commands.add(self.commands.look, "Hide or show the side panel", "S", self._toggle_side)

    def _file_buttons(self, close: Callable[[], object]) -> list[QWidget]:
        commands, view, exports = self.commands, self.view, QMenu(self)
        commands.add(exports, "The session…", "Ctrl+E", lambda: self._export(None))
        commands.add(
            exports,
            "The visible span…",
            "Ctrl+Shift+E",
            lambda: self._export((view.start_s, view.end_s)),
        )
        commands.add(exports, "A summary as PDF…", "", self._summarise)
        commands.add(exports, "This view as PNG or SVG…", "Ctrl+Shift+S", self._ask_picture)
        cuff = commands.add(
            None, "Import cuff readings…", "", self.import_cuff, when=commands.writable
        )
        sleep = action_button(commands.sleep, "Sleep times…")
        results = commands.add(None, "Results by step", "T", self._toggle_steps)
        results.setCheckable(True)
        report = commands.add(
            None, "Report", "Shift+T", self.open_report, when=lambda: not self._reporting
        )
        report.setToolTip("Write this session's report, and open it in the web browser (Shift+T)")
        return [
            action_button(commands.undo),
            action_button(commands.redo),
            action_button(cuff, cuff.text()),
            *[sleep] * SessionTimes.usual(self.review.session).by_clock,
            menu_button("Sources", self.sources),
            action_button(results),
            action_button(report),
            menu_button("Export", exports),
            action_button(commands.add(None, "Close", "Ctrl+W", close)),
        ]

    def _model_shown(self) -> str:
        """Return the estimator for an export, which cannot be what was seen live."""
        choices = (choice for choice in self.review.choices if choice not in ("", LIVE_CHOICE))
        return next(choices, self._context.settings.model)

    def _export(self, span: Span | None) -> None:
        from pulsebench.app.ui.files.export_dialog import export_sessions

        export_sessions(self, self._context, self.review.session, self._model_shown(), span)

    def _summarise(self) -> None:
        from pulsebench.app.ui.files.export_dialog import save_summary

        save_summary(self, self._context, self.review.session, self._model_shown())

    def _ask_picture(self) -> None:
        usual = str(self.review.session.path.with_name(corrected_stem(self.review.session)))
        name, kind = QFileDialog.getSaveFileName(
            self, "Save this view", usual, ";;".join(_PICTURES)
        )
        if name:
            path = Path(name)
            if path.suffix.lower() not in _PICTURES.values():
                path = Path(name + _PICTURES.get(kind, ".png"))
                # The dialog has not asked about replacing a file of the completed name.
                if path.exists() and not confirm(
                    self, f"Replace {path.name}?", "It exists already.", "Replace"
                ):
                    return
            self.save_picture(path)

    def _toggle_side(self) -> None:
        self.side.setVisible(self.side.isHidden())
        self.chart.setFocus()

    def _toggle_steps(self) -> None:
        self.steps.setVisible(self.steps.isHidden())
        self._share_height()
        self.steps.refresh()
        self.chart.setFocus()

    def _share_height(self) -> None:
        """On a low screen the table takes the overview's room, and the window keeps its size."""
        has_table = not self.steps.isHidden()
        self.overview.setHidden(has_table and self.height() < _ROOMY_PX)
        self.side.setMinimumHeight(self.chart.minimumHeight() * has_table)
        self.steps.fit_height()

    def _set_reporting(self, reporting: bool = False) -> None:
        self._reporting = reporting
        self.commands.refresh()

    def _show_report(self, page: Path) -> None:
        if QDesktopServices.openUrl(QUrl.fromLocalFile(page)):
            self.view.said.emit(f"Saved the report in {page.parent.name}")
        else:
            self.banner.say(f"No web browser could be started. The report is {page}", "warning")

    def _refuse_report(self, error: Exception) -> None:
        show_error(self, "No report was written", error)

    def _show_tab(self, index: int) -> None:
        if not self.side.tabs.isTabVisible(index):
            return
        self.side.show()
        self.side.tabs.setCurrentIndex(index)
        if table := self.side.tabs.currentWidget().findChild(ItemTable):
            table.setFocus()

    def _show_menu(self, place: QPoint) -> None:
        self.menu_at_cursor().popup(self.chart.mapToGlobal(place))

    def _following(self) -> str:
        """Return a caution if the estimate's course is that of the readings that calibrate it."""
        given = given_readings(self.review.calibration, self.review.corrections)
        if not follows_readings(given):
            return ""
        has_day_page = self.review.session.started_at is not None
        return (
            f"{len(given)} readings calibrate, so the estimate here only follows them, whatever "
            "the sensor saw. "
        ) + (_SEE_REPORT if has_day_page else _CALIBRATE_FIRST)

    def _show_state(self) -> None:
        review = self.review
        cut = not review.session.finished and not self._read_only
        end = review.times.text(review.duration_s)
        interrupted = f"This recording was interrupted. It is kept up to {end}."
        texts = filter(
            None, (self._read_only, interrupted * cut, review.problem, self._following())
        )
        self.banner.say(" ".join(texts), "warning" if review.problem else "info")
        self._refresh.setVisible(bool(self._read_only or review.problem))
