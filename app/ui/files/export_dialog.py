"""Exports a session, a span of it or a study, and saves the printable summary."""

import secrets
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import (
    QButtonGroup,
    QCheckBox,
    QFileDialog,
    QGridLayout,
    QLineEdit,
    QRadioButton,
    QSpinBox,
    QWidget,
)

from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.estimator_titles import estimator_title
from pulsebench.app.edits.corrections import corrected_stem, corrections_of
from pulsebench.app.file_names import first_unused, numbered, safe_name
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.files.summary import draw_summary
from pulsebench.app.ui.files.work_dialog import WorkDialog, form, run_dialog, without_flags
from pulsebench.app.ui.widgets.basic import button, card, column, label, row
from pulsebench.app.ui.widgets.fields import NumberField, combo
from pulsebench.app.ui.widgets.messages import confirm
from pulsebench.app.wording import counted
from pulsebench.app.workflows.files.export.gap_filling import LongGapsError
from pulsebench.app.workflows.files.export.request import FORMATS, ExportRequest
from pulsebench.app.workflows.files.export.run import Exported, export
from pulsebench.models.signal.inputs import Span

_SESSION, _SPAN, _STUDY = "session", "span", "study"
_MOST_SHIFT_DAYS = 36_500


def export_sessions(
    parent: QWidget | None,
    context: Context,
    source: Session | Path,
    model: str = "default",
    span: Span | None = None,
    format_name: str = "csv",
) -> Path | None:
    """Ask how to export, do it, and return where it went.

    Parameters
    ----------
    source
        A session, open or by its path, or a study folder.
    model
        The estimator's name or file.
    span, format_name
        What is offered first: seconds from the start, and a key of `FORMATS`.
    """
    if isinstance(source, Path) and not source.is_dir():
        with Session.open(source) as session:
            return export_sessions(parent, context, session, model, span, format_name)
    dialog = ExportDialog(parent, context, source, model, span)
    dialog.formats[format_name].click()
    run_dialog(dialog)
    return dialog.written


def save_summary(
    parent: QWidget | None, context: Context, session: Session, model: str = "default"
) -> Path | None:
    """Save a session's printable summary, and return the PDF file.

    Parameters
    ----------
    model
        The estimator's name or file.
    """
    return export_sessions(parent, context, session, model, format_name="pdf")


