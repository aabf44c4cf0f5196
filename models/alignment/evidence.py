"""How much it proves that two series of beats run alike.

Beats that merely coincide prove little: those of any two steady hearts do, and those of a heart
that follows paced breathing do so again one breath later. So each beat is forecast twice: from the
intervals before it alone, and from its partner in the other series with the lags before it. The
evidence is the log of the ratio of the two forecasts' likelihoods. Whatever a rhythm tells of
itself counts for nothing.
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
#: The log of that distribution's density at 0.
_LOG_PEAK = np.log(2 / (np.pi * np.sqrt(3)))
#: No mark is more exact. Below this, paced hearts match by how they fall between samples.
_FINEST_S = 0.001
#: The most evidence that one beat gives, so that an ectopic beat or two decide nothing.
_MOST_PER_BEAT = 2.5
#: The chance that a beat, or a block, of a true match is spoilt, which limits the harm it does.
_SPOILT_CHANCE = 0.1
#: A lag is forecast by the median of so many before it, and by how the last few differ from that.
_LEVEL_LAGS, _LAG_ORDER = 7, 3
_FEWEST_LAGS = 12
#: Two marks that lie closer than this are in step. Any other beat has this evidence.
IN_STEP_S, _OUT_OF_STEP = 0.06, -1.0
#: Each further drift of this size makes a line e times less likely.
_UNLIKELY_PPM = 3000.0
#: A metronome follows the heart's rate, smoothed over so many beats.
_METRONOME_BEATS = 12.0


class BeatRhythm:
    """A series of beats, with what it cannot tell of itself.

    Attributes
    ----------
    beats_s
        Shape (beats,), in order; three or more.
    intervals_s, whole
        Shape (beats - 1,): from each beat to the next, and whether no beat is missing there.
    usual_s
        Shape (beats,): the usual interval around each beat.
    surprises_s
        Shape (beats - 1,): each whole interval less its forecast from those before; otherwise 0.
    log_densities
        Shape (beats,): how likely each beat was by that forecast; NaN after a missing beat.
    """

    def __init__(self, beats_s: Floats) -> None:
        self.beats_s = beats_s
        self.intervals_s = np.diff(beats_s)
        usual_s = scipy.ndimage.median_filter(self.intervals_s, _USUAL_BEATS, mode="mirror")
        self.whole = self.intervals_s < np.minimum(MISSED_BEAT_RATIO * usual_s, LONGEST_INTERVAL_S)
        self.usual_s = np.r_[usual_s[0], usual_s]
        self.usual_interval_s = float(np.median(self.intervals_s))
        self.surprises_s = np.zeros(len(self.intervals_s))
        self.log_densities = np.full(len(beats_s), np.nan)
        if self.whole.any():
            errors_s = self.surprises_s[self.whole] = _forecast_errors(self.intervals_s[self.whole])
            self.log_densities[1:][self.whole] = _log_densities(errors_s)
            self._try_a_metronome()

    def _try_a_metronome(self) -> None:
        """Take an even beat's forecast wherever it is better, as any steady heart could give it."""
        counts = np.r_[0, np.maximum(np.rint(self.intervals_s / self.usual_s[1:]), 1)]
        steps_s, steps = (
            scipy.ndimage.gaussian_filter1d(values * self.whole, _METRONOME_BEATS)
            for values in (self.intervals_s, np.ones(len(self.whole)))
        )
        even_s = np.cumsum(counts * np.r_[0, steps_s / np.maximum(steps, 1e-9)])
        even = _log_densities(_lag_errors(self.beats_s - even_s))
        gains = np.clip(even - self.log_densities[1:], -_MOST_PER_BEAT, _MOST_PER_BEAT)
        better = _block_means(np.nan_to_num(gains), _block_starts(len(even), _SCALE_BLOCK)) > 0
        self.log_densities[1:][better & self.whole] = even[better & self.whole]

    def within(self, span: Span) -> slice:
        """Return the beats of a span."""
        return slice(*np.searchsorted(self.beats_s, span))


