"""Follows one person from reading to reading."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pulsebench.models.estimators.tables import Reading
from pulsebench.models.signal.inputs import Floats, Indices, Mask

#: Half-widths of a 90% interval for SBP and DBP, before a model's held-out error scales them.
POPULATION_SPREAD = np.array([35.0, 18.0])
DRIFT_SPREAD = np.array([14.0, 8.0])

#: A normal error stays within this many standard deviations nine times in ten.
Z_90 = 1.645

_READING_VARIANCE = 0.25  # in units of DRIFT_SPREAD squared, like `ageing`
_AGEING_S = 240.0
_MOST_AGEING = 12.0


@dataclass(frozen=True)
class Anchor:
    """A reading and the signal that goes with it.

    Attributes
    ----------
    inputs
        `Method.tracker_inputs`, averaged over the good windows at the reading, or of the nearest.
    newest
        The inputs of the newest of those windows.
    distance_s
        How far that signal lies from the reading; 0 if they overlap.
    """

    reading: Reading
    inputs: Floats
    newest: Floats
    distance_s: float


class Tracked(NamedTuple):
    """What a tracker makes of some windows that follow a reading.

    Attributes
    ----------
    pressure
        SBP, DBP and mean in mmHg, shape (windows, 3); NaN while it needs more readings.
    spread
        Half-width of the 90% interval of SBP and DBP in mmHg, shape (windows, 2).
    personal, far
        For each window: whether the slopes are the person's own, and whether the signal has moved
        far from the newest reading's. None if the tracker cannot tell.
    """

    pressure: Floats
    spread: Floats
    personal: Mask | None = None
    far: Mask | None = None


class Tracker(ABC):
    """Turns a method's view of each window into one person's pressure.

    It remembers what it knew after each reading, so that one call can estimate a whole recording.
    """

    @abstractmethod
    def learn(self, anchors: Sequence[Anchor]) -> None:
        """Take in one or more further readings. They come in order of their ends."""

    @abstractmethod
    def calibrated(self, inputs: Floats, end_s: Floats, reading_count: Indices) -> Tracked:
        """Estimate windows that follow a reading, changing nothing in the tracker.

        Parameters
        ----------
        inputs
            From `Method.tracker_inputs`, a row for each window.
        end_s
            When each window ends.
        reading_count
            How many of the readings, counted from the first, each window may use; at least 1.
        """

    def uncalibrated(self, inputs: Floats) -> Floats:
        """Return SBP, DBP and mean before any reading, shape (windows, 3); NaN if there is none."""
        return inputs

    def personal_weights(self) -> dict[str, Floats] | None:
        """Return the weights that start a later recording from this person's own slopes, if any."""
        return None


def with_mean(pressure: Floats, share: Floats | float = 1 / 3) -> Floats:
    """Add to SBP and DBP the mean pressure, which lies a share of the way up from DBP to SBP."""
    sbp, dbp = pressure[..., :1], pressure[..., 1:]
    return np.concatenate([pressure, dbp + share * (sbp - dbp)], axis=-1)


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
        #: After each reading: the offsets of SBP, DBP and mean, and the reading's end.
        self._offsets: list[Floats] = []
        self._ends_s: list[float] = []
        self._variance = 0.0

    def learn(self, anchors: Sequence[Anchor]) -> None:
        """Move the offset by one step of a Kalman filter for each reading."""
        for anchor in anchors:
            reading = anchor.reading
            error = np.array([reading.sbp, reading.dbp]) - anchor.inputs[:2]
            noise = _READING_VARIANCE + float(ageing(anchor.distance_s))
            offset, gain = np.zeros(3), 1.0
            if self._offsets:
                prior = self._variance + float(ageing(reading.end_s - self._ends_s[-1]))
                offset, gain = self._offsets[-1], prior / (prior + noise)
            self._offsets.append(offset + gain * (with_mean(error) - offset))
            self._ends_s.append(reading.end_s)
            self._variance = gain * noise

    def calibrated(self, inputs: Floats, end_s: Floats, reading_count: Indices) -> Tracked:
        """Return the shifted estimates and their spread."""
        newest = reading_count - 1
        age_s = end_s - np.array(self._ends_s)[newest]
        return Tracked(inputs + np.array(self._offsets)[newest], aged_spread(age_s))
