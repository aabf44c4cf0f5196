"""The demonstrations in the real window: the simulator recording, and a simulated study."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication

from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.lock import is_in_use
from pulsebench.acquisition.session.schema import SUFFIX
from pulsebench.app.errors import WorkflowError, explain
from pulsebench.app.file_names import new_session_path
from pulsebench.app.folders import cache_folder, demo_study_folder
from pulsebench.app.ui.window import MainWindow
from pulsebench.app.workflows.live.readout import estimate_line
from pulsebench.app.workflows.live.rig import Rig

#: This much signal comes at once, so that the first estimates and a cuff reading are there.
HEAD_START_S = 33
_DEMOS_KEPT = 5
_SUBJECT = "DEMO"
_ASK_AGAIN_MS = 100


class Demo:
    """Runs for ``seconds`` after the head start, or until the window is closed.

    Attributes
    ----------
    error
        Why it failed, if it did.
    """

    def __init__(self, seconds: float | None, screenshot: Path | None) -> None:
        self._seconds, self._screenshot = seconds, screenshot
        self._printed_s = 0.0
        self._done = False
        self.error: WorkflowError | None = None

    def begin(self, window: MainWindow) -> None:
        """Start recording into the cache, leaving the user's rig and study as they are."""
        self._window = window
        controller = window.record.controller
        controller.rig, controller.model_name = Rig(f"simulator?ahead={HEAD_START_S}"), "default"
        controller.keeps_awake = False
        window.record.setup.code.setText(_SUBJECT)
        window.record.setup.protocols.setCurrentIndex(0)
        controller.record(new_session_path(_cleared_folder(), _SUBJECT), Subject(_SUBJECT))
        if self._seconds is not None:
            print("Simulated data: it shows the plumbing, not accuracy.")
            window.record.refreshed.connect(self._watch)
            controller.failed.connect(lambda _, error: self._end(explain(error)))

    def _watch(self) -> None:
        monitor = self._window.record.controller.monitor
        if not monitor or self._done:
            return
        findings = monitor.analysis.findings
        for row in findings.estimates[findings.estimates["end_s"] > self._printed_s]:
            self._printed_s = row["end_s"]
            print(estimate_line(row), flush=True)
        if findings.problem:
            self._end(findings.problem)
        elif monitor.now_s >= HEAD_START_S + (self._seconds or 0) and self._printed_s > 20:
            self._done = True
            self._window.record.refresh()
            self._end(_save_screenshot(self._window, self._screenshot))

    def _end(self, problem: str) -> None:
        self._done = True
        self.error = WorkflowError(problem) if problem else None
        QApplication.exit()


class StudyDemo:
    """Shows a simulated study and its scores, for ``seconds`` or until the window is closed.

    Attributes
    ----------
    error
        Why it failed, if it did.
    """

    def __init__(self, seconds: float | None, screenshot: Path | None) -> None:
        self._seconds, self._screenshot = seconds, screenshot
        self.error: WorkflowError | None = None

    def begin(self, window: MainWindow) -> None:
        """Make the study and score the default estimator on it."""
        from pulsebench.app.workflows.study.demo_study import score_demo_study

        self._window, folder = window, demo_study_folder()
        # Not saved, so that the next start has the user's own study again.
        window.context.settings.study = str(folder)
        window.context.study_changed.emit()
        window.show_workspace("study")
        window.study.job_ended.connect(self._tell, Qt.ConnectionType.SingleShotConnection)
        window.study.run("Making the simulated study", partial(score_demo_study, folder))

    def _tell(self) -> None:
        if (outcome := self._window.study.results.outcome) is not None:
            print("Simulated data: it shows the plumbing, not accuracy.")
            print(f"The study is in {demo_study_folder()}\nIts report is {outcome.report}")
        if self._seconds is not None:
            QTimer.singleShot(round(1000 * self._seconds), self._window, self._end)

    def _end(self) -> None:
        window = self._window
        if window.study.busy:
            QTimer.singleShot(_ASK_AGAIN_MS, window, self._end)
            return
        results = window.study.results
        problem = "" if results.outcome else f"{results.title.text()}. {results.banner.text()}"
        if problem := problem or _save_screenshot(window, self._screenshot):
            self.error = WorkflowError(problem)
        QApplication.exit()


def _save_screenshot(window: MainWindow, path: Path | None) -> str:
    """Save a picture of the window if a path is given, and return what went wrong."""
    if path is None:
        return ""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        return explain(error)
    if not window.grab().save(str(path), "PNG"):
        return f"Cannot write the screenshot to {path}."
    print(f"Screenshot saved to {path}")
    return ""


def _cleared_folder() -> Path:
    folder = cache_folder() / "demo"
    for old in sorted(folder.glob(f"{_SUBJECT}_*{SUFFIX}"))[:-_DEMOS_KEPT]:
        if not is_in_use(old):
            for file in folder.glob(f"{old.name}*"):
                file.unlink(missing_ok=True)
    return folder
