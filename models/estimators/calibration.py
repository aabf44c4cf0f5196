"""From windows and cuff readings to estimates, for any method."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.anchors import best_window, find_anchor
from pulsebench.models.estimators.tables import (
    CALIBRATED,
    NEEDS_CUFF,
    OUT_OF_RANGE,
    SCREENING_CLASSES,
    UNCALIBRATED,
    Estimates,
    Reading,
    Windows,
    blank_estimates,
)
from pulsebench.models.estimators.tracker import Anchor
from pulsebench.models.signal.beats import Fault
from pulsebench.models.signal.inputs import Floats

if TYPE_CHECKING:
    from pulsebench.models.estimators.model import Model

#: A reading further than this from any good window is not scored.
SCORING_REACH_S = 30.0
#: Good windows kept for readings that are entered late: two hours of them.
_KEPT_WINDOWS = 1440
_SBP_LIMITS = (40.0, 300.0)
_LOWEST_DBP = 20.0
_LEAST_PULSE_PRESSURE = 5.0
_FAULT_STATUS = np.array([Fault(code).name.lower() for code in range(len(Fault))], "S20")


def _order(reading: Reading) -> tuple[float, float, float, float]:
    return reading.end_s, reading.start_s, reading.sbp, reading.dbp


def _is_usable(reading: Reading) -> bool:
    return all(map(math.isfinite, _order(reading)))


class _Sheet:
    """Estimates in the making: the windows that can have a number, and what is found for them."""

    def __init__(self, model: "Model", windows: Windows) -> None:
        self._model, self._windows = model, windows
        good = np.flatnonzero(windows.fault == Fault.NONE)
        track = np.empty((0, 1))
        if len(good):
            track = model.method.track(model.weights, windows.features[good])
        usable = np.isfinite(track[:, 0])
        self.rows, self.track = good[usable], track[usable]
        self.start_s, self.end_s = windows.start_s[self.rows], windows.end_s[self.rows]
        self.pressure = np.full((len(self.rows), 3), np.nan)
        self.spread = np.full((len(self.rows), 2), np.nan)
        self.age_s = np.full(len(self.rows), np.nan)

    def estimates(self) -> Estimates:
        """Return a row for every window."""
        windows, rows = self._windows, self.rows
        table = blank_estimates(len(windows))
        for name in ("start_s", "end_s", "quality"):
            table[name] = getattr(windows, name)
        table["status"] = _FAULT_STATUS[np.where(windows.fault, windows.fault, Fault.TOO_FEW_BEATS)]
        if not len(rows):
            return table
        calibrated = ~np.isnan(self.age_s)
        answered = _is_plausible(self.pressure)
        table["status"][rows] = np.select(
            [np.isnan(self.pressure[:, 0]), ~answered, calibrated],
            [NEEDS_CUFF, OUT_OF_RANGE, CALIBRATED],
            UNCALIBRATED,
        )
        table["calibration_age_s"][rows] = self.age_s
        pressure = np.where(answered[:, None], self.pressure, np.nan)
        spread = self.spread * self._model.interval_scale[calibrated.astype(int)]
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


def _is_plausible(pressure: Floats) -> NDArray[np.bool_]:
    """Return which estimates a cuff could have read."""
    sbp, dbp = pressure[:, 0], pressure[:, 1]
    within = (sbp >= _SBP_LIMITS[0]) & (sbp <= _SBP_LIMITS[1]) & (dbp >= _LOWEST_DBP)
    return within & (sbp - dbp >= _LEAST_PULSE_PRESSURE)


class Calibrator:
    """Estimates one recording as its windows and readings come, in whatever order the readings do.

    An estimate uses the readings that ended before its window did.
    """

    def __init__(self, model: "Model", readings: Iterable[Reading] = ()) -> None:
        self._model = model
        self._readings = sorted(set(filter(_is_usable, readings)), key=_order)
        self._anchors: dict[Reading, Anchor] = {}
        #: Start, end and track of the recent good windows.
        self._history = np.empty((0, 2))
        self._restart()

    def add_reading(self, reading: Reading) -> None:
        """Use a reading from the next window on, as if it had come in time."""
        place = bisect_left(self._readings, _order(reading), key=_order)
        if not _is_usable(reading) or reading in self._readings[place : place + 1]:
            return
        self._readings.insert(place, reading)
        if place < self._learnt:
            self._restart()

    def revise(self, windows: Windows) -> None:
        """Replace the newest windows, so that readings pair with the signal as it is now judged."""
        if not len(windows):
            return
        self._history = self._history[self._history[:, 1] < windows.end_s[0]]
        sound_s = self._history[-1, 1] if len(self._history) else -math.inf
        self._remember(_Sheet(self._model, windows))
        for reading in [reading for reading in self._anchors if reading.end_s >= sound_s]:
            del self._anchors[reading]
            self._restart()

    def push(self, windows: Windows) -> Estimates:
        """Return the estimates of the next windows."""
        sheet = _Sheet(self._model, windows)
        self._remember(sheet)
        first = 0
        while first < len(sheet.rows):
            self._learn(before_s=sheet.end_s[first])
            last = len(sheet.rows)
            if self._learnt < len(self._readings):
                last = int(sheet.end_s.searchsorted(self._readings[self._learnt].end_s, "right"))
            self._follow(sheet, slice(first, last))
            first = last
        self._history = self._history[-_KEPT_WINDOWS:]
        return sheet.estimates()

    def score(
        self, windows: Windows, readings: Sequence[Reading]
    ) -> tuple[NDArray[np.intp], Estimates]:
        """Do the work of `estimate_readings`, on a calibrator that has seen no windows."""
        self._remember(_Sheet(self._model, windows))
        index = windows_of_readings(windows, readings)
        found = np.flatnonzero(index >= 0)
        sheet = _Sheet(self._model, windows[index[found]])
        # Nor may a reading that overlaps this one help: it could be the same one, entered twice.
        starts_s = [min(readings[i].start_s, readings[i].end_s - 1e-6) for i in found[sheet.rows]]
        before_s = np.minimum(np.nextafter(starts_s, math.inf), sheet.end_s)
        for row in np.argsort(before_s, kind="stable"):
            self._learn(before_s[row])
            self._follow(sheet, slice(row, row + 1))
        estimates = blank_estimates(len(readings))
        estimates["status"] = Fault.GAP.name.lower()
        estimates[found] = sheet.estimates()
        return index, estimates

    def _restart(self) -> None:
        self._tracker = self._model.method.tracker(self._model.weights)
        self._learnt = 0

    def _remember(self, sheet: _Sheet) -> None:
        if len(sheet.rows):
            rows = np.column_stack([sheet.start_s, sheet.end_s, sheet.track])
            self._history = np.vstack([self._history, rows]) if len(self._history) else rows

    def _learn(self, before_s: float) -> None:
        while self._learnt < len(self._readings):
            reading = self._readings[self._learnt]
            if reading.end_s >= before_s:
                return
            if reading not in self._anchors:
                history = self._history
                anchor = find_anchor(history[:, 0], history[:, 1], history[:, 2:], reading)
                self._anchors[reading] = anchor
            self._tracker.learn(self._anchors[reading])
            self._learnt += 1

    def _follow(self, sheet: _Sheet, rows: slice) -> None:
        end_s = sheet.end_s[rows]
        sheet.pressure[rows], sheet.spread[rows] = self._tracker.follow(sheet.track[rows], end_s)
        if self._learnt:
            sheet.age_s[rows] = end_s - self._readings[self._learnt - 1].end_s


def _scoring_window(
    windows: Windows, good: NDArray[np.intp], spans: Floats, reading: Reading
) -> int:
    """Return the good window at a reading, or else the poor one, or else -1."""
    if len(good):
        row, distance_s = best_window(spans[0], spans[1], reading)
        if distance_s <= SCORING_REACH_S:
            return int(good[row])
    if len(windows):
        row, distance_s = best_window(windows.start_s, windows.end_s, reading)
        if distance_s == 0:
            return row
    return -1


def windows_of_readings(windows: Windows, readings: Sequence[Reading]) -> NDArray[np.intp]:
    """Return the window that each reading labels and is scored against; -1 if there is none."""
    good = np.flatnonzero(windows.fault == Fault.NONE)
    spans = np.array([windows.start_s[good], windows.end_s[good]])
    return np.array([_scoring_window(windows, good, spans, r) for r in readings], np.intp)


def estimate(model: "Model", windows: Windows, readings: Iterable[Reading] = ()) -> Estimates:
    """Return an estimate, or the reason for none, for each window of a recording."""
    return Calibrator(model, readings).push(windows)


def estimate_readings(
    model: "Model",
    windows: Windows,
    readings: Sequence[Reading],
    calibrating: Sequence[bool] | None = None,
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
    return Calibrator(model, chosen).score(windows, readings)
