"""Scores a review against its continuous reference, apart from the analysis that is drawn."""

from functools import partial

from PySide6.QtCore import QObject, Signal

from pulsebench.app.analysis.analysis import analysis_of
from pulsebench.app.analysis.continuous import ContinuousReference
from pulsebench.app.analysis.reference_scores import ReferenceScore, score_against_reference
from pulsebench.app.analysis.stages import StagedAnalysis
from pulsebench.app.edits.corrections import Corrections
from pulsebench.app.errors import explain
from pulsebench.app.ui.review.document import Review, Shown
from pulsebench.app.ui.tasks import Task
from pulsebench.models.progress import Progress

#: Each score, with the slot of its estimator.
ScoreRows = list[tuple[int, ReferenceScore]]


class ReferenceScoring(QObject):
    """A day's beats take seconds to score, for which neither opening nor an edit should wait.

    Attributes
    ----------
    rows
        None while they are not known for what is shown; ``problem`` says why if they never will be.
    """

    changed = Signal()

    def __init__(self, review: Review, parent: QObject) -> None:
        super().__init__(parent)
        self._review, self._stages = review, StagedAnalysis(review.session)
        self._task: Task | None = None
        self._scored: list[Shown] | None = None
        self.rows: ScoreRows | None = None
        self.problem = ""

    def follow(self) -> None:
        """Score what the review shows, once it has settled, unless that is done or under way."""
        review = self._review
        if review.settled and review.shown is self._scored:
            return
        self.rows, self.problem, self._scored = None, "", None
        if self._task:
            self._task.cancel()
        elif review.settled and review.reference:
            self._scored = review.shown
            work = partial(self._work, review.shown, review.corrections, review.reference)
            self._task = review.start_beside(work)
            self._task.succeeded.connect(self._take)
            self._task.failed.connect(self._fail)
            self._task.ended.connect(self._carry_on)

    def _work(
        self,
        shown: list[Shown],
        corrections: Corrections,
        reference: ContinuousReference,
        progress: Progress,
    ) -> ScoreRows:
        session, rows = self._review.session, []
        for each in shown:
            if each.model:
                found = analysis_of(
                    session, self._stages, each.model, corrections, reference, progress
                )
                rows += [(each.slot, s) for s in score_against_reference(found, progress=progress)]
        return rows

    def _take(self, rows: ScoreRows) -> None:
        if self._scored is not None:
            self.rows = rows

    def _fail(self, error: Exception) -> None:
        self.problem = explain(error)

    def _carry_on(self) -> None:
        self._task = None
        if not self._review.closed:
            self.follow()
            self.changed.emit()
