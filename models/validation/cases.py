"""A recording as validation sees it: a `Case`, with what the baselines and the checks need."""

from dataclasses import dataclass, field, replace

import numpy as np

from pulsebench.models.estimators.tables import Case, Reading, Windows


@dataclass(frozen=True)
class Person:
    """What is known of a subject without any sensor."""

    age_years: float | None = None
    sex: str = ""
    height_cm: float | None = None
    weight_kg: float | None = None

    @property
    def female(self) -> bool | None:
        """None where the sex is unknown or neither."""
        return {"f": True, "w": True, "m": False}.get(self.sex.strip().lower()[:1])


@dataclass(frozen=True)
class StudyCase(Case):
    """One recording of a study.

    Attributes
    ----------
    minutes
        The arterial line's mean over each whole minute in which it is good. These stand in for
        cuff readings. Empty if the reference is a cuff.
    withheld
        Those of the readings that a reviewer kept from calibrating. They are still scored.
    clock_h
        The time of day at the start, where known.
    digest
        Of the samples; the same recording has the same one under any name.
    """

    minutes: tuple[Reading, ...] = ()
    withheld: tuple[Reading, ...] = ()
    person: Person = field(default_factory=Person)
    clock_h: float | None = None
    duration_s: float = 0.0
    digest: str = ""

    @property
    def has_line(self) -> bool:
        """Whether the reference is an arterial line rather than a cuff."""
        return bool(self.minutes) or not self.readings

    @property
    def spot_readings(self) -> tuple[Reading, ...]:
        """The cuff readings, or the minutes of arterial line that stand in for them."""
        return self.minutes if self.has_line else self.readings


def chain(cases: list[StudyCase]) -> StudyCase | None:
    """Join one subject's recordings on a common clock; None unless at least two can be placed."""
    timed = sorted((c for c in cases if c.offset_s is not None), key=lambda c: c.offset_s or 0.0)
    first = next((case for case in timed if case.spot_readings), None)
    if first is None:
        return None
    parts: list[tuple[StudyCase, float]] = []
    free_s = 0.0
    for case in timed:
        shift_s = (case.offset_s or 0.0) - (first.offset_s or 0.0)
        if shift_s >= free_s and case.has_line == first.has_line:
            parts.append((case, shift_s))
            free_s = shift_s + case.duration_s
    if len(parts) < 2:
        return None

    def shifted(name: str) -> tuple[Reading, ...]:
        return tuple(
            replace(reading, start_s=reading.start_s + shift_s, end_s=reading.end_s + shift_s)
            for case, shift_s in parts
            for reading in getattr(case, name)
        )

    windows = Windows.join(
        [
            replace(c.windows, start_s=c.windows.start_s + shift_s, end_s=c.windows.end_s + shift_s)
            for c, shift_s in parts
        ]
    )
    return replace(
        parts[0][0],
        windows=windows,
        reference=np.concatenate([case.reference for case, _ in parts]),
        readings=shifted("readings"),
        minutes=shifted("minutes"),
        withheld=shifted("withheld"),
        duration_s=free_s,
    )
