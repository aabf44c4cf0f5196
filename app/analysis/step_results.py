"""Pressure, heart rate, arrival times and quality over each step, and their change from baseline.

Review, the reports and the exports all take their figures from here.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from pulsebench.app.analysis.analysis import Analysis
from pulsebench.app.analysis.references import distinct_readings, given_readings, kind_of
from pulsebench.app.analysis.signals import to_details
from pulsebench.app.analysis.steps import steps_of, usual_baseline
from pulsebench.models.estimators.beat_estimates import (
    beat_estimate_table,
    estimates_each_beat,
    is_left_out,
)
from pulsebench.models.estimators.calibration import Calibrator
from pulsebench.models.estimators.tables import (
    CALIBRATED,
    STEP_S,
    Estimates,
    Reading,
    without_uncertain,
)
from pulsebench.models.signal.beats import GOOD_QUALITY, LONGEST_INTERVAL_S, Beats, Fault
from pulsebench.models.signal.inputs import Floats, Span, merged
from pulsebench.models.validation.cases import RecordedStep, ReferenceKind

REFERENCE = ("ref_sbp", "ref_dbp")
ESTIMATE = ("sbp", "dbp")
#: The last calibrating reading, held, over the moments that the estimate is averaged over.
NO_SENSOR = ("no_sensor_sbp", "no_sensor_dbp")
#: The estimate as it is when no pressure measured after the baseline step calibrates it.
UNAIDED = ("unaided_sbp", "unaided_dbp")
CUFF = ("cuff_sbp", "cuff_dbp")
HEART_RATE = "heart_rate_bpm"
ARRIVALS = ("pat_foot_ms", "pat_slope_ms", "pat_peak_ms")
#: The share of the time that clean beats fill, from 0 to 1.
QUALITY = "quality"
MEASURES = (HEART_RATE, *ARRIVALS, QUALITY)
#: The keys of a result's values, which are also the names in tables and in JSON.
QUANTITIES = (*REFERENCE, *ESTIMATE, *NO_SENSOR, *MEASURES, *CUFF, *UNAIDED)

#: A mean needs so many beats, which fill this share of the time that is not excluded.
FEWEST_BEATS, LEAST_COVER = 5, 1 / 3


@dataclass(frozen=True)
class StepResult:
    """The means over one step. Pressures are in mmHg, and NaN means that too little is known.

    Attributes
    ----------
    values, changes
        By the names in `QUANTITIES`. A change is the value less the baseline step's.
    reference_count
        The beats of the continuous reference, or the cuff readings, behind its mean.
    calibrated
        Whether readings stand behind the estimate. Calibrated and uncalibrated estimates are
        never averaged together, nor is one taken from the other.
    calibrated_here
        Whether pressure measured in this step went into its estimate. Their agreement, and the
        estimate's change, are then no evidence that the sensors follow pressure.
    estimate_from_s
        Where the estimate's mean begins: at the step's start, or at a first calibration within it.
    from_calibration
        Whether the estimate's changes count from the baseline's calibrating pressure instead,
        because that step ended too soon after it to have a calibrated estimate of its own.
    """

    step: RecordedStep
    values: Mapping[str, float]
    reference_count: int
    beat_count: int
    calibrated: bool
    calibrated_here: bool
    estimate_from_s: float
    changes: Mapping[str, float] = field(
        default_factory=lambda: dict.fromkeys(QUANTITIES, math.nan)
    )
    is_baseline: bool = False
    from_calibration: bool = False

    def against(self, baseline: "StepResult") -> "StepResult":
        """Return it with its changes from a baseline."""
        changes = {name: self.values[name] - baseline.values[name] for name in QUANTITIES}
        if self.calibrated != baseline.calibrated:
            changes |= dict.fromkeys(ESTIMATE, math.nan)
        return replace(self, changes=changes, is_baseline=self.step == baseline.step)


@dataclass(frozen=True)
class TimedValues:
    """Values of beats, windows or readings, in time order.

    Attributes
    ----------
    start_s, end_s
        A row counts in a span that holds both.
    seconds
        The time that each row stands for.
    values
        Shape (rows, columns), all known.
    """

    start_s: Floats
    end_s: Floats
    seconds: Floats
    values: Floats

    def __len__(self) -> int:
        return len(self.end_s)

    def within(self, start_s: float, end_s: float) -> "TimedValues":
        """Return the rows that lie in a span."""
        rows = slice(self.start_s.searchsorted(start_s), self.end_s.searchsorted(end_s, "right"))
        return TimedValues(*(part[rows] for part in vars(self).values()))

    def mean(self) -> Floats:
        """Return each column's mean; NaN if there are no rows."""
        return self.values.mean(axis=0) if len(self) else np.full(self.values.shape[1], np.nan)


