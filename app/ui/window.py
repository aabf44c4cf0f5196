"""The main window: three workspaces under one header."""

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QFileDialog, QMainWindow, QStackedWidget, QWidget

from pulsebench.acquisition.formats.readers import SIGNAL_SUFFIXES
from pulsebench.acquisition.session.schema import SUFFIX
from pulsebench.app.ui import theme
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.files.work_dialog import file_filter
from pulsebench.app.ui.header import Header
from pulsebench.app.ui.menus import add_menus
from pulsebench.app.ui.record.banners import AlarmBanner, EntryBanner
from pulsebench.app.ui.record.controller import State
from pulsebench.app.ui.record.workspace import RecordWorkspace
from pulsebench.app.ui.widgets.basic import Grow, button, column, panel
from pulsebench.app.ui.widgets.messages import Banner, confirm
from pulsebench.app.wording import clock_text
from pulsebench.app.workflows import interrupted_sessions
from pulsebench.app.workflows.shutdown import abort_cuffs

if TYPE_CHECKING:
    from pulsebench.app.ui.review.workspace import ReviewWorkspace
    from pulsebench.app.ui.study.workspace import StudyWorkspace
    from pulsebench.app.workflows.study.moments import Moment

_FILE_KINDS = file_filter("Sessions and recordings", (SUFFIX, *SIGNAL_SUFFIXES))


