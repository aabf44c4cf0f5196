"""A recording as validation sees it: a `Case`, with what the baselines and the checks need."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from pulsebench.models.estimators.tables import Case, Reading, Windows


class ReferenceKind(StrEnum):
    """Where a recording's true pressures come from. The values stand in cards and reports."""

    CUFF = "cuff"
    ARTERIAL = "arterial"
    FINGER_MONITOR = "finger_monitor"


@dataclass(frozen=True)
class RecordedStep:
    """A named span of a recording, in seconds.

    Attributes
    ----------
    occurrence
        Counts the steps of one label, from 1.
    """

    label: str
    start_s: float
    end_s: float
    posture: str = ""
    occurrence: int = 1

    @property
    def name(self) -> str:
        """The label, with a number if it is a repeat: ``Handgrip (2)``."""
        return self.label if self.occurrence == 1 else f"{self.label} ({self.occurrence})"


@dataclass(frozen=True)
class StudyCase(Case):
    """One recording of a study, with one kind of reference.

    Attributes
    ----------
    readings
        In order of their ends: the cuff's, or a continuous reference's mean over each good minute.
    withheld
        Those of the readings that a reviewer kept from calibrating. They are still scored.
    chosen
        With a continuous reference, the readings that calibrate in Review: its own, or the cuff's.
    unused_readings
        How many cuff readings were passed over for a continuous reference.
    clock_h
        The time of day at the start, where known.
    duration_s, missing_s
        From the first sample to the last, and how much of that lies in gaps.
    digest
        Of the samples; the same recording has the same one under any name.
    steps, posture
        In time order, and the subject's posture outside them.
    baseline_step
        The name of the step that a reviewer chose to count changes from, if any.
    step_measures, pat_relative
        For each step its heart rate, three arrival times and quality; and whether the arrival
        times span two clocks, and so lack a known zero.
    """

    reference_kind: ReferenceKind = ReferenceKind.CUFF
    withheld: tuple[Reading, ...] = ()
    chosen: tuple[Reading, ...] = ()
    unused_readings: int = 0
    clock_h: float | None = None
    duration_s: float = 0.0
    missing_s: float = 0.0
    digest: str = ""
    steps: tuple[RecordedStep, ...] = ()
    posture: str = ""
    baseline_step: str = ""
    step_measures: tuple[Sequence[float], ...] = ()
    pat_relative: bool = False

    @property
    def continuous(self) -> bool:
        """Whether the windows have references of their own, rather than those of cuff readings."""
        return self.reference_kind is not ReferenceKind.CUFF or not self.readings

    @property
    def has_reference(self) -> bool:
        """Whether there is anything to train on or to score."""
        return any(map(self.holds, self.readings)) or bool(np.isfinite(self.reference).any())

    def holds(self, reading: Reading) -> bool:
        """Whether a reading was taken during the recording, its gaps included."""
        return reading.end_s >= 0 and reading.start_s <= self.duration_s


def joined_by_subject(cases: Sequence[StudyCase]) -> list[StudyCase]:
    """Join each subject's recordings on a common clock, where at least two can be placed."""
    return [_joined(parts) for parts in joined_parts(cases)]


def joined_parts(cases: Sequence[StudyCase]) -> list[list[tuple[float, StudyCase]]]:
    """Return for each subject the recordings that are joined, each with its delay in seconds."""
    timed: dict[str, list[tuple[float, StudyCase]]] = {}
    for case in cases:
        if case.offset_s is not None:
            timed.setdefault(case.subject, []).append((case.offset_s, case))
    placed = (_placed(sorted(own, key=lambda item: item[0])) for own in timed.values())
    return [parts for parts in placed if len(parts) > 1]


def _placed(timed: list[tuple[float, StudyCase]]) -> list[tuple[float, StudyCase]]:
    """Return the first recording with a reading and those like it after it, each with its delay."""
    first_s, first = next((item for item in timed if item[1].readings), (np.inf, timed[0][1]))
    parts, free_s = [], first_s
    for offset_s, case in timed:
        if offset_s >= free_s and case.reference_kind is first.reference_kind:
            parts.append((offset_s - first_s, case))
            free_s = offset_s + case.duration_s
    return parts


def _joined(parts: list[tuple[float, StudyCase]]) -> StudyCase:
    def delayed(name: str) -> tuple[Any, ...]:
        readings = (
            replace(reading, start_s=reading.start_s + delay_s, end_s=reading.end_s + delay_s)
            for delay_s, case in parts
            for reading in getattr(case, name)
        )
        return tuple(sorted(readings, key=lambda reading: reading.end_s))

    windows = [
        replace(c.windows, start_s=c.windows.start_s + delay_s, end_s=c.windows.end_s + delay_s)
        for delay_s, c in parts
    ]
    last_delay_s, last = parts[-1]
    return replace(
        parts[0][1],
        windows=Windows.join(windows),
        reference=np.concatenate([case.reference for _, case in parts]),
        readings=delayed("readings"),
        withheld=delayed("withheld"),
        steps=delayed("steps"),
        posture=last.posture if len({case.posture for _, case in parts}) == 1 else "",
        beats=None,
        duration_s=last_delay_s + last.duration_s,
    )
