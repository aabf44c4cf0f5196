"""The two classic laws of arrival time (Savostin's equations 1 and 2), fitted to one person."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.method import Method, Step, Weights
from pulsebench.models.estimators.tables import Case, SubjectDetails
from pulsebench.models.estimators.tracker import (
    Z_90,
    Anchor,
    Tracked,
    Tracker,
    aged_spread,
    ageing,
    with_mean,
)
from pulsebench.models.estimators.training_rows import equal_weights, usable_rows
from pulsebench.models.features.averages import complete, trimmed_mean
from pulsebench.models.features.marks import arrival_ms
from pulsebench.models.progress import Progress
from pulsebench.models.signal.inputs import Floats, Indices

_READING_SD_MMHG = 4.0
#: Neither law is defined at zero, and no pulse reaches a finger this soon.
_SHORTEST_ARRIVAL_MS = 20.0
#: A window this far from its recording's usual arrival time has its beats paired wrongly.
_FARTHEST_ARRIVAL_MS = 100.0


class _ArrivalLaw(Method):
    """A law that is linear in its constants. Its weights are only the slopes to start from."""

    needs = ("ecg", "ppg")
    window_s = 15.0
    stepwise = False
    marked_points = ("r", "max_slope")
    #: How far a person's slope for each term may be expected to lie from the starting one.
    slope_sd: ClassVar[tuple[float, ...]]

    @abstractmethod
    def terms(self, features: Floats, first_ms: float, previous: Floats) -> Floats:
        """Return the law's terms for one pressure, shape (windows, terms).

        The term for arrival time is scaled to rise by 1 per ms at ``first_ms``. Its slope is then
        in mmHg per ms, and carries over to a device with another delay.

        Parameters
        ----------
        previous
            For each window, that pressure at the reading before.
        """

    def measure(self, step: Step) -> Floats:
        """Return each beat's arrival time at the steepest rise, and its heart rate if used."""
        beats = step.beats
        arrival = arrival_ms(beats, "max_slope", step.settings)
        arrival[arrival < _SHORTEST_ARRIVAL_MS] = np.nan
        columns = [beats["time_s"], arrival, beats["heart_rate_bpm"]]
        return np.column_stack(columns[: 1 + len(self.feature_names)])

    def summarise(self, rows: Floats) -> Floats:
        """Return the 10% trimmed means."""
        return trimmed_mean(complete(rows[:, 1:]))

    def fit(self, cases: Sequence[Case], *, seed: int, progress: Progress) -> Weights:
        """Learn the starting slopes from how pressure moves with the features within recordings."""
        changes = [(case.subject, rows) for case in cases if len(rows := _changes(case))]
        if not changes:
            raise ModelError(
                f"{self.name} learns from change within a recording, so it needs one with at "
                "least 2 reference readings and a good ECG and PPG. Record more."
            )
        subjects = np.repeat([subject for subject, _ in changes], [len(r) for _, r in changes])
        rows = np.vstack([rows for _, rows in changes])
        count = len(self.feature_names)
        slopes = np.zeros((len(self.slope_sd), 2))
        precision = equal_weights(subjects) / _READING_SD_MMHG**2
        slopes[:count], _ = _ridge(
            rows[:, :count], rows[:, count:], precision, self.slope_sd[:count]
        )
        progress(1.0, "Fitted the starting slopes")
        return {"slopes": slopes}

    def predict(self, weights: Weights, features: Floats) -> Floats:
        """Return NaN: without a reading the law says nothing."""
        return np.full((len(features), 3), np.nan)

    def tracker_inputs(self, weights: Weights, features: Floats) -> Floats:
        """Hand the features themselves to the tracker."""
        return features

    def tracker(self, weights: Weights, person: SubjectDetails) -> Tracker:
        """Return a fit of the law to no readings yet."""
        return _PersonalFit(self, weights["slopes"])

    def check(self, weights: Weights) -> None:
        """Raise `ValueError` unless there is a finite slope for each term and pressure."""
        slopes = weights["slopes"]
        if slopes.shape != (len(self.slope_sd), 2) or not np.isfinite(slopes).all():
            raise ValueError("the slopes are those of another law")


