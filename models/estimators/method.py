"""The one interface behind which every estimator stands."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.tables import UNCALIBRATED, Case, SubjectDetails, status_text
from pulsebench.models.estimators.tracker import OffsetTracker, Tracker
from pulsebench.models.progress import Progress
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Floats, Signals, SignalSettings

#: All that a method has learnt: plain arrays, so that a model file holds no code.
Weights = Mapping[str, NDArray[Any]]

#: A step is measured once this much signal beyond its end has come.
STEP_MARGIN_S = 3.0


@dataclass(frozen=True)
class Step:
    """A few seconds of a recording, handed to a method once.

    Attributes
    ----------
    signals
        Raw, from `Method.context_s` before ``start_s`` to `STEP_MARGIN_S` after ``end_s``, as far
        as the recording goes.
    beats
        The default analysis's beats with ``start_s <= time_s < end_s``, with any corrections.
    settings
        With polarity and mains as recognised so far.
    """

    start_s: float
    end_s: float
    signals: Signals
    beats: Beats
    settings: SignalSettings


class Method(ABC):
    """A way from signals to pressure. It holds no state: what it learns is in its `Weights`."""

    name: ClassVar[str]
    title: ClassVar[str]
    #: The signals it cannot do without, of ``ecg``, ``ppg`` and ``ppg2``.
    needs: ClassVar[tuple[str, ...]]
    feature_names: ClassVar[tuple[str, ...]]
    window_s: ClassVar[float]
    context_s: ClassVar[float] = 0.0
    #: How far before a window's end `summarise_windows` may look, if further than `window_s`.
    memory_s: ClassVar[float] = 0.0
    #: False if `measure` gives the same rows however long the step is; offline that is faster.
    stepwise: ClassVar[bool] = True
    #: Within each fold of a large study: how many groups of the training subjects are held out in
    #: turn to set the intervals. Each costs one more `fit`. A small study always uses them all.
    held_out_rounds: ClassVar[int] = 1
    #: In setting the intervals, a reference far from the last reading counts so many times.
    large_change_weight: ClassVar[float] = 1.0

    @property
    def stored_name(self) -> str:
        """What model files call it. This never changes, though `name` may pass to a successor."""
        return self.name

    #: The marks that the trace shows while it is chosen, of ``r`` and `PULSE_POINTS`, as
    #: `place_marks` gives them. With none, the trace shows those of the beat analysis.
    marked_points: ClassVar[tuple[str, ...]] = ()

    @property
    def reach_s(self) -> float:
        """How far before its end the beats of a window can lie."""
        return max(self.window_s, self.memory_s)

    @abstractmethod
    def measure(self, step: Step) -> Floats:
        """Return a row for each beat of the step; its first column is the beat's time."""

    @abstractmethod
    def summarise(self, rows: Floats) -> Floats:
        """Return a window's features from the rows of its beats; NaN where one is unknown."""

    @abstractmethod
    def fit(self, cases: Sequence[Case], *, seed: int, progress: Progress) -> Weights:
        """Learn from windows that have a reference and no fault, or raise `ModelError`.

        Parameters
        ----------
        cases
            With this method's features; `usable_rows` picks the windows of each.
        seed
            For all that is random: the same cases and seed must give the same weights.
        """

    @abstractmethod
    def predict(self, weights: Weights, features: Floats) -> Floats:
        """Return uncalibrated SBP, DBP and mean, shape (windows, 3); NaN where it cannot say."""

    def summarise_windows(self, rows: Floats, start_s: Floats, end_s: Floats) -> Floats:
        """Return the features of many windows, shape (windows, features).

        Parameters
        ----------
        rows
            From `measure`, in order of time.
        start_s, end_s
            Shape (windows,). Each window holds at least one beat.
        """
        first, last = np.searchsorted(rows[:, 0], (start_s, end_s))
        return np.array([self.summarise(rows[a:b]) for a, b in zip(first, last, strict=True)])

    def tracker_inputs(self, weights: Weights, features: Floats) -> Floats:
        """Return what the `tracker` needs of each window; NaN in column 0 refuses the window."""
        return self.predict(weights, features)

    def tracker(self, weights: Weights, person: SubjectDetails) -> Tracker:
        """Return a new `Tracker`. Override this and `tracker_inputs` to calibrate otherwise."""
        return OffsetTracker()

    def beat_deviation(
        self, weights: Weights, beats: Beats, start_s: Floats, end_s: Floats
    ) -> Floats:
        """Return how far each beat's SBP and DBP lie above their means over a span, in mmHg.

        Parameters
        ----------
        beats
            In order of time, reaching over every span.
        start_s, end_s
            Shape (beats,): the span that each is compared with.

        Returns
        -------
        deviation
            Shape (beats, 2); NaN for a doubtful beat, and for all if the method gives none.
        """
        return np.full((len(beats), 2), np.nan)

    def place_marks(self, step: Step) -> Beats:
        """Return the step's beats with `marked_points` and ``inferred`` as `measure` finds them."""
        return step.beats

    def counting_inferred(self) -> "Method | None":
        """Return this method with a further, last feature, if it rests on points that it infers.

        That feature is the share of a window's pulses that have such a point.
        """
        return None

    def refining(self, weights: Weights) -> "Method | None":
        """Return this method with a `fit` that starts from these weights, if it can do that."""
        return None

    def population_text(self, weights: Weights) -> str:
        """Say in a few words what an estimate with no reading rests on."""
        return status_text(UNCALIBRATED)

    def check(self, weights: Weights) -> None:
        """Raise `ValueError` at weights from a file that would give nonsense or run for ever."""
        if any(np.isnan(array).any() for array in weights.values()):
            raise ValueError("a weight is no number")

    def screen(self, weights: Weights, features: Floats) -> NDArray[np.intp] | None:
        """Return each window's index into `SCREENING_CLASSES` (-1 if unknown), if it screens."""
        return None
