"""How much it proves that two series of beats run alike.

Beats that merely coincide prove little: those of any two steady hearts do, and those of a heart
that follows paced breathing do so again one breath later. So each interval is forecast twice, from
the intervals before it alone, and with the help of the other series. The evidence is the log of
the ratio of the two forecasts' likelihoods. Whatever a rhythm tells of itself counts for nothing.
"""

import numpy as np
import scipy

from pulsebench.models.alignment.series import ClockLine, nearest
from pulsebench.models.signal.beats import LONGEST_INTERVAL_S
from pulsebench.models.signal.inputs import Floats, Indices, Span

#: An interval so many times the usual one holds a missed beat.
MISSED_BEAT_RATIO = 1.6
_USUAL_BEATS = 15
#: A rhythm forecasts itself from so many intervals, by weights fitted to blocks of this length.
_FORECAST_ORDER, _FORECAST_BLOCK = 6, 96
#: Errors follow Student's t with these degrees of freedom, and a scale for each block.
_DEGREES, _SCALE_BLOCK = 3.0, 40
#: No mark is more exact. Below this, paced hearts match by how they fall between samples.
_FINEST_S = 0.001
#: The most evidence that one interval gives, so that an ectopic beat or two decide nothing.
_MOST_PER_INTERVAL = 2.5
#: The chance that a block of a true match is spoilt by noise, which limits the harm it does.
_SPOILT_CHANCE = 0.1
#: A surprise in one series must show in the other at this share of its size, or more.
_LEAST_WEIGHT = 0.25
_JITTER_BEATS = 5


class BeatRhythm:
    """A series of beats, with what it cannot tell of itself.

    Attributes
    ----------
    beats_s
        Shape (beats,), in order; three or more.
    intervals_s, whole
        Shape (beats - 1,): from each beat to the next, and whether no beat is missing there.
    surprises_s
        Shape (beats - 1,): each whole interval less its forecast from those before; otherwise 0.
    """

    def __init__(self, beats_s: Floats) -> None:
        self.beats_s = beats_s
        self.intervals_s = np.diff(beats_s)
        usual_s = scipy.ndimage.median_filter(self.intervals_s, _USUAL_BEATS, mode="mirror")
        self.whole = self.intervals_s < np.minimum(MISSED_BEAT_RATIO * usual_s, LONGEST_INTERVAL_S)
        self.usual_interval_s = float(np.median(self.intervals_s))
        self.surprises_s = np.zeros(len(self.intervals_s))
        if self.whole.any():
            self.surprises_s[self.whole] = _forecast_errors(self.intervals_s[self.whole])

    def within(self, span: Span) -> slice:
        """Return the beats of a span."""
        return slice(*np.searchsorted(self.beats_s, span))


def evidence(rough: BeatRhythm, exact: BeatRhythm, line: ClockLine, span: Span) -> float:
    """Return the natural log of how much likelier the beats are if the line is right.

    Parameters
    ----------
    rough, exact
        The series that is forecast, and the one with the more exact marks, which helps.
    line, span
        From the clock of ``rough`` to that of ``exact``, and the part of ``rough`` to weigh.
    """
    part = rough.within(span)
    index = np.arange(part.start, min(part.stop, len(rough.intervals_s)))
    times_s = line(rough.beats_s[index])
    partner = nearest(exact.beats_s, times_s)
    lags_s = times_s - exact.beats_s[partner]
    last = len(exact.intervals_s) - 1
    # Which intervals count must not depend on how well they agree.
    counted = (partner <= last) & (np.abs(lags_s) < 0.6 * exact.usual_interval_s)
    partner = np.minimum(partner, last)
    counted &= rough.whole[index] & exact.whole[partner]
    index, partner, lags_s = index[counted], partner[counted], lags_s[counted]
    if len(index) < 2 * _JITTER_BEATS:
        return -np.inf
    own_s, told_s = rough.surprises_s[index], exact.surprises_s[partner]
    apart_s = rough.intervals_s[index] * (1 + line.drift_ppm / 1e6) - exact.intervals_s[partner]
    earlier_s = scipy.ndimage.median_filter(
        np.r_[lags_s[0], lags_s[:-1]], _JITTER_BEATS, origin=_JITTER_BEATS // 2, mode="nearest"
    )
    # The past of both series: how their own forecasts differ, and the last mark's jitter.
    past_s = np.column_stack([own_s - apart_s - told_s, lags_s - earlier_s])
    starts = _block_starts(len(index), _SCALE_BLOCK)
    without_s, _ = _robust_fit(own_s, past_s, starts)
    with_s, weights = _robust_fit(own_s, np.column_stack([past_s, told_s]), starts)
    if weights[-1] < _LEAST_WEIGHT:
        return -np.inf
    densities = _log_densities(np.vstack([without_s, with_s]), starts)
    blocks = np.add.reduceat(np.minimum(densities[1] - densities[0], _MOST_PER_INTERVAL), starts)
    blocks = np.logaddexp(blocks + np.log1p(-_SPOILT_CHANCE), np.log(_SPOILT_CHANCE))
    return float(blocks.sum())


