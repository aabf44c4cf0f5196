"""An open session with its edits and its analysis, which follows them in the background."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from pulsebench.acquisition.errors import DamagedSessionError
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.aligned import (
    analysed_signals,
    arrival_is_relative,
    is_simulated,
    placing_of,
)
from pulsebench.app.analysis.analysis import calibrated_estimation, missing_signals
from pulsebench.app.analysis.beat_store import BeatStore
from pulsebench.app.analysis.calibrating import Calibration, calibration_of
from pulsebench.app.analysis.catalog import available_models, resolve_model
from pulsebench.app.analysis.continuous import ContinuousReference, ReferenceFinder
from pulsebench.app.analysis.estimation import Estimation, live_estimation
from pulsebench.app.analysis.estimator_titles import estimator_title
from pulsebench.app.analysis.personal import personal_caution
from pulsebench.app.analysis.signals import signal_settings
from pulsebench.app.analysis.stages import StagedAnalysis
from pulsebench.app.edits.corrections import Corrections
from pulsebench.app.edits.editor import Editor
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.recordings.times import SessionTimes
from pulsebench.app.ui.plots.beat_pressures import beats_in
from pulsebench.app.ui.tasks import Task, Tasks
from pulsebench.app.workflows.review.beat_pressures import (
    BeatsBySpan,
    beats_on_demand,
    beats_seen_live,
)
from pulsebench.app.workflows.review.channels import lane_channels
from pulsebench.app.workflows.review.landmarks import Landmark, landmarks_of
from pulsebench.app.workflows.review.method_marks import MethodMarks
from pulsebench.models.estimators.beat_estimates import NO_BEAT_ESTIMATES, BeatEstimates
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import STEP_S
from pulsebench.models.progress import Progress, part_of
from pulsebench.models.signal.beats import Beats, blank_beats
from pulsebench.models.signal.inputs import SignalSettings

#: Chosen in place of a model, to see what the operator saw. No file can have this name.
LIVE_CHOICE = "\0live"
#: Work that ends sooner is not announced, so that nothing flickers after an edit.
_PATIENCE_MS = 400
_CLOSING_S = 10.0
_UNTIL_RECOVERED = "There are no marks or estimates until the session is recovered."


def choice_title(choice: str) -> str:
    """Return the short name of an estimator."""
    return "As seen live" if choice == LIVE_CHOICE else estimator_title(choice)


@dataclass(frozen=True)
class Shown:
    """An estimator on screen. ``slot`` is 0 for the first and 1 for the one it is compared with.

    Attributes
    ----------
    beats
        None if it gives beats no pressure of their own.
    marks
        None if it has no marks of its own.
    model
        None for what was seen live.
    """

    slot: int
    title: str
    estimation: Estimation
    beats: BeatsBySpan | None = None
    marks: MethodMarks | None = None
    model: Model | None = None

    @property
    def population_text(self) -> str:
        """What its estimates with no reading rest on; empty if that is not known."""
        return self.model.method.population_text(self.model.weights) if self.model else ""

    def beat_estimates(self, start_s: float, end_s: float) -> BeatEstimates:
        """Return the estimates of the beats from one time to another."""
        if self.beats is None:
            return NO_BEAT_ESTIMATES
        return beats_in(self.beats(start_s, end_s), start_s, end_s)

    @cached_property
    def ends_s(self) -> np.ndarray:
        """The end of each estimate's window."""
        return np.ascontiguousarray(self.estimation.estimates["end_s"])

    def at(self, time_s: float) -> np.void | None:
        """Return the estimate whose newest step holds a time."""
        rows = self.estimation.estimates
        index = int(self.ends_s.searchsorted(time_s))
        return (
            rows[index] if index < len(rows) and rows["end_s"][index] - time_s <= STEP_S else None
        )


