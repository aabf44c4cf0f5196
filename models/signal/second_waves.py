"""Tells a tall second (dicrotic) wave from a pulse.

In young people the wave after the notch can rise almost as steeply as the pulse, and halfway
between two pulses, so that neither steepness nor rhythm gives it away. But it follows *every*
pulse, sooner than a heart beats again, and it is the lesser of the two.
"""

from typing import NamedTuple

import numpy as np

from pulsebench.models.signal.inputs import Floats, Indices, Mask
from pulsebench.models.signal.kernels import ratio, trailing
from pulsebench.models.signal.rhythm import WARM_UP
from pulsebench.models.signal.trace import BEAT_TICKS, TICK, TRACE_HZ

#: A wave rises by at least the first share of the tallest rise of late, and a pulse by the second.
_RIPPLE, _TALL = 0.12, 0.5
#: Crests within this share of the pulse's rise are level. A second wave's crest is lower than the
#: pulse's, or level with it after a rise of under the second share.
_LEVEL, _SMALLER = 0.12, 0.8
#: The longest time from the pulse's crest to the second wave's: in a fast heart, and a slow one.
_FAST_LAG_S, _SLOW_LAG_S = 0.35, 0.45
#: Between those limits, that time at 60 beats a minute. It grows with the root of the interval.
_RESTING_LAG_S = 0.4
#: A sensor that passes only changes swings below the pulse's foot, and rebounds. A rebound that
#: stays below the crest by this share of the pulse's rise is no early beat, and may come this late.
_SUNKEN, _REBOUND_LAG_S = 0.7, 0.55
#: Of the pulses in so many samples, this share must have such a wave, and as long after them to
#: within this time. Early beats are rarer, and less punctual.
_REMEMBERED, _HABIT, _SAME_LAG_S = WARM_UP - 5 * TICK, 0.65, 0.04
#: Samples from a second wave's steepest rise to its crest, at most.
_CREST_WITHIN = TICK


class _Waves(NamedTuple):
    """For each wave: the indices of its foot and crest, its rise, and the level of its crest."""

    foot: Indices
    crest: Indices
    rise: Floats
    level: Floats
    tall: Mask


def on_second_wave(slope: Floats, index: Indices, start: int) -> Mask:
    """Tell which upstrokes belong to a second wave.

    The answer depends on the 10.5 s before an upstroke and the 0.2 s after it, or on the first
    5.5 s of the recording.

    Parameters
    ----------
    slope
        Of the upright PPG, from `pulse_slope`.
    index
        Into ``slope``, in order, shape (upstrokes,).
    start
        The index at which the recording starts; negative if that was earlier.
    """
    waves = _find_waves(slope, start)
    lags_s = np.diff(waves.crest) / TRACE_HZ
    drops = -np.diff(waves.level) / waves.rise[:-1]
    smaller = waves.rise[1:] < _SMALLER * waves.rise[:-1]
    lesser = drops > np.where(smaller, -_LEVEL, _LEVEL)
    undershoots = -np.diff(waves.level - waves.rise) > _LEVEL * waves.rise[:-1]
    rebounds = undershoots & (drops > _SUNKEN)
    # A wave is followed if the next could be its second wave.
    followed = lesser & (lags_s < np.where(rebounds, _REBOUND_LAG_S, _SLOW_LAG_S))
    pulses = np.flatnonzero(waves.tall & ~np.append(False, followed))
    followed = np.append(followed, False)[pulses]
    if not followed.any():
        return np.zeros(len(index), bool)

    crests, leaders = waves.crest[pulses], pulses[followed]
    # At the start there is no past, so the first seconds are judged together.
    ends = np.maximum(waves.crest[leaders], start + _REMEMBERED)
    first, last = np.searchsorted(crests, [ends - _REMEMBERED, ends + 1]) - [[0], [1]]
    recent = last[:, None] - np.arange((last - first).max() + 1)
    their_lags_s = np.where(followed, lags_s.take(pulses, mode="clip"), np.inf)
    alike = np.abs(their_lags_s.take(recent, mode="clip") - lags_s[leaders, None]) < _SAME_LAG_S
    habitual = (alike & (recent >= first[:, None])).sum(axis=1) >= _HABIT * (last + 1 - first)
    interval_s = ratio((crests[last] - crests[first]) / TRACE_HZ, last - first)
    soon = lags_s[leaders] < np.maximum(_RESTING_LAG_S * np.sqrt(interval_s), _FAST_LAG_S)
    seconds = leaders[habitual & (soon | rebounds[leaders]) & (last > first)] + 1
    begun = np.maximum(waves.foot[seconds], waves.crest[seconds] - _CREST_WITHIN)
    return np.searchsorted(begun, index, "right") > np.searchsorted(waves.crest[seconds], index)


def _find_waves(slope: Floats, start: int) -> _Waves:
    """Return every unbroken rise of the signal that is more than a ripple."""
    rising = slope > 0
    turns = (np.flatnonzero(rising[1:] != rising[:-1]) + 1)[int(rising[0]) :]
    feet, crests = turns[:-1:2], turns[1::2]
    changes = np.add.reduceat(slope, turns)[:-1]
    # A longer rise is the baseline's, and may have begun before the trace.
    rises = np.where(crests - feet < BEAT_TICKS * TICK, changes[::2], 0.0)
    levels = np.cumsum(changes)[::2]
    tops = np.zeros(len(slope) // TICK + 1)
    np.maximum.at(tops, crests // TICK + 1, rises)
    # Ripples before the first pulse are measured against it.
    ticks = np.maximum(crests // TICK, start // TICK + BEAT_TICKS)
    tallest = trailing(tops, BEAT_TICKS, np.maximum).take(ticks, mode="clip")
    shares = ratio(rises, np.maximum(tallest, rises))
    keep = shares > _RIPPLE
    return _Waves(feet[keep], crests[keep], rises[keep], levels[keep], shares[keep] > _TALL)
