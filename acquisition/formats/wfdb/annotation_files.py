"""Reads the annotation files that lie beside a WFDB record, in MIT format."""

import os
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.annotations import is_derived, reading_in
from pulsebench.acquisition.formats.edf.spec import text
from pulsebench.acquisition.formats.wfdb.header import WfdbHeader
from pulsebench.acquisition.records import CuffReading, Event

#: The codes that viewers show as N, " and (.
BEAT, COMMENT, WAVE_ONSET = 1, 22, 39
#: The codes of words that are no annotation: a long step in time, a signal's number, a text.
SKIP, SIGNAL, TEXT = 59, 62, 63
#: Begins the comment with which our exports end a span.
END_OF_SPAN = "End: "

_LAST_ANNOTATION, _NUMBER, _SUBTYPE = 49, 60, 61
_NOISE, _RHYTHM = 14, 28
_BEATS = {
    BEAT: "Normal beat",
    2: "Left bundle branch block beat",
    3: "Right bundle branch block beat",
    4: "Aberrated atrial premature beat",
    5: "Premature ventricular beat",
    6: "Fusion beat",
    7: "Junctional premature beat",
    8: "Atrial premature beat",
    9: "Supraventricular premature beat",
    10: "Ventricular escape beat",
    11: "Junctional escape beat",
    12: "Paced beat",
    13: "Unclassified beat",
    25: "Bundle branch block beat",
    30: "Beat while learning",
    34: "Atrial escape beat",
    35: "Supraventricular escape beat",
    38: "Fusion of paced and normal beat",
    41: "R-on-T ventricular beat",
}
_REMARKS = {
    _NOISE: "Signal quality changes",
    16: "Artefact",
    18: "ST change",
    19: "T-wave change",
    23: "Measurement",
    _RHYTHM: "Rhythm",
    31: "Flutter wave",
    32: "Ventricular flutter starts",
    33: "Ventricular flutter ends",
    37: "Blocked P wave",
}
#: Points within a beat, such as systole, the P wave or a wave's onset.
_WAVE_POINTS = (17, 20, 21, 24, 26, 27, 29, WAVE_ONSET, 40)
RESOLUTION = "## time resolution:"
#: Files that are known to be something else, and so are not even opened.
_OTHER_SUFFIXES = (".hea", ".dat", ".mat", ".csv", ".txt", ".json", ".pulse", ".edf", ".xws")


@dataclass
class _Annotation:
    tick: int
    code: int
    subtype: int = 0
    text: str = ""


@dataclass
class RecordAnnotations:
    """What a record's annotation files hold, with times in seconds."""

    events: list[Event] = field(default_factory=list)
    readings: list[CuffReading] = field(default_factory=list)


def is_annotation_file(path: Path) -> bool:
    """Whether a file is in MIT format. Its suffix names the annotator, and so can be anything."""
    return _parse(path) is not None


def read_annotations(header: WfdbHeader, frames_per_s: float) -> RecordAnnotations:
    """Return the notes, rhythms and unusual beats of every file that has the record's name."""
    found, folder = RecordAnnotations(), header.path.parent
    passed_over = {signal.file_name for signal in header.signals}
    if header.is_own:
        # These marks are results, which an analysis makes again.
        passed_over |= {f"{header.path.stem}.qrs", f"{header.path.stem}.ppg"}
    try:
        with os.scandir(folder) as entries:
            names = {e.name for e in entries if e.name.rpartition(".")[0] == header.path.stem}
    except OSError:
        return found
    for name in sorted(names - passed_over):
        if annotations := _parse(folder / name):
            found.events += _events(annotations, frames_per_s)
    # Several annotators often mark the same thing.
    found.events = sorted(dict.fromkeys(found.events), key=lambda event: event.start_s)
    if header.is_own:
        events = _joined_spans([e for e in found.events if not is_derived(e.label)])
        # The export's table has the same readings, and more about each.
        if not (folder / f"{header.path.stem}.cuff.csv").is_file():
            found.readings = list(filter(None, map(reading_in, events)))
        found.events = [event for event in events if not reading_in(event)]
    return found


def _parse(path: Path) -> list[_Annotation] | None:
    """Return a file's annotations; None if it is not a whole file in MIT format."""
    try:
        size = path.stat().st_size if path.is_file() else 0
        if path.suffix.lower() in _OTHER_SUFFIXES or size % 2:
            return None
        if not 0 < size <= limits.MAX_ANNOTATION_BYTES:
            return None
        data = path.read_bytes()
    except OSError:
        return None
    if not data.endswith(bytes(2)):
        return None
    words, annotations = np.frombuffer(data, "<u2").tolist(), [_Annotation(0, 0)]
    place = tick = 0
    while place < len(words) and words[place]:
        code, value = divmod(words[place], 1024)
        place += 1
        if code <= _LAST_ANNOTATION:
            tick += value
            annotations.append(_Annotation(tick, code))
        elif code == SKIP and place + 2 <= len(words):
            step = words[place] << 16 | words[place + 1]
            tick += step - 2**32 * (step >= 2**31)
            place += 2
        elif code == TEXT:
            annotations[-1].text = text(data[2 * place : 2 * place + value].partition(b"\0")[0])
            place += (value + 1) // 2
        elif code == _SUBTYPE:
            annotations[-1].subtype = value
        elif code not in (_NUMBER, SIGNAL):
            return None
    return annotations[1:] if place < len(words) and not any(words[place:]) else None


def _events(annotations: list[_Annotation], ticks_per_s: float) -> list[Event]:
    names, events, defining = _BEATS | _REMARKS, [], False
    # The analysis finds the beats itself. Only those unlike the record's usual one are news.
    usual = Counter(a.code for a in annotations if a.code in _BEATS).most_common(1)
    passed_over = {0, BEAT, *_WAVE_POINTS, *(code for code, _ in usual)}
    for annotation in annotations:
        code, note = annotation.code, annotation.text
        if code == COMMENT and not annotation.tick and (defining or note.startswith("## ")):
            defining = "type definitions" in note or (defining and not note.startswith("## "))
            first, _, rest = note.removeprefix(RESOLUTION).strip().partition(" ")
            if note.startswith(RESOLUTION):
                ticks_per_s = _rate(first) or ticks_per_s
            elif first.isdecimal():
                names[int(first)] = rest.split(maxsplit=1)[-1] if rest.strip() else first
        elif code not in passed_over or (note.startswith("(") and code in _BEATS):
            name = "" if code == COMMENT else names.get(code, f"Annotation {code}")
            if code == _NOISE:
                name = "Signal is noisy" if annotation.subtype else "Signal is clean"
            if note.startswith("(") and code != COMMENT:
                name, note = _REMARKS[_RHYTHM], note[1:]
            time_s = annotation.tick / ticks_per_s
            events.append(Event(time_s, time_s, ": ".join(filter(None, (name, note))) or "Note"))
    return events


def _rate(written: str) -> float:
    try:
        return float(written) if 1e-6 < float(written) < 1e12 else 0.0
    except ValueError:
        return 0.0


def _joined_spans(comments: list[Event]) -> list[Event]:
    """Make one event of each comment and the later one that ends it."""
    events: list[Event] = []
    open_places: dict[str, list[int]] = {}
    for comment in comments:
        label = comment.label.removeprefix(END_OF_SPAN)
        if label != comment.label and open_places.get(label):
            place = open_places[label].pop()
            events[place] = replace(events[place], end_s=comment.start_s)
        else:
            open_places.setdefault(comment.label, []).append(len(events))
            events.append(comment)
    return events
