"""SBP and DBP for each beat: a window's estimate, plus how the beat differs from that window."""

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import (
    CALIBRATED,
    OUT_OF_RANGE,
    STEP_S,
    TOO_UNCERTAIN,
    Estimates,
    is_plausible,
)
from pulsebench.models.signal.beats import GOOD_QUALITY, Beats, Fault
from pulsebench.models.signal.inputs import Floats, Indices, Span, merged

#: A good beat amid poor signal still gets a number from a window that ended so long before it.
_STALE_S = 30.0
#: A beat's estimate needs the beats and the windows' estimates of so long before it, and after it.
#: The first allows for a stale window whose method remembers two minutes.
BEAT_CONTEXT_S, BEAT_LOOKAHEAD_S = _STALE_S + 125.0, 3 * STEP_S
#: A window whose number is withheld in spite of a good signal withholds its beats' too.
_WITHHELD = (TOO_UNCERTAIN.encode(), OUT_OF_RANGE.encode())

#: A row for each beat: its ``time_s`` and ``peak_s``, SBP and DBP in mmHg or NaN, and whether a
#: reading stands behind them.
BeatEstimates = NDArray[np.void]
BEAT_ESTIMATE_DTYPE = np.dtype(
    [*((name, "f8") for name in ("time_s", "peak_s", "sbp", "dbp")), ("calibrated", "?")],
    align=True,
)
NO_BEAT_ESTIMATES = np.empty(0, BEAT_ESTIMATE_DTYPE)


def estimates_each_beat(method: Method) -> bool:
    """Whether a method gives beats a pressure of their own."""
    return type(method).beat_deviation is not Method.beat_deviation


def estimate_beats(
    model: Model, beats: Beats, estimates: Estimates, excluded: tuple[Span, ...] = ()
) -> Floats:
    """Return SBP and DBP in mmHg, shape (beats, 2); NaN where there is no sound number.

    Live, the newest beats have no window after them yet, and their numbers can still move a little.

    Parameters
    ----------
    beats, estimates
        Of any stretch of one recording, in order of time; the estimates as people are given them.
    excluded
        Spans in seconds whose beats get no number.
    """
    table = beat_estimate_table(model, beats, estimates, excluded)
    return np.column_stack([table["sbp"], table["dbp"]])


def beat_estimate_table(
    model: Model, beats: Beats, estimates: Estimates, excluded: tuple[Span, ...] = ()
) -> BeatEstimates:
    """Return what `estimate_beats` does, with each beat's times and whether it is calibrated.

    Parameters
    ----------
    beats, estimates, excluded
        As for `estimate_beats`.
    """
    table, time_s = np.zeros(len(beats), BEAT_ESTIMATE_DTYPE), beats["time_s"]
    table["time_s"], table["peak_s"] = time_s, beats["peak_s"]
    table["sbp"] = table["dbp"] = np.nan
    windows = estimates[np.isfinite(estimates["sbp"]) | np.isin(estimates["status"], _WITHHELD)]
    if not len(windows) or not len(beats):
        return table
    rows = _window_of_each(time_s, windows)
    start_s, end_s, sbp, dbp = (windows[name][rows] for name in ("start_s", "end_s", "sbp", "dbp"))
    deviation = model.method.beat_deviation(model.weights, beats, start_s, end_s)
    pressure = np.column_stack([sbp, dbp]) + deviation
    sound = (rows >= 0) & is_plausible(pressure) & ~_is_poor(beats) & ~is_left_out(table, excluded)
    table["sbp"], table["dbp"] = np.where(sound, pressure.T, np.nan)
    table["calibrated"] = sound & (windows["status"] == CALIBRATED.encode())[rows]
    return table


def is_left_out(beats: Beats | BeatEstimates, excluded: tuple[Span, ...]) -> NDArray[np.bool_]:
    """Return which beats begin in one of these spans, or have their pulse's peak there."""
    edges_s = np.ravel(merged(excluded))
    places = edges_s.searchsorted([beats["time_s"], beats["peak_s"]], "right")
    return np.asarray((places % 2 == 1).any(axis=0))


def _is_poor(beats: Beats) -> NDArray[np.bool_]:
    # An early or a late beat is the heart's doing, and its pressure does differ.
    faulty = (beats["fault"] != Fault.NONE) & (beats["fault"] != Fault.IRREGULAR_RHYTHM)
    return np.asarray(faulty | (beats["quality"] < GOOD_QUALITY))


def _window_of_each(time_s: Floats, windows: Estimates) -> Indices:
    """Return the first window that holds each beat, or else the last before it, or else -1.

    A window that knows of a reading which ended after the beat cannot speak for it.
    """
    end_s = windows["end_s"]
    before = end_s.searchsorted(time_s, "right") - 1
    after = np.minimum(before + 1, len(end_s) - 1)
    reading_s = (end_s - windows["calibration_age_s"])[after]
    holds = (windows["start_s"][after] <= time_s) & (time_s < end_s[after])
    holds &= (end_s[after] - time_s <= BEAT_LOOKAHEAD_S) & ~(reading_s >= time_s)
    return np.select([holds, time_s - end_s[before] <= _STALE_S], [after, before], -1)
