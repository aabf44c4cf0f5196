"""Offers to recover a damaged session, does it, and shows what was lost."""

from pathlib import Path

from PySide6.QtWidgets import QBoxLayout, QFileDialog, QLineEdit, QPlainTextEdit, QWidget

from pulsebench.acquisition.errors import DescriptionLostError
from pulsebench.acquisition.session.schema import SUFFIX
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.files.work_dialog import WorkDialog, form
from pulsebench.app.ui.widgets.basic import button, column, label, row
from pulsebench.app.workflows.damaged_sessions import UNCHECKED_NOTICE, recover, recovered_path

_OFFER = (
    "All that is intact can be copied into a new session. What is lost becomes gaps, and is "
    "listed here. The damaged file is not changed."
)
_SESSIONS = f"Sessions (*{SUFFIX})"


class RecoverDialog(WorkDialog):
    """Is accepted when the user asks to open the new session.

    Attributes
    ----------
    recovered
        The new session, once it is whole.
    """

    def __init__(self, parent: QWidget | None, context: Context, path: Path, cause: str) -> None:
        super().__init__(parent, context, "Recover a damaged session", "Recover")
        self.recovered: Path | None = None
        self._path = path
        self.subtitle.setText(_OFFER)
        self.banner.say(f"{path.name} is damaged: {cause}.", "warning")
        self.target, self.like = QLineEdit(str(recovered_path(path))), QLineEdit()
        self.target.textChanged.connect(self.refresh)
        self.like.setPlaceholderText("A session made with the same device and settings")
        self._like_row = row(self.like, button("Choose…", self._browse_like))
        self._form = form(
            ("Save as", row(self.target, button("Choose folder…", self._browse))),
            ("Signals as in", self._like_row),
        )
        self._form.setRowVisible(self._like_row, False)
        self.body.setLayout(column(self._form, None))
        # Outside the body, which is disabled at the end: the report must scroll and be copied.
        self.report, self._outcome = QPlainTextEdit(readOnly=True), QWidget()
        self._outcome.setLayout(column(self.report, label(UNCHECKED_NOTICE, "muted", wrap=True)))
        self._outcome.hide()
        page = self.footer.parent()
        assert isinstance(page, QBoxLayout)
        page.insertWidget(page.indexOf(self.body), self._outcome, 1)
        self.resize(680, 260)

    def is_ready(self) -> bool:
        return bool(self.target.text().strip())

    def go(self) -> None:
        if self.recovered:
            self.accept()
            return
        out = self._typed_path(self.target)
        out = out if out.suffix.lower() == SUFFIX else out.with_name(out.name + SUFFIX)
        like = self._typed_path(self.like) if self.like.text().strip() else None
        self.work(
            lambda progress: recover(self._path, out, like=like, progress=progress),
            "Recovering",
            lambda report: self._show_report(out, report),
        )

    def fail(self, error: Exception) -> None:
        super().fail(error)
        if isinstance(error, DescriptionLostError):
            self._form.setRowVisible(self._like_row, True)
            self.like.setFocus()

    def _typed_path(self, field: QLineEdit) -> Path:
        return self._path.parent / Path(field.text().strip()).expanduser()

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Save in", str(self._path.parent)):
            self.target.setText(str(recovered_path(Path(folder) / self._path.name)))

    def _browse_like(self) -> None:
        name, _ = QFileDialog.getOpenFileName(
            self, "Signals as in", str(self._path.parent), _SESSIONS
        )
        if name:
            self.like.setText(name)

    def _show_report(self, out: Path, report: list[str]) -> None:
        self.recovered = out
        self.report.setPlainText("\n".join(report))
        self.body.hide()
        self.subtitle.setText(
            f"{self._path.name} was not changed. Move it out of the study's folder, "
            "so that the recording does not count twice."
        )
        self._outcome.show()
        self.resize(self.width(), 400)
        self.conclude(f"Saved {out.name}.", "Open it")
        self.context.study_changed.emit()
