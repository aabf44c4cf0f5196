"""The Review workspace: an open session, or advice on how to open one."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QStackedLayout, QWidget

from pulsebench.acquisition.errors import DamagedSessionError
from pulsebench.acquisition.session.session import Session
from pulsebench.app.errors import EXPECTED_ERRORS
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.page import Page
from pulsebench.app.ui.review.recover_dialog import RecoverDialog
from pulsebench.app.ui.tasks import Task
from pulsebench.app.ui.widgets.basic import Part, button, card, column, label, row
from pulsebench.app.ui.widgets.messages import Banner, EmptyState, show_error
from pulsebench.app.workflows.review.opening import damage_in, open_for_review
from pulsebench.app.workflows.review.renaming import corrected_path, rename_session

_ADVICE = (
    "Open a session, or import a recording from another device: EDF, WFDB, BIOPAC, LabChart, "
    "MATLAB, CSV and others. You can also drop a file on this window."
)
_RECENT_SHOWN = 7
_CLOSING_S = 10.0


class ReviewWorkspace(QWidget):
    """Holds at most one session, and its right to write, until it is closed.

    Attributes
    ----------
    damage_banner
        Offers recovery once the check that follows every opening has found damage.
    rename_banner
        Offers to rename a file whose name holds a subject code that has been corrected.
    """

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._stack = QStackedLayout()
        self.recover_button = button("Recover…", self._recover_open_session, "primary")
        self.damage_banner = Banner(self.recover_button)
        self.rename_banner = Banner(
            button("Rename", self._rename, "primary"),
            button("Keep the name", lambda: self.rename_banner.say("")),
        )
        self._banner_row = row(self.damage_banner)
        self.setLayout(column(self.rename_banner, self._banner_row, self._stack, spacing=0))
        self._check: Task | None = None
        self._damage = ""
        self.page: Page | None = None
        self.welcome: QWidget | None = None

    @property
    def session(self) -> Session | None:
        """The open session."""
        return self.page.review.session if self.page else None

    def open(self, path: Path) -> bool:
        """Show a session and return True, or say why not. One that is open is read afresh."""
        old = self.page
        again = old is not None and old.review.session.path.resolve() == path.resolve()
        choices = old.review.choices if old and again else (self._context.settings.model, "")
        place = (old.view.start_s, old.view.span_s) if old and again else None
        if again:
            self._drop_page()
        return self._open(path, choices, place)

    def _open(
        self, path: Path, choices: tuple[str, str], place: tuple[float, float] | None
    ) -> bool:
        try:
            review, read_only = self._review_of(path, choices)
        except EXPECTED_ERRORS as error:
            if not self.page:
                self._greet()
            if isinstance(error, DamagedSessionError):
                self._offer_recovery(path, error.cause)
            else:
                show_error(self, "The session cannot be opened", error)
            return False
        self._drop_page()
        self.page = Page(
            self._context, review, read_only, partial(self.open, path), self.close_session
        )
        review.setParent(self.page)
        review.subject_changed.connect(self._context.subject_corrected)
        review.subject_changed.connect(self._offer_rename)
        if place:
            self.page.view.show(*place)
        self._present(self.page)
        review.analyse()
        self._offer_rename()
        self._check = check = self._context.tasks.start(partial(damage_in, path))
        check.succeeded.connect(partial(self._checked, check))
        self._context.settings.add_recent(path)
        return True

    def import_cuff(self, path: Path | None = None) -> None:
        """Add readings from a cuff's file to the open session."""
        if self.page:
            self.page.import_cuff(path)

    def close_session(self) -> None:
        """Close the session. Its edits are saved already."""
        self._drop_page()
        self._greet()

    def shutdown(self) -> None:
        """Close the session as the application ends."""
        if self.page:
            self.page.review.edited = False
        self._drop_page()

    def showEvent(self, event: QShowEvent) -> None:
        if not self.page:
            self._greet()

    def hideEvent(self, event: QHideEvent) -> None:
        self._tell_study()

    def _review_of(self, path: Path, choices: tuple[str, str]) -> tuple[Review, str]:
        session, read_only = open_for_review(path)
        context = self._context
        try:
            return Review(session, context.tasks, choices, context.settings.study_folder), read_only
        except BaseException:
            session.close()
            raise

    def _offer_rename(self) -> None:
        session = self.session
        new = corrected_path(session) if session and session.writable else None
        offer = "The file's name still holds the wrong subject code. Rename it to"
        self.rename_banner.say(f"{offer} {new.name}?" if new else "")

    def _rename(self) -> None:
        if not (self.page and self.session and (new := corrected_path(self.session))):
            return
        old, choices = self.session.path, self.page.review.choices
        place = self.page.view.start_s, self.page.view.span_s
        self._drop_page()  # Windows renames no file that is open.
        try:
            rename_session(old, new)
        except EXPECTED_ERRORS as error:
            self._open(old, choices, place)
            show_error(self, "The file was not renamed", error)
        else:
            self._context.note_rename(old, new)
            self._open(new, choices, place)

    def _checked(self, check: Task, cause: str) -> None:
        if check is self._check:
            self._show_damage(cause)

    def _show_damage(self, cause: str) -> None:
        self._damage = cause
        self._banner_row.setContentsMargins(10, 8 if cause else 0, 10, 0)
        self.damage_banner.say(cause and f"This session is damaged: {cause}.", "warning")

    def _recover_open_session(self) -> None:
        if self.session:
            path, cause = self.session.path, self._damage
            # Nothing may write to the file while it is searched.
            self.close_session()
            self._offer_recovery(path, cause).rejected.connect(partial(self.open, path))

    def _offer_recovery(self, path: Path, cause: str) -> RecoverDialog:
        dialog = RecoverDialog(self, self._context, path, cause)
        dialog.accepted.connect(lambda: dialog.recovered and self.open(dialog.recovered))
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()
        return dialog

    def _tell_study(self) -> None:
        """Have the Study workspace look again, if there were edits since it was last told."""
        if self.page and self.page.review.edited:
            self.page.review.edited = False
            self._context.study_changed.emit()

    def _drop_page(self) -> None:
        if self._check:
            self._check.cancel()
            self._check.wait(_CLOSING_S)
            self._check = None
        self._show_damage("")
        self.rename_banner.say("")
        if self.page:
            self.page.review.close()
            self._tell_study()
            self._discard(self.page)
            self.page = None

    def _discard(self, widget: QWidget) -> None:
        self._stack.removeWidget(widget)
        widget.hide()
        widget.deleteLater()

    def _present(self, widget: QWidget) -> None:
        self._stack.addWidget(widget)
        self._stack.setCurrentWidget(widget)
        self.setFocusProxy(widget)
        if self.isVisible():
            widget.setFocus()

    def _greet(self) -> None:
        context = self._context
        if self.welcome:
            self._discard(self.welcome)
        browse = button("Open or import…", context.browse_requested.emit, "primary", "Ctrl+O")
        record = button("Make a recording", partial(context.show_workspace.emit, "record"))
        parts: list[Part] = [row(None, browse, record, None)]
        if recent := context.settings.recent_files()[:_RECENT_SHOWN]:
            parts += [
                14,
                card(label("Recent", "caption"), *map(self._recent_row, recent), spacing=2),
            ]
        self.welcome = EmptyState("Review a recording", _ADVICE, *parts)
        self.welcome.setFocusProxy(browse)
        self._present(self.welcome)

    def _recent_row(self, path: Path) -> Part:
        shorten, middle = self.fontMetrics().elidedText, Qt.TextElideMode.ElideMiddle
        name = shorten(path.name, middle, 280).replace("&", "&&")
        link = button(name, partial(self._context.open_session.emit, path), "link")
        return row(link, None, label(shorten(path.parent.name, middle, 170), "muted"))
