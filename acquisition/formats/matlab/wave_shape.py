"""Tells an ECG from a pulse wave, for a file whose only signal has a name such as ``data``."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_SEEN_S, _LEAST_S, _LEAST_RATE_HZ = 60, 5, 25
_HEART_HZ, _DRIFT_HZ = (0.6, 3.5), 0.5
#: A pulse wave has most of its power at the heart's rate, and next to none where a QRS has.
_QRS_HZ = (10, 40)
_PULSE_SHARE, _PULSE_QRS_SHARE, _QRS_SHARE, _QRS_KURTOSIS = 0.6, 0.005, 0.05, 6.0
_PRESSURES_MMHG = (20, 300)


def sensor_by_shape(values: NDArray[Any], rate_hz: float) -> str:
    """Return ``ECG``, ``PPG``, or nothing if the first minute is not clearly either."""
    seen = values[: int(_SEEN_S * rate_hz)].astype(float)
    seen = seen[np.abs(seen) < 1e30]
    if rate_hz < _LEAST_RATE_HZ or len(seen) < _LEAST_S * rate_hz or not np.ptp(seen) > 1e-30:
        return ""
    line = np.linspace(seen[0], seen[-1], len(seen))
    spectrum, hz = np.fft.rfft(seen - line), np.fft.rfftfreq(len(seen), 1 / rate_hz)
    power = np.abs(spectrum) ** 2
    heart = power[(hz >= _HEART_HZ[0]) & (hz <= _HEART_HZ[1])].sum()
    fast = power[hz > _HEART_HZ[1]].sum()
    if heart + fast <= power[(hz > 0.1) & (hz < _DRIFT_HZ)].sum() / 2:
        return ""
    in_qrs = (hz >= _QRS_HZ[0]) & (hz <= _QRS_HZ[1])
    qrs_share = power[in_qrs].sum() / (heart + fast)
    if heart > _PULSE_SHARE * (heart + fast) and qrs_share < _PULSE_QRS_SHARE:
        # A pressure has the same shape, and must never be taken for the sensor under test.
        return "" if _PRESSURES_MMHG[0] < np.median(seen) < _PRESSURES_MMHG[1] else "PPG"
    sharp = np.fft.irfft(spectrum * in_qrs)
    is_spiky = np.mean(sharp**4) > _QRS_KURTOSIS * np.mean(sharp**2) ** 2
    return "ECG" if qrs_share > _QRS_SHARE and is_spiky else ""