def _robust_fit(wanted_s: Floats, terms_s: Floats, starts: Indices) -> tuple[Floats, Floats]:
    """Return the errors and weights of a regression under Student's t, with a scale a block."""
    errors_s = wanted_s
    for _ in range(4):
        weighted = terms_s.T / (_DEGREES * _squared_scales(errors_s, starts) + errors_s**2)
        normal = weighted @ terms_s + 0.1 * np.eye(terms_s.shape[1])
        weights = np.linalg.solve(normal, weighted @ wanted_s).astype(float)
        errors_s = wanted_s - terms_s @ weights
    return errors_s, weights


def _block_starts(count: int, size: int) -> Indices:
    blocks = max(round(count / size), 1)
    return np.arange(blocks) * count // blocks


def _block_means(values: Floats, starts: Indices) -> Floats:
    """Return, in the place of each value along the last axis, the mean of its block."""
    lengths = np.diff(starts, append=values.shape[-1])
    return np.repeat(np.add.reduceat(values, starts, axis=-1) / lengths, lengths, axis=-1)


def _squared_scales(errors_s: Floats, starts: Indices) -> Floats:
    """Fit the scale of Student's t to each block, by a few steps of expectation maximisation."""
    squares = errors_s**2 + _FINEST_S**2
    scales = 2 * np.exp(_block_means(np.log(squares), starts))
    for _ in range(3):
        scales = _block_means(squares * (_DEGREES + 1) / (_DEGREES + squares / scales), starts)
    return scales


def _log_densities(errors_s: Floats, starts: Indices) -> Floats:
    scales = _squared_scales(errors_s, starts)
    squares = errors_s**2 + _FINEST_S**2
    return -0.5 * (np.log(scales) + (_DEGREES + 1) * np.log1p(squares / scales / _DEGREES))


def _forecast_errors(intervals_s: Floats) -> Floats:
    """Return the errors of a robust autoregression, fitted block by block.

    It is fitted to the very intervals that it forecasts, which errs toward too little evidence.
    """
    starts = _block_starts(len(intervals_s), _FORECAST_BLOCK)
    lengths = np.diff(starts, append=len(intervals_s))
    padded = np.pad(intervals_s, (_FORECAST_ORDER, 0), mode="edge")
    past = np.lib.stride_tricks.sliding_window_view(padded[:-1], _FORECAST_ORDER)
    level_s = np.median(past, axis=1)
    # An ectopic beat says little of those after it, unless such beats are the rule.
    reach_s = 5 * np.sqrt(_squared_scales(intervals_s - level_s, starts))[:, None]
    mean_s = _block_means(level_s, starts)
    past = np.clip(past - level_s[:, None], -reach_s, reach_s)
    terms = np.column_stack([past, level_s - mean_s, reach_s / 5])
    errors_s = wanted_s = intervals_s - level_s
    for _ in range(4):
        weighted = terms / (_DEGREES * _squared_scales(errors_s, starts) + errors_s**2)[:, None]
        normal = np.add.reduceat(weighted[:, :, None] * terms[:, None, :], starts)
        target = np.add.reduceat(weighted * wanted_s[:, None], starts)
        weights = np.linalg.solve(normal + np.eye(terms.shape[1]), target[:, :, None])[:, :, 0]
        errors_s = wanted_s - (terms * np.repeat(weights, lengths, axis=0)).sum(axis=1)
    return errors_s
