"""A Kalman filter over one person's readings: their pressure now, and their own slopes."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from pulsebench.models.estimators.default.differences import USUAL_SBP, reversion_share
from pulsebench.models.estimators.default.features import SLOW
from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.tracker import Anchor, Tracker, ageing, with_mean
from pulsebench.models.signal.inputs import Floats, Indices

#: Pairs are for SBP and DBP, in mmHg.
_READING_SD = np.array([2.5, 1.8])
DRIFT_SD = np.array([7.5, 4.5])  # times the root of `ageing`
#: A window lags the reading before it by about this much even when it has only just ended.
LEAST_AGE_S = 15.0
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


class AtReading(NamedTuple):
    """What the filter knows just after a reading; stacked, the same for each of many windows.

    Attributes
    ----------
    state
        Shape (2, 1 + slopes). For each of SBP and DBP: the pressure in mmHg, and the corrections
        to the population's slopes.
    covariance
        Of each of those two rows.
    usual
        The person's usual SBP and DBP, to which an unusual pressure drifts back.
    error_scale
        For each of the two: how much larger the variance of their errors has been than forecast.
    """

    end_s: Floats
    features: Floats
    state: Floats
    covariance: Floats
    usual: Floats
    error_scale: Floats


class Forecast(NamedTuple):
    """SBP and DBP some time after a reading, and what each of the person's slopes acted on.

    Attributes
    ----------
    pressure, effects
        Shapes (windows, 2) and (windows, 2, slopes).
    """

    pressure: Floats
    effects: Floats


class PersonalFilter(Tracker):
    """Follows the change since the newest reading. Inputs are SBP, DBP, then the features.

    Parameters
    ----------
    weights
        With ``usual``, ``reversion`` and ``mean_share``.
    slope_sd
        Shape (2, slopes): how far one person's slopes may differ from the population's. The first
        is a gain on the whole predicted change, and the second is for arrival time.
    arrival_slope
        The population's, for SBP and DBP in mmHg per ms.
    """

    #: The columns of the features that reach back further than one window.
    slow_columns: ClassVar[list[int]] = SLOW

    def __init__(self, weights: Weights, slope_sd: Floats, arrival_slope: Floats) -> None:
        self._weights, self._arrival_slope = weights, arrival_slope
        self._state = np.zeros((2, 1 + slope_sd.shape[1]))
        self._identity = np.array([np.eye(self._state.shape[1])] * 2)
        self._prior = self._identity * np.pad(slope_sd**2, ((0, 0), (1, 0)))[:, None]
        self._covariance = self._prior.copy()
        self._usual = np.array(weights["usual"], float)
        self._readings: list[AtReading] = []
        #: Fading sums of squared standard errors at the readings, and of their number.
        self._error_sum, self._error_count = np.zeros(2), 0.0

    @abstractmethod
    def changes(self, now: Floats, then: Floats, age_s: Floats) -> Floats:
        """Return what each slope acts on, shape (windows, 2, slopes).

        Parameters
        ----------
        now, then
            Shape (windows, features), at times ``age_s`` apart: shape (windows, 1).
        """

    @abstractmethod
    def drift_variance(self, now: Floats, then: AtReading, age_s: Floats) -> Floats:
        """Return how far SBP and DBP may have gone unseen since a reading, in mmHg squared."""

    def learn(self, anchors: Sequence[Anchor]) -> None:
        """Move to each reading's time and signal, then weigh the reading against the forecast."""
        features, slow = np.array([anchor.inputs[2:] for anchor in anchors]), self.slow_columns
        # The newest window's slow means already reach back over the whole reading.
        features[:, slow] = np.array([anchor.newest[2:] for anchor in anchors])[:, slow]
        ends_s = np.array([[anchor.reading.end_s] for anchor in anchors])
        last = self._readings[-1] if self._readings else None
        before = np.vstack([last.features if last else features[0], features[:-1]])
        ages_s = np.diff(ends_s, axis=0, prepend=[last.end_s if last else ends_s[0]])
        changes = self.changes(features, before, ages_s)
        distance_s = np.array([[anchor.distance_s] for anchor in anchors])
        noises = _READING_SD**2 + DRIFT_SD**2 * ageing(distance_s)
        for number, anchor in enumerate(anchors):
            reading = np.array([anchor.reading.sbp, anchor.reading.dbp])
            if self._readings:
                self._advance(features[number], changes[number], ages_s[number])
                self._correct(reading, noises[number])
                count = len(self._readings) + 1
                self._usual = self._usual + (self._state[:, 0] - self._usual) / count
            else:
                self._state[:, 0], self._covariance[:, 0, 0] = reading, noises[number]
            error_scale = (_PRIOR_READINGS + self._error_sum) / (
                _PRIOR_READINGS + self._error_count
            )
            known = self._state.copy(), self._covariance.copy(), self._usual, error_scale
            self._readings.append(AtReading(ends_s[number], features[number], *known))

    def uncalibrated(self, inputs: Floats) -> Floats:
        """Return the population's estimate."""
        return with_mean(inputs[:, :2], self._weights["mean_share"])

    def _at_readings(self, reading_count: Indices) -> AtReading:
        """Return for each window what was known just after its newest reading."""
        counts, which = np.unique(reading_count, return_inverse=True)
        used = [self._readings[count - 1] for count in counts.tolist()]
        return AtReading(*(np.array(values)[which] for values in zip(*used, strict=True)))

    def _forecast(self, then: AtReading, changes: Floats, age_s: Floats) -> Forecast:
        level = then.state[..., 0]
        effects = changes * (level[..., :1, None] / USUAL_SBP)
        personal = (effects * then.state[..., 1:]).sum(axis=-1)
        reversion = self._weights["reversion"] * (level - then.usual) * reversion_share(age_s)
        return Forecast(level + effects[..., 0] + personal - reversion, effects)

    def _advance(self, features: Floats, changes: Floats, age_s: Floats) -> None:
        then, transition = self._readings[-1], self._identity.copy()
        self._state[:, 0], transition[:, 0, 1:] = self._forecast(then, changes, age_s)
        covariance = transition @ self._covariance @ transition.transpose(0, 2, 1)
        covariance[:, 0, 0] += self.drift_variance(features, then, age_s)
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
        usual_slope = (1 + self._state[:, 1]) * self._arrival_slope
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
