"""From windows and cuff readings to estimates, for any method."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.anchors import best_windows, find_anchors
from pulsebench.models.estimators.tables import (
    BORROWED,
    CALIBRATED,
    ESTIMATE_DTYPE,
    NEEDS_CUFF,
    NO_DETAILS,
    OUT_OF_RANGE,
    PERSONAL,
    SCREENING_CLASSES,
    UNCALIBRATED,
    Estimates,
    Reading,
    SubjectDetails,
    Windows,
    blank_estimates,
    is_plausible,
)
from pulsebench.models.estimators.tracker import POPULATION_SPREAD, Anchor
from pulsebench.models.signal.beats import Fault
from pulsebench.models.signal.inputs import Floats, Span

if TYPE_CHECKING:
    from pulsebench.models.estimators.model import Model

#: A reading further than this from any good window is not scored.
SCORING_REACH_S = 30.0
#: Good windows kept for readings that are entered late: two hours of them.
_KEPT_WINDOWS = 1440
#: A tracker gets at most so many windows at once, which keeps its arrays in the fast memory.
_FOLLOWED_TOGETHER = 2000
_FAULT_STATUS = np.array([Fault(code).name.lower() for code in range(len(Fault))], "S20")


def _order(reading: Reading) -> tuple[float, float, float, float]:
    return reading.end_s, reading.start_s, reading.sbp, reading.dbp


def _span(reading: Reading) -> Span:
    return reading.start_s, reading.end_s


def _is_usable(reading: Reading) -> bool:
    return all(map(math.isfinite, _order(reading)))


class _WindowBatch:
    """Some windows, and the method's view of those among them that can have a number.

    Attributes
    ----------
    rows
        Which of the windows those are. The other arrays have an entry for each of them.
    """

    def __init__(self, model: "Model", windows: Windows) -> None:
        self._model, self._windows = model, windows
        good = np.flatnonzero(windows.fault == Fault.NONE)
        inputs = np.empty((0, 1))
        if len(good):
            inputs = model.method.tracker_inputs(model.weights, windows.features[good])
        usable = np.isfinite(inputs[:, 0])
        self.rows, self.inputs = good[usable], inputs[usable]
        self.start_s, self.end_s = windows.start_s[self.rows], windows.end_s[self.rows]

    def estimates(self, pressure: Floats, spread: Floats, age_s: Floats) -> Estimates:
        """Return a row for every window, given what the tracker made of the `rows`."""
        windows, rows = self._windows, self.rows
        table = blank_estimates(len(windows))
        for name in ("start_s", "end_s", "quality"):
            table[name] = getattr(windows, name)
        table["status"] = _FAULT_STATUS[np.where(windows.fault, windows.fault, Fault.TOO_FEW_BEATS)]
        if not len(rows):
            return table
        calibrated = ~np.isnan(age_s)
        answered = is_plausible(pressure)
        table["status"][rows] = np.select(
            [np.isnan(pressure[:, 0]), ~answered, calibrated],
            [NEEDS_CUFF, OUT_OF_RANGE, CALIBRATED],
            UNCALIBRATED,
        )
        table["calibration_age_s"][rows] = age_s
        pressure = np.where(answered[:, None], pressure, np.nan)
        spread = spread * self._model.interval_scale[calibrated.astype(int)]
        # A method may estimate the mean apart from the other two; it must still lie between them.
        table["map"][rows] = np.clip(pressure[:, 2], pressure[:, 1] + 1, pressure[:, 0] - 1)
        for column, name in enumerate(("sbp", "dbp")):
            table[name][rows] = pressure[:, column]
            table[f"{name}_low"][rows] = np.maximum(pressure[:, column] - spread[:, column], 0.0)
            table[f"{name}_high"][rows] = pressure[:, column] + spread[:, column]
        classes = self._model.method.screen(self._model.weights, windows.features[rows])
        if classes is not None:
            table["screening"][rows] = np.array([*SCREENING_CLASSES, ""])[classes]
        return table


class Calibrator:
    """Estimates one recording as its windows and readings come, in whatever order the readings do.

    An estimate uses the readings that ended before its window did.
    """

    def __init__(
        self, model: "Model", readings: Iterable[Reading] = (), person: SubjectDetails = NO_DETAILS
    ) -> None:
        self._model, self._person = model, person
        self._readings = sorted(set(filter(_is_usable, readings)), key=_order)
        #: By the span of their reading, so that a corrected one keeps its signal however old.
        self._anchors: dict[Span, Anchor] = {}
        #: Start, end and tracker inputs of the recent good windows.
        self._history = np.empty((0, 2))
        self._tracker = model.method.tracker(model.weights, person)
        #: How many of the readings the tracker has taken in.
        self._learnt = 0

    def add_reading(self, reading: Reading) -> None:
        """Use a reading from the next window on, as if it had come in time."""
        place = bisect_left(self._readings, _order(reading), key=_order)
        if not _is_usable(reading) or reading in self._readings[place : place + 1]:
            return
        self._readings.insert(place, reading)
        if place < self._learnt:
            self._restart()

    def withdraw_reading(self, reading: Reading) -> None:
        """Go on from the next window as if a reading had never come."""
        if reading in self._readings:
            self._readings.remove(reading)
            self._restart()

    def describe(self, person: SubjectDetails) -> None:
        """Go on from the next window with other details of the subject."""
        self._person = person
        self._restart()

    def revise(self, windows: Windows) -> None:
        """Replace the newest windows, so that readings pair with the signal as it is now judged."""
        if not len(windows):
            return
        self._history = self._history[self._history[:, 1] < windows.end_s[0]]
        sound_s = self._history[-1, 1] if len(self._history) else -math.inf
        self._remember(_WindowBatch(self._model, windows))
        for span in [span for span in self._anchors if span[1] >= sound_s]:
            del self._anchors[span]
            self._restart()

    def push(self, windows: Windows) -> Estimates:
        """Return the estimates of the next windows."""
        batch = self.learn_from(windows)
        return self._estimate(batch, batch.end_s)

    def learn_from(self, windows: Windows) -> _WindowBatch:
        """Take the next windows, and pair the readings that they pass with their signal."""
        batch = _WindowBatch(self._model, windows)
        if len(batch.rows):
            self._remember(batch)
            passed = bisect_left(self._readings, batch.end_s[-1], key=lambda one: one.end_s)
            if passed > self._learnt:
                new = self._readings[self._learnt : passed]
                self._tracker.learn(self._anchored(new))
                self._learnt = passed
            self._history = self._history[-_KEPT_WINDOWS:]
        return batch

    def score(
        self, windows: Windows, readings: Sequence[Reading]
    ) -> tuple[NDArray[np.intp], Estimates]:
        """Return what `estimate_readings` does, for windows that have all been taken in."""
        index = windows_of_readings(windows, readings)
        found = np.flatnonzero(index >= 0)
        batch = _WindowBatch(self._model, windows[index[found]])
        # Nor may a reading that overlaps this one help: it could be the same one, entered twice.
        starts_s = [min(readings[i].start_s, readings[i].end_s - 1e-6) for i in found[batch.rows]]
        estimates = blank_estimates(len(readings))
        estimates["status"] = Fault.GAP.name.lower()
        before_s = np.minimum(np.nextafter(starts_s, math.inf), batch.end_s)
        estimates[found] = self._estimate(batch, before_s)
        return index, estimates

    def personal_weights(self) -> dict[str, Floats] | None:
        """Return what the readings so far have taught of the person's slopes; see `Tracker`."""
        return self._tracker.personal_weights()

    def _restart(self) -> None:
        self._tracker = self._model.method.tracker(self._model.weights, self._person)
        self._learnt = 0

    def _remember(self, batch: _WindowBatch) -> None:
        if len(batch.rows):
            rows = np.column_stack([batch.start_s, batch.end_s, batch.inputs])
            self._history = np.vstack([self._history, rows]) if len(self._history) else rows

    def _anchored(self, readings: Sequence[Reading]) -> list[Anchor]:
        history, known = self._history, self._anchors
        new = [reading for reading in readings if _span(reading) not in known]
        for anchor in find_anchors(history[:, 0], history[:, 1], history[:, 2:], new):
            known[_span(anchor.reading)] = anchor
        return [replace(known[_span(reading)], reading=reading) for reading in readings]

    def _estimate(self, batch: _WindowBatch, before_s: Floats) -> Estimates:
        """Estimate each usable window from the readings that ended before its own time."""
        ends_s = np.array([reading.end_s for reading in self._readings[: self._learnt]])
        count = ends_s.searchsorted(before_s)
        pressure, age_s = np.empty((len(count), 3)), np.full(len(count), np.nan)
        spread = np.tile(POPULATION_SPREAD, (len(count), 1))
        slopes, far = np.zeros(len(count), ESTIMATE_DTYPE["slopes"]), np.zeros(len(count), bool)
        if len(early := np.flatnonzero(count == 0)):
            pressure[early] = self._tracker.uncalibrated(batch.inputs[early])
        calibrated = np.flatnonzero(count)
        for first in range(0, len(calibrated), _FOLLOWED_TOGETHER):
            rows = calibrated[first : first + _FOLLOWED_TOGETHER]
            given = batch.inputs[rows], batch.end_s[rows], count[rows]
            tracked = self._tracker.calibrated(*given)
            pressure[rows], spread[rows] = tracked.pressure, tracked.spread
            if tracked.personal is not None:
                slopes[rows] = np.where(tracked.personal, PERSONAL.encode(), BORROWED.encode())
                far[rows] = tracked.far
        age_s[calibrated] = batch.end_s[calibrated] - ends_s[count[calibrated] - 1]
        table = batch.estimates(pressure, spread, age_s)
        table["slopes"][batch.rows], table["wants_reading"][batch.rows] = slopes, far
        return table


