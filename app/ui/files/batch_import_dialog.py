"""Imports many recordings with one set of choices, and subject codes from their names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QFileDialog, QInputDialog, QLayout, QLineEdit, QWidget

from pulsebench.acquisition.formats.options import NONE, ReadOptions
from pulsebench.acquisition.formats.readers import SIGNAL_SUFFIXES
from pulsebench.acquisition.records import subject_key
from pulsebench.acquisition.stream import Role
from pulsebench.app.errors import WorkflowError
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.files.import_dialog import ImportDialog
from pulsebench.app.ui.files.work_dialog import file_filter, form, run_dialog, without_flags
from pulsebench.app.ui.widgets.basic import Grow, button, column, label
from pulsebench.app.ui.widgets.table import STRETCH, Cell, ItemTable, TableColumn
from pulsebench.app.wording import counted
from pulsebench.app.workflows.files.batch_import import (
    ImportOutcome,
    import_all,
    plan_imports,
    recordings_among,
)
from pulsebench.app.workflows.files.subject_codes import PLACEHOLDER, subject_codes
from pulsebench.models.progress import Progress

_FILTER = file_filter("Recordings", SIGNAL_SUFFIXES)
_COLUMNS = (TableColumn("File"), TableColumn("Subject"), TableColumn("Result", STRETCH))


def import_recordings(
    parent: QWidget | None, context: Context, paths: Sequence[Path] = ()
) -> list[Path]:
    """Import one file or many, and return the new sessions in the study.

    Parameters
    ----------
    paths
        The recordings; with none, they are asked for.
    """
    if not paths:
        names = QFileDialog.getOpenFileNames(parent, "Import recordings", "", _FILTER)[0]
        paths = [Path(name) for name in names]
    if len(paths) > 1:
        paths = recordings_among(paths) or paths[:1]
    if len(paths) > 1:
        batch = BatchImportDialog(parent, context, paths)
        run_dialog(batch)
        return batch.sessions()
    if not paths:
        return []
    dialog = ImportDialog(parent, context, paths[0])
    run_dialog(dialog)
    return [dialog.session_path] if dialog.session_path else []


class BatchImportDialog(ImportDialog):
    """Lists the files and previews one. Those that fail can be tried again with other choices."""

    def __init__(self, parent: QWidget | None, context: Context, paths: Sequence[Path]) -> None:
        self._paths = list(paths)
        self._codes: dict[Path, str] = {}
        self._typed_codes: dict[Path, str] = {}
        self._chosen_roles: dict[Role, str] = {}
        self._outcomes: dict[Path, ImportOutcome] = {}
        super().__init__(parent, context, paths[0], f"Import {counted(len(paths), 'recording')}")
        self._find_codes()
        self.files.reveal(0)
        self.pattern.setFocus()

    def sessions(self) -> list[Path]:
        """Return the sessions that have been made."""
        return [outcome.planned.out for outcome in self._outcomes.values() if not outcome.failed]

    def is_ready(self) -> bool:
        waiting = self._waiting()
        readable = bool(self._reader) and not self._role_problem()
        return not waiting or (readable and all(map(self._codes.get, waiting)))

    def lacks_subject(self) -> bool:
        return not all(map(self._codes.get, self._waiting()))

    def go(self) -> None:
        waiting = self._waiting()
        if not waiting:
            self.accept()
            return
        codes = [self._codes[path] for path in self._paths]
        planned = plan_imports(self._paths, codes, self.context.settings.study_folder)
        roles: dict[str, Any] = {str(role): name for role, name in self._chosen_roles.items()}
        options = replace(self._read_with or ReadOptions(), **roles)
        due, calibrate = [p for p in planned if p.path in waiting], self.calibrating.value()

        def job(progress: Progress) -> None:
            for outcome in import_all(due, options, progress, calibrate=calibrate):
                self._outcomes[outcome.planned.path] = outcome

        self.work(job, "Importing", lambda _: self._report())

    def done(self, result: int) -> None:
        if self.sessions():
            self.context.study_changed.emit()
        super().done(result)

    def _make_fields(self) -> None:
        super()._make_fields()
        self.lack.setText("Every file needs a subject code.")
        self.pattern = QLineEdit(placeholderText=f"Automatic, or {PLACEHOLDER}_*")
        self.pattern.setToolTip(
            f"Where the code stands in a file's name, with * for other text.\n"
            f"{PLACEHOLDER}/* takes the folder's name."
        )
        self.pattern.textChanged.connect(self._find_codes)
        self.code_note = label(role="muted", wrap=True)
        self.files = ItemTable("Files to import")
        self.files.visited.connect(self._show_file)
        self.code_button = button("Change the selected file's code", self._ask_code, "link")
        for role, box in self.roles.items():
            box.activated.connect(lambda _, role=role: self._choose_role(role))

    def _recordings(self) -> list[Path]:
        return self._paths

    def _session_fields(self) -> QLayout:
        return column(form(("Subjects", self.pattern)), self.code_note, self.code_button, spacing=4)

    def _view(self) -> QLayout:
        self.preview.setMinimumHeight(150)
        return column(Grow(self.files), Grow(super()._view()), spacing=10)

    def _given_roles(self) -> Mapping[Role, str]:
        return self._chosen_roles

    def _waiting(self) -> list[Path]:
        made = {path for path, outcome in list(self._outcomes.items()) if not outcome.failed}
        return [path for path in self._paths if path not in made]

    def _choose_role(self, role: Role) -> None:
        """Keep a choice by name, since other files may have their columns in another order."""
        box = self.roles[role]
        name, number = box.currentText(), box.currentData()
        names = [box.itemText(place) for place in range(box.count())]
        by_number = number == NONE or name.isdecimal() or names.count(name) > 1
        self._chosen_roles[role] = number if by_number else name

    def _show_file(self, path: Path) -> None:
        if path != self._path and not self.busy:
            self._path, self._read_with = path, None
            for box in self.roles.values():
                box.clear()
            self._read()

    def _ask_code(self) -> None:
        if (path := self._path) in self._waiting():
            question = f"The subject of {path.name}: a code, never a name"
            code, given = QInputDialog.getText(self, "Subject", question, text=self._codes[path])
            if given:
                self._typed_codes[path] = code.strip()
                self._find_codes()

    def _find_codes(self) -> None:
        try:
            found = subject_codes(self._paths, self.pattern.text().strip())
        except WorkflowError as error:
            found, note = [""] * len(self._paths), str(error)
        else:
            note = ""
        for path, code in zip(self._paths, found, strict=True):
            if path in self._waiting():
                self._codes[path] = self._typed_codes.get(path) or code
        people = counted(
            len({subject_key(code) for code in self._codes.values() if code}), "subject"
        )
        self.code_note.setText(
            note or f"{people}. One person's files need the same code, and a code is never a name."
        )
        self._list_files()
        self.refresh()

    def _list_files(self) -> None:
        in_folders = len({path.parent for path in self._paths}) > 1

        def cells(path: Path) -> list[Cell]:
            name = f"{path.parent.name}/{path.name}" if in_folders else path.name
            code = Cell(self._codes[path], bold=True) if self._codes[path] else Cell()
            return [Cell(name, tip=str(path)), code, _result(self._outcomes.get(path))]

        self.files.fill(_COLUMNS, self._paths, cells)

    def _report(self) -> None:
        self._list_files()
        left, made = len(self._waiting()), counted(len(self.sessions()), "recording")
        warned = sum(bool(outcome.warnings) for outcome in self._outcomes.values())
        text = f"Imported {made}" + (f", {warned} with warnings." if warned else ".")
        if left:
            advice = "Click one to see why, change the choices, and import again."
            self.banner.say(f"{text} {left} could not be imported. {advice}", "warning")
            self.go_button.setText("Import the rest")
            self.cancel_button.setText("Close")
        else:
            self.banner.say(text)
            self.go_button.setText("Done")
            self.cancel_button.hide()


def _result(outcome: ImportOutcome | None) -> Cell:
    if outcome is None:
        return Cell("")
    path, out = outcome.planned.path, outcome.planned.out
    if outcome.failed:
        return Cell(without_flags(outcome.text.replace(str(out), out.name), path), "alarm")
    notes = " ".join(without_flags(warning, path) for warning in outcome.warnings)
    return Cell(f"{notes} {outcome.text}".strip(), "warning" if notes else "text")
