"""Follows one person from reading to reading."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from pulsebench.models.estimators.tables import Reading, mean_pressure
from pulsebench.models.signal.inputs import Floats

#: Half-widths of a 90% interval for SBP and DBP, before a model's held-out error scales them.
POPULATION_SPREAD = np.array([35.0, 18.0])
DRIFT_SPREAD = np.array([14.0, 8.0])

_READING_VARIANCE = 0.25  # in units of DRIFT_SPREAD squared, like `ageing`
_AGEING_S = 240.0
_MOST_AGEING = 12.0


@dataclass(frozen=True)
class Anchor:
    """A reading and the signal that goes with it.

    Attributes
    ----------
    track
        The mean of `Method.track` over the good windows at the reading, or else the nearest one.
    newest
        The track of the newest of those windows.
    distance_s
        How far that signal lies from the reading; 0 if they overlap.
    """

    reading: Reading
    track: Floats
    newest: Floats
    distance_s: float


class Tracker(ABC):
    """Turns a method's view of each window into one person's pressure."""

    @abstractmethod
    def learn(self, anchor: Anchor) -> None:
        """Take in a reading. They come in order of their ends."""

    @abstractmethod
    def follow(self, track: Floats, end_s: Floats) -> tuple[Floats, Floats]:
        """Estimate windows from the readings so far, changing nothing in the tracker.

        Returns
        -------
        pressure
            SBP, DBP and mean, shape (windows, 3); NaN while it needs more readings.
        spread
            Half-width of the 90% interval of SBP and DBP, shape (windows, 2).
        """


def ageing(age_s: Floats | float) -> Floats:
    """Return the variance that time adds, in units of what about five minutes add.

    Pressure wanders quickly at first, then ever more slowly, and never without bound.
    """
    growth = (np.maximum(age_s, 0.0) / _AGEING_S) ** 0.6
    return np.asarray(growth / (1 + growth / _MOST_AGEING))


def aged_spread(age_s: Floats) -> Floats:
    """Return nominal half-widths, shape (windows, 2), that widen with the calibration's age."""
    return np.sqrt(_READING_VARIANCE + ageing(age_s))[:, None] * DRIFT_SPREAD


class OffsetTracker(Tracker):
    """Adds to a population estimate its error at the readings, the recent ones counting most."""

    def __init__(self) -> None:
        self._offset = np.zeros(3)
        self._variance = 0.0
        self._last_s: float | None = None

    def learn(self, anchor: Anchor) -> None:
        """Move the offset by one step of a Kalman filter."""
        reading = anchor.reading
        error = np.array([reading.sbp, reading.dbp]) - anchor.track[:2]
        noise = _READING_VARIANCE + float(ageing(anchor.distance_s))
        gain = 1.0
        if self._last_s is not None:
            prior = self._variance + float(ageing(reading.end_s - self._last_s))
            gain = prior / (prior + noise)
        self._offset += gain * (np.append(error, mean_pressure(*error)) - self._offset)
        self._variance, self._last_s = gain * noise, reading.end_s

    def follow(self, track: Floats, end_s: Floats) -> tuple[Floats, Floats]:
        """Return the shifted estimates and their spread."""
        if self._last_s is None:
            return track, np.tile(POPULATION_SPREAD, (len(track), 1))
        return track + self._offset, aged_spread(end_s - self._last_s)
