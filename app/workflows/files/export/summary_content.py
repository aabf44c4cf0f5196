"""The words and numbers of a session's printable summary."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from pulsebench.acquisition.stream import PressureKind
from pulsebench.app.analysis.estimation import ScoredReading, agreement
from pulsebench.app.analysis.estimator_titles import model_title
from pulsebench.app.analysis.reference_scores import (
    NOTHING_SCORED,
    score_against_reference,
    score_caution,
)
from pulsebench.app.analysis.score_tables import (
    FINGER_CAUTION,
    ScoreTable,
    change_tables,
    error_table,
)
from pulsebench.app.analysis.signals import read_signals
from pulsebench.app.analysis.step_table import HOW_AVERAGED
from pulsebench.app.wording import clock_text, counted
from pulsebench.app.workflows.files.export.further_sources import ExportedSource
from pulsebench.app.workflows.files.export.labelled_session import LabelledSession
from pulsebench.models.estimators.tables import CALIBRATED, STEP_S, status_text
from pulsebench.models.signal.display import clean
from pulsebench.models.signal.inputs import Floats, Span

EXAMPLE_COUNT = 3
_DASH = "—"
_MARKS = ("r_s", "onset_s", "max_slope_s", "peak_s", "notch_s")
#: Signal on each side of an example, in which the filters settle.
_CONTEXT_S = 4.0


@dataclass(frozen=True)
class Example:
    """One beat, with times from its first mark."""

    title: str
    times_s: Floats
    waves: dict[str, Floats]
    marks_s: dict[str, float]


def facts(labelled: LabelledSession) -> dict[str, str]:
    """Return the lines under the title."""
    excerpt, subject, model = labelled.excerpt, labelled.subject, labelled.analysis.model
    start = f"{excerpt.started_at:%Y-%m-%d %H:%M}" if excerpt.started_at else "Start unknown"
    start += " (date shifted)" * excerpt.provenance["dates_shifted"]
    span = f", from {clock_text(labelled.offset_s)} of the session" * bool(labelled.offset_s)
    person = (
        subject.age_years and f"{subject.age_years} years",
        subject.sex,
        subject.height_cm and f"{subject.height_cm:g} cm",
        subject.weight_kg and f"{subject.weight_kg:g} kg",
        subject.posture,
        subject.cuff_arm and f"cuff on the {subject.cuff_arm} arm",
        subject.arm_circumference_cm and f"arm {subject.arm_circumference_cm:g} cm around",
        subject.cuff_size and f"cuff size {subject.cuff_size}",
        subject.ppg_arm and f"PPG on the {subject.ppg_arm} arm",
    )
    signals = ", ".join(excerpt.labels())
    lines = {
        "Recording": f"{start}, {clock_text(labelled.duration_s)} long{span}",
        "Subject": ", ".join(str(part) for part in person if part),
        "Signals": f"{excerpt.provenance['device']}, {excerpt.rate_hz:g} Hz: {signals}",
        **dict(map(_source_line, labelled.further_sources)),
        "Estimator": model_title(model),
    }
    return {name: text for name, text in lines.items() if text}


def error_tables(labelled: LabelledSession) -> tuple[list[ScoreTable], str]:
    """Return the estimator's errors beside the baseline's, and what must be said of them."""
    score = agreement(labelled.readings)
    if score is None:
        return [], "Nothing can be scored: no reading has both an estimate and a reading before it."
    about = (
        f"{score.question}: {counted(score.count, 'reading')}. No sensor is the last calibrating "
        f"reading. {score.caution} {score_caution(labelled.analysis, labelled.session)}"
    )
    return score.tables(["Estimator"])[0], about


def reference_tables(labelled: LabelledSession) -> tuple[list[ScoreTable], str]:
    """Return the same against the continuous reference, for a session that has one."""
    analysis, span = labelled.analysis, (labelled.offset_s, labelled.offset_s + labelled.duration_s)
    scores = score_against_reference(analysis, span)
    is_finger = analysis.reference and analysis.reference.kind is PressureKind.FINGER_MONITOR
    about = f"The estimate is {analysis.calibration.sentence}."
    if not scores:
        return [], f"{about} {NOTHING_SCORED}"
    counts = " and ".join(counted(score.count, score.unit) for score in scores)
    named = {score.title: score.summary for score in scores}
    about += f" Scored on {counts}. {score_caution(analysis, labelled.session)}"
    about += f" {FINGER_CAUTION}" * bool(is_finger)
    return [error_table(named), *change_tables(named)], about


def standard_tables(labelled: LabelledSession) -> list[ScoreTable]:
    """Return the statistics of ISO 81060-3 for the same readings; none if none is scored."""
    score = agreement(labelled.readings)
    return score.tables(["Estimator"])[1] if score else []


def step_tables(labelled: LabelledSession) -> list[ScoreTable]:
    """Return the results by step: the pressures, and then the rest. Without steps, nothing."""
    steps, tables = labelled.steps, []
    for title, pressures in (("Pressure (mmHg)", True), ("Heart rate, arrival and quality", False)):
        columns = [column for column in steps.columns if (column.unit == "mmHg") == pressures]
        header = tuple(
            c.title if pressures else f"{c.title} ({c.unit.split(',')[0]})" for c in columns
        )
        rows = [(r.step.name, *(column.text(r) for column in columns)) for r in steps.results]
        note = " ".join(steps.cautions(labelled.offset_s)) if pressures else HOW_AVERAGED
        tables.append(ScoreTable(title, title, header, rows, note, "Step"))
    return tables if steps.results else []


def answered_spans(labelled: LabelledSession) -> list[Span]:
    """Return the spans for which there is an estimate. None reaches across a gap."""
    ends_s = labelled.estimates["end_s"][np.isfinite(labelled.estimates["sbp"])]
    runs = np.split(ends_s, np.flatnonzero(np.diff(ends_s) > STEP_S + 1e-6) + 1)
    return [(max(run[0] - STEP_S, 0.0), run[-1]) for run in runs if len(run)]


def quality_lines(labelled: LabelledSession) -> list[str]:
    """Return counts of beats, windows and gaps, and why windows have no estimate."""
    beats, estimates = labelled.beats, labelled.estimates
    good = beats[beats["fault"] == 0]
    refused = Counter(estimates["status"][np.isnan(estimates["sbp"])].tolist())
    gaps_s = [r.end_s - r.start_s for r in labelled.remarks if r.kind == "gap"]
    reasons = [f"{status_text(s).partition(':')[0]} ({n})" for s, n in refused.most_common(4)]
    return [
        f"{counted(len(beats), 'beat')}, {len(good):,} of them clean. Medians: heart rate "
        f"{_median(good['heart_rate_bpm'], '/min')}, arrival time at the foot "
        f"{_median(good['pat_foot_ms'], 'ms')}{_relative(labelled)}.",
        f"{len(estimates) - refused.total():,} of {counted(len(estimates), 'window')} estimated. "
        f"{counted(len(gaps_s), 'gap')}" + f", {sum(gaps_s):.1f} s in all" * bool(gaps_s) + ".",
        *[f"Without an estimate: {'; '.join(reasons)}."] * bool(reasons),
    ]


def reading_rows(labelled: LabelledSession) -> list[tuple[str, ...]]:
    """Return time, pressures, source, estimate, error and remark for each reading."""
    return [
        (
            labelled.time_text(item.reading.end_s),
            f"{item.reading.sbp:g}/{item.reading.dbp:g}",
            "two observers" if item.reading.observed else item.reading.source,
            *_scores(item),
        )
        for item in labelled.readings
    ]


def example_beats(labelled: LabelledSession) -> list[Example]:
    """Return a clean beat of median quality from each third of the recording."""
    beats = labelled.beats[labelled.beats["fault"] == 0]
    paired = np.isfinite(beats["r_s"] + beats["peak_s"])
    beats = beats[paired] if paired.any() else beats
    return [
        _example(labelled, part[np.argsort(part["quality"], kind="stable")[len(part) // 2]])
        for part in np.array_split(beats, EXAMPLE_COUNT)
        if len(part)
    ]


def _source_line(exported: ExportedSource) -> tuple[str, str]:
    info, placed = exported.source.info, exported.aligned.alignment
    held = [", ".join(channel.name for channel in info.channels) + f" at {info.rate_hz:g} Hz"]
    held = held * bool(info.channels) + ["a beat table"] * exported.has_beats
    return f"Source {exported.source.number}", f"{' and '.join(held) or 'Markers'}; {placed}"


def _relative(labelled: LabelledSession) -> str:
    return " (relative: across two clocks)" * labelled.analysis.pat_relative


def _example(labelled: LabelledSession, beat: np.void) -> Example:
    rate_hz, zero_s = labelled.analysed_excerpt.rate_hz, float(beat["time_s"])
    length_s = float(np.fmax(beat["end_s"] - zero_s + 0.1, 0.7))
    at_s = zero_s + labelled.offset_s
    start, stop = (round(t * rate_hz) for t in (at_s - _CONTEXT_S, at_s + length_s + _CONTEXT_S))
    settings = labelled.analysis.history.at(at_s)
    signals = clean(read_signals(labelled.analysed_excerpt.source, start, stop), settings)
    signals = signals.between(round((at_s - 0.2) * rate_hz), round((at_s + length_s) * rate_hz))
    arrival_ms = beat["pat_foot_ms"]
    what = "relative arrival" if labelled.analysis.pat_relative else "arrival at the foot"
    arrival = f", {what} {arrival_ms:.0f} ms" * bool(np.isfinite(arrival_ms))
    waves = {"ecg": signals.ecg, "ppg": signals.ppg}
    return Example(
        f"At {labelled.time_text(zero_s)}{arrival}",
        (signals.start + np.arange(len(signals))) / rate_hz - at_s,
        {name: wave for name, wave in waves.items() if wave is not None},
        {name: float(beat[name]) - zero_s for name in _MARKS},
    )


def _scores(item: ScoredReading) -> tuple[str, str, str]:
    remarks = ["Does not calibrate"] * (not item.calibrates)
    if item.estimate is None:
        return _DASH, _DASH, "No window near it"
    if item.estimate["status"] != CALIBRATED.encode():
        remarks.insert(0, status_text(item.estimate["status"]))
    if item.error is None:
        return _DASH, _DASH, ". ".join(remarks)
    estimate = f"≈ {item.estimate['sbp']:.0f}/{item.estimate['dbp']:.0f}"
    error = " / ".join(f"{error:+.1f}".replace("-", "−") for error in item.error)
    return estimate, error, ". ".join(remarks)


def _median(values: Floats, unit: str) -> str:
    known = values[np.isfinite(values)]
    return f"{np.median(known):.0f} {unit}" if len(known) else _DASH
