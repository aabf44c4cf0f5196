"""The questions that a model is asked: which readings it is given, and what it is scored on."""

from dataclasses import dataclass
from enum import StrEnum

from pulsebench.models.estimators.tables import Reading
from pulsebench.models.validation.cases import StudyCase


class Setting(StrEnum):
    """Which readings the model is given. The values are keys of the JSON report."""

    NO_READING = "no_reading"
    ONE_READING = "one_reading"
    EARLIER_READINGS = "earlier_readings"
    ACROSS_RECORDINGS = "across_recordings"


@dataclass(frozen=True)
class Question:
    """What a setting asks, and its words wherever its figures are shown.

    Attributes
    ----------
    most_readings
        How many of a recording's readings calibrate, from the first; None for all.
    by_window
        Whether a continuous reference is scored in every window, rather than minute by minute.
    joined
        Whether each subject's recordings are first joined into one.
    """

    title: str
    note: str
    most_readings: int | None
    by_window: bool = True
    joined: bool = False

    def calibrating(self, case: StudyCase) -> list[Reading]:
        """Return the readings that the model is given."""
        allowed = [reading for reading in case.readings if reading not in case.withheld]
        return allowed[: self.most_readings]


QUESTIONS = {
    Setting.NO_READING: Question("No cuff reading", "The model sees the signals alone.", 0),
    Setting.ONE_READING: Question(
        "One reading",
        "Each recording's first reading calibrates, and the later ones are scored. With an "
        "arterial line the reading is its first good minute, and windows are scored from one "
        "minute after that.",
        most_readings=1,
    ),
    Setting.EARLIER_READINGS: Question(
        "Every earlier reading",
        "Each reading is scored against an estimate made from the readings before it. With an "
        "arterial line, each good minute is a reading.",
        most_readings=None,
        by_window=False,
    ),
    Setting.ACROSS_RECORDINGS: Question(
        "One reading, across recordings",
        "A subject's very first reading calibrates all of their recordings, placed by the clock.",
        most_readings=1,
        joined=True,
    ),
}
