"""Takes a fast drift of the baseline out of a PPG's slope.

Veins that fill or empty can move the baseline faster than a small pulse rises. The pulse then has
no foot and no crest until the drift is gone.
"""

import numpy as np

from pulsebench.models.signal.inputs import Floats
from pulsebench.models.signal.kernels import ramp, ratio, trailing
from pulsebench.models.signal.trace import TICK, SlopeTrace

#: A tick's drift depends on this many ticks after it.
DRIFT_REACH_TICKS = 3
#: Drift up to the first share of the steepest slope stays in, so that a resting wave is not
#: touched. From the second on, all of it is taken out.
_HARMLESS, _HARMFUL = 0.05, 0.09
#: At each sample of a tick, the weights of the drift in the tick before, its own and the next.
_BLEND = np.maximum(1 - np.abs(np.arange(TICK) / TICK - np.array([[-0.5], [0.5], [1.5]])), 0)


def baseline_drift(trace: SlopeTrace) -> Floats:
    """Return for each tick the part of the baseline's slope that would deform the pulse."""
    # Two running means, over 1 s and 0.6 s, leave little of the pulse itself.
    sums = trace.slope.reshape(-1, TICK).sum(axis=1)
    mean = trailing(trailing(sums, 5, np.add), 3, np.add) / (5 * 3 * TICK)
    drift = mean * ramp(ratio(np.abs(mean), trace.steepest_lately), _HARMLESS, _HARMFUL)
    return np.concatenate([drift[DRIFT_REACH_TICKS:], np.zeros(DRIFT_REACH_TICKS)])


def without_drift(slope: Floats, drift: Floats) -> Floats:
    """Return a slope less a drift, which passes evenly from each tick's middle to the next's.

    Parameters
    ----------
    slope, drift
        One value for each sample of a trace, and one for each tick.
    """
    if not drift.any():
        return slope
    drift = np.concatenate([[0.0], drift, [0.0]])
    ticks = np.flatnonzero(trailing(drift != 0, 3, np.logical_or)[2:])
    rows = slope.reshape(-1, TICK).copy()
    rows[ticks] -= sum(drift[ticks + shift, None] * share for shift, share in enumerate(_BLEND))
    return rows.ravel()
