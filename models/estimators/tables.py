"""What flows into and out of an estimator. Pressures are in mmHg, times in seconds."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.signal.beats import Beats, Fault
from pulsebench.models.signal.inputs import Floats

#: Windows end at whole multiples of this, and at the end of the recording.
STEP_S = 5.0

#: The first two statuses have a number. The rest have none, nor has a `Fault` name in lower case.
CALIBRATED = "calibrated"
UNCALIBRATED = "uncalibrated"
NEEDS_CUFF = "needs_cuff"
OUT_OF_RANGE = "out_of_range"
TOO_UNCERTAIN = "too_uncertain"

#: An estimate whose 90% interval reaches further above it than this says nothing of anyone.
#: The shipped methods reach about 38 and 17 mmHg with no reading at all.
_WIDEST_REACH_MMHG = (60.0, 35.0)
_SBP_LIMITS = (40.0, 300.0)
_LOWEST_DBP = 20.0
_LEAST_PULSE_PRESSURE = 5.0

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
        ("screening", "S8"),  # one of SCREENING_CLASSES; empty unless the method screens
        ("slopes", "S8"),  # PERSONAL or BORROWED; empty unless calibrated by a method that tells
        ("wants_reading", "?"),  # the signal has moved far from every reading
    ]
)
SCREENING_CLASSES = ("low", "normal", "high")
#: Whether the slopes that turn a change of the signal into mmHg are this person's or others'.
PERSONAL, BORROWED = "personal", "borrowed"

_STATUS_TEXT = {
    CALIBRATED: "Calibrated to the cuff",
    UNCALIBRATED: "Population estimate, not calibrated",
    NEEDS_CUFF: "Waiting for cuff readings",
    OUT_OF_RANGE: "No plausible pressure: check the sensors and take a cuff reading",
    TOO_UNCERTAIN: "Too uncertain: check the last cuff reading, or take another",
    **{fault.name.lower(): fault.advice for fault in Fault},
}


def status_text(status: str | bytes) -> str:
    """Return a status in words for the operator."""
    name = status.decode() if isinstance(status, bytes) else status
    return _STATUS_TEXT.get(name, name)


def blank_estimates(count: int = 0) -> Estimates:
    """Return rows with no numbers and no status."""
    estimates = np.zeros(count, ESTIMATE_DTYPE)
    for name in ESTIMATE_DTYPE.names or ():
        if ESTIMATE_DTYPE[name].kind == "f":
            estimates[name] = np.nan
    return estimates


def is_plausible(pressure: Floats) -> NDArray[np.bool_]:
    """Return which estimates a cuff could have read."""
    sbp, dbp = pressure[:, 0], pressure[:, 1]
    within = (sbp >= _SBP_LIMITS[0]) & (sbp <= _SBP_LIMITS[1]) & (dbp >= _LOWEST_DBP)
    return within & (sbp - dbp >= _LEAST_PULSE_PRESSURE)


def is_too_uncertain(reach_mmhg: Floats) -> NDArray[np.bool_]:
    """Tell which estimates are useless, by their intervals' reach above SBP and DBP: (n, 2)."""
    return np.asarray((reach_mmhg > _WIDEST_REACH_MMHG).any(axis=1))


def without_uncertain(estimates: Estimates) -> Estimates:
    """Return rows as people are given them: a reason in place of a uselessly wide estimate.

    Scores take the rows as they were, since leaving out a method's worst would flatter it.
    """
    reach = [estimates[f"{name}_high"] - estimates[name] for name in ("sbp", "dbp")]
    too_wide = is_too_uncertain(np.column_stack(reach))
    if not too_wide.any():
        return estimates
    shown = estimates.copy()
    for name in ("sbp", "dbp", "map", "sbp_low", "sbp_high", "dbp_low", "dbp_high"):
        shown[name][too_wide] = np.nan
    shown["status"][too_wide] = TOO_UNCERTAIN
    return shown


def mean_pressure(sbp: Floats, dbp: Floats) -> Floats:
    """Return the mean pressure by the rule of one third."""
    return dbp + (sbp - dbp) / 3


@dataclass(frozen=True)
class Reading:
    """A reference pressure that may calibrate."""

    start_s: float
    end_s: float
    sbp: float
    dbp: float


@dataclass(frozen=True)
class SubjectDetails:
    """What is known of a subject without any sensor."""

    age_years: float | None = None
    sex: str = ""
    height_cm: float | None = None
    weight_kg: float | None = None

    @property
    def female(self) -> bool | None:
        """None where the sex is unknown or neither."""
        return {"f": True, "w": True, "m": False}.get(self.sex.strip().lower()[:1])


NO_DETAILS = SubjectDetails()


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

    def __getitem__(self, rows: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Windows":
        return Windows(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def empty(feature_count: int) -> "Windows":
        """Return a table with no rows."""
        none = np.empty(0)
        return Windows(none, none, np.empty((0, feature_count)), none, np.empty(0, np.uint8))

    @staticmethod
    def join(parts: Sequence["Windows"]) -> "Windows":
        """Return one or more tables end to end."""
        names = (field.name for field in fields(Windows))
        return Windows(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


@dataclass(frozen=True)
class ReferencedBeats:
    """A recording's beats, and the true SBP and DBP of each: shape (beats, 2), NaN if unknown."""

    table: Beats
    reference: Floats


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
    beats
        Kept only with a continuous reference, for a method that estimates each beat.
    """

    name: str
    subject: str
    windows: Windows
    reference: Floats
    readings: tuple[Reading, ...] = ()
    fold: str | None = None
    offset_s: float | None = None
    simulated: bool = False
    person: SubjectDetails = NO_DETAILS
    beats: ReferencedBeats | None = None


def fill_mean(reference: Floats) -> Floats:
    """Take the mean pressure by the rule of one third where the cuff gave none."""
    sbp, dbp, mean = reference.T
    return np.column_stack([sbp, dbp, np.where(np.isnan(mean), mean_pressure(sbp, dbp), mean)])
