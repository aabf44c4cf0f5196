"""Work that follows a review's analysis, and for which neither opening nor an edit should wait."""

from collections.abc import Callable
from functools import partial
from typing import Generic, TypeVar

from PySide6.QtCore import QObject, Signal

from pulsebench.app.analysis.analysis import Analysis, analysis_of
from pulsebench.app.analysis.stages import StagedAnalysis
from pulsebench.app.errors import explain
from pulsebench.app.ui.review.document import Review, Shown
from pulsebench.app.ui.tasks import Task
from pulsebench.models.estimators.model import Model
from pulsebench.models.progress import Progress

Found = TypeVar("Found")
#: Gives a model's whole analysis, under the edits that were in force when the work began.
Analyse = Callable[[Model], Analysis]


class Following(QObject, Generic[Found]):
    """Keeps the result of some work in step with what a review shows, whenever it is asked to.

    Parameters
    ----------
    work
        Runs on another thread, and is given the estimators that are shown.

    Attributes
    ----------
    found
        None while it is not known for what is shown; ``problem`` says why if it never will be.
    """

    changed = Signal()

    def __init__(
        self,
        review: Review,
        work: Callable[[list[Shown], Analyse, Progress], Found],
        parent: QObject,
    ) -> None:
        super().__init__(parent)
        self._review, self._stages, self._work = review, StagedAnalysis(review.session), work
        self._task: Task | None = None
        self._followed: list[Shown] | None = None
        self.found: Found | None = None
        self.problem = ""

    def follow(self) -> None:
        """Do the work once the review has settled, unless that is done or under way."""
        review = self._review
        if review.settled and review.shown is self._followed:
            return
        self.found, self.problem, self._followed = None, "", None
        if self._task:
            self._task.cancel()
        elif review.settled:
            self._followed = shown = review.shown
            analyse = partial(
                analysis_of,
                review.session,
                self._stages,
                corrections=review.corrections,
                reference=review.reference,
            )
            self._task = review.start_beside(
                lambda progress: self._work(shown, partial(analyse, progress=progress), progress)
            )
            self._task.succeeded.connect(self._take)
            self._task.failed.connect(self._fail)
            self._task.ended.connect(self._carry_on)

    def _take(self, found: Found) -> None:
        if self._followed is not None:
            self.found = found

    def _fail(self, error: Exception) -> None:
        self.problem = explain(error)

    def _carry_on(self) -> None:
        self._task = None
        if not self._review.closed:
            self.follow()
            self.changed.emit()
