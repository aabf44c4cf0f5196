"""What flows into and out of an estimator. Pressures are in mmHg, times in seconds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.signal.inputs import Floats

#: Windows end at whole multiples of this, and at the end of the recording.
STEP_S = 5.0

#: Statuses with a number. Any other has none: a `Fault` name in lower case, or `NEEDS_CUFF`.
CALIBRATED = "calibrated"
UNCALIBRATED = "uncalibrated"
NEEDS_CUFF = "needs_cuff"

Estimates = NDArray[np.void]
ESTIMATE_DTYPE = np.dtype(
    [
        ("start_s", "f8"),
        ("end_s", "f8"),
        *((name, "f8") for name in ("sbp", "dbp", "map")),
        *((name, "f8") for name in ("sbp_low", "sbp_high", "dbp_low", "dbp_high")),  # 90%
        ("status", "S20"),
        ("calibration_age_s", "f8"),  # since the newest reading used; NaN if there is none
        ("quality", "f8"),
    ]
)


@dataclass(frozen=True)
class Reading:
    """A reference pressure that may calibrate."""

    start_s: float
    end_s: float
    sbp: float
    dbp: float


@dataclass(frozen=True)
class Windows:
    """One method's features over a recording, a row for each window.

    Attributes
    ----------
    features
        Shape (windows, features).
    fault
        A `Fault` for each window; one other than ``NONE`` gives no estimate.
    """

    start_s: Floats
    end_s: Floats
    features: Floats
    quality: Floats
    fault: NDArray[np.uint8]

    def __len__(self) -> int:
        return len(self.end_s)


@dataclass(frozen=True)
class Case:
    """One recording, ready for training or scoring.

    Attributes
    ----------
    reference
        Shape (windows, 3): true SBP, DBP and mean of each window; NaN where there is no good one.
    readings
        The recording's cuff readings; empty if the reference is an arterial line alone.
    offset_s
        Its start after the subject's first recording, where known.
    """

    name: str
    subject: str
    windows: Windows
    reference: Floats
    readings: tuple[Reading, ...] = ()
    fold: str | None = None
    offset_s: float | None = None
    simulated: bool = False