class MainWindow(QMainWindow):
    """Review and Study are built when first shown, which keeps the start quick."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context
        self.setWindowTitle("PulseBench")
        self.setWindowIcon(theme.icon())
        self.setAcceptDrops(True)
        self._review: ReviewWorkspace | None = None
        self._study: StudyWorkspace | None = None
        self._interrupted: Path | None = None
        self.header = Header(self.show_workspace, abort_cuffs)
        self.record = RecordWorkspace(context)
        self.alarm = AlarmBanner(self.record.controller)
        self.entry = EntryBanner(self.record.controller, self.record.entries)
        self.open_interrupted = button("Open it", lambda: self._answer_offer(True), "primary")
        self.offer = Banner(self.open_interrupted, button("Dismiss", self._answer_offer))
        self._stack = QStackedWidget()
        self._stack.addWidget(self.record)
        self.cover = self.record.hiding.make_cover()
        self._stack.addWidget(self.cover)
        self._workspace: QWidget = self.record
        banners = self.alarm, self.entry, self.offer
        self.setCentralWidget(panel(column(self.header, *banners, Grow(self._stack), spacing=0)))
        add_menus(self)
        self._add_abort_key(self)
        QShortcut(QKeySequence("F2"), self, self.record.entries.correct)
        if isinstance(application := QApplication.instance(), QApplication):
            application.focusWindowChanged.connect(self._keep_abort_in_reach)
        self.record.refreshed.connect(self._show_recording)
        self.record.controller.saved.connect(self._update_review)
        context.open_session.connect(self.open_file)
        context.open_moment.connect(self._open_moment)
        context.browse_requested.connect(self.browse)
        context.show_workspace.connect(self.show_workspace)
        self.show_workspace("record")

    @property
    def review(self) -> "ReviewWorkspace":
        """The Review workspace."""
        if not self._review:
            from pulsebench.app.ui.review.workspace import ReviewWorkspace

            self._review = ReviewWorkspace(self.context)
            self._stack.addWidget(self._review)
        return self._review

    @property
    def study(self) -> "StudyWorkspace":
        """The Study workspace."""
        if not self._study:
            from pulsebench.app.ui.study.workspace import StudyWorkspace

            self._study = StudyWorkspace(self.context)
            self._stack.addWidget(self._study)
        return self._study

    def show_workspace(self, name: str) -> None:
        """Show ``record``, ``review`` or ``study``."""
        self._workspace = getattr(self, name)
        self.header.tabs[name].setChecked(True)
        self._show_recording()
        (self.cover if self.cover.isVisible() else self._workspace).setFocus()

    def browse(self) -> None:
        """Ask for files, and open them."""
        folder = self.context.settings.study_folder
        start = str(folder if folder.is_dir() else Path.home())
        names, _ = QFileDialog.getOpenFileNames(self, "Open or import", start, _FILE_KINDS)
        self.open_files([Path(name) for name in names])

    def open_files(self, paths: list[Path]) -> None:
        """Offer to import several recordings at once, or else open the first file."""
        if len(paths) > 1 and not any(path.suffix.lower() == SUFFIX for path in paths):
            self._import(paths)
        elif paths:
            self.open_file(paths[0])

    def open_file(self, path: Path) -> None:
        """Review a session, make a folder the study, or offer to import any other file."""
        from pulsebench.app.recordings.inputs import looks_like_cuff_file
        from pulsebench.app.workflows.files.adding_sources import is_only_a_source

        if path.is_dir():
            self.context.choose_study(path)
            self.show_workspace("study")
        elif path.suffix.lower() == SUFFIX:
            self.show_workspace("review")
            self.review.open(path)
        elif self._review and self._review.session and looks_like_cuff_file(path):
            self.show_workspace("review")
            self._review.import_cuff(path)
        elif self._review and self._review.page and is_only_a_source(path):
            self.show_workspace("review")
            self._review.page.sources.add_file(path)
        else:
            self._import([path])

    def _open_moment(self, moment: "Moment", estimator: str, words: str) -> None:
        before = self.review.page
        if self.review.session and self.review.session.path.resolve() == moment.path:
            before = None
            self.show_workspace("review")
        else:
            self.open_file(moment.path)
        # The page is the one from before if the file could not be opened, or was not imported.
        if (page := self.review.page) and page is not before:
            if estimator and estimator != page.review.choices[0]:
                page.review.choose(0, estimator)
            page.view.show_about(moment.start_s, moment.end_s)
            page.view.said.emit(words)

    def _import(self, paths: list[Path]) -> None:
        from pulsebench.app.ui.files.batch_import_dialog import import_recordings

        sessions = import_recordings(self, self.context, paths)
        if len(sessions) == 1:
            self.open_file(sessions[0])
        elif sessions:
            self.show_workspace("study")

    def offer_interrupted(self) -> None:
        """Offer a session whose recording was cut short, if there is one."""
        found = interrupted_sessions.find()
        self._interrupted, seconds = found[-1] if found else (None, 0.0)
        self.offer.say(
            f"The recording {self._interrupted.name} was interrupted. "
            f"It is kept up to {clock_text(seconds)}."
            if self._interrupted
            else ""
        )

    def shutdown(self) -> None:
        """Close the recording, then everything else."""
        try:
            self.record.shutdown()
        finally:
            if self._review:
                self._review.shutdown()
            if self._study:
                self._study.shutdown()
            self.context.tasks.shutdown()

    def closeEvent(self, event: QCloseEvent) -> None:
        controller = self.record.controller
        if controller.state is State.RECORDING:
            event.ignore()
            question = "A recording is under way. Closing stops it; what is recorded is kept."
            if field := self.record.entries.open_field:
                question += f" So is “{field.text()}”, which you have not entered yet."
            if confirm(self, "Stop and close?", question, "Stop and close", "Keep recording"):
                controller.stop(then=self._close_unless_failed)
        elif controller.state is State.STOPPING:
            # If the disk fails, only this window can say where the last samples went.
            event.ignore()
            controller.stop(then=self._close_unless_failed)
        else:
            self.shutdown()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        self.open_files(paths)

    def _close_unless_failed(self) -> None:
        if not QApplication.activeModalWidget():
            self.close()

    def _answer_offer(self, wanted: bool = False) -> None:
        if path := self._interrupted:
            interrupted_sessions.note_end(path)
            self.context.settings.add_recent(path)
            self.offer_interrupted()
            if wanted:
                self.open_file(path)

    def _update_review(self, saved: Path) -> None:
        """Make a session that was opened while it was recorded whole and editable."""
        session = self._review.session if self._review else None
        # An open dialog may be exporting the session, which must then stay open.
        in_use = QApplication.activeModalWidget()
        if session and session.path.resolve() == saved.resolve() and not in_use:
            self.review.open(saved)

    def _show_recording(self) -> None:
        monitor = self.record.controller.monitor
        elsewhere = self._workspace is not self.record
        covered = elsewhere and self.record.hiding.covers_others
        self._stack.setCurrentWidget(self.cover if covered else self._workspace)
        self.header.show_monitor(monitor)
        self.entry.refresh()
        self.alarm.show_alarms(self.record.controller.alarms() if elsewhere else {})

    def _add_abort_key(self, window: QWidget) -> None:
        window.setProperty("aborts", True)
        QShortcut(QKeySequence("F12"), window, abort_cuffs)

    def _keep_abort_in_reach(self) -> None:
        """A modal dialog blocks the window's shortcuts, so it gets the key as well."""
        dialog = QApplication.activeModalWidget()
        if dialog and not dialog.property("aborts"):
            self._add_abort_key(dialog)
