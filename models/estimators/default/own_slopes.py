"""The default's filter: it says whose slopes it uses, and how far the signal has moved."""

from typing import ClassVar

import numpy as np

from pulsebench.models.estimators.default import change, features, timing
from pulsebench.models.estimators.default.person import LEAST_AGE_S, AtReading, PersonalFilter
from pulsebench.models.estimators.default.typical import typical_pressure
from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.tables import SubjectDetails
from pulsebench.models.estimators.tracker import Z_90, Tracked, ageing, with_mean
from pulsebench.models.signal.inputs import Floats, Indices, Mask

#: How far a person's SBP and DBP may differ from the population's: in the size of the whole
#: predicted change, then in mmHg for each unit of `change.personal_terms`.
SLOPE_SD = np.array([[0.4, 0.6, 25.0, 6.0], [0.4, 0.28, 25.0, 5.0]])
#: How far SBP and DBP go unseen, in mmHg: times the root of `ageing`, and times `shape_distance`.
_DRIFT_SD, _SHAPE_SD = np.array([7.2, 4.2]), np.array([3.2, 1.5])
#: `SLOPE_SD` is wide so that slopes are learnt soon; errors show this share of its variance.
_SLOPE_DOUBT_SHARE = 0.6
#: Pressure has its bounds, however far the signal goes.
_LARGEST_SIGNAL_SD = np.array([24.0, 14.0])
#: A quiet past narrows the interval no further than this share of its variance.
_LEAST_ERROR_SCALE = 0.8
#: Slopes are personal once the readings have cut the variance of some blend of them to this share.
_PERSONAL_SHARE = 0.5
#: What a new placing of the sensors leaves of the knowledge of a person's slopes.
_CARRIED_SHARE = 0.8
#: A new reading is wanted once the signal suggests, or leaves room for, this change of SBP.
_FAR_MMHG = 20.0


def borrowed_slopes() -> dict[str, Floats]:
    """Return the weights that say that nothing is known of the person."""
    variance = np.array([np.diag(sd**2) for sd in SLOPE_SD])
    return {"own_slopes": np.zeros(SLOPE_SD.shape), "own_covariance": variance}


class OwnSlopesFilter(PersonalFilter):
    """Its interval grows with time, with the doubt in its slopes, and with a changed pulse."""

    slow_columns: ClassVar[list[int]] = [
        *features.SLOW,
        *(features.PAIRING_SHIFT, features.PAIRING_VARIANCE, timing.JITTER, timing.SLIP),
    ]

    def __init__(self, weights: Weights, person: SubjectDetails) -> None:
        super().__init__(weights, SLOPE_SD, weights["change"][change.ARRIVALS].max(axis=0))
        self._typical = typical_pressure(weights, [person])
        self._state[:, 1:] = weights["own_slopes"]
        self._covariance[:, 1:, 1:] = weights["own_covariance"]
        self._carried = bool(weights["own_slopes"].any())

    def changes(self, now: Floats, then: Floats, age_s: Floats) -> Floats:
        """Return the predicted change, then `change.personal_terms`."""
        terms = change.change_terms(now, then, age_s, self._weights["shape_scale"])
        changes = np.empty((len(terms), *SLOPE_SD.shape))
        changes[..., 0] = terms @ self._weights["change"]
        changes[..., 1:] = change.personal_terms(terms, now, then)[:, None]
        return changes

    def drift_variance(self, now: Floats, then: AtReading, age_s: Floats) -> Floats:
        """Return the wander of SBP and DBP with time, and what a changed pulse may hide."""
        return _DRIFT_SD**2 * ageing(age_s) + self._shape_variance(now, then)

    def uncalibrated(self, inputs: Floats) -> Floats:
        """Return what is typical of such a person, plus what the pulse adds."""
        return super().uncalibrated(inputs[:, :2] + self._typical)

    def calibrated(self, inputs: Floats, end_s: Floats, reading_count: Indices) -> Tracked:
        """Return the pressure at each window's newest reading, plus the change since."""
        then, now = self._at_readings(reading_count), inputs[:, 2:]
        age_s = end_s[:, None] - then.end_s
        pressure, effects = self._forecast(then, self.changes(now, then.features, age_s), age_s)
        of_slopes = np.einsum("wpi,wpij,wpj->wp", effects, then.covariance[..., 1:, 1:], effects)
        of_signal = _SLOPE_DOUBT_SHARE * of_slopes + self._shape_variance(now, then)
        of_signal /= 1 + of_signal / _LARGEST_SIGNAL_SD**2
        of_time = then.covariance[..., 0, 0] + _DRIFT_SD**2 * ageing(age_s + LEAST_AGE_S)
        spread = Z_90 * np.sqrt(
            of_time * np.maximum(then.error_scale, _LEAST_ERROR_SCALE) + of_signal
        )
        # A reading with no good signal near it is far from every signal.
        room = Z_90 * np.sqrt(of_signal + then.covariance[..., 0, 0])
        moved = np.maximum(np.abs(pressure - then.state[..., 0]), room)
        return Tracked(
            with_mean(pressure, self._weights["mean_share"]),
            spread,
            self._are_personal(reading_count),
            moved[:, 0] >= _FAR_MMHG,
        )

    def personal_weights(self) -> dict[str, Floats] | None:
        """Return the slopes as they now stand, if these readings have taught any."""
        covariance, started = self._covariance[:, 1:, 1:], self._weights["own_covariance"]
        if not len(self._readings) > 1 or not self._are_personal(np.array([len(self._readings)])):
            return None
        kept = _CARRIED_SHARE * covariance + (1 - _CARRIED_SHARE) * started
        return {"own_slopes": self._state[:, 1:].copy(), "own_covariance": kept}

    def _shape_variance(self, now: Floats, then: AtReading) -> Floats:
        distance = change.shape_distance(now, then.features, self._weights["shape_scale"])
        return (_SHAPE_SD * distance) ** 2

    def _are_personal(self, reading_count: Indices) -> Mask:
        """Tell whether the slopes have been personal at any time up to so many readings."""
        used = self._readings[: reading_count.max()]
        covariance = np.array([at.covariance[0, 1:, 1:] for at in used])
        least_share = np.linalg.eigvalsh(covariance / np.outer(SLOPE_SD[0], SLOPE_SD[0]))[:, 0]
        taught = np.minimum.accumulate(least_share) <= _PERSONAL_SHARE
        return taught[reading_count - 1] | self._carried
