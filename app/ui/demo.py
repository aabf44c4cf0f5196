"""The demonstration: the simulator, recording in the real window."""

from pathlib import Path

from PySide6.QtWidgets import QApplication

from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.lock import is_in_use
from pulsebench.acquisition.session.schema import SUFFIX
from pulsebench.app.errors import WorkflowError, explain
from pulsebench.app.file_names import new_session_path
from pulsebench.app.folders import cache_folder
from pulsebench.app.ui.window import MainWindow
from pulsebench.app.workflows.live.readout import estimate_line
from pulsebench.app.workflows.live.rig import Rig

#: This much signal comes at once, so that the first estimates and a cuff reading are there.
HEAD_START_S = 33
_DEMOS_KEPT = 5
_SUBJECT = "DEMO"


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
            self._end(self._save_screenshot(self._screenshot) if self._screenshot else "")

    def _save_screenshot(self, path: Path) -> str:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            return explain(error)
        if not self._window.grab().save(str(path), "PNG"):
            return f"Cannot write the screenshot to {path}."
        print(f"Screenshot saved to {path}")
        return ""

    def _end(self, problem: str) -> None:
        self._done = True
        self.error = WorkflowError(problem) if problem else None
        QApplication.exit()


def _cleared_folder() -> Path:
    folder = cache_folder() / "demo"
    for old in sorted(folder.glob(f"{_SUBJECT}_*{SUFFIX}"))[:-_DEMOS_KEPT]:
        if not is_in_use(old):
            for file in folder.glob(f"{old.name}*"):
                file.unlink(missing_ok=True)
    return folder
