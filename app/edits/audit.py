"""The journal in words: what was changed, when, and from what."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from pulsebench.acquisition.records import CuffReading
from pulsebench.acquisition.session.session import JournalEntry
from pulsebench.app.edits.corrections import Corrections
from pulsebench.app.edits.journal import REDO, UNDO, Change, EditKind, History, changes_in
from pulsebench.app.edits.wording import POINT_NAMES, precise_clock
from pulsebench.models.validation.sleep import DailyPeriod

#: Writes a time in the recording with so many decimals.
TimeText = Callable[[float, int], str]

_FIELDS = {
    "start_s": "start",
    "end_s": "end",
    "time_s": "at",
    "offset_s": "offset",
    "drift_ppm": "drift {} ppm",
    "sbp": "SBP {} mmHg",
    "dbp": "DBP {} mmHg",
    "map": "mean {} mmHg",
    "pulse_bpm": "pulse {} a minute",
    "mains_hz": "mains {} Hz",
    "ecg_inverted": "ECG inverted: {}",
    "ppg_inverted": "PPG inverted: {}",
    "ppg2_inverted": "PPG 2 inverted: {}",
    "age_years": "age {} years",
    "height_cm": "height {} cm",
    "weight_kg": "weight {} kg",
    "arm_circumference_cm": "arm circumference {} cm",
    "cuff_size": "cuff size: {}",
    "note": "{}",
    "cuff_arm": "cuff arm: {}",
    "ppg_arm": "PPG arm: {}",
    "label": "“{}”",
    "text": "“{}”",
    "step": "{}",
    "reason": "“{}”",
}
_THINGS = {
    EditKind.ADDED_READING: "reading",
    EditKind.SIGNAL: "signal settings",
    EditKind.SUBJECT: "subject's details",
    EditKind.CALIBRATION: "where the reference calibrates",
    EditKind.SLEEP: "sleep and waking times",
    EditKind.BASELINE: "the baseline step",
}
_STATES = {
    "rejected": ("in use", "rejected"),
    "calibrates": ("only compared", "calibrating"),
    "included": ("left out", "in use"),
}


@dataclass(frozen=True)
class AuditLine:
    """One entry of the journal, or one of its changes if it has several.

    Attributes
    ----------
    old, new
        Empty where the thing did not, or does not, exist.
    time_s
        Where in the recording it is; None for an edit of the whole.
    in_force
        False for an edit that stands undone.
    """

    made_at: datetime
    action: str
    old: str = ""
    new: str = ""
    time_s: float | None = None
    in_force: bool = True


def audit_trail(
    history: History, corrections: Corrections, time_text: TimeText = precise_clock
) -> list[AuditLine]:
    """Return every edit, undo and redo, oldest first."""
    readings = {item.original.id: item.reading for item in corrections.reviewed}
    entries = {entry.id: entry for entry in history.entries}
    done = {entry.id for entry in history.done}
    lines = []
    for entry in history.entries:
        edit = entries.get(entry.body["edit"], entry) if entry.kind in (UNDO, REDO) else entry
        if edit.kind not in tuple(EditKind):
            lines.append(AuditLine(entry.made_at, entry.kind.replace("_", " ").capitalize()))
            continue
        prefix = "" if edit is entry else f"{entry.kind.capitalize()}: "
        for change in changes_in(edit):
            old, new = _words(change.old, time_text), _words(change.new, time_text)
            lines.append(
                AuditLine(
                    entry.made_at,
                    prefix + _action(edit.kind, change),
                    *((new, old) if entry.kind == UNDO else (old, new)),
                    _place(edit.kind, change, readings),
                    edit is not entry or entry.id in done,
                )
            )
    return lines


def title_of(edit: JournalEntry) -> str:
    """Return a few words for an edit, such as ``Move R peak``."""
    changes = changes_in(edit)
    return (
        _action(edit.kind, changes[0]) if len(changes) == 1 else f"Change {len(changes)} readings"
    )


def _action(kind: str, change: Change) -> str:
    if kind == EditKind.READING:
        if "rejected" in change.new:
            return "Reject reading" if change.new["rejected"] else "Restore reading"
        if "calibrates" in change.new:
            return "Calibrate with reading" if change.new["calibrates"] else "Only compare reading"
        return "Shift reading" if set(change.new) <= {"start_s", "end_s"} else "Correct reading"
    if kind == EditKind.SOURCE:
        verbs = {None: "Align", False: "Leave out", True: "Restore" if change.old else "Add"}
        return f"{verbs[change.new.get('included')]} source {change.key}"
    verb = "Add" if change.old is None else "Delete" if change.new is None else "Change"
    if kind == EditKind.MARK:
        return f"{verb.replace('Change', 'Move')} {POINT_NAMES.get(change.key, change.key)}"
    return f"{verb} {_THINGS.get(EditKind(kind), kind)}"


def _place(kind: str, change: Change, readings: Mapping[Any, CuffReading]) -> float | None:
    value = change.old if change.new is None else change.new
    if kind == EditKind.MARK:
        return float(value)
    if kind in (EditKind.READING, EditKind.ADDED_READING) and change.key in readings:
        return readings[change.key].end_s
    return value.get("time_s", value.get("start_s"))


def _words(value: float | dict[str, Any] | None, time_text: TimeText) -> str:
    if value is None:
        return ""
    if not isinstance(value, dict):
        return time_text(value, 3)
    if "asleep_s" in value:
        return str(DailyPeriod(value["asleep_s"], value["awake_s"]))
    if "spans" in value:
        if value["spans"] is None:
            return "its first good minute"
        spans = (" to ".join(time_text(t, 0) for t in span) for span in value["spans"])
        return ", ".join(spans) or "nowhere"
    if "label" in value and value["start_s"] == value["end_s"]:
        value = {"label": value["label"], "time_s": value["start_s"]}
    return ", ".join(_field(name, item, time_text) for name, item in value.items())


def _field(name: str, value: Any, time_text: TimeText) -> str:
    form = _FIELDS.get(name, f"{name}: {{}}")
    if name.endswith("_s"):
        is_moment = name in ("start_s", "end_s", "time_s")
        return f"{form} {(time_text if is_moment else precise_clock)(value, 3)}"
    if value is None or value == "":
        return f"{form.split(' {')[0].rstrip(':')}: not set"
    if name in _STATES:
        return _STATES[name][bool(value)]
    if isinstance(value, bool):
        return form.format("yes" if value else "no")
    return form.format(f"{value:g}" if isinstance(value, float) else value)
