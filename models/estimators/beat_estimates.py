"""SBP and DBP for each beat: a window's estimate, plus how the beat differs from that window."""

import numpy as np

from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import STEP_S, Estimates, is_plausible
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Floats, Indices, Span, merged

#: A good beat amid poor signal still gets a number from a window that ended so long before it.
_STALE_S = 30.0
#: A beat's estimate needs the beats and the windows' estimates of so long before it, and after it.
BEAT_CONTEXT_S, BEAT_LOOKAHEAD_S = 65.0, 3 * STEP_S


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
    windows = estimates[np.isfinite(estimates["sbp"])]
    if not len(windows) or not len(beats):
        return np.full((len(beats), 2), np.nan)
    time_s = beats["time_s"]
    rows = _window_of_each(time_s, windows)
    start_s, end_s, sbp, dbp = (windows[name][rows] for name in ("start_s", "end_s", "sbp", "dbp"))
    deviation = model.method.beat_deviation(model.weights, beats, start_s, end_s)
    pressure = np.column_stack([sbp, dbp]) + deviation
    left_out = np.searchsorted(np.ravel(merged(excluded)), time_s, "right") % 2 == 1
    pressure[(rows < 0) | left_out | ~is_plausible(pressure)] = np.nan
    return pressure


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
