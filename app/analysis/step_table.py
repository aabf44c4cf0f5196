"""Results by step as a table, worded once for the window, the report and the exports."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pulsebench.app.analysis.arrival_points import RELATIVE_ARRIVAL
from pulsebench.app.analysis.estimator_titles import model_title
from pulsebench.app.analysis.result_files import write_columns
from pulsebench.app.analysis.score_tables import DASH, number
from pulsebench.app.analysis.step_results import (
    ARRIVALS,
    CUFF,
    ESTIMATE,
    FEWEST_BEATS,
    HEART_RATE,
    NO_SENSOR,
    QUALITY,
    QUANTITIES,
    REFERENCE,
    UNAIDED,
    SpanAverager,
    StepResult,
)
from pulsebench.app.wording import clock_text
from pulsebench.models.estimators.tables import STEP_S
from pulsebench.models.validation.cases import ReferenceKind

#: Follow an estimate that its step's own reference calibrated, and one that nothing did.
CALIBRATED_HERE, UNCALIBRATED = "†", "‡"
NO_STEPS = "This recording has no protocol steps and no marks."
HOW_AVERAGED = (
    "Pressures and heart rate are means, and arrival times medians. Quality is the share of the "
    f"time that clean beats fill. A dash means under {FEWEST_BEATS} good beats, or good beats in "
    "under a third of the step, or no cuff reading in it. Excluded spans do not count."
)
#: The names in `StepResultsTable.records`. Later versions may add to the end.
FIELDS = (
    *("step", "label", "occurrence", "posture", "start_s", "end_s", "baseline"),
    *(name for quantity in QUANTITIES for name in (quantity, f"{quantity}_change")),
    *("ref_source", "ref_count", "clean_beats", "calibrated", "calibrated_in_step"),
    *("estimate_from_s", "change_from_calibration", "pat_relative", "model"),
)
_UNAIDED = (
    "The unaided estimate saw no pressure after the baseline: its change is the sensors' own."
)
_REFERENCE_TITLES = {
    ReferenceKind.CUFF: "Cuff",
    ReferenceKind.ARTERIAL: "Arterial line",
    ReferenceKind.FINGER_MONITOR: "Finger monitor",
    None: "Reference",
}
_ARRIVAL_POINTS = dict(zip(ARRIVALS, ("foot", "slope", "peak"), strict=True))


@dataclass(frozen=True)
class StepColumn:
    """One quantity, or SBP and DBP together."""

    title: str
    unit: str
    names: tuple[str, ...]
    meaning: str

    @property
    def is_estimate(self) -> bool:
        """Whether it must not look like a measurement."""
        return self.names in (ESTIMATE, UNAIDED)

    def value(self, result: StepResult) -> str:
        """Return ``128/82``, or ``≈128/82 †`` for an estimate."""
        text = self._joined([result.values[name] for name in self.names])
        if text == DASH or not self.is_estimate:
            return text
        mark = CALIBRATED_HERE * result.calibrated_here if result.calibrated else UNCALIBRATED
        if self.names == UNAIDED and not result.is_baseline:
            mark = ""
        return f"≈{text} {mark}".strip()

    def change(self, result: StepResult) -> str:
        """Return ``+12/−3``; nothing for the baseline itself, or beside a dash."""
        if result.is_baseline or self.value(result) == DASH:
            return ""
        return self._joined([result.changes[name] for name in self.names], signed=True)

    def text(self, result: StepResult) -> str:
        """Return the value, and after it any change in brackets."""
        change = self.change(result)
        return f"{self.value(result)} ({change})" if change else self.value(result)

    def _joined(self, values: Sequence[float], *, signed: bool = False) -> str:
        if not all(map(math.isfinite, values)):
            return DASH
        whole = [round(value * (100 if self.unit == "%" else 1)) for value in values]
        return "/".join("+" * (signed and value > 0) + number(value, 0) for value in whole)


@dataclass(frozen=True)
class StepResultsTable:
    """Results, and what must be said with them.

    Attributes
    ----------
    calibration
        Such as ``calibrated by 2 cuff readings``.
    model, estimator
        The model's name in files, and for people.
    """

    results: Sequence[StepResult] = ()
    reference_kind: ReferenceKind | None = None
    pat_relative: bool = False
    model: str = ""
    calibration: str = ""
    estimator: str = ""

    @classmethod
    def of(cls, averager: SpanAverager, results: Sequence[StepResult]) -> Self:
        """Return the table of results that an averager gave."""
        analysis = averager.analysis
        facts = analysis.pat_relative, analysis.model.name, analysis.calibration.sentence
        return cls(results, averager.reference_kind, *facts, model_title(analysis.model))

    @property
    def baseline(self) -> StepResult | None:
        """The result that changes are counted from."""
        return next((result for result in self.results if result.is_baseline), None)

    @property
    def columns(self) -> list[StepColumn]:
        """Those to show. One that only some recordings can have is left out if it is empty."""
        reference, unit = _REFERENCE_TITLES[self.reference_kind], "ms, relative"
        columns = [
            StepColumn(reference, "mmHg", REFERENCE, "The mean SBP and DBP that were measured"),
            StepColumn("Cuff", "mmHg", CUFF, "The mean of the step's cuff readings"),
            StepColumn("Estimate", "mmHg", ESTIMATE, f"By {self.estimator}, {self.calibration}"),
            StepColumn("Unaided estimate", "mmHg", UNAIDED, _UNAIDED),
            StepColumn("No sensor", "mmHg", NO_SENSOR, "The last calibration, carried forward"),
            StepColumn("Heart rate", "/min", (HEART_RATE,), "From the mean interval"),
            *(
                StepColumn(
                    f"Arrival, {point}",
                    unit if self.pat_relative else "ms",
                    (name,),
                    f"From the R peak to the pulse's {point.replace('slope', 'steepest rise')}",
                )
                for name, point in _ARRIVAL_POINTS.items()
            ),
            StepColumn("Quality", "%", (QUALITY,), "The share of the time that clean beats fill"),
        ]
        always = REFERENCE, ESTIMATE, (HEART_RATE,), ARRIVALS[:1], (QUALITY,)
        return [
            column
            for column in columns
            if column.names in always or any(column.value(r) != DASH for r in self.results)
            if column.names != CUFF or self.reference_kind is not ReferenceKind.CUFF
            if column.names != UNAIDED or self.is_aided
        ]

    @property
    def is_aided(self) -> bool:
        """Whether pressures measured after the baseline have moved any step's estimate."""
        return any(abs(r.values[UNAIDED[0]] - r.values[ESTIMATE[0]]) > 1e-6 for r in self.results)

    def cautions(
        self, offset_s: float = 0.0, time_text: Callable[[float], str] = clock_text
    ) -> list[str]:
        """Return what must be said of these results, with times counted from a start."""
        estimated = [r for r in self.results if math.isfinite(r.values[ESTIMATE[0]])]
        said = {
            f"{CALIBRATED_HERE} Calibrated by the reference beside it, so their agreement is no "
            "evidence.": any(result.calibrated_here for result in estimated),
            f"{UNCALIBRATED} Not calibrated, and so not compared with a calibrated estimate.": any(
                not result.calibrated for result in estimated
            ),
            "The baseline has no calibrated estimate, so the estimate's changes count from the "
            "pressure that calibrated it there.": any(r.from_calibration for r in estimated),
            _UNAIDED: self.is_aided,
            RELATIVE_ARRIVAL: self.pat_relative,
        }
        late = [r for r in estimated if r.estimate_from_s > r.step.start_s + STEP_S]
        return [text for text, applies in said.items() if applies] + [
            f"In {r.step.name}, the estimate counts from its first calibration, at "
            f"{time_text(r.estimate_from_s - offset_s)}."
            for r in late
        ]

    def records(self, offset_s: float = 0.0) -> list[dict[str, Any]]:
        """Return each result by `FIELDS`, with NaN for a dash and times counted from a start."""
        records = []
        for result in self.results:
            step, source = result.step, self.reference_kind.value if self.reference_kind else ""
            values = (
                *(step.name, step.label, step.occurrence, step.posture),
                *(round(step.start_s - offset_s, 6), round(step.end_s - offset_s, 6)),
                result.is_baseline,
                *(round(of[n], 3) for n in QUANTITIES for of in (result.values, result.changes)),
                *(source, result.reference_count, result.beat_count),
                *(result.calibrated, result.calibrated_here),
                *(round(result.estimate_from_s - offset_s, 6), result.from_calibration),
                *(self.pat_relative, self.model),
            )
            records.append(dict(zip(FIELDS, values, strict=True)))
        return records


def write_steps(path: Path, records: Sequence[Mapping[str, Any]], *, simulated: bool) -> None:
    """Write a row for each of `StepResultsTable.records`, by `write_columns`."""
    columns = {name: [record[name] for record in records] for name in FIELDS}
    write_columns(path, columns, simulated=simulated)


def span_text(result: StepResult, offset_s: float = 0.0) -> str:
    """Return ``5:00–8:00``."""
    step = result.step
    return "–".join(clock_text(round(t - offset_s)) for t in (step.start_s, step.end_s))
