"""What the workspaces share, and how they ask each other for things."""

from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QGuiApplication

from pulsebench.app.ui import theme
from pulsebench.app.ui.tasks import Tasks
from pulsebench.app.workflows.settings import Settings


class Context(QObject):
    """Settings, background work and requests. Making one applies the theme."""

    #: Open this session or importable file (a Path) in Review.
    open_session = Signal(object)
    #: Open a study's `Moment` in Review, with an estimator (or "" for any) and words to say.
    open_moment = Signal(object, str, str)
    #: Ask the user for a file to open or import.
    browse_requested = Signal()
    #: Show the ``record``, ``review`` or ``study`` workspace.
    show_workspace = Signal(str)
    #: The study folder, or what is in it, has changed.
    study_changed = Signal()
    #: The estimator for the next recording has changed to this name or file.
    model_chosen = Signal(str)
    #: Review has changed a session's `Subject` from the first to the second.
    subject_corrected = Signal(object, object)
    #: A session's Path has changed from the first to the second.
    session_renamed = Signal(object, object)
    theme_changed = Signal()

    def __init__(self, settings: Settings | None = None) -> None:
        super().__init__()
        self.settings = settings or Settings.load()
        self.tasks = Tasks(self)
        theme.apply(self.settings.theme)
        QGuiApplication.styleHints().colorSchemeChanged.connect(self._follow_theme)

    def choose_study(self, folder: Path) -> None:
        """Make a folder the study, for this start and later ones."""
        self.settings.update(study=str(folder))
        self.study_changed.emit()

    def choose_model(self, name_or_file: str) -> None:
        """Use an estimator in the next recording."""
        self.settings.update(model=name_or_file)
        self.model_chosen.emit(name_or_file)

    def note_rename(self, old: Path, new: Path) -> None:
        """Have all that remembers a session follow it to its new name."""
        self.settings.follow_rename(old, new)
        self.session_renamed.emit(old, new)
        self.study_changed.emit()

    def choose_theme(self, choice: str) -> None:
        """Switch to ``dark``, ``light`` or ``system``."""
        self.settings.update(theme=choice)
        self._follow_theme()

    def _follow_theme(self) -> None:
        theme.apply(self.settings.theme)
        self.theme_changed.emit()
