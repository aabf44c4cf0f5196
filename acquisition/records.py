"""What a session holds beside its samples. Times are seconds from the first sample."""

import math
import re
import unicodedata
from dataclasses import dataclass, field, replace
from enum import StrEnum

from pulsebench.acquisition.errors import ImpossibleValueError

SBP_LIMITS_MMHG = (40, 300)
DBP_LIMITS_MMHG = (20, 200)
MIN_PULSE_PRESSURE_MMHG = 5
PULSE_LIMITS_BPM = (20, 250)
MMHG_PER_KPA = 7.50062
#: Taken as a reading's length when only one instant of it is known.
USUAL_READING_S = 30.0
#: How a reading's note holds what each of two observers heard. Sessions store this wording.
OBSERVERS_NOTE = "Mean of observers {:g}/{:g} and {:g}/{:g}"
_OBSERVERS = re.compile(OBSERVERS_NOTE.replace("{:g}", r"(\d+)"))


def check_pressures(sbp: float, dbp: float) -> None:
    """Raise `ImpossibleValueError` unless a cuff could have read these pressures, in mmHg."""
    for name, value, (low, high) in (
        ("Systolic", sbp, SBP_LIMITS_MMHG),
        ("Diastolic", dbp, DBP_LIMITS_MMHG),
    ):
        if not (math.isfinite(value) and low <= value <= high):
            raise ImpossibleValueError(f"{name} {value:g} mmHg is outside {low} to {high} mmHg.")
    if sbp - dbp < MIN_PULSE_PRESSURE_MMHG:
        raise ImpossibleValueError(
            f"Systolic ({sbp:g}) must be at least {MIN_PULSE_PRESSURE_MMHG} mmHg "
            f"above diastolic ({dbp:g})."
        )


class ReadingSource(StrEnum):
    """Where a reference pressure came from."""

    CUFF = "cuff"
    TYPED = "typed"
    IMPORTED = "imported"
    ARTERIAL = "arterial"
    SIMULATED = "simulated"


@dataclass(frozen=True)
class CuffReading:
    """A reference pressure in mmHg. Impossible values are refused.

    Attributes
    ----------
    note
        Warnings from the cuff, such as movement, or an `OBSERVERS_NOTE`.
    id
        Given by the session that stores it.
    """

    start_s: float
    end_s: float
    sbp: float
    dbp: float
    map: float | None = None
    pulse_bpm: float | None = None
    source: ReadingSource = ReadingSource.CUFF
    note: str = ""
    id: int | None = None

    def __post_init__(self) -> None:
        check_pressures(self.sbp, self.dbp)
        if not (math.isfinite(self.end_s - self.start_s) and self.start_s <= self.end_s):
            raise ImpossibleValueError(
                f"A reading cannot start at {self.start_s:g} s and end at {self.end_s:g} s."
            )

    @property
    def observed(self) -> tuple[float, ...]:
        """The first observer's SBP and DBP and then the second's; empty unless there were two."""
        found = _OBSERVERS.match(self.note)
        return tuple(map(float, found.groups())) if found else ()

    def with_pressures(self, sbp: float, dbp: float) -> "CuffReading":
        """Return it with other pressures, and without a mean that does not lie between them."""
        mean = self.map if self.map is not None and dbp < self.map < sbp else None
        return replace(self, sbp=float(sbp), dbp=float(dbp), map=mean)


class EventKind(StrEnum):
    """Who made an event, and so how it is drawn and used."""

    MARK = "mark"
    PROTOCOL = "protocol"
    #: The cuff squeezed the PPG's arm; the span is left out of estimates and labels.
    OCCLUSION = "occlusion"
    DEVICE = "device"


@dataclass(frozen=True)
class Event:
    """A labelled instant or span. The session that stores it gives it an ``id``."""

    start_s: float
    end_s: float
    label: str
    kind: EventKind = EventKind.MARK
    id: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Gap:
    """A span in which samples were lost."""

    start_s: float
    end_s: float
    reason: str = ""


@dataclass(frozen=True)
class Subject:
    """A volunteer, known by code alone.

    Attributes
    ----------
    cuff_arm, ppg_arm
        ``left``, ``right`` or empty.
    arm_circumference_cm, cuff_size
        Around the middle of the upper arm that wears the cuff; and that cuff, in the lab's words.
    """

    code: str
    age_years: int | None = None
    sex: str = ""
    height_cm: float | None = None
    weight_kg: float | None = None
    cuff_arm: str = ""
    ppg_arm: str = ""
    posture: str = ""
    notes: str = ""
    arm_circumference_cm: float | None = None
    cuff_size: str = ""

    def __post_init__(self) -> None:
        if not self.code.strip():
            raise ImpossibleValueError("The subject code is empty. Give a code such as S01.")

    @property
    def shares_arm(self) -> bool:
        """Whether the cuff stops the flow to the PPG sensor."""
        return bool(self.cuff_arm) and self.cuff_arm == self.ppg_arm


def subject_key(code: str) -> str:
    """Return what spellings of one subject's code share: ``S01`` and ``s01`` are one person."""
    return " ".join(unicodedata.normalize("NFKC", code).split()).casefold()
