"""How a paper's own detector and the corrected table of beats work together.

The table decides which beats exist, which are sound and which pulse belongs to which R peak. The
paper's detector then places the marks, except in a row that a person has corrected.
"""

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.signal.beats import GOOD_QUALITY, PULSE_POINTS, Beats
from pulsebench.models.signal.inputs import Floats, SignalSettings


def r_times(beats: Beats) -> Floats:
    """Return the table's R peaks; NaN where one is doubtful."""
    return np.where(beats["ecg_quality"] >= GOOD_QUALITY, beats["r_s"], np.nan)


def times_of(beats: Beats, points: tuple[str, ...]) -> Floats:
    """Return the table's times of some points, shape (beats, points); NaN in a doubtful pulse."""
    times_s = np.column_stack([beats[f"{point}_s"] for point in points])
    return np.where(beats["ppg_quality"][:, None] >= GOOD_QUALITY, times_s, np.nan)


def arrival_ms(beats: Beats, point: str, settings: SignalSettings) -> Floats:
    """Return the time from each R peak to a point of its pulse, less the device's delay.

    Parameters
    ----------
    point
        One of `PULSE_POINTS`, such as ``max_slope``.
    """
    return 1000 * (times_of(beats, (point,))[:, 0] - r_times(beats) - settings.ppg_delay_s)


def with_corrections(own_s: Floats, beats: Beats, points: tuple[str, ...]) -> Floats:
    """Return a detector's marks, with the table's in each edited row.

    Parameters
    ----------
    own_s
        Shape (beats, points): the detector's times.
    points
        Their names in the table.
    """
    return np.where(beats["edited"][:, None], times_of(beats, points), own_s)


def with_marks(
    beats: Beats, points: tuple[str, ...], times_s: Floats, inferred: NDArray[np.uint16] | int = 0
) -> Beats:
    """Return the beats with a detector's marks in place of the table's.

    Parameters
    ----------
    points, times_s
        Of ``r`` and `PULSE_POINTS`, and their times, shape (beats, points).
    inferred
        As the table's column. An edited row keeps its own.
    """
    marked = beats.copy()
    for point, column in zip(points, times_s.T, strict=True):
        marked[f"{point}_s"] = column
    marked["inferred"] = np.where(beats["edited"], beats["inferred"], inferred)
    return marked


def point_bits(*points: str) -> int:
    """Return the bits that stand for these of `PULSE_POINTS` in the table's ``inferred``."""
    return sum(1 << PULSE_POINTS.index(point) for point in points)


def unmeasured(beats: Beats, columns: int) -> Floats:
    """Return rows that hold each beat's time and then ``columns`` unknown values."""
    return np.column_stack([beats["time_s"], np.full((len(beats), columns), np.nan)])