class Review(QObject):
    """What the widgets show. They send it edits and choices, and redraw when it has changed.

    Parameters
    ----------
    study
        A folder in which to look for the model that ran live, beside the session's own.

    Attributes
    ----------
    beat_store
        None until the beats have been found.
    signals, channels
        What is analysed, and what can be drawn, with the sources as they stand.
    pat_relative, simulated
        As for `Analysis`.
    choices
        The names or files of the two estimators; an empty one is none.
    outdated
        Whether `shown` has been behind the edits for long enough to be misread.
    edited
        Set by every edit, for whoever wants to know and clears it.
    reference, calibration
        The continuous reference, None until it has been found, and what calibrates with it.
    times
        How every axis, table and field writes a time.
    problem
        Why something could not be analysed.
    """

    changed = Signal()
    #: Sent with a `Task` that is taking a while.
    busy = Signal(object)
    #: Sent with the `Subject` before and after an edit, undo or redo that changed it.
    subject_changed = Signal(object, object)
    _beats_found = Signal(object, object)
    _reference_found = Signal(object, object)

    def __init__(
        self, session: Session, tasks: Tasks, choices: tuple[str, str], study: Path
    ) -> None:
        super().__init__()
        self._study = study
        self.session = session
        self.duration_s = session.duration_s
        self.times = SessionTimes.usual(session)
        self.editor = Editor(session)
        self._follow_sources()
        self.choices = choices
        self.beat_store: BeatStore | None = None
        self.shown: list[Shown] = []
        self.outdated = self.edited = False
        self.problem = ""
        self._tasks = tasks
        self._task: Task | None = None
        self._beside: list[Task] = []
        self._again = self.closed = False
        self.reference: ContinuousReference | None = None
        self.calibration = Calibration()
        self._finder = ReferenceFinder(session)
        self._stages = StagedAnalysis(session)
        self._models: dict[str, Model] = {}
        self._live_beats = cache(self._find_live_beats)
        self._gaps = session.gaps()
        self.landmarks = self._find_landmarks()
        self._patience = QTimer(self, singleShot=True, interval=_PATIENCE_MS)
        self._patience.timeout.connect(self._announce)
        self._beats_found.connect(self._take_beats)
        self._reference_found.connect(self._take_reference)

    @property
    def corrections(self) -> Corrections:
        """The edits in force."""
        return self.editor.corrections

    @property
    def settled(self) -> bool:
        """Whether no analysis is running."""
        return self._task is None

    def settings_at(self, time_s: float) -> SignalSettings:
        """Return polarity and mains as recognised then; until they are, as rig and edits say."""
        if self.beat_store:
            return self.beat_store.history.at(time_s)
        known = {**vars(signal_settings(self.signals.info)), **self.corrections.overrides}
        upright = {name: bool(value) for name, value in known.items() if name.endswith("inverted")}
        return SignalSettings(**{**known, **upright})

    def beats(self, start_s: float, end_s: float) -> Beats:
        """Return the corrected beats of a span; none while they are being found."""
        if self.beat_store is None:
            return blank_beats()
        return self.beat_store.between(self.corrections.marks, start_s, end_s)

    def edit(self, make: Callable[[Editor], None]) -> None:
        """Make and store an edit, and have the analysis follow it."""
        before = self.corrections
        make(self.editor)
        self.edited = True
        self.landmarks = self._find_landmarks()
        if self.corrections.sources != before.sources:
            self._follow_sources()
        if self._beats_depend_on(self.corrections) != self._beats_depend_on(before):
            self.beat_store, self.shown = None, []
            self._interrupt()
        self.analyse()
        if self.corrections.subject != before.subject:
            self.subject_changed.emit(before.subject, self.corrections.subject)

    def choose(self, slot: int, choice: str) -> None:
        """Show another estimator in a slot."""
        self.choices = (choice, self.choices[1]) if slot == 0 else (self.choices[0], choice)
        self.shown = [shown for shown in self.shown if shown.slot != slot]
        # Its file may have been trained again since it was last read.
        self._models.pop(choice, None)
        self._live_beats.cache_clear()
        if self.beat_store:
            self._interrupt()
        self.analyse()

    def write_times(self, *, by_clock: bool) -> None:
        """Have times written by the clock, or counted from the start."""
        self.times = SessionTimes(self.session, by_clock)
        self.changed.emit()

    def analyse(self) -> None:
        """Bring the analysis up to date, after the one that is running."""
        self._again = self._task is not None
        if not self._again:
            self.problem = ""
            self._task = self._tasks.start(partial(self._work, self.corrections, self.choices))
            self._task.succeeded.connect(self._take_results)
            self._task.failed.connect(self._fail)
            self._task.cancelled.connect(self._note_cancelled)
            self._task.ended.connect(self._carry_on)
            self._patience.start()
        self.changed.emit()

    def start_beside(self, work: Callable[[Progress], object]) -> Task:
        """Start work that reads the session beside the analysis."""
        self._beside = [*(task for task in self._beside if task.running), self._tasks.start(work)]
        return self._beside[-1]

    def close(self) -> None:
        """Stop the analysis and close the session."""
        self.closed = True
        self._patience.stop()
        self.blockSignals(True)
        for task in filter(None, (self._task, *self._beside)):
            task.cancel()
            task.wait(_CLOSING_S)
        self.session.close()

    def _work(
        self, corrections: Corrections, choices: tuple[str, str], progress: Progress
    ) -> tuple[list[Shown], list[str]]:
        reference = self._finder.find(corrections, part_of(progress, 0.0, 0.1))
        calibration = calibration_of(reference, corrections, self.duration_s)
        self._reference_found.emit(reference, calibration)
        beat_store = self._stages.beat_store(corrections, part_of(progress, 0.1, 0.6))
        self._beats_found.emit(beat_store, corrections)
        signals = analysed_signals(self.session, corrections)
        shown, problems = [], []
        wanted = [(slot, choice) for slot, choice in enumerate(choices) if choice]
        for done, (slot, choice) in enumerate(wanted):
            part = part_of(progress, *(0.6 + 0.4 * (done + k) / len(wanted) for k in (0, 1)))
            try:
                if choice == LIVE_CHOICE:
                    estimation = live_estimation(self.session, corrections)
                    beats, marks, model = self._live_beats(), None, None
                else:
                    model = self._models[choice] = self._models.get(choice) or resolve_model(choice)
                    if missing := missing_signals(model, signals.info):
                        problems.append(missing)
                        continue
                    if caution := personal_caution(model, self.session, corrections.subject.code):
                        problems.append(caution)
                    estimation = calibrated_estimation(
                        self._stages, model, corrections, calibration, part
                    )
                    beats = beats_on_demand(model, beat_store, corrections, estimation.estimates)
                    own = MethodMarks(model.method, signals, beat_store, corrections.marks)
                    marks = own if model.method.marked_points else None
                shown.append(Shown(slot, choice_title(choice), estimation, beats, marks, model))
            except EXPECTED_ERRORS as error:
                problems.append(explain(error))
        return shown, problems

    def _find_landmarks(self) -> list[Landmark]:
        asleep = self.times.spans_of(self.corrections.sleep)
        return landmarks_of(self.corrections.events, self._gaps, self.corrections, asleep)

    def _follow_sources(self) -> None:
        self.signals = analysed_signals(self.session, self.corrections)
        self.channels = lane_channels(self.session, self.corrections)
        self.pat_relative = arrival_is_relative(self.session, self.corrections)
        self.simulated = is_simulated(self.session, self.corrections)

    def _beats_depend_on(self, corrections: Corrections) -> object:
        return corrections.overrides, placing_of(analysed_signals(self.session, corrections))

    def _find_live_beats(self) -> BeatsBySpan | None:
        folders = dict.fromkeys((self._study, self.session.path.parent))
        names = [entry.name for folder in folders for entry in available_models(folder)]
        return beats_seen_live(self.session, [*names, *self._models])

    def _interrupt(self) -> None:
        if self._task:
            self._task.cancel()

    def _announce(self) -> None:
        self.outdated = True
        self.busy.emit(self._task)
        self.changed.emit()

    def _take_beats(self, beat_store: BeatStore, corrections: Corrections) -> None:
        if beat_store is not self.beat_store and self._beats_depend_on(
            corrections
        ) == self._beats_depend_on(self.corrections):
            self.beat_store = beat_store
            self.changed.emit()

    def _take_reference(
        self, reference: ContinuousReference | None, calibration: Calibration
    ) -> None:
        # It is drawn with the beats or the estimates that follow, which spares a drawing.
        self.reference, self.calibration = reference, calibration

    def _take_results(self, results: tuple[list[Shown], list[str]]) -> None:
        if not self._again:
            self.shown, self.problem = results[0], " ".join(dict.fromkeys(results[1]))

    def _fail(self, error: Exception) -> None:
        # The workspace names the damage, and offers the remedy.
        damaged = isinstance(error, DamagedSessionError)
        self.shown, self.problem = [], _UNTIL_RECOVERED if damaged else explain(error)

    def _note_cancelled(self) -> None:
        if not self._again:
            self.shown, self.problem = [], "The analysis was cancelled. Refresh to run it again."

    def _carry_on(self) -> None:
        self._task = None
        self._patience.stop()
        if self._again and not self.closed:
            self.analyse()
        else:
            self.outdated = False
            self.changed.emit()