class PttInverse(_ArrivalLaw):
    """P = C1 / PTT + C2."""

    name = "ptt-inverse"
    title = "Inverse arrival time, fitted to this person's readings"
    feature_names = ("ptt_middle_ms",)
    slope_sd = (1.0,)

    def terms(self, features: Floats, first_ms: float, previous: Floats) -> Floats:
        """Return 1 / PTT, scaled."""
        return -(first_ms**2) / features


class PttLog(_ArrivalLaw):
    """P(n) = C1 ln PTT + C2 HR + C3 P(n-1) + C4, where P(n-1) is the reading before."""

    name = "ptt-log"
    title = "Log arrival time and heart rate, fitted to this person's readings"
    feature_names = ("ptt_middle_ms", "heart_rate_bpm")
    slope_sd = (1.0, 0.5, 0.3)

    def terms(self, features: Floats, first_ms: float, previous: Floats) -> Floats:
        """Return ln PTT, scaled, then heart rate and the previous pressure."""
        return np.column_stack([first_ms * np.log(features[:, 0]), features[:, 1], previous])


class _PersonalFit(Tracker):
    """Least squares over a person's readings, held near the starting slopes while they are few."""

    def __init__(self, law: _ArrivalLaw, slopes: Floats) -> None:
        self._law, self._slopes = law, slopes
        self._anchors: list[Anchor] = []

    def learn(self, anchors: Sequence[Anchor]) -> None:
        """Keep readings."""
        self._anchors += anchors

    def uncalibrated(self, inputs: Floats) -> Floats:
        """Return no pressure: the law's constants are a person's own."""
        return np.full((len(inputs), 3), np.nan)

    def calibrated(self, inputs: Floats, end_s: Floats, reading_count: Indices) -> Tracked:
        """Return the fitted law's pressures, and a spread that grows as it extrapolates."""
        known = np.array([anchor.inputs for anchor in self._anchors])
        readings = np.array([(anchor.reading.sbp, anchor.reading.dbp) for anchor in self._anchors])
        distance_s = np.array([anchor.distance_s for anchor in self._anchors])
        precision = 1 / (_READING_SD_MMHG**2 * (1 + ageing(distance_s)))
        pressure, variance = np.empty((2, len(inputs), 2))
        for count in np.unique(reading_count).tolist():
            rows = np.flatnonzero(reading_count == count)
            for k in (0, 1):
                given = known[:count], readings[:count, k], precision[:count], self._slopes[:, k]
                pressure[rows, k], variance[rows, k] = self._solve(*given, inputs[rows])
        ends_s = np.array([anchor.reading.end_s for anchor in self._anchors])
        spread = aged_spread(end_s - ends_s[reading_count - 1])
        # The doubt in the slopes is stated for SBP; DBP's is smaller in step with its spread.
        doubt = Z_90 * np.sqrt(variance) * spread / spread[:, :1]
        return Tracked(with_mean(pressure), np.hypot(spread, doubt))

    def _solve(
        self, known: Floats, readings: Floats, precision: Floats, start: Floats, inputs: Floats
    ) -> tuple[Floats, Floats]:
        """Return one pressure for each window, and the variance that the slopes add to it."""
        first_ms = known[0, 0]
        terms = self._law.terms(known, first_ms, np.append(readings[0], readings[:-1]))
        centre, level = (np.average(each, axis=0, weights=precision) for each in (terms, readings))
        unexplained = readings - level - (terms - centre) @ start
        change, covariance = _ridge(terms - centre, unexplained, precision, self._law.slope_sd)
        now = self._law.terms(inputs, first_ms, np.full(len(inputs), readings[-1])) - centre
        return level + now @ (start + change), ((now @ covariance) * now).sum(axis=1)


def _ridge(
    terms: Floats, targets: Floats, precision: Floats, slope_sd: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """Return the likeliest slopes, expected to be 0 ± ``slope_sd``, and their covariance."""
    weighted = terms.T * precision
    covariance = np.linalg.inv(weighted @ terms + np.diag(np.power(slope_sd, -2.0)))
    return covariance @ weighted @ targets, covariance


def _changes(case: Case) -> Floats:
    """Return the usable windows' features, SBP and DBP, less their means; none if only one."""
    rows = np.hstack([case.windows.features, case.reference[:, :2]])[usable_rows(case)]
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows):
        rows = rows[np.abs(rows[:, 0] - np.median(rows[:, 0])) <= _FARTHEST_ARRIVAL_MS]
    return rows - rows.mean(axis=0) if len(rows) > 1 else rows[:0]