class ExportDialog(WorkDialog):
    """The choices of one export.

    Attributes
    ----------
    written
        The export, once it is whole.
    """

    def __init__(
        self,
        parent: QWidget | None,
        context: Context,
        source: Session | Path,
        model: str,
        span: Span | None,
    ) -> None:
        super().__init__(parent, context, "Export", "Export")
        self.written: Path | None = None
        self._session = source if isinstance(source, Session) else None
        self._study = source.path.parent if isinstance(source, Session) else source
        self._model = model
        self._folder = self._study.resolve().parent / f"{self._study.resolve().name} exports"
        self._named_by_user = False
        self.subtitle.setText(
            f"Edits and exclusions apply. Estimates are by “{estimator_title(model)}”."
        )
        self._make_fields(span)
        self._lay_out()
        self._follow()

    def is_ready(self) -> bool:
        return bool(self.target.text().strip())

    def go(self) -> None:
        if self.written:
            self.accept()
        else:
            self._export(stop_at_long_gaps=True)

    def fail(self, error: Exception) -> None:
        if not isinstance(error, LongGapsError):
            super().fail(error)
        elif confirm(self, "Fill the long gaps?", without_flags(str(error)), "Fill and export"):
            self._export(stop_at_long_gaps=False)

    def _export(self, *, stop_at_long_gaps: bool) -> None:
        scope = self.scope.currentData()
        source = self._session.path if self._session and scope != _STUDY else self._study
        request = ExportRequest(
            self._format,
            self._model,
            self.start.value() if scope == _SPAN else None,
            self.end.value() if scope == _SPAN else None,
            self.days.value() if self.shift.isChecked() else 0,
            self.window_s.value(),
            stop_at_long_gaps,
        )
        out = self._folder / Path(self.target.text().strip()).expanduser()
        self.banner.say("")
        self.work(
            lambda progress: export(source, out, request, progress, draw_summary),
            "Exporting",
            lambda exported: self._exported(out, exported),
        )

    @property
    def _format(self) -> str:
        return next(name for name, choice in self.formats.items() if choice.isChecked())

    def _make_fields(self, span: Span | None) -> None:
        self.formats = {name: QRadioButton(title) for name, (title, _) in FORMATS.items()}
        self.formats["csv"].setChecked(True)
        group = QButtonGroup(self)
        for choice in self.formats.values():
            group.addButton(choice)
        group.buttonClicked.connect(self._follow)
        scopes = {_STUDY: f"Every session in “{self._study.resolve().name}”"}
        if self._session:
            scopes = {_SESSION: "This whole session", _SPAN: "A span of this session", **scopes}
        self.scope = combo(scopes)
        self.scope.setCurrentIndex(1 if span and self._session else 0)
        self.scope.currentIndexChanged.connect(self._follow)
        duration_s = self._session.duration_s if self._session else 0.0
        self.start, self.end = (NumberField(suffix=" s", maximum=duration_s) for _ in range(2))
        for box, time_s in zip((self.start, self.end), span or (0.0, duration_s), strict=True):
            box.setValue(time_s)
        self.window_s = QSpinBox(suffix=" s", minimum=5, maximum=600, singleStep=5)
        self.window_s.setValue(int(ExportRequest.window_s))
        self.shift = QCheckBox("Shift them, for sharing")
        self.shift.toggled.connect(self._follow)
        self.days = QSpinBox(suffix=" days", minimum=-_MOST_SHIFT_DAYS, maximum=_MOST_SHIFT_DAYS)
        self.days.setValue(-365 - secrets.randbelow(3000))
        self.days.setToolTip("The export does not record this number. Note it if you need it.")
        self.target = QLineEdit()
        self.target.textEdited.connect(self._target_edited)
        self._reveal = button("Show in folder", self._show_folder)

    def _lay_out(self) -> None:
        grid = QGridLayout()
        grid.setHorizontalSpacing(18)
        grid.setVerticalSpacing(10)
        grid.setColumnStretch(1, 1)
        for place, (name, choice) in enumerate(self.formats.items()):
            grid.addWidget(choice, place, 0)
            grid.addWidget(label(FORMATS[name][1], "muted"), place, 1)
        self._span_row = row(self.start, label("to", "muted"), self.end, None)
        self._window_row = row(self.window_s, None)
        self._form = form(
            ("What", self.scope),
            ("Span", self._span_row),
            ("Window", self._window_row),
            ("Dates", row(self.shift, self.days, None)),
            ("Save as", row(self.target, button("Choose folder…", self._browse))),
        )
        self.body.setLayout(column(card(grid, margin=14), self._form, None, spacing=14))
        self.footer.insertWidget(0, self._reveal)
        self._reveal.hide()
        self.resize(720, 490)

    def _follow(self) -> None:
        self._form.setRowVisible(self._span_row, self.scope.currentData() == _SPAN)
        self._form.setRowVisible(self._window_row, self._format == "hdf5")
        self.days.setEnabled(self.shift.isChecked())
        if not self._named_by_user:
            self.target.setText(str(self._suggestion()))
        self.refresh()

    def _suggestion(self) -> Path:
        stem, single = self._study.resolve().name, self.scope.currentData() != _STUDY
        if self._session and single:
            # A session's own name usually holds its date.
            code = safe_name(corrections_of(self._session).subject.code)
            stem = code if self.shift.isChecked() else corrected_stem(self._session)
        is_file = self._format == "pdf" or (self._format == "edf" and single)
        ending = f"{'.' if is_file else '_'}{self._format}"
        return first_unused(self._folder / f"{name}{ending}" for name in numbered(stem))

    def _target_edited(self) -> None:
        self._named_by_user = True
        self.refresh()

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(
            self, "Export into", str(self._folder.parent)
        ):
            self._folder, self._named_by_user = Path(folder), False
            self._follow()

    def _exported(self, out: Path, exported: Exported) -> None:
        self.written = out
        done = f"Exported {counted(exported.session_count, 'session')} to {out.name}."
        notes = [without_flags(warning) for warning in exported.warnings[:4]]
        if exported.left_out:
            names = ", ".join(path.name for path in exported.left_out)
            notes.insert(0, f"Left out as unreadable: {names}. Open each in Review to recover it.")
        text = " ".join([done, *["The data is simulated."] * exported.simulated, *notes])
        self.conclude(text, "Done")
        self.banner.say(text, "warning" if exported.left_out else "info")
        self._reveal.show()

    def _show_folder(self) -> None:
        if self.written:
            folder = self.written if self.written.is_dir() else self.written.parent
            QDesktopServices.openUrl(QUrl.fromLocalFile(folder))
