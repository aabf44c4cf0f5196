"""The CSV tables that go with a session's signals."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from pulsebench.acquisition.formats.signal_tables.writer import write_json
from pulsebench.app.analysis.arrival_points import RELATIVE_ARRIVAL, describe_arrivals
from pulsebench.app.analysis.estimation import ScoredReading
from pulsebench.app.analysis.result_files import (
    ADDED_FIELDS,
    Columns,
    fault_name,
    write_beats,
    write_columns,
    write_estimates,
)
from pulsebench.app.analysis.step_table import write_steps
from pulsebench.app.workflows.files.export.labelled_session import LabelledSession, label_source
from pulsebench.models.estimators.tables import blank_estimates

PRESSURES = ("sbp", "dbp", "map")


def write_tables(folder: Path, prefix: str, labelled: LabelledSession) -> None:
    """Write beats, estimates, cuff, events, labels and any steps, each as ``PREFIXNAME.csv``.

    Parameters
    ----------
    folder, prefix
        Where they go. ``PREFIXlabels.json`` there says what the arrival times among the labels are.
    labelled
        The session.
    """
    simulated, model = labelled.analysis.simulated, labelled.analysis.model
    write_beats(
        folder / f"{prefix}beats.csv",
        labelled.beats,
        labelled.beat_pressures,
        labelled.reference_pressures,
        labelled.reference_source,
        simulated=simulated,
        pat_relative=labelled.analysis.pat_relative,
    )
    write_estimates(
        folder / f"{prefix}estimates.csv",
        labelled.estimates,
        labelled.inferred_shares,
        model=model.name,
        simulated=simulated,
    )
    if steps := labelled.steps.records(labelled.offset_s):
        write_steps(folder / f"{prefix}steps.csv", steps, simulated=simulated)
    cuff, observed = _cuff(labelled.readings), _observers(labelled.readings)
    write_columns(folder / f"{prefix}cuff.csv", cuff, simulated=simulated, added=observed)
    write_columns(folder / f"{prefix}events.csv", _events(labelled), simulated=simulated)
    labels, added = label_columns(labelled)
    if labelled.analysis.pat_relative:
        added = {**added, "pat_relative": [True] * len(labels["subject"])}
    write_columns(folder / f"{prefix}labels.csv", labels, simulated=simulated, added=added)
    write_json(folder / f"{prefix}labels.json", label_descriptions(labelled))
    for source in (source for source in labelled.further_sources if source.has_beats):
        source.write_beats(folder / f"{prefix}{source.name}_beats.csv")


def label_descriptions(labelled: LabelledSession) -> dict[str, dict[str, str]]:
    """Return, for each arrival time among the labels, at which point of the pulse it ends."""
    arrivals = describe_arrivals(labelled.analysis.model.method.feature_names)
    about = {name: {"Description": text, "Units": "ms"} for name, text in arrivals.items()}
    relative = {"pat_relative": {"Description": RELATIVE_ARRIVAL}}
    return about | (relative if labelled.analysis.pat_relative else {})


def label_columns(labelled: LabelledSession) -> tuple[Columns, Columns]:
    """Return a row for each label: its window's features, and the estimate made without it.

    The cuff readings come first, and then the continuous reference's windows. The second set of
    columns is the ``added`` of `write_columns`.
    """
    analysis, items = labelled.analysis, [*labelled.readings, *labelled.reference_labels]
    sources: list[object] = [label_source(item.reading) for item in labelled.readings]
    windows, names = analysis.windows, analysis.model.method.feature_names
    estimates = blank_estimates(len(items))
    features = np.full((len(items), len(names)), np.nan)
    faults = [""] * len(items)
    for row, item in enumerate(items):
        if item.window is not None and item.estimate is not None:
            estimates[row], faults[row] = item.estimate, fault_name(windows.fault[item.window])
            if not windows.fault[item.window]:
                features[row] = windows.features[item.window]
    cuff = _cuff(items)
    columns: dict[str, list[object]] = {
        "subject": [labelled.subject.code] * len(items),
        **{name: cuff[name] for name in ("start_s", "end_s", *PRESSURES)},
        "label_source": sources + [labelled.reference_source] * len(labelled.reference_labels),
        "calibrates": cuff["calibrates"],
        **{
            f"window_{n}": (estimates[n] - labelled.offset_s).round(6).tolist()
            for n in ("start_s", "end_s")
        },
        "quality": estimates["quality"].round(3).tolist(),
        "fault": list(faults),
        **{f"estimate_{name}": estimates[name].round(3).tolist() for name in PRESSURES},
        "estimate_status": estimates["status"].tolist(),
        "model": [analysis.model.name] * len(items),
    }
    for name, values in zip(names, features.T.tolist(), strict=True):
        columns[f"feature_{name}" if name in columns else name] = values
    added = {f"estimate_{name}": estimates[name].tolist() for name in ADDED_FIELDS}
    steps = [labelled.step_of(item.reading.start_s, item.reading.end_s) for item in items]
    return columns, added | {"step": [s[0] for s in steps], "posture": [s[1] for s in steps]}


def _cuff(items: Sequence[ScoredReading]) -> dict[str, list[object]]:
    rows = [asdict(item.reading) | {"calibrates": item.calibrates} for item in items]
    names = ("start_s", "end_s", *PRESSURES, "pulse_bpm", "source", "calibrates", "note")
    return {name: [_tidy(row[name]) for row in rows] for name in names}


def _observers(items: Sequence[ScoredReading]) -> Columns:
    names = [f"observer{number}_{name}" for number in (1, 2) for name in ("sbp", "dbp")]
    rows = [item.reading.observed or (None,) * len(names) for item in items]
    return {name: [row[place] for row in rows] for place, name in enumerate(names)}


def _events(labelled: LabelledSession) -> Columns:
    names = ("start_s", "end_s", "label", "kind")
    return {name: [_tidy(getattr(remark, name)) for remark in labelled.remarks] for name in names}


def _tidy(value: object) -> object:
    return round(value, 6) if isinstance(value, float) else value
