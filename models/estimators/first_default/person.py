"""The first default's filter: a gain, and slopes for arrival time and heart rate."""

import numpy as np

from pulsebench.models.estimators.default.differences import USUAL_SBP
from pulsebench.models.estimators.default.person import (
    DRIFT_SD,
    LEAST_AGE_S,
    AtReading,
    PersonalFilter,
)
from pulsebench.models.estimators.first_default.change import (
    ARRIVAL_TERM,
    INTERVAL_TERM,
    change_terms,
)
from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.tracker import Z_90, Tracked, ageing, with_mean
from pulsebench.models.signal.inputs import Floats, Indices

#: How far a person's SBP and DBP may differ from the population's: in the size of the whole
#: predicted change, in mmHg for each ms of arrival time, and in mmHg for each unit of log interval.
_SLOPE_SD = np.array([[0.6, 0.4, 45.0], [0.6, 0.22, 33.0]])
#: Predicted changes beyond this widen the interval by a share of the rest.
_SMALL_CHANGE = np.array([5.0, 3.0])
_CHANGE_DOUBT = 0.5


class FirstFilter(PersonalFilter):
    """Its interval grows with time, and with a large predicted change."""

    def __init__(self, weights: Weights) -> None:
        super().__init__(weights, _SLOPE_SD, weights["change"][ARRIVAL_TERM])

    def changes(self, now: Floats, then: Floats, age_s: Floats) -> Floats:
        """Return the predicted change, and those of arrival time and of the log interval."""
        terms = change_terms(now, then, self._weights["shape_scale"])
        changes = np.empty((len(terms), 2, 3))
        changes[..., 0] = terms @ self._weights["change"]
        changes[..., 1:] = terms[:, None, [ARRIVAL_TERM, INTERVAL_TERM]]
        return changes

    def drift_variance(self, now: Floats, then: AtReading, age_s: Floats) -> Floats:
        """Return the wander of SBP and DBP with time, which is larger from a high SBP."""
        return (DRIFT_SD * then.state[..., :1, 0] / USUAL_SBP) ** 2 * ageing(age_s)

    def calibrated(self, inputs: Floats, end_s: Floats, reading_count: Indices) -> Tracked:
        """Return the pressure at each window's newest reading, plus the change since."""
        then, now = self._at_readings(reading_count), inputs[:, 2:]
        age_s = end_s[:, None] - then.end_s
        pressure, _ = self._forecast(then, self.changes(now, then.features, age_s), age_s)
        moved = np.maximum(np.abs(pressure - then.state[..., 0]) - _SMALL_CHANGE, 0.0)
        variance = then.covariance[..., 0, 0] + self.drift_variance(now, then, age_s + LEAST_AGE_S)
        spread = Z_90 * np.sqrt(variance * then.error_scale + (_CHANGE_DOUBT * moved) ** 2)
        return Tracked(with_mean(pressure, self._weights["mean_share"]), spread)