class BeatAverager:
    """Averages over any span what the beats give with no model.

    Attributes
    ----------
    intervals, arrivals
        The seconds from beat to beat, and each of `ARRIVALS`.
    """

    def __init__(self, beats: Beats, excluded: tuple[Span, ...], duration_s: float) -> None:
        self._times_s = beats["time_s"]
        self._excluded = np.reshape(merged(excluded), (-1, 2))
        self._kept = ~is_left_out(beats, excluded)
        lengths_s = np.diff(beats["time_s"], append=duration_s)
        self._lengths_s = lengths_s.clip(0, LONGEST_INTERVAL_S)
        clean = (beats["fault"] == Fault.NONE) & (beats["quality"] >= GOOD_QUALITY)
        # An early beat is a heartbeat too, and a sound ECG gives the rate whatever the finger does.
        timed = clean | (beats["fault"] == Fault.IRREGULAR_RHYTHM)
        timed |= beats["ecg_quality"] >= GOOD_QUALITY
        self._clean = self._of_beats(clean, beats["time_s"])
        self.intervals = self._of_beats(timed, 60 / beats[HEART_RATE])
        self.arrivals = [self._of_beats(clean, beats[name]) for name in ARRIVALS]

    def measures(self, span: Span) -> list[float]:
        """Return each of `MEASURES` over a span."""
        clean, usable_s = self._clean.within(*span), self._usable_s(span)
        arrivals = (self._enough(series, span) for series in self.arrivals)
        return [
            60 / self._enough(self.intervals, span).mean()[0],
            *(float(np.median(each.values)) if len(each) else math.nan for each in arrivals),
            min(clean.seconds.sum() / usable_s, 1.0) if usable_s > 0 else math.nan,
        ]

    def _of_beats(self, sound: NDArray[np.bool_], *columns: Floats) -> TimedValues:
        values = np.column_stack(columns).astype(float)
        rows = self._kept & sound & np.isfinite(values).all(axis=1)
        times_s = self._times_s[rows]
        return TimedValues(times_s, times_s, self._lengths_s[rows], values[rows])

    def _enough(self, series: TimedValues, span: Span, *, by_beat: bool = True) -> TimedValues:
        """Return the rows in a span, or none if they are too few to speak for it."""
        found = series.within(*span)
        if len(found) >= (FEWEST_BEATS if by_beat else 1):
            # No window that lies wholly in the span can end in the first window's length of it.
            lead_s = 0.0 if by_beat else found.end_s[0] - found.start_s[0]
            if found.seconds.sum() >= LEAST_COVER * (self._usable_s(span) - lead_s):
                return found
        return found.within(0, -1)

    def _usable_s(self, span: Span) -> float:
        return span[1] - span[0] - float(np.diff(self._excluded.clip(*span)).sum())


