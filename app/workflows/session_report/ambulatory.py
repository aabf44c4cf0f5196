"""A day of cuff readings beside an estimate that did not follow them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pulsebench.acquisition.records import CuffReading
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.analysis import Analysis, missing_signals
from pulsebench.app.analysis.estimator_titles import model_title
from pulsebench.app.analysis.personal import personal_of, session_mark
from pulsebench.app.analysis.references import given_readings
from pulsebench.app.analysis.signals import samples_digest, to_details, to_reading
from pulsebench.app.edits.editor import NO_START_FOR_SLEEP
from pulsebench.app.errors import WorkflowError
from pulsebench.app.recordings.cuff_placement import failed_attempts
from pulsebench.models.estimators.calibration import Calibrator
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import (
    STEP_S,
    Estimates,
    Reading,
    blank_estimates,
    without_uncertain,
)
from pulsebench.models.signal.beats import Fault
from pulsebench.models.signal.inputs import Floats, Span
from pulsebench.models.validation.ambulatory import (
    ESH_RULES,
    FEWEST_VALUES,
    SLOT_S,
    AmbulatoryFigures,
    AmbulatoryRules,
    DaySeries,
    ambulatory_figures,
    slot_medians,
)
from pulsebench.models.validation.sleep import HOUR_S, SHORTEST_AMBULATORY_S, DailyPeriod

#: Only what ends this soon after the first calibrating reading calibrates too.
CALIBRATING_S = HOUR_S
#: A slot needs a minute of estimates, or of beats.
_FEWEST_WINDOWS = round(60 / STEP_S)
_FEWEST_BEATS = 40


@dataclass(frozen=True)
class Comparison:
    """Three series at the moments of the cuff readings that the estimate never saw.

    Attributes
    ----------
    no_sensor
        The last calibrating reading, or else the model's training mean, held all day.
    errors, no_sensor_errors
        Mean absolute errors of SBP and DBP, in mmHg.
    """

    cuff: AmbulatoryFigures
    estimate: AmbulatoryFigures
    no_sensor: AmbulatoryFigures
    errors: tuple[float, ...]
    no_sensor_errors: tuple[float, ...]


@dataclass(frozen=True)
class AmbulatoryReport:
    """Everything on the ambulatory page. Times are clock times, as in `DaySeries`.

    Attributes
    ----------
    sleep
        None where fixed hours stand in.
    calibration, by_reference
        What calibrated the estimate, and whether that is the continuous reference.
    passed_over
        How many further readings are set to calibrate, and do not here.
    problem
        Why there is no estimate; empty if nothing forbids one.
    comparison
        None if no reading has an estimate.
    """

    span: Span
    sleep: DailyPeriod | None
    rules: AmbulatoryRules
    readings: DaySeries
    slots: DaySeries
    cuff: AmbulatoryFigures
    estimate: AmbulatoryFigures
    calibration: DaySeries
    by_reference: bool
    passed_over: int
    problem: str
    comparison: Comparison | None


def ambulatory_report(
    session: Session,
    analysis: Analysis,
    sleep: DailyPeriod | None = None,
    rules: AmbulatoryRules = ESH_RULES,
) -> AmbulatoryReport | None:
    """Return the report, or None of a recording that is short or has no clock.

    Parameters
    ----------
    session, analysis
        The recording and its analysis. The estimates are made anew from its windows.
    sleep
        In place of the times stored in the session. With either, even a short one is reported.
    """
    sleep = sleep or analysis.corrections.sleep
    if session.started_at is None:
        if sleep:
            raise WorkflowError(NO_START_FOR_SLEEP)
        return None
    if not sleep and analysis.duration_s < SHORTEST_AMBULATORY_S:
        return None
    clock = _Clock(session, session.started_at)
    valid, attempted = _cuff_readings(session, analysis, rules)
    given = _set_to_calibrate(analysis, valid)
    calibrating = _opening(given, valid)
    from_s = max((reading.end_s for reading in calibrating), default=0.0)
    unseen = [reading for reading in valid if reading.start_s >= from_s and reading.end_s > from_s]

    estimates, at_readings = blank_estimates(), blank_estimates(len(unseen))
    if not (problem := missing_signals(analysis.model, analysis.info)):
        problem = _learnt_from(analysis.model, session)
    if not problem:
        person = to_details(analysis.corrections.subject)
        calibrator = Calibrator(analysis.model, calibrating, person)
        estimates = without_uncertain(calibrator.push(analysis.windows))
        at_readings = calibrator.score(analysis.windows, [to_reading(r) for r in unseen])[1]
    slots = _slots(estimates[estimates["end_s"] > from_s], analysis, clock)
    first_s, start_s, end_s = clock.at(np.array([0.0, from_s, analysis.duration_s]))
    # A slot that the start or the end cuts short counts only if it gave a value.
    whole_slots = range(math.ceil(start_s / SLOT_S), int(end_s // SLOT_S))
    slot_count = len({*whole_slots, *(slots.clock_s // SLOT_S).tolist()})
    readings = clock.series(valid)
    return AmbulatoryReport(
        (float(first_s), float(end_s)),
        sleep,
        rules,
        readings,
        slots,
        ambulatory_figures(readings, attempted, sleep, rules),
        ambulatory_figures(slots, slot_count, sleep, rules),
        clock.series(calibrating),
        bool(analysis.calibration.readings),
        len(given) - len(calibrating),
        problem,
        _comparison(clock.series(unseen), at_readings, _held(calibrating, analysis.model), sleep),
    )


class _Clock:
    """Turns times in a recording into seconds after the midnight before it."""

    def __init__(self, session: Session, started_at: datetime) -> None:
        midnight = started_at.replace(hour=0, minute=0, second=0, microsecond=0)
        start_s = (started_at - midnight).total_seconds()
        self._minutes_s = np.arange(0.0, session.duration_s + 60, 60)
        self._ahead_s = [start_s + session.clock.to_elapsed(t) - t for t in self._minutes_s]

    def at(self, times_s: Floats) -> Floats:
        # Rounded, so that a reading logged at the very minute of waking stays there.
        return np.round(times_s + np.interp(times_s, self._minutes_s, self._ahead_s), 1)

    def series(self, readings: Sequence[CuffReading | Reading]) -> DaySeries:
        rows = [(r.sbp, r.dbp, getattr(r, "pulse_bpm", None) or math.nan) for r in readings]
        ends_s = np.array([reading.end_s for reading in readings])
        return DaySeries(self.at(ends_s), np.reshape(rows, (-1, 3)))


def _cuff_readings(
    session: Session, analysis: Analysis, rules: AmbulatoryRules
) -> tuple[list[CuffReading], int]:
    """Return the valid readings, and how many were attempted. One entered twice counts once."""
    attempts = [
        item
        for item in analysis.corrections.reviewed
        if item.reading.end_s >= 0 and item.reading.start_s <= analysis.duration_s
    ]
    kept = {to_reading(item.reading): item.reading for item in attempts if not item.rejected}
    valid = [r for r in kept.values() if not rules.is_artefact(r.sbp, r.dbp)]
    return valid, len({to_reading(item.reading) for item in attempts}) + failed_attempts(session)


def _set_to_calibrate(analysis: Analysis, valid: Sequence[CuffReading]) -> list[Reading]:
    given = given_readings(analysis.calibration, analysis.corrections)
    usable = {*analysis.calibration.readings, *map(to_reading, valid)}
    return [reading for reading in given if reading in usable]


def _opening(given: Sequence[Reading], valid: Sequence[CuffReading]) -> Sequence[Reading]:
    """Return those that calibrate here. Later ones would hand the estimate the day's course."""
    if set(given) == set(map(to_reading, valid)):
        # Nobody set any apart for calibrating, so as many as possible are left to compare with.
        return given[:1]
    return [reading for reading in given if reading.end_s <= given[0].end_s + CALIBRATING_S]


