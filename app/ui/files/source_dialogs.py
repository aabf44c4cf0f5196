"""Adds a file to a session as a further source, or places one anew, with both beats in view."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QWidget

from pulsebench.acquisition.errors import AmbiguousInputError
from pulsebench.acquisition.formats.readers import SIGNAL_SUFFIXES, open_reader
from pulsebench.acquisition.formats.signal_reader import SignalReader
from pulsebench.acquisition.formats.signals import SignalFile
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.editor import Editor
from pulsebench.app.edits.sources import SourceState
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.files.alignment_view import AlignmentView
from pulsebench.app.ui.files.source_file_fields import SourceFileFields
from pulsebench.app.ui.files.work_dialog import (
    WorkDialog,
    file_filter,
    run_dialog,
    side_panel,
    without_flags,
)
from pulsebench.app.ui.widgets.basic import Grow, Part, row
from pulsebench.app.workflows.files.adding_sources import (
    AddedSource,
    SourceMatch,
    add_file,
    match_source,
    source_contents,
)

_FILTER = file_filter("Recordings and monitors' files", SIGNAL_SUFFIXES)
_BY_HAND = "If it is the right file, place it by hand: set the offset, or drag its beats."
_MOST_NOTES = 3


def add_source_file(
    parent: QWidget | None, context: Context, session: Session, path: Path | None = None
) -> bool:
    """Add a file as a further source, and return whether the session changed.

    Parameters
    ----------
    session
        Open for writing.
    path
        The file; None asks for one.
    """
    name = path or QFileDialog.getOpenFileName(parent, "Add a source", "", _FILTER)[0]
    if not name:
        return False
    dialog = AddSourceDialog(parent, context, session, Path(name))
    run_dialog(dialog)
    return dialog.added is not None


class _PlacingDialog(WorkDialog):
    """Shows what the heartbeats say, and lets the user place the source otherwise."""

    def _lay_out(self, session: Session, *fields: Part) -> None:
        self._session = session
        self.view = AlignmentView(session.duration_s)
        self.view.changed.connect(self.refresh)
        # Enter in a field shows the number's effect, and must not store it unseen.
        self.go_button.setDefault(False)
        side = side_panel(self.view.fields, 8, *fields)
        self.body.setLayout(row(side, Grow(self.view), spacing=16))
        self.resize(1120, 660)


class AddSourceDialog(_PlacingDialog):
    """Reads a file, aligns it or says why not, and stores it.

    Attributes
    ----------
    added
        What was done, once the session has changed.
    """

    def __init__(
        self, parent: QWidget | None, context: Context, session: Session, path: Path
    ) -> None:
        super().__init__(parent, context, "Add a source", "Add")
        self._path = path
        self._reader: SignalReader | None = None
        self._file: SignalFile | None = None
        self.added: AddedSource | None = None
        self.fields = SourceFileFields()
        self.fields.changed.connect(self._read)
        self.fields.roles_changed.connect(self._compare)
        self._lay_out(session, self.fields)
        self.finished.connect(self._release)
        self._read()

    def is_ready(self) -> bool:
        return bool(self._file and self.view.alignment)

    def go(self) -> None:
        if self.added:
            self.accept()
        elif self._file and self.view.alignment:
            store = partial(add_file, self._session, self._file, self.view.alignment)
            self.work(store, "Adding", self._stored)

    def fail(self, error: Exception) -> None:
        advice = self.fields.ask(error) if isinstance(error, AmbiguousInputError) else ""
        self.banner.say(f"{without_flags(explain(error), self._path)} {advice}".strip(), "warning")

    def _read(self) -> None:
        if self.busy:
            return
        self._release()
        self.subtitle.setText(self._path.name)
        self.banner.say("")
        self.view.show_match(None)
        read = partial(open_reader, self._path, self.fields.options(), as_source=True)
        self.work(read, "Reading", self._loaded)

    def _loaded(self, reader: SignalReader) -> None:
        self._reader = reader
        self.fields.offer(reader)
        self._compare()

    def _compare(self) -> None:
        if self._reader is None:
            return
        self.view.show_match(None)
        try:
            file = SignalFile(self._path, self._reader, self.fields.options(), as_source=True)
        except EXPECTED_ERRORS as error:
            self.fail(error)
            return
        self._file = file
        self.subtitle.setText(f"{self._path.name}  ·  {source_contents(file)}")
        self.fields.show_roles(file.info)
        match = partial(match_source, self._session, file)
        self.work(match, "Comparing heartbeats", partial(self._matched, file.warnings))

    def _matched(self, warnings: list[str], match: SourceMatch) -> None:
        self.view.show_match(match)
        notes = [without_flags(note, self._path) for note in warnings[:_MOST_NOTES]]
        if match.alignment:
            self.banner.say(" ".join(notes))
        else:
            self.banner.say(" ".join([match.text(), _BY_HAND, *notes]), "warning")

    def _stored(self, added: AddedSource) -> None:
        self.added = added
        if added.warnings:
            self.conclude(" ".join(["Added.", *map(without_flags, added.warnings)]), "Done")
        else:
            self.accept()

    def _release(self) -> None:
        if self._reader:
            self._reader.close()
        self._reader = self._file = None


class AlignSourceDialog(_PlacingDialog):
    """Shows a further source where it lies, and moves it."""

    def __init__(
        self, parent: QWidget | None, context: Context, session: Session, state: SourceState
    ) -> None:
        super().__init__(parent, context, f"Align source {state.number}", "Move")
        self._state, source = state, session.source(state.number)
        self.subtitle.setText(f"{state.info.device}  ·  {source_contents(source)}")
        self._lay_out(session)
        self.work(partial(match_source, session, source), "Comparing heartbeats", self._matched)

    def is_ready(self) -> bool:
        return self.view.alignment not in (None, self._state.alignment)

    def go(self) -> None:
        if alignment := self.view.alignment:
            self.work(
                lambda _: Editor(self._session).align_source(self._state.number, alignment),
                "Saving",
                lambda _: self.accept(),
            )

    def _matched(self, match: SourceMatch) -> None:
        self.view.show_match(match, self._state.alignment)
        self.banner.say("" if match.alignment else match.text(), "warning")