class SpanAverager(BeatAverager):
    """Averages one analysis over any span. Making it goes through every beat; asking is quick.

    Attributes
    ----------
    reference_kind, reference
        The continuous reference if it is good for a minute or there is no cuff, or else the cuff.
        The kind is None if there is neither.
    calibrated, uncalibrated
        The estimates: of beats if the method gives them one, or else of windows.
    given
        The readings that calibrate.
    cuff
        The cuff's readings.
    """

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis.beats, analysis.excluded, analysis.duration_s)
        self.analysis, corrections = analysis, analysis.corrections
        self.given = given_readings(analysis.calibration, corrections)
        self._given = np.reshape([(r.start_s, r.end_s, r.sbp, r.dbp) for r in self.given], (-1, 4))
        self.cuff = _cuff(list(distinct_readings(corrections.readings, corrections.calibrating)))
        self.reference_kind, self.reference = _reference(analysis, self.cuff)

        self._by_beat = estimates_each_beat(analysis.model.method)
        self.calibrated, self.uncalibrated = self._split(analysis.estimates)
        self._unaided = {len(self.given): self.calibrated, 0: self.calibrated.within(0, -1)}

    def over(self, step: RecordedStep) -> StepResult:
        """Return the means over a step, or over any span given as one. It has no changes yet."""
        span = step.start_s, step.end_s
        cuff, reference = self.cuff.within(*span), self.reference.within(*span)
        if self.reference_kind is not ReferenceKind.CUFF:
            # An occlusion is excluded for the PPG's sake, and the reference goes on through it.
            reference = self._enough(self.reference, span)
        estimate, calibrated = self._estimate(span)
        held, here = self._calibration_of(estimate if calibrated else estimate.within(0, -1), span)
        clean = self._clean.within(*span)
        values = (
            *reference.mean(),
            *estimate.mean(),
            *held,
            *self.measures(span),
            *cuff.mean(),
            *(math.nan for _ in UNAIDED),
        )
        named = dict(zip(QUANTITIES, map(float, values), strict=True))
        from_s = max(span[0], float(self._given[0, 1])) if calibrated else span[0]
        return StepResult(step, named, len(reference), len(clean), calibrated, here, from_s)

    def against(self, step: RecordedStep, baseline: RecordedStep) -> StepResult:
        """Return the same with the `UNAIDED` estimate, and with its changes from a baseline."""
        unaided = self.unaided(baseline)

        def result_of(each: RecordedStep) -> StepResult:
            result = self.over(each)
            if each != baseline and each.start_s < baseline.end_s:
                return result
            means = self._from_calibration(unaided, (each.start_s, each.end_s)).mean().tolist()
            return replace(
                result, values={**result.values, **dict(zip(UNAIDED, means, strict=True))}
            )

        origin = result_of(baseline)
        result = result_of(step).against(origin)
        own = self._given[: self._count_until(baseline)]
        own = own[own[:, :2].mean(axis=1) >= baseline.start_s]
        if origin.calibrated or not result.calibrated or not len(own):
            return result
        changes = {
            name: result.values[name] - float(mmhg)
            for names in (ESTIMATE, UNAIDED, NO_SENSOR)
            for name, mmhg in zip(names, own[:, 2:].mean(axis=0), strict=True)
        }
        return replace(result, changes={**result.changes, **changes}, from_calibration=True)

    def by_step(
        self, steps: Sequence[RecordedStep], baseline: int | None = None
    ) -> list[StepResult]:
        """Return each step's result. ``baseline`` is a place in ``steps``; by default Review's."""
        if baseline is None:
            baseline = usual_baseline(steps, self.analysis.corrections.baseline_step)
        return [self.against(step, steps[baseline]) for step in steps]

    def unaided(self, baseline: RecordedStep) -> TimedValues:
        """Return the estimates that are calibrated by no pressure from after a step."""
        count = self._count_until(baseline)
        if count not in self._unaided:
            analysis, person = self.analysis, to_details(self.analysis.corrections.subject)
            made = Calibrator(analysis.model, self.given[:count], person).push(analysis.windows)
            self._unaided[count] = self._split(without_uncertain(made))[0]
        return self._unaided[count]

    @property
    def no_sensor(self) -> TimedValues:
        """The last calibrating reading at each of the `calibrated` estimates."""
        return replace(self.calibrated, values=self._given[self._last_given(self.calibrated), 2:])

    def _count_until(self, step: RecordedStep) -> int:
        """Return how many of the calibrating readings are of this step or an earlier one."""
        if self.analysis.calibration.readings:
            # The first good minute may end a moment after a rest of one minute does.
            return int((self._given[:, 1] <= step.end_s + STEP_S).sum())
        return int((self._given[:, :2].mean(axis=1) < step.end_s).sum())

    def _last_given(self, estimates: TimedValues) -> NDArray[np.intp]:
        return (self._given[:, 1].searchsorted(estimates.end_s, "right") - 1).clip(0)

    def _split(self, estimates: Estimates) -> tuple[TimedValues, TimedValues]:
        """Return the calibrated estimates and the others."""
        if not self._by_beat:
            return _windows(estimates, calibrated=True), _windows(estimates, calibrated=False)
        analysis = self.analysis
        each = beat_estimate_table(analysis.model, analysis.beats, estimates, analysis.excluded)
        flags, mmhg = each["calibrated"], (each["sbp"], each["dbp"])
        return self._of_beats(flags, *mmhg), self._of_beats(~flags, *mmhg)

    def _estimate(self, span: Span) -> tuple[TimedValues, bool]:
        """Return the step's estimates from the first calibration on, or else those before it."""
        if len(found := self._from_calibration(self.calibrated, span)):
            return found, True
        return self._enough(self.uncalibrated, span, by_beat=self._by_beat), False

    def _from_calibration(self, estimates: TimedValues, span: Span) -> TimedValues:
        # A window may begin before the reading that calibrates it.
        first_s = estimates.start_s[0] if len(estimates) and not self._by_beat else math.inf
        first_s = self._given[:, 1].min(initial=first_s)
        return self._enough(estimates, (max(span[0], first_s), span[1]), by_beat=self._by_beat)

    def _calibration_of(self, estimate: TimedValues, span: Span) -> tuple[Floats, bool]:
        """Return the mean of the last reading before each estimate, and if any is the span's."""
        if not len(estimate) or not len(self._given):
            return np.full(2, np.nan), False
        last = self._last_given(estimate)
        used = self._given[: last.max() + 1]
        middles_s = used[:, :2].mean(axis=1)
        here = (middles_s >= span[0]) & (middles_s <= span[1])
        if self.analysis.calibration.readings:
            here = (used[:, 0] < span[1]) & (used[:, 1] > span[0])
        return self._given[last, 2:].mean(axis=0), bool(here.any())