def _learnt_from(model: Model, session: Session) -> str:
    personal, digests = personal_of(model), model.card.get("training_digests")
    if (personal and session_mark(session) in personal.sessions) or (
        digests and samples_digest(session) in digests
    ):
        return (
            f"There are no estimates: '{model_title(model)}' learnt from this session's "
            "readings. Choose another."
        )
    return ""


def _slots(estimates: Estimates, analysis: Analysis, clock: _Clock) -> DaySeries:
    estimates = estimates[np.isfinite(estimates["sbp"])]
    pressures = np.column_stack([estimates["sbp"], estimates["dbp"]])
    clock_s, pressures = slot_medians(clock.at(estimates["end_s"]), pressures, _FEWEST_WINDOWS)
    beats = analysis.beats
    good = (beats["fault"] == Fault.NONE) & np.isfinite(beats["heart_rate_bpm"])
    rates = beats["heart_rate_bpm"][good, None]
    rate_clock_s, rates = slot_medians(clock.at(beats["time_s"][good]), rates, _FEWEST_BEATS)
    by_slot = dict(zip(rate_clock_s // SLOT_S, rates[:, 0], strict=True))
    slot_rates = [by_slot.get(slot, math.nan) for slot in clock_s // SLOT_S]
    return DaySeries(clock_s, np.column_stack([pressures, slot_rates]))


def _held(calibrating: Sequence[Reading], model: Model) -> Floats:
    if calibrating:
        return np.array([calibrating[-1].sbp, calibrating[-1].dbp])
    return np.array(model.card.get("training_mean") or [math.nan] * 2)[:2]


def _comparison(
    unseen: DaySeries, estimates: Estimates, held: Floats, sleep: DailyPeriod | None
) -> Comparison | None:
    answered = np.isfinite(estimates["sbp"])
    cuff = unseen[answered]
    if len(cuff) < FEWEST_VALUES:
        return None
    estimated = np.column_stack([estimates["sbp"], estimates["dbp"]])[answered]
    answers = estimated, np.broadcast_to(held, estimated.shape)
    no_rate = np.full(len(cuff), np.nan)
    others = (DaySeries(cuff.clock_s, np.column_stack([each, no_rate])) for each in answers)
    of_cuff, of_estimate, of_none = (ambulatory_figures(s, len(s), sleep) for s in (cuff, *others))
    errors = (tuple(np.abs(each - cuff.values[:, :2]).mean(axis=0).tolist()) for each in answers)
    return Comparison(of_cuff, of_estimate, of_none, *errors)
