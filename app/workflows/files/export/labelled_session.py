"""A session, or a span of it, with its edits applied and its labels made."""

import re
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.formats import annotations
from pulsebench.acquisition.formats.excerpt import Excerpt
from pulsebench.acquisition.records import CuffReading, Event, EventKind, ReadingSource
from pulsebench.acquisition.session.schema import FORMAT_VERSION as SESSION_FORMAT
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.aligned import analysed_signals, is_simulated
from pulsebench.app.analysis.analysis import Analysis, analysis_of, missing_signals
from pulsebench.app.analysis.calibrating import Calibration, CalibrationChoice
from pulsebench.app.analysis.continuous import ContinuousReference, ReferenceFinder
from pulsebench.app.analysis.estimation import ScoredReading
from pulsebench.app.analysis.references import given_readings, source_of
from pulsebench.app.analysis.stages import StagedAnalysis
from pulsebench.app.analysis.step_results import SpanAverager
from pulsebench.app.analysis.step_table import StepResultsTable
from pulsebench.app.analysis.steps import steps_of, usual_baseline
from pulsebench.app.edits.corrections import Corrections, corrections_of
from pulsebench.app.errors import WorkflowError
from pulsebench.app.recordings.times import SessionTimes
from pulsebench.app.version import VERSION
from pulsebench.app.wording import RESEARCH_ONLY, clock_text
from pulsebench.app.workflows.files.export.further_sources import UNNAMED_FILE, exported_sources
from pulsebench.app.workflows.files.export.request import ExportRequest
from pulsebench.app.workflows.files.export.span import export_span, pass_over_damage
from pulsebench.app.workflows.files.importing import SOURCE_FILE
from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import Estimates, Windows, blank_estimates
from pulsebench.models.progress import Progress, part_of
from pulsebench.models.signal.beats import FAULT_SPAN_DTYPE, Beats, Fault, blank_beats
from pulsebench.models.signal.inputs import Floats, SettingsHistory, SignalSettings
from pulsebench.models.validation.cases import RecordedStep
from pulsebench.models.validation.statistics import non_overlapping

#: Of the layout of exports. Later versions may add to it, and rename nothing.
EXPORT_FORMAT = 1
_LENGTHS = ("interval_s", "calibration_age_s")
_ISO_DATE = re.compile(r"\b\d{4}-\d\d-\d\d(?!\d)")


@dataclass(frozen=True)
class Remark:
    """An event, a note, an excluded span, a gap or a span of sleep."""

    start_s: float
    end_s: float
    label: str
    kind: str