def windows_of_readings(windows: Windows, readings: Sequence[Reading]) -> NDArray[np.intp]:
    """Return the window that each reading labels and is scored against; -1 if there is none.

    That is the best of the good windows within reach, or else a poor one that overlaps it.
    """
    index = np.full(len(readings), -1, np.intp)
    every, good = np.arange(len(windows)), np.flatnonzero(windows.fault == Fault.NONE)
    for rows, reach_s in ((every, 0.0), (good, SCORING_REACH_S)):
        if len(rows):
            best, distance_s = best_windows(windows.start_s[rows], windows.end_s[rows], readings)
            index = np.where(distance_s <= reach_s, rows[best], index)
    return index


def estimate(
    model: "Model",
    windows: Windows,
    readings: Iterable[Reading] = (),
    person: SubjectDetails = NO_DETAILS,
) -> Estimates:
    """Return an estimate, or the reason for none, for each window of a recording.

    Parameters
    ----------
    readings
        In any order. Each calibrates the windows that end after it.
    """
    return Calibrator(model, readings, person).push(windows)


def estimate_readings(
    model: "Model",
    windows: Windows,
    readings: Sequence[Reading],
    calibrating: Sequence[bool] | None = None,
    person: SubjectDetails = NO_DETAILS,
) -> tuple[NDArray[np.intp], Estimates]:
    """Return for each reading its window's index, and the estimate made without it.

    Parameters
    ----------
    calibrating
        For each reading, whether it calibrates those that begin after its end. By default all do.

    Returns
    -------
    index
        -1 for a reading outside the recording; its estimate has no numbers.
    estimates
        A row for each reading, in the order given.
    """
    flags = [True] * len(readings) if calibrating is None else calibrating
    chosen = [reading for reading, flag in zip(readings, flags, strict=True) if flag]
    calibrator = Calibrator(model, chosen, person)
    calibrator.learn_from(windows)
    return calibrator.score(windows, readings)
