"""The questions that a model is asked: which readings it is given, and what it is scored on."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from pulsebench.models.estimators.tables import Reading
from pulsebench.models.validation.cases import StudyCase

#: How often `Setting.PERIODIC_READINGS` gives a reading, unless it is told otherwise.
READING_EVERY_MIN = 15


class Setting(StrEnum):
    """Which readings the model is given. The values are keys of the JSON report."""

    NO_READING = "no_reading"
    ONE_READING = "one_reading"
    PERIODIC_READINGS = "periodic_readings"
    EARLIER_READINGS = "earlier_readings"
    ACROSS_RECORDINGS = "across_recordings"
    EACH_BEAT = "each_beat"
    AS_CHOSEN = "as_chosen"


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
    every_min
        If given, a reading calibrates only if it starts so many minutes or more after the start
        of the last that did, and only the others are scored.
    by_beat
        Whether single beats are scored, in the recordings that have a reference for each.
    as_chosen
        Whether the readings are `StudyCase.chosen`.
    """

    title: str
    note: str
    most_readings: int | None
    by_window: bool = True
    joined: bool = False
    every_min: float | None = None
    by_beat: bool = False
    as_chosen: bool = False

    def calibrating(self, case: StudyCase) -> list[Reading]:
        """Return the readings that the model is given."""
        if self.as_chosen:
            return list(case.chosen)
        allowed = [reading for reading in case.readings if reading not in case.withheld]
        if self.every_min is None:
            return allowed[: self.most_readings]
        spaced = allowed[:1]
        for reading in allowed[1:]:
            if reading.start_s >= spaced[-1].start_s + 60 * self.every_min:
                spaced.append(reading)
        return spaced


def _periodic(every_min: float) -> Question:
    return Question(
        f"A reading every {every_min:g} min",
        "Each recording's first reading calibrates, and then the first that starts "
        f"{every_min:g} min or more after the last one used. The other readings are scored. With "
        "a continuous reference a reading is a good minute, and windows are scored from one "
        "minute after it until the next.",
        most_readings=None,
        every_min=every_min,
    )


QUESTIONS = {
    Setting.NO_READING: Question("No cuff reading", "The model sees the signals alone.", 0),
    Setting.ONE_READING: Question(
        "One reading",
        "Each recording's first reading calibrates, and the later ones are scored. With a "
        "continuous reference the reading is its first good minute, and windows are scored from "
        "one minute after that.",
        most_readings=1,
    ),
    Setting.PERIODIC_READINGS: _periodic(READING_EVERY_MIN),
    Setting.EARLIER_READINGS: Question(
        "Every earlier reading",
        "Each reading is scored against an estimate made from the readings before it. With a "
        "continuous reference, each good minute is a reading.",
        most_readings=None,
        by_window=False,
    ),
    Setting.ACROSS_RECORDINGS: Question(
        "One reading, across recordings",
        "A subject's very first reading calibrates all of their recordings, placed by the clock.",
        most_readings=1,
        joined=True,
    ),
    Setting.EACH_BEAT: Question(
        "One reading, beat by beat",
        "As with one reading, but each beat's own estimate is scored against the same beat of the "
        "continuous reference. A beat has no interval, and only one beat in each window counts "
        "towards a standard.",
        most_readings=1,
        by_beat=True,
    ),
    Setting.AS_CHOSEN: Question(
        "Calibrated as in Review",
        "All that calibrates in Review does so here: spans of the continuous reference, or cuff "
        "readings. Its windows are scored from one minute after each until the next.",
        most_readings=None,
        as_chosen=True,
    ),
}


def question_of(setting: Setting, reading_every_min: float = READING_EVERY_MIN) -> Question:
    """Return what a setting asks, if periodic readings come so many minutes apart."""
    periodic = setting is Setting.PERIODIC_READINGS
    return _periodic(reading_every_min) if periodic else QUESTIONS[setting]


def settings_for(
    cases: Sequence[StudyCase], reading_every_min: float = READING_EVERY_MIN
) -> list[Setting]:
    """Return the settings to put to a whole study.

    Periodic readings are left out unless some recording gets a second, and Review's choice unless
    it is another than the first reading, since they would only repeat `Setting.ONE_READING`.
    """
    periodic, one = _periodic(reading_every_min), QUESTIONS[Setting.ONE_READING]
    differs = {
        Setting.PERIODIC_READINGS: any(len(periodic.calibrating(case)) > 1 for case in cases),
        Setting.AS_CHOSEN: any(c.chosen and list(c.chosen) != one.calibrating(c) for c in cases),
    }
    return [setting for setting in Setting if differs.get(setting, True)]
