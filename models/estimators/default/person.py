"""A Kalman filter over one person's readings: their pressure now, and their own slopes."""

import math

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
from pulsebench.models.estimators.tracker import POPULATION_SPREAD, Anchor, Tracker, ageing
from pulsebench.models.signal.inputs import Floats

_Z_90 = 1.645
_UNMOVED = np.array([np.eye(4)] * 2)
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
_SECOND_STEP_MMHG = 15.0
#: True changes have heavy tails, and mostly move SBP and DBP together.
_UNREST = 1.5
_CORRELATION = 0.6
#: The usual spread counts as this many readings beside a person's own errors, ...
_PRIOR_READINGS = 3.0
#: ... each of which fades by this factor at the next.
_FADING = 0.9
#: Predicted changes beyond this widen the interval by a share of the rest.
_SMALL_CHANGE = np.array([5.0, 3.0])
_CHANGE_DOUBT = 0.5


def with_mean(weights: Weights, pressure: Floats) -> Floats:
    """Add the mean pressure to SBP and DBP."""
    share = float(weights["mean_share"])
    return pressure @ np.array([[1, 0, share], [0, 1, 1 - share]])


class Person(Tracker):
    """Follows the change since the newest reading. A track is SBP and DBP, then the features.

    For each of SBP and DBP the state is the pressure at that reading, and three corrections to
    the population's slopes, in the order of `_SLOPE_SD`.
    """

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._state = np.zeros((2, 4))
        self._prior = np.zeros((2, 4, 4))
        self._prior[:, [1, 2, 3], [1, 2, 3]] = _SLOPE_SD**2
        self._covariance = self._prior.copy()
        self._usual = np.array(weights["usual"], float)
        self._features = np.empty((1, 0))
        self._time_s = 0.0
        self._count = 0
        #: Fading sums of squared standard errors at the readings, and of their number.
        self._surprise, self._surprise_count = np.zeros(2), 0.0

    def learn(self, anchor: Anchor) -> None:
        """Move to a reading's time and signal, then weigh the reading against the forecast."""
        reading = np.array([anchor.reading.sbp, anchor.reading.dbp])
        noise = _READING_SD**2 + _DRIFT_SD**2 * ageing(anchor.distance_s)
        features = anchor.track[None, 2:].copy()
        # The newest window's slow means already reach back over the whole reading.
        features[0, SLOW] = anchor.newest[2:][SLOW]
        self._count += 1
        if self._count == 1:
            self._state[:, 0], self._covariance[:, 0, 0] = reading, noise
        else:
            self._advance(features, anchor.reading.end_s)
            self._correct(reading, noise)
            self._usual += (self._state[:, 0] - self._usual) / self._count
        self._features, self._time_s = features, anchor.reading.end_s

    def follow(self, track: Floats, end_s: Floats) -> tuple[Floats, Floats]:
        """Return the population's estimate, or after a reading the person's."""
        if not self._count:
            return with_mean(self._weights, track[:, :2]), np.tile(
                POPULATION_SPREAD, (len(end_s), 1)
            )
        age_s = end_s - self._time_s
        pressure, _ = self._forecast(track[:, 2:], age_s)
        moved = np.maximum(np.abs(pressure - self._state[:, 0]) - _SMALL_CHANGE, 0.0)
        variance = self._covariance[:, 0, 0] + self._drift(age_s[:, None] + _LEAST_AGE_S)
        variance *= (_PRIOR_READINGS + self._surprise) / (_PRIOR_READINGS + self._surprise_count)
        spread = _Z_90 * np.sqrt(variance + (_CHANGE_DOUBT * moved) ** 2)
        return with_mean(self._weights, pressure), spread

    def _drift(self, age_s: Floats | float) -> Floats:
        return (_DRIFT_SD * self._state[0, 0] / USUAL_SBP) ** 2 * ageing(age_s)

    def _forecast(self, features: Floats, age_s: Floats) -> tuple[Floats, Floats]:
        """Return pressures, and their slopes against the state with shape (windows, 2, 4)."""
        weights, level = self._weights, self._state[:, 0]
        terms = change_terms(features, self._features, weights["shape_scale"])
        terms *= level[0] / USUAL_SBP
        slopes = np.ones((len(terms), 2, 4))
        slopes[..., 1] = terms @ weights["change"]
        slopes[..., 2] = terms[:, ARRIVAL_TERM, None]
        slopes[..., 3] = terms[:, INTERVAL_TERM, None]
        reversion = weights["reversion"] * (level - self._usual) * reversion_share(age_s)
        return (slopes * self._state).sum(axis=2) + slopes[..., 1] - reversion, slopes

    def _advance(self, features: Floats, time_s: float) -> None:
        age_s = time_s - self._time_s
        pressure, slopes = self._forecast(features, np.array([age_s]))
        move = _UNMOVED.copy()
        move[:, 0] = slopes[0]
        covariance = move @ self._covariance @ move.transpose(0, 2, 1)
        covariance[:, 0, 0] += self._drift(age_s)
        forgotten = -math.expm1(-age_s / _SLOPE_MEMORY_S)
        covariance[:, 1:] *= math.sqrt(1 - forgotten)
        covariance[:, :, 1:] *= math.sqrt(1 - forgotten)
        self._state[:, 0], self._covariance = pressure[0], covariance + forgotten * self._prior

    def _correct(self, reading: Floats, noise: Floats) -> None:
        error = reading - self._state[:, 0]
        variance = self._covariance[:, 0, 0] + noise
        belief = self._belief(error, variance)
        gain = belief * self._covariance[:, 0] / variance[:, None]
        self._state += gain * error[:, None]
        self._covariance -= gain[:, :, None] * self._covariance[:, None, 0]
        # A doubted reading leaves the level open, so that a second one like it is believed.
        self._covariance[:, 0, 0] += (1 - belief) * (error / 2) ** 2
        self._surprise = _FADING * self._surprise + np.minimum(error**2 / variance, 9.0)
        self._surprise_count = _FADING * self._surprise_count + 1
        # However the readings fall, a later pulse must still mean a lower pressure.
        self._state[:, 1] = np.maximum(self._state[:, 1], _LEAST_GAIN - 1)
        usual_slope = (1 + self._state[:, 1]) * self._weights["change"][ARRIVAL_TERM]
        self._state[:, 2] = np.minimum(self._state[:, 2], -usual_slope / 2)

    def _belief(self, error: Floats, variance: Floats) -> float:
        """Return the probability that a reading this far from the forecast is a good one."""
        sbp, dbp = (error / np.sqrt(variance * _UNREST)).tolist()
        apart = 1 - _CORRELATION**2
        good = (sbp**2 - 2 * _CORRELATION * sbp * dbp + dbp**2) / apart
        wide = variance + _BAD_SD**2
        bad = (error**2 / wide + np.log(wide / (variance * _UNREST))).sum() - math.log(apart)
        odds = _BAD_SHARE / (1 - _BAD_SHARE) * math.exp(min((good - bad) / 2, 50.0))
        if self._count > 2:
            return max(1 / (1 + odds), _LEAST_BELIEF)
        # Of two readings that disagree, the first may be the bad one: go part of the way.
        part = _SECOND_STEP_MMHG / max(np.abs(error).max(), 2 * _SECOND_STEP_MMHG)
        return max(1 / (1 + odds), part)