def evidence(rough: BeatRhythm, exact: BeatRhythm, line: ClockLine, span: Span) -> float:
    """Return the natural log of how much likelier the beats are if the line is right.

    Parameters
    ----------
    rough, exact
        The two series. Each is forecast from the other, and the higher evidence is returned.
    line, span
        From the clock of ``rough`` to that of ``exact``, and the part of ``rough`` to weigh.
    """
    part = rough.within(span)
    times_s = line(rough.beats_s[part])
    partner = nearest(exact.beats_s, times_s)
    lags_s = times_s - exact.beats_s[partner]
    # Which beats count must not depend on how well they agree.
    counted = np.abs(lags_s) < 0.55 * exact.usual_s[partner]
    if counted.sum() < _FEWEST_LAGS:
        return -np.inf
    helped = _log_densities(_lag_errors(lags_s[counted]))
    own, partner = np.arange(part.start, part.stop)[counted][1:], partner[counted][1:]
    alone = np.array([rough.log_densities[own], exact.log_densities[partner]])
    # However wild a beat is, some beat of the other series lies within half an interval of it.
    anywhere = -np.log(np.minimum(rough.usual_s[own], exact.usual_s[partner]))
    known = np.isfinite(alone)
    gains = np.maximum(helped, anywhere) - np.fmax(alone, anywhere)
    gains = np.clip(gains * known, -_MOST_PER_BEAT, _MOST_PER_BEAT)
    # Rhythms that only resemble each other keep neighbouring lags alike, but drift out of step.
    gains[:, np.abs(lags_s[counted][1:]) > IN_STEP_S] = _OUT_OF_STEP
    blocks = np.add.reduceat(gains, _block_starts(len(helped), _SCALE_BLOCK), axis=1)
    return float(_unless_spoilt(blocks).sum(axis=1).max()) - abs(line.drift_ppm) / _UNLIKELY_PPM


def _unless_spoilt(gains: Floats) -> Floats:
    return np.logaddexp(gains + np.log1p(-_SPOILT_CHANCE), np.log(_SPOILT_CHANCE))


def _lag_errors(lags_s: Floats) -> Floats:
    """Return the errors of a robust forecast of each lag but the first from those before it."""
    padded = np.r_[np.full(_LEVEL_LAGS - 1, lags_s[0]), lags_s[:-1]]
    past_s = np.lib.stride_tricks.sliding_window_view(padded, _LEVEL_LAGS)
    level_s = np.sort(past_s, axis=1)[:, _LEVEL_LAGS // 2]
    errors_s = wanted_s = lags_s[1:] - level_s
    starts = _block_starts(len(wanted_s), _SCALE_BLOCK)
    scales = _squared_scales(errors_s, starts)
    reach_s = 3 * np.sqrt(scales)[:, None]
    terms_s = np.clip(past_s[:, -_LAG_ORDER:] - level_s[:, None], -reach_s, reach_s)
    for _ in range(2):
        weighted = terms_s.T / (_DEGREES * scales + errors_s**2)
        weights = np.linalg.solve(weighted @ terms_s + np.eye(_LAG_ORDER), weighted @ wanted_s)
        errors_s = wanted_s - terms_s @ weights
    return errors_s


def _block_starts(count: int, size: int) -> Indices:
    blocks = max(round(count / size), 1)
    return np.arange(blocks) * count // blocks


def _block_means(values: Floats, starts: Indices) -> Floats:
    """Return, in the place of each value along the last axis, the mean of its block."""
    lengths = np.concatenate((starts[1:], values.shape[-1:])) - starts
    return np.repeat(np.add.reduceat(values, starts, axis=-1) / lengths, lengths, axis=-1)


def _squared_scales(errors_s: Floats, starts: Indices) -> Floats:
    """Fit the scale of Student's t to each block, by a few steps of expectation maximisation."""
    squares = errors_s**2 + _FINEST_S**2
    scales = 2 * np.exp(_block_means(np.log(squares), starts))
    for _ in range(3):
        scales = _block_means(squares * (_DEGREES + 1) / (_DEGREES + squares / scales), starts)
    return scales


def _log_densities(errors_s: Floats) -> Floats:
    scales = _squared_scales(errors_s, _block_starts(len(errors_s), _SCALE_BLOCK))
    squares = errors_s**2 + _FINEST_S**2
    spread = np.log(scales) + (_DEGREES + 1) * np.log1p(squares / scales / _DEGREES)
    return _LOG_PEAK - spread / 2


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
