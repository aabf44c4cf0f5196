"""Which of a recording's references calibrate. Every view and command asks here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pulsebench.acquisition.records import CuffReading
from pulsebench.acquisition.session.further_source import IDS_PER_SOURCE
from pulsebench.acquisition.session.schema import FIRST_SOURCE
from pulsebench.app.analysis.continuous import ContinuousReference
from pulsebench.app.edits.corrections import Corrections, ReviewedReading
from pulsebench.app.edits.wording import parse_clock
from pulsebench.app.errors import WorkflowError
from pulsebench.app.wording import clock_text, counted
from pulsebench.models.estimators.tables import STEP_S, Reading
from pulsebench.models.signal.inputs import Span, merged
from pulsebench.models.validation.arterial import MINUTE_S

#: Tried in turn where no whole minute is good, or it would leave too little to estimate.
_SHORTER_S = (60.0, 30.0, 20.0, 15.0, 10.0)
_LEAST_LEFT_S = 15.0
_MOST_LISTED = 3
_FIRST, _CUFF, _NONE = "first", "cuff", "none"


@dataclass(frozen=True)
class Calibration:
    """What calibrates a recording that has a continuous reference.

    Attributes
    ----------
    readings
        The reference's means over the spans that calibrate. With none, the cuff readings do, as
        far as they are set to.
    text
        The same in words, to follow "calibrated by"; empty if nothing calibrates.
    """

    readings: tuple[Reading, ...] = ()
    text: str = ""

    @property
    def spans(self) -> list[Span]:
        """Where the reference calibrates."""
        return merged((reading.start_s, reading.end_s) for reading in self.readings)

    @property
    def sentence(self) -> str:
        """Such as ``calibrated by 2 cuff readings``."""
        return f"calibrated by {self.text}" if self.text else "not calibrated"

    def sentence_with(self, time_text: Callable[[float], str]) -> str:
        """Return `sentence` with its times written another way."""
        return self.sentence.replace(_listed(self.spans), _listed(self.spans, time_text))

    def applied_to(self, corrections: Corrections) -> Corrections:
        """Return corrections in which just this calibrates, as readings that the models take."""
        if not self.readings:
            return corrections
        added = (CuffReading(r.start_s, r.end_s, r.sbp, r.dbp) for r in self.readings)
        reviewed = *_without_cuff(corrections).reviewed, *(ReviewedReading(r, r) for r in added)
        return replace(corrections, reviewed=tuple(sorted(reviewed, key=lambda r: r.reading.end_s)))


def calibration_of(
    reference: ContinuousReference | None, corrections: Corrections, duration_s: float
) -> Calibration:
    """Return what calibrates: what the user chose, or else the cuff, or else the first good minute.

    A monitor's own arm-cuff readings calibrate only if the user says so.

    Parameters
    ----------
    reference, corrections, duration_s
        The recording's continuous reference if it has one, its edits, and its length.
    """
    cuff = [
        r for r, flag in zip(corrections.readings, corrections.calibrating, strict=True) if flag
    ]
    by_cuff = Calibration((), counted(len(cuff), "cuff reading") if cuff else "")
    spans = corrections.calibration_spans
    if reference is None or spans == ():
        return by_cuff
    whose = f"the {reference.kind.words}"
    monitors = set(reference.sources) - {FIRST_SOURCE}
    if not spans and any(
        (r.id or 0) // IDS_PER_SOURCE not in monitors for r in corrections.readings
    ):
        return by_cuff
    first = first_good(reference, duration_s)
    readings = readings_over(reference, spans) if spans else (first,) if first else ()
    if not readings:
        return by_cuff
    used = _listed(Calibration(readings).spans)
    if first and readings == (first,):
        length_s = first.end_s - first.start_s
        length = "minute" if length_s == MINUTE_S else f"{length_s:g} s"
        return Calibration(readings, f"{whose}'s first good {length} ({used})")
    return Calibration(readings, f"{whose} from {used} ({counted(len(readings), 'reading')})")


def first_span(reference: ContinuousReference | None, duration_s: float) -> Span:
    """Return the span of `first_good`, or raise `WorkflowError` if there is none."""
    if not (first := reference and first_good(reference, duration_s)):
        raise WorkflowError(
            "This recording has no arterial line or finger monitor that is good for long enough "
            "to calibrate."
        )
    return first.start_s, first.end_s


def first_good(reference: ContinuousReference, duration_s: float) -> Reading | None:
    """Return the first good minute or, in a short overlap, as much as leaves some to estimate."""
    good, last_s = reference.good, duration_s - _LEAST_LEFT_S
    if minutes := good.minutes(last_s, most=1):
        return minutes[0]
    if not len(good.start_s):
        return None
    starts_s = STEP_S * np.unique(np.round(good.start_s / STEP_S).clip(0))
    for length_s in _SHORTER_S:
        early_s = starts_s[starts_s + length_s <= min(last_s, good.end_s[-1] + STEP_S / 2)]
        if readings := good.readings(early_s, early_s + length_s, most=1):
            return readings[0]
    return None


def readings_over(reference: ContinuousReference, spans: Sequence[Span]) -> tuple[Reading, ...]:
    """Return a reading for each good minute of some spans, so that a change in them teaches slopes.

    A span's odd seconds are shared among its minutes, and one under a minute is a reading too.
    """
    edges = [np.linspace(a, b, max(int((b - a) // MINUTE_S), 1) + 1) for a, b in merged(spans)]
    starts_s, ends_s = (np.concatenate([e[part] for e in edges]) for part in np.s_[:-1, 1:])
    return reference.good.readings(starts_s, ends_s)


def check_spans(reference: ContinuousReference | None, spans: Sequence[Span]) -> None:
    """Raise `WorkflowError` unless the reference can calibrate in each of these spans."""
    for span in spans:
        if reference is None:
            raise WorkflowError(
                "A span can calibrate only where there is an arterial line or a finger monitor, "
                "and this recording has neither."
            )
        if not (span[0] < span[1] and readings_over(reference, [span])):
            raise WorkflowError(
                f"The {reference.kind.words} has too few good beats at {_listed([span])} to "
                "calibrate. Choose another span, or a longer one."
            )


@dataclass(frozen=True)
class CalibrationChoice:
    """What a command was told to calibrate by, in place of the recording's own setting.

    Attributes
    ----------
    spans
        None for the first good minute.
    """

    spans: tuple[Span, ...] | None
    by_cuff: bool = False

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read ``first``, ``cuff``, ``none``, or spans such as ``0-60,5:00-8:00``."""
        if (word := text.strip().casefold()) in (_FIRST, _CUFF, _NONE):
            return cls(None if word == _FIRST else (), word == _CUFF)
        try:
            parts = (part.replace("–", "-").split("-") for part in text.split(","))
            spans = tuple(sorted((parse_clock(start), parse_clock(end)) for start, end in parts))
        except (ValueError, WorkflowError):
            spans = ()
        if not spans or not all(start_s < end_s < 1e8 for start_s, end_s in spans):
            raise WorkflowError(
                f"'{text}' does not say what calibrates. Give {_FIRST}, {_CUFF}, {_NONE}, or spans "
                "such as 0-60,5:00-8:00, each of which ends after it starts."
            )
        return cls(spans)

    def applied_to(
        self, corrections: Corrections, reference: ContinuousReference | None, duration_s: float
    ) -> Corrections:
        """Return the corrections as if this had been chosen in Review, or raise `WorkflowError`.

        Parameters
        ----------
        corrections, reference, duration_s
            As for `calibration_of`.
        """
        spans = (first_span(reference, duration_s),) if self.spans is None else self.spans
        check_spans(reference, spans)
        if not self.by_cuff:
            corrections = _without_cuff(corrections)
        elif not corrections.readings:
            raise WorkflowError("This recording has no cuff readings to calibrate with.")
        elif not any(corrections.calibrating):
            every = tuple(replace(item, calibrates=True) for item in corrections.reviewed)
            corrections = replace(corrections, reviewed=every)
        return replace(corrections, calibration_spans=spans)


def _without_cuff(corrections: Corrections) -> Corrections:
    reviewed = tuple(replace(item, calibrates=False) for item in corrections.reviewed)
    return replace(corrections, reviewed=reviewed)


def _listed(spans: Sequence[Span], time_text: Callable[[float], str] = clock_text) -> str:
    texts = [f"{time_text(start_s)} to {time_text(end_s)}" for start_s, end_s in spans]
    more = len(texts) - _MOST_LISTED
    return ", ".join(texts[:_MOST_LISTED]) + f" and {more} more" * (more > 0)