class LabelledSession:
    """What every export is made from. Times count from the span's start, except in ``analysis``.

    Parameters
    ----------
    session, request
        The session stays open while this is used. The request gives the span and the date shift.
    """

    def __init__(
        self, session: Session, model: Model, request: ExportRequest, progress: Progress
    ) -> None:
        self.session = session
        self._request = request
        self._start, self._stop = export_span(session, request)
        damage_warning = pass_over_damage(session, request, part_of(progress, 0, 0.1))
        self.offset_s = self._start / session.info.rate_hz
        self.duration_s = (self._stop - self._start) / session.info.rate_hz
        self.corrections = corrections_of(session)
        self.subject = self.corrections.subject
        self.times = SessionTimes.usual(session)
        span = self._start, self._stop
        self.further_sources = exported_sources(session, self.corrections, request, span)
        reference = ReferenceFinder(session).find(self.corrections, part_of(progress, 0.1, 0.2))
        if request.calibrate is not None:
            choice = CalibrationChoice.parse(request.calibrate)
            self.corrections = choice.applied_to(self.corrections, reference, session.duration_s)
        try:
            stages, rest = StagedAnalysis(session), part_of(progress, 0.2, 1)
            self.analysis = analysis_of(session, stages, model, self.corrections, reference, rest)
            self.warning = missing_signals(model, self.analysis.info)
        except (ModelError, WorkflowError) as error:
            # Signals that cannot be analysed must still get out.
            self.analysis = _no_analysis(model, session, self.corrections, reference)
            self.warning = f"There are no beats or estimates. {error}"
        self.warning = f"{damage_warning} {self.warning}".strip()

    @cached_property
    def excerpt(self) -> Excerpt:
        """The samples, with where they came from."""
        started_at = self.session.wall_time(self.offset_s)
        if started_at:
            started_at += timedelta(days=self._request.shift_days)
        model = self.analysis.model
        credit = (
            f"{annotations.CREDIT} {VERSION}, model {model.name} ({model.digest[:12]}). "
            + ("Simulated data. " if self.analysis.simulated else "")
            + ("Arrival times are relative. " if self.analysis.pat_relative else "")
            + ("Dates are shifted. " if self._request.shift_days else "")
            + f"{RESEARCH_ONLY}."
        )
        provenance = {"started_at": started_at and started_at.isoformat(), **self._provenance()}
        return Excerpt(
            self.session, self._start, self._stop, self.subject.code, started_at, provenance, credit
        )

    @cached_property
    def analysed_excerpt(self) -> Excerpt:
        """The same span of the signals that were analysed, which several sources may have given."""
        signals = analysed_signals(self.session, self.corrections)
        factor = round(signals.info.rate_hz / self.excerpt.rate_hz)
        start, stop = self._start * factor, self._stop * factor
        return replace(self.excerpt, source=signals, start=start, stop=stop)

    @cached_property
    def beats(self) -> Beats:
        """The corrected beats. Those in excluded spans have that as their fault."""
        beats = self._moved(self.analysis.beats[self._beat_rows])
        for start_s, end_s in self.analysis.excluded:
            first, last = np.searchsorted(beats["time_s"] + self.offset_s, [start_s, end_s])
            beats["fault"][first:last] = Fault.EXCLUDED
            beats["quality"][first:last] = 0
        return beats

    @property
    def beat_pressures(self) -> Floats:
        """The estimated SBP and DBP of each of `beats`, shape (beats, 2)."""
        return self.analysis.beat_pressures[self._beat_rows]

    @property
    def reference_pressures(self) -> Floats:
        """The same by the continuous reference."""
        return self.analysis.reference_pressures[self._beat_rows]

    @cached_property
    def reference_labels(self) -> list[ScoredReading]:
        """The continuous reference's mean over good windows that do not overlap, as `readings`.

        One ``calibrates`` if it overlaps a span that does. No estimate has used its own label.
        """
        analysis, windows = self.analysis, self.analysis.windows
        if analysis.reference is None:
            return []
        mmhg = analysis.reference.good.over_each(windows.start_s, windows.end_s).round(3)
        known = np.zeros(len(windows), bool)
        known[self._window_rows] = True
        known &= np.isfinite(mmhg[:, 0]) & (windows.fault != Fault.EXCLUDED)
        good = known & (windows.fault == Fault.NONE)
        rows = non_overlapping(windows.start_s, windows.end_s, good if good.any() else known)
        given = analysis.calibration.readings
        starts_s, ends_s = np.reshape([(r.start_s, r.end_s) for r in given], (-1, 2)).T
        labels = []
        for row in np.flatnonzero(rows).tolist():
            start_s, end_s = float(windows.start_s[row]), float(windows.end_s[row])
            sbp, dbp, mean = mmhg[row].tolist()
            reading = CuffReading(start_s, end_s, sbp, dbp, mean if mean > 0 else None)
            shared = (starts_s < end_s) & (ends_s > start_s)
            estimate = analysis.estimates[row]
            if (ends_s[shared] < end_s).any():
                estimate = blank_estimates(1)[0]
                estimate["start_s"], estimate["end_s"] = start_s, end_s
                estimate["quality"] = windows.quality[row]
            moved = replace(reading, **self._times(reading))
            labels.append(ScoredReading(moved, bool(shared.any()), row, estimate))
        return labels

    @property
    def reference_source(self) -> str:
        """The ``label_source`` of the continuous reference; empty if there is none."""
        return source_of(self.analysis.reference)

    @cached_property
    def estimates(self) -> Estimates:
        """The estimates whose windows end in the span."""
        return self._moved(self.analysis.estimates[self._window_rows])

    @property
    def inferred_shares(self) -> Floats:
        """For each of `estimates`, the share of its pulses that have an inferred point."""
        return self.analysis.inferred_shares[self._window_rows]

    @cached_property
    def readings(self) -> list[ScoredReading]:
        """The readings in force, each with the estimate made without it."""
        return [
            replace(item, reading=replace(item.reading, **self._times(item.reading)))
            for item in self.analysis.readings
            if self._includes(item.reading.start_s, item.reading.end_s)
        ]

    @cached_property
    def remarks(self) -> list[Remark]:
        """Events, notes, excluded spans, gaps and sleep, in time order."""
        events = [e for e in self.corrections.events if e.kind is not EventKind.OCCLUSION]
        sleep = self.corrections.sleep
        remarks = [
            *(Remark(e.start_s, e.end_s, e.label, e.kind) for e in events),
            *(Remark(n.time_s, n.time_s, n.text, "note") for n in self.corrections.notes),
            *(
                Remark(e.start_s, e.end_s, e.reason, "excluded")
                for e in self.corrections.exclusions
            ),
            *(Remark(g.start_s, g.end_s, "gap", "gap") for g in self.session.gaps()),
            *(Remark(*span, "Asleep", "sleep") for span in self.times.spans_of(sleep)),
        ]
        return [
            Remark(
                min(max(r.start_s - self.offset_s, 0.0), self.duration_s),
                min(r.end_s - self.offset_s, self.duration_s),
                _ISO_DATE.sub(self._shifted_date, r.label),
                r.kind,
            )
            for r in sorted(remarks, key=lambda r: r.start_s)
            if self._includes(r.start_s, r.end_s)
        ]

    @cached_property
    def steps(self) -> StepResultsTable:
        """The steps, cut to the span, with changes from the whole baseline. Times are unmoved."""
        if not self._steps:
            return StepResultsTable()
        averager, steps = SpanAverager(self.analysis), self._steps
        chosen = _ISO_DATE.sub(self._shifted_date, self.corrections.baseline_step)
        place = usual_baseline(steps, chosen)
        results, last_s = [], self.offset_s + self.duration_s
        for step in steps:
            cut = replace(
                step, start_s=max(step.start_s, self.offset_s), end_s=min(step.end_s, last_s)
            )
            if cut.end_s > cut.start_s:
                results.append(averager.against(cut, steps[place]))
        return StepResultsTable.of(averager, results)

    def step_of(self, start_s: float, end_s: float) -> tuple[str, str]:
        """Return the name and the posture of the step that holds the middle of a span."""
        middle_s = self.offset_s + (start_s + end_s) / 2
        inside = [step for step in self._steps if step.start_s <= middle_s < step.end_s]
        return (inside[-1].name, inside[-1].posture) if inside else ("", self.subject.posture)

    def time_text(self, time_s: float) -> str:
        """Write a time of the export for people: by the clock in a Holter's day."""
        return (
            self.times.text(time_s + self.offset_s) if self.times.by_clock else clock_text(time_s)
        )

    def is_excluded(self, start_s: float, end_s: float) -> bool:
        """Whether a span of the export touches one that is left out of labels."""
        start_s, end_s = start_s + self.offset_s, end_s + self.offset_s
        return any(low < end_s and start_s < high for low, high in self.analysis.excluded)

    def remark_events(self) -> list[Event]:
        """Return the remarks as annotations."""
        return [
            Event(r.start_s, r.end_s, f"Excluded: {r.label}" if r.kind == "excluded" else r.label)
            for r in self.remarks
        ]

    def pressure_events(self) -> list[Event]:
        """Return the readings and the estimates as annotations that say which they are."""
        readings = [annotations.reading_event(item.reading) for item in self.readings]
        if reference := self.analysis.reference:
            readings += [
                annotations.reference_event(item.reading, reference.kind)
                for item in self.reference_labels
            ]
        return [replace(event, start_s=max(event.start_s, 0.0)) for event in readings] + [
            annotations.estimate_event(float(e["end_s"]), e["sbp"], e["dbp"], e["status"].decode())
            for e in self.estimates[np.isfinite(self.estimates["sbp"])]
        ]

    @cached_property
    def _steps(self) -> list[RecordedStep]:
        steps = steps_of(self.corrections, self.session.duration_s)
        return [
            replace(step, label=_ISO_DATE.sub(self._shifted_date, step.label)) for step in steps
        ]

    @property
    def _beat_rows(self) -> NDArray[np.intp]:
        times_s = self.analysis.beats["time_s"]
        return np.flatnonzero(self._holds(times_s, times_s))

    @property
    def _window_rows(self) -> NDArray[np.intp]:
        ends_s = self.analysis.estimates["end_s"] - 1e-6
        return np.flatnonzero(self._holds(ends_s, ends_s))

    def _provenance(self) -> dict[str, Any]:
        info, model = self.session.info, self.analysis.model
        subject = asdict(self.subject)
        if self._request.shift_days:
            del subject["notes"]
        several = {
            "further_sources": [source.facts() for source in self.further_sources],
            "pat_relative": self.analysis.pat_relative,
        }
        return {
            "version": VERSION,
            "export_format": EXPORT_FORMAT,
            "session_format": SESSION_FORMAT,
            "recorded_with_version": self.session.details.get("version"),
            "notice": RESEARCH_ONLY,
            "simulated": info.simulated,
            "model": {"name": model.name, "method": model.method.name, "digest": model.digest},
            "subject": subject,
            "device": UNNAMED_FILE if SOURCE_FILE in self.session.details else info.device,
            "dates_shifted": bool(self._request.shift_days),
            "span_start_s": self.offset_s,
            "duration_s": self.duration_s,
            "rate_hz": info.rate_hz,
            "ppg_delay_s": info.ppg_delay_s,
            "channels": [channel.fields() for channel in info.channels],
            "units": {"time": "s", "pressure": "mmHg", "interval": "90%"},
            "edits": len(self.session.journal()),
            **self._reference_facts(),
            **(several if self.further_sources else {}),
        }

    def _reference_facts(self) -> dict[str, Any]:
        reference, calibration = self.analysis.reference, self.analysis.calibration
        if reference is None:
            return {}
        given = given_readings(calibration, self.corrections)
        facts = {
            "kind": reference.kind.value,
            "calibrated_by": "reference" if calibration.readings else "cuff" if given else None,
            "calibration_spans_s": [
                [t - self.offset_s for t in span] for span in calibration.spans
            ],
        }
        return {"reference": facts}

    def _includes(self, start_s: float, end_s: float) -> bool:
        """Whether an entry belongs here. One made after the last sample goes with the end."""
        to_the_end = self._stop == self.session.sample_count
        return bool(self._holds(start_s, end_s) or (to_the_end and end_s >= self.offset_s))

    def _holds(self, start_s: Any, end_s: Any) -> Any:
        return (end_s >= self.offset_s) & (start_s <= self.offset_s + self.duration_s)

    def _times(self, reading: CuffReading) -> dict[str, Any]:
        return {"start_s": reading.start_s - self.offset_s, "end_s": reading.end_s - self.offset_s}

    def _moved(self, rows: NDArray[np.void]) -> NDArray[np.void]:
        for name in rows.dtype.names or ():
            if name.endswith("_s") and name not in (*_LENGTHS, "velocity_m_s"):
                rows[name] -= self.offset_s
        return rows

    def _shifted_date(self, found: re.Match[str]) -> str:
        try:
            return str(date.fromisoformat(found[0]) + timedelta(days=self._request.shift_days))
        except (OverflowError, ValueError):
            return found[0]


def label_source(reading: CuffReading) -> str:
    """Return ``arterial`` or ``cuff``, however the reading reached the session."""
    return "arterial" if reading.source is ReadingSource.ARTERIAL else "cuff"


def _no_analysis(
    model: Model, session: Session, corrections: Corrections, reference: ContinuousReference | None
) -> Analysis:
    readings = zip(corrections.readings, corrections.calibrating, strict=True)
    return Analysis(
        beats=blank_beats(),
        faults=np.empty(0, FAULT_SPAN_DTYPE),
        windows=Windows.empty(len(model.method.feature_names)),
        estimates=blank_estimates(),
        readings=tuple(ScoredReading(reading, flag, None, None) for reading, flag in readings),
        excluded=corrections.excluded,
        model=model,
        history=SettingsHistory(((0.0, SignalSettings()),)),
        inferred_shares=np.empty(0),
        info=session.info,
        pat_relative=False,
        simulated=is_simulated(session, corrections),
        reference=reference,
        calibration=Calibration(),
        corrections=corrections,
        duration_s=session.duration_s,
    )
