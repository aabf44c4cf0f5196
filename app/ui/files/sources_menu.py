"""The menu that adds a source to a session, and aligns or leaves out those that it has."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QMenu, QWidget

from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.edits.editor import Editor
from pulsebench.app.edits.sources import SourceState
from pulsebench.app.errors import EXPECTED_ERRORS
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.files.work_dialog import run_dialog
from pulsebench.app.ui.widgets.messages import show_error


class SourcesMenu(QMenu):
    """Its entries are made when it is opened.

    Parameters
    ----------
    edit
        Makes an edit with the session's editor, and has the views follow.
    """

    def __init__(
        self,
        owner: QWidget,
        context: Context,
        session: Session,
        edit: Callable[[Callable[[Editor], None]], None],
    ) -> None:
        super().__init__(owner)
        self._owner, self._context, self._session, self._edit = owner, context, session, edit
        self.aboutToShow.connect(self._list)

    def add_file(self, path: Path | None = None) -> None:
        """Add another device's file, asking for it if none is given."""
        from pulsebench.app.ui.files.source_dialogs import add_source_file

        if not self._session.writable:
            show_error(self._owner, "The source cannot be added", "The session is read-only.")
        elif add_source_file(self._owner, self._context, self._session, path):
            self._edit(Editor.reload)

    def _list(self) -> None:
        self.clear()
        self.addAction("Add another device's file…", self.add_file)
        for state in corrections_of(self._session).sources:
            self.addSeparator()
            text = f"Use source {state.number}: {state.info.device}".replace("&", "&&")
            use = self.addAction(text, partial(self._toggle, state))
            use.setCheckable(True)
            use.setChecked(state.included)
            self.addAction(f"Align source {state.number}…", partial(self._align, state))
        for action in self.actions():
            action.setEnabled(self._session.writable)

    def _toggle(self, state: SourceState) -> None:
        try:
            self._edit(lambda editor: editor.include_source(state.number, not state.included))
        except EXPECTED_ERRORS as error:
            show_error(self._owner, "The change was not saved", error)

    def _align(self, state: SourceState) -> None:
        from pulsebench.app.ui.files.source_dialogs import AlignSourceDialog

        if run_dialog(AlignSourceDialog(self._owner, self._context, self._session, state)):
            self._edit(Editor.reload)
