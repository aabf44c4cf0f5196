"""Writes sessions as a BIDS data set of physiological recordings."""

import math
from collections.abc import Iterable
from pathlib import Path

from pulsebench.acquisition.formats.signal_tables.writer import write_json, write_physio
from pulsebench.acquisition.records import Subject, subject_key
from pulsebench.app.version import VERSION
from pulsebench.app.wording import RESEARCH_ONLY
from pulsebench.app.workflows.files.export.bids_tables import copy_as_events, write_tsv
from pulsebench.app.workflows.files.export.labelled_session import LabelledSession, label_source
from pulsebench.app.workflows.files.export.tables import label_descriptions, write_tables
from pulsebench.app.workflows.files.export.writers import Writer, each_excerpt, unused_name
from pulsebench.models.progress import Progress

_BIDS_VERSION = "1.10.0"
_TASK = "bp"
#: BIDS has no place for CSV, so those tables are what it calls a non-standard derivative: a folder
#: with no dataset_description.json. The standard derivative has the same results as events.
_CSV_TABLES, _DERIVATIVE = "derivatives/pulsebench", "derivatives/pulsebench-bids"
_EVENT_COLUMNS = {
    "trial_type": {
        "Description": "cuff or arterial for a reference pressure; else the kind of event"
    },
    "label": {"Description": "The text of an event or note, or why a span is excluded"},
    "sbp": {"Description": "Systolic pressure", "Units": "mmHg"},
    "dbp": {"Description": "Diastolic pressure", "Units": "mmHg"},
}
_PARTICIPANT_COLUMNS = {
    "age": {"Description": "Age", "Units": "year"},
    "sex": {"Description": "Sex"},
    "height": {"Description": "Height", "Units": "cm"},
    "weight": {"Description": "Weight", "Units": "kg"},
    "code": {"Description": "The subject's code in the study"},
    "arm_circumference": {"Description": "Of the upper arm that wears the cuff", "Units": "cm"},
    "cuff_size": {"Description": "The size of the cuff"},
}


class BidsWriter(Writer):
    """Raw signals and events under ``sub-*``, and the analysis under ``derivatives``."""

    def __init__(self, folder: Path, *, study: bool) -> None:
        super().__init__(folder, study=study)
        self._labels: dict[str, str] = {}
        self._subjects: dict[str, list[Subject]] = {}
        self._credits: dict[str, None] = {}

    def add(self, name: str, labelled: LabelledSession, progress: Progress) -> list[str]:
        code, excerpt = labelled.subject.code, labelled.excerpt
        is_new = subject_key(code) not in self._labels
        label = self._labels.setdefault(
            subject_key(code), unused_name(code, self._labels.values(), bids_label=True)
        )
        visits = self._subjects.setdefault(label, [])
        visits.append(labelled.subject)
        self._credits[excerpt.credit] = None
        parts = [f"sub-{label}", *[f"ses-{len(visits):02}"] * self.study]
        folder, stem = self.folder.joinpath(*parts, "beh"), "_".join([*parts, f"task-{_TASK}"])
        folder.mkdir(parents=True)
        scans = []
        for source, part, report in each_excerpt(labelled, progress):
            physio = f"{stem}_recording-{source}_physio" if source else f"{stem}_physio"
            write_physio(folder / physio, part, report)
            started = part.started_at and part.started_at.replace(tzinfo=None).isoformat()
            scans.append((f"beh/{physio}.tsv.gz", started))
        write_tsv(
            folder / f"{stem}_events.tsv", ["onset", "duration", *_EVENT_COLUMNS], _events(labelled)
        )
        write_json(folder / f"{stem}_events.json", _EVENT_COLUMNS)
        write_tsv(folder.parent / f"{'_'.join(parts)}_scans.tsv", ("filename", "acq_time"), scans)
        self._write_results(folder.relative_to(self.folder), stem, labelled)
        if is_new and not code.isascii():
            return [f"Subject {code} is sub-{label}. participants.tsv has the original codes."]
        return []

    def finish(self) -> None:
        for folder, kind in ((self.folder, "raw"), (self.folder / _DERIVATIVE, "derivative")):
            description = {
                "Name": "Cuffless blood-pressure recordings",
                "BIDSVersion": _BIDS_VERSION,
                "DatasetType": kind,
                "GeneratedBy": [
                    {"Name": "PulseBench", "Version": VERSION, "Description": credit}
                    for credit in self._credits
                ],
            }
            write_json(folder / "dataset_description.json", description)
        write_tsv(
            self.folder / "participants.tsv",
            ["participant_id", *_PARTICIPANT_COLUMNS],
            (
                (
                    *(f"sub-{label}", s.age_years, s.sex, s.height_cm, s.weight_kg, s.code),
                    *(s.arm_circumference_cm, s.cuff_size),
                )
                for label, (s, *_) in self._subjects.items()
            ),
        )
        write_json(self.folder / "participants.json", _PARTICIPANT_COLUMNS)
        lines = [
            f"ECG, PPG and reference blood pressure. {RESEARCH_ONLY}.",
            f"Beats, estimates and labels are in {_DERIVATIVE}, and as CSV in {_CSV_TABLES}.",
            *self._credits,
        ]
        _write_lines(self.folder / "README", lines)
        about = f"Beats, estimates and labels that PulseBench made. {RESEARCH_ONLY}."
        for name in (_CSV_TABLES, _DERIVATIVE):
            _write_lines(self.folder / name / "README", [about, *self._credits])

    def _write_results(self, place: Path, stem: str, labelled: LabelledSession) -> None:
        tables, events = (self.folder / name / place for name in (_CSV_TABLES, _DERIVATIVE))
        write_tables(tables, f"{stem}_", labelled)
        events.mkdir(parents=True)
        monitors = (f"{s.name}_beats" for s in labelled.further_sources if s.has_beats)
        for name in ("beats", "estimates", "labels", *monitors):
            copy_as_events(
                tables / f"{stem}_{name}.csv",
                events / f"{stem}_desc-{name.replace('_', '')}_events.tsv",
                labelled.excerpt.credit,
                label_descriptions(labelled) if name == "labels" else {},
            )


def _events(labelled: LabelledSession) -> list[tuple[object, ...]]:
    rows = [(r.start_s, r.end_s, r.kind, r.label, math.nan, math.nan) for r in labelled.remarks]
    readings = (item.reading for item in labelled.readings)
    rows += [(r.start_s, r.end_s, label_source(r), "", r.sbp, r.dbp) for r in readings]
    rows.sort(key=lambda row: row[0])
    return [(round(start_s, 6), round(end_s - start_s, 6), *rest) for start_s, end_s, *rest in rows]


def _write_lines(path: Path, lines: Iterable[str]) -> None:
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8", newline="\n")
