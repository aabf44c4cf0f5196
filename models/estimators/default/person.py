"""A Kalman filter over one person's readings: their pressure now, and their own slopes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pulsebench.models.estimators.default.change import (
    ARRIVAL_TERM,
    INTERVAL_TERM,
    USUAL_SBP,
    change_terms,
    reversion_share,
)
from pulsebench.models.estimators.default.features import SLOW
from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.tracker import Z_90, Anchor, Tracker, ageing, with_mean
from pulsebench.models.signal.inputs import Floats, Indices

_IDENTITY = np.array([np.eye(4)] * 2)
#: Pairs are for SBP and DBP, in mmHg.
_READING_SD = np.array([2.5, 1.8])
_DRIFT_SD = np.array([7.5, 4.5])  # times the root of `ageing`
#: A window lags the reading before it by about this much even when it has only just ended.
_LEAST_AGE_S = 15.0
#: How far a person may differ from the population: in the size of the whole predicted change,
#: in mmHg for each ms of arrival time, and in mmHg for each unit of log interval.
_SLOPE_SD = np.array([[0.6, 0.4, 45.0], [0.6, 0.22, 33.0]])
_SLOPE_MEMORY_S = 4 * 3600.0
_LEAST_GAIN = 0.2
#: A bad reading is this rare, and lies anywhere within about this far.
_BAD_SHARE = 0.05
_BAD_SD = np.array([30.0, 20.0])
_LEAST_BELIEF = 0.05
#: The furthest that a doubted second reading is sure to move the level.
_SECOND_STEP_MMHG = 15.0
#: True changes have heavy tails, so a good reading is allowed this many times the variance.
_TAIL_FACTOR = 1.5
#: Between the errors of SBP and DBP in a good reading.
_CORRELATION = 0.6
#: A prior weight, in readings, that shrinks the scale of a person's own errors toward 1.
_PRIOR_READINGS = 3.0
#: The weight of a person's earlier errors falls by this factor at each reading.
_FADING = 0.9
#: Predicted changes beyond this widen the interval by a share of the rest.
_SMALL_CHANGE = np.array([5.0, 3.0])
_CHANGE_DOUBT = 0.5


def _drift_variance(level: Floats, age_s: Floats) -> Floats:
    """Return how far SBP and DBP wander unseen in some time, more so from a high SBP."""
    return (_DRIFT_SD * level[..., :1] / USUAL_SBP) ** 2 * ageing(age_s)


class _AtReading(NamedTuple):
    """What the filter knows just after a reading; stacked, the same for each of many windows.

    Attributes
    ----------
    state
        Shape (2, 4). For each of SBP and DBP: the pressure in mmHg, and three corrections to the
        population's slopes, in the order of `_SLOPE_SD`.
    variance
        Of the two pressures.
    usual
        The person's usual SBP and DBP, to which an unusual pressure drifts back.
    error_scale
        For each of the two: how much larger the variance of their errors has been than forecast.
    """

    end_s: Floats
    features: Floats
    state: Floats
    variance: Floats
    usual: Floats
    error_scale: Floats


class PersonalFilter(Tracker):
    """Follows the change since the newest reading. Inputs are SBP, DBP, then the features."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._state = np.zeros((2, 4))
        self._prior = np.zeros((2, 4, 4))
        self._prior[:, [1, 2, 3], [1, 2, 3]] = _SLOPE_SD**2
        self._covariance = self._prior.copy()
        self._usual = np.array(weights["usual"], float)
        self._readings: list[_AtReading] = []
        #: Fading sums of squared standard errors at the readings, and of their number.
        self._error_sum, self._error_count = np.zeros(2), 0.0

    def learn(self, anchors: Sequence[Anchor]) -> None:
        """Move to each reading's time and signal, then weigh the reading against the forecast."""
        features = np.array([anchor.inputs[2:] for anchor in anchors])
        # The newest window's slow means already reach back over the whole reading.
        features[:, SLOW] = np.array([anchor.newest[2:] for anchor in anchors])[:, SLOW]
        before = self._readings[-1].features if self._readings else features[0]
        changes = self._changes(features, np.vstack([before, features[:-1]]))
        distance_s = np.array([[anchor.distance_s] for anchor in anchors])
        noises = _READING_SD**2 + _DRIFT_SD**2 * ageing(distance_s)
        for anchor, own, change, noise in zip(anchors, features, changes, noises, strict=True):
            reading = np.array([anchor.reading.sbp, anchor.reading.dbp])
            end_s = anchor.reading.end_s
            if self._readings:
                self._advance(change, end_s - self._readings[-1].end_s)
                self._correct(reading, noise)
                count = len(self._readings) + 1
                self._usual = self._usual + (self._state[:, 0] - self._usual) / count
            else:
                self._state[:, 0], self._covariance[:, 0, 0] = reading, noise
            error_scale = (_PRIOR_READINGS + self._error_sum) / (
                _PRIOR_READINGS + self._error_count
            )
            known = self._state.copy(), self._covariance[:, 0, 0].copy(), self._usual, error_scale
            self._readings.append(_AtReading(np.array([end_s]), own, *known))

    def uncalibrated(self, inputs: Floats) -> Floats:
        """Return the population's estimate."""
        return with_mean(inputs[:, :2], self._weights["mean_share"])

    def calibrated(
        self, inputs: Floats, end_s: Floats, reading_count: Indices
    ) -> tuple[Floats, Floats]:
        """Return the pressure at each window's newest reading, plus the change since."""
        counts, which = np.unique(reading_count, return_inverse=True)
        used = [self._readings[count - 1] for count in counts.tolist()]
        then = _AtReading(*(np.array(values)[which] for values in zip(*used, strict=True)))
        age_s, level = end_s[:, None] - then.end_s, then.state[..., 0]
        pressure, _ = self._forecast(then, self._changes(inputs[:, 2:], then.features), age_s)
        moved = np.maximum(np.abs(pressure - level) - _SMALL_CHANGE, 0.0)
        variance = (then.variance + _drift_variance(level, age_s + _LEAST_AGE_S)) * then.error_scale
        spread = Z_90 * np.sqrt(variance + (_CHANGE_DOUBT * moved) ** 2)
        return with_mean(pressure, self._weights["mean_share"]), spread

    def _changes(self, now: Floats, then: Floats) -> Floats:
        """Return what each of the state's three slopes acts on, shape (windows, 2, 3)."""
        terms = change_terms(now, then, self._weights["shape_scale"])
        changes = np.empty((len(terms), 2, 3))
        changes[..., 0] = terms @ self._weights["change"]
        changes[..., 1:] = terms[:, None, [ARRIVAL_TERM, INTERVAL_TERM]]
        return changes

    def _forecast(self, then: _AtReading, changes: Floats, age_s: Floats) -> tuple[Floats, Floats]:
        """Return SBP and DBP some time after a reading, and the changes scaled to that person."""
        level = then.state[..., 0]
        changes = changes * (level[..., :1, None] / USUAL_SBP)
        personal = (changes * then.state[..., 1:]).sum(axis=-1)
        reversion = self._weights["reversion"] * (level - then.usual) * reversion_share(age_s)
        return level + changes[..., 0] + personal - reversion, changes

    def _advance(self, changes: Floats, age_s: Floats) -> None:
        then, transition = self._readings[-1], _IDENTITY.copy()
        self._state[:, 0], transition[:, 0, 1:] = self._forecast(then, changes, age_s)
        covariance = transition @ self._covariance @ transition.transpose(0, 2, 1)
        covariance[:, 0, 0] += _drift_variance(then.state[:, 0], age_s)
        forgotten = -math.expm1(-age_s.item() / _SLOPE_MEMORY_S)
        covariance[:, 1:] *= math.sqrt(1 - forgotten)
        covariance[:, :, 1:] *= math.sqrt(1 - forgotten)
        self._covariance = covariance + forgotten * self._prior

    def _correct(self, reading: Floats, noise: Floats) -> None:
        error = reading - self._state[:, 0]
        variance = self._covariance[:, 0, 0] + noise
        belief = self._belief(error, variance)
        gain = belief * self._covariance[:, 0] / variance[:, None]
        self._state += gain * error[:, None]
        self._covariance -= gain[:, :, None] * self._covariance[:, None, 0]
        # A doubted reading leaves the level open, so that a second one like it is believed.
        self._covariance[:, 0, 0] += (1 - belief) * (error / 2) ** 2
        self._error_sum = _FADING * self._error_sum + np.minimum(error**2 / variance, 9.0)
        self._error_count = _FADING * self._error_count + 1
        # However the readings fall, a later pulse must still mean a lower pressure.
        self._state[:, 1] = np.maximum(self._state[:, 1], _LEAST_GAIN - 1)
        usual_slope = (1 + self._state[:, 1]) * self._weights["change"][ARRIVAL_TERM]
        self._state[:, 2] = np.minimum(self._state[:, 2], -usual_slope / 2)

    def _belief(self, error: Floats, variance: Floats) -> float:
        """Return the probability that a reading this far from the forecast is a good one."""
        good_variance, bad_variance = variance * _TAIL_FACTOR, variance + _BAD_SD**2
        sbp, dbp = (error / np.sqrt(good_variance)).tolist()
        unshared = 1 - _CORRELATION**2
        # Each misfit is minus twice a log likelihood; the two share the constant left out.
        good_misfit = (sbp**2 - 2 * _CORRELATION * sbp * dbp + dbp**2) / unshared
        log_widening = np.log(bad_variance / good_variance).sum() - math.log(unshared)
        bad_misfit = (error**2 / bad_variance).sum() + log_widening
        odds = _BAD_SHARE / (1 - _BAD_SHARE) * math.exp(min((good_misfit - bad_misfit) / 2, 50.0))
        if len(self._readings) > 1:
            return max(1 / (1 + odds), _LEAST_BELIEF)
        # Of two readings that disagree, the first may be the bad one: go part of the way.
        part = _SECOND_STEP_MMHG / max(np.abs(error).max(), 2 * _SECOND_STEP_MMHG)
        return max(1 / (1 + odds), part)