def results_by_step(analysis: Analysis, baseline: int | None = None) -> list[StepResult]:
    """Return a result for each of `steps_of`; ``baseline`` is a place among them."""
    steps = steps_of(analysis.corrections, analysis.duration_s)
    return SpanAverager(analysis).by_step(steps, baseline) if steps else []


def _cuff(readings: Sequence[Reading]) -> TimedValues:
    """A reading belongs to the step that holds its middle."""
    rows = np.reshape(sorted(((r.start_s + r.end_s) / 2, r.sbp, r.dbp) for r in readings), (-1, 3))
    # A moment long, so that one on the very border belongs to the later step alone.
    return TimedValues(rows[:, 0], rows[:, 0] + 1e-6, np.zeros(len(rows)), rows[:, 1:])


def _reference(analysis: Analysis, cuff: TimedValues) -> tuple[ReferenceKind | None, TimedValues]:
    line = analysis.reference
    if line and (
        not len(cuff) or analysis.calibration.readings or line.good.minutes(analysis.duration_s, 1)
    ):
        start_s, end_s = line.good.start_s, line.good.end_s
        mmhg = line.good.pressures[:, :2].astype(float)
        return kind_of(line), TimedValues(start_s, start_s, end_s - start_s, mmhg)
    return (ReferenceKind.CUFF if len(cuff) else None), cuff


def _windows(estimates: Estimates, *, calibrated: bool) -> TimedValues:
    rows = estimates[np.isfinite(estimates["sbp"])]
    rows = rows[(rows["status"] == CALIBRATED.encode()) == calibrated]
    mmhg = np.column_stack([rows["sbp"], rows["dbp"]])
    return TimedValues(rows["start_s"], rows["end_s"], np.full(len(rows), STEP_S), mmhg)
