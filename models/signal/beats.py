"""The table of beats: a row for every R peak or pulse, paired or not, in order of ``time_s``."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Beats = NDArray[np.void]

#: The nine pulse points p1 to p9. Each has a time ``NAME_s`` and a height ``NAME_level``.
PULSE_POINTS = (
    "onset",
    "max_slope",
    "peak",
    "a2",
    "a3",
    "a4",
    "notch",
    "a5",
    "diastolic_peak",
)


class Fault(IntEnum):
    """Why a beat or a window is doubtful. The numbers are stored in sessions."""

    NONE = 0
    GAP = 1
    LEAD_OFF = 2
    FINGER_OFF = 3
    CLIPPING = 4
    MOVEMENT = 5
    NOISE = 6
    IRREGULAR_RHYTHM = 7
    TOO_FEW_BEATS = 8
    EXCLUDED = 9
    MISSING_SIGNAL = 10

    @property
    def advice(self) -> str:
        """The reason and its remedy, for the operator."""
        return _ADVICE[self]


_ADVICE = {
    Fault.NONE: "Good signal",
    Fault.GAP: "Samples were lost",
    Fault.LEAD_OFF: "ECG lead off: check the electrodes",
    Fault.FINGER_OFF: "No pulse: check the finger sensor",
    Fault.CLIPPING: "Signal is clipped: lower the gain",
    Fault.MOVEMENT: "Movement: keep the hand still",
    Fault.NOISE: "Noisy signal: check the contacts",
    Fault.IRREGULAR_RHYTHM: "Irregular rhythm",
    Fault.TOO_FEW_BEATS: "Waiting for clean beats",
    Fault.EXCLUDED: "Left out of the analysis",
    Fault.MISSING_SIGNAL: "The estimator needs a signal that is not recorded",
}

_MEASURES = (
    # Heights of the filtered, upright pulse above its onset, in the PPG's units.
    *(f"{point}_level" for point in PULSE_POINTS),
    "interval_s",  # since the beat before: R to R, or else pulse to pulse
    "heart_rate_bpm",
    "pat_foot_ms",
    "pat_slope_ms",
    "pat_peak_ms",
    "perfusion_pct",
    "transit_ms",  # from the first PPG to the second
    "velocity_m_s",
    "quality",  # 0 to 1: the lower of the two that follow
    "ecg_quality",
    "ppg_quality",
)

BEAT_DTYPE = np.dtype(
    [
        ("time_s", "f8"),  # the R peak, or else the pulse's onset
        ("r_s", "f8"),
        *((f"{point}_s", "f8") for point in PULSE_POINTS),
        ("end_s", "f8"),  # the end of the pulse
        *((name, "f4") for name in _MEASURES),
        ("inferred", "u2"),  # bit k: PULSE_POINTS[k] is no true extremum
        ("fault", "u1"),
        ("edited", "?"),  # a person placed one of the marks
    ]
)

#: A beat of lower quality is doubtful.
GOOD_QUALITY = 0.5
#: The slowest heart that the analysis is made for.
SLOWEST_RATE_BPM = 30
#: Not even that one pauses this long: a longer interval is a loss of signal.
LONGEST_INTERVAL_S = 2.6
#: The interval at 240 a minute.
SHORTEST_INTERVAL_S = 0.25

#: The signals in the order of their numbers in a fault span.
SIGNAL_NAMES = ("ecg", "ppg", "ppg2")
FaultSpans = NDArray[np.void]
FAULT_SPAN_DTYPE = np.dtype([("start_s", "f8"), ("end_s", "f8"), ("fault", "u1"), ("signal", "u1")])
_BLANK_ROW = np.array(
    [tuple(np.nan if BEAT_DTYPE[name].kind == "f" else 0 for name in BEAT_DTYPE.names or ())],
    BEAT_DTYPE,
)


def blank_beats(count: int = 0) -> Beats:
    """Return rows in which every time and measure is unknown (NaN)."""
    return _BLANK_ROW.repeat(count)
