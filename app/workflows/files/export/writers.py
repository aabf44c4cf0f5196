"""The writers of folders: each takes sessions one at a time and then finishes the folder."""

import heapq
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from itertools import repeat
from pathlib import Path

import numpy as np

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.formats.annotations import MARK_LABELS
from pulsebench.acquisition.formats.atomic import new_file
from pulsebench.acquisition.formats.csv_out import write_csv
from pulsebench.acquisition.formats.edf.spec import EXCLUDED
from pulsebench.acquisition.formats.edf.writer import write_edf
from pulsebench.acquisition.formats.excerpt import Excerpt
from pulsebench.acquisition.formats.latin_spelling import latin_code, plain_ascii
from pulsebench.acquisition.formats.signal_tables.writer import write_json, write_signals_csv
from pulsebench.acquisition.formats.wfdb import writer as wfdb_writer
from pulsebench.acquisition.formats.wfdb.annotation_files import BEAT, COMMENT, WAVE_ONSET
from pulsebench.acquisition.records import Event
from pulsebench.acquisition.stream import Role
from pulsebench.app.file_names import numbered, unreserved
from pulsebench.app.workflows.files.export.labelled_session import LabelledSession
from pulsebench.app.workflows.files.export.tables import (
    label_columns,
    label_descriptions,
    write_tables,
)
from pulsebench.models.progress import Progress, part_of
from pulsebench.models.signal.beats import Beats, Fault

_PULSE_CODES = {
    "onset": WAVE_ONSET,
    "max_slope": COMMENT,
    "peak": BEAT,
    "notch": COMMENT,
    "diastolic_peak": COMMENT,
}


class Writer(ABC):
    """Fills a folder.

    Attributes
    ----------
    study
        Whether the folder is for many sessions.
    """

    def __init__(self, folder: Path, *, study: bool) -> None:
        self.folder = folder
        self.study = study

    @abstractmethod
    def add(self, name: str, labelled: LabelledSession, progress: Progress) -> list[str]:
        """Write one session, and return warnings.

        Parameters
        ----------
        name
            Safe and unused; what its files are named by.
        labelled, progress
            The session with its results, and whom to tell how far the writing has got.
        """

    def finish(self) -> None:  # noqa: B027 - not every format has files for the whole
        """Write what concerns all the sessions."""

    def close(self) -> None:  # noqa: B027
        """Release open files, also after a failure."""


class _Listing(Writer):
    """A writer that lists a study's recordings in a manifest, and joins their labels and steps."""

    def __init__(self, folder: Path, *, study: bool) -> None:
        super().__init__(folder, study=study)
        self._manifest: list[tuple[str, str]] = []
        self._header: list[str] = []
        self._descriptions: dict[str, dict[str, str]] = {}
        self._labels: list[tuple[object, ...]] = []
        self._relative: list[bool] = []
        self._steps: list[dict[str, object]] = []

    def _list(self, name: str, path: str, labelled: LabelledSession) -> None:
        self._manifest.append((path, labelled.subject.code))
        columns, added = label_columns(labelled)
        self._header = [*columns, "session", "simulated", *added]
        self._descriptions |= label_descriptions(labelled)
        count = len(columns["subject"])
        origin = [name] * count, [labelled.analysis.simulated] * count
        self._relative += [labelled.analysis.pat_relative] * count
        self._labels += zip(*columns.values(), *origin, *added.values(), strict=True)
        whose = {"subject": labelled.subject.code, "session": name}
        for record in labelled.steps.records(labelled.offset_s):
            self._steps.append({**whose, **record, "simulated": labelled.analysis.simulated})

    def finish(self) -> None:
        if self.study:
            write_csv(self.folder / "manifest.csv", ("path", "subject"), self._manifest)
            header, rows = self._header, self._labels
            if any(self._relative):
                header = [*header, "pat_relative"]
                rows = [(*row, flag) for row, flag in zip(rows, self._relative, strict=True)]
            write_csv(self.folder / "labels.csv", header, rows)
            write_json(self.folder / "labels.json", self._descriptions)
            if self._steps:
                steps = (list(step.values()) for step in self._steps)
                write_csv(self.folder / "steps.csv", list(self._steps[0]), steps)


class CsvWriter(_Listing):
    """Tables, in a folder for each session of a study."""

    def add(self, name: str, labelled: LabelledSession, progress: Progress) -> list[str]:
        folder = self.folder / name if self.study else self.folder
        write_tables(folder, "", labelled)
        for source, excerpt, report in each_excerpt(labelled, progress):
            write_signals_csv(folder / f"{source or 'signals'}.csv", excerpt, report)
        write_json(folder / "metadata.json", labelled.excerpt.provenance)
        self._list(name, f"{name}/signals.csv", labelled)
        return []


class EdfWriter(_Listing):
    """An EDF+ file for each session of a study."""

    def add(self, name: str, labelled: LabelledSession, progress: Progress) -> list[str]:
        self._list(name, f"{name}.edf", labelled)
        return write_labelled_edf(self.folder / f"{name}.edf", labelled, progress)


class WfdbWriter(_Listing):
    """A record for each session, with its annotation files and tables, and one for each source."""

    def __init__(self, folder: Path, *, study: bool) -> None:
        super().__init__(folder, study=study)
        self._records: list[str] = []

    def add(self, name: str, labelled: LabelledSession, progress: Progress) -> list[str]:
        excerpt, beats, warnings = labelled.excerpt, _included(labelled.beats), []
        for source, part, report in each_excerpt(labelled, progress):
            self._records.append(f"{name}_{source}" if source else name)
            warnings += wfdb_writer.write_record(self.folder, self._records[-1], part, report)
        ppg = int(excerpt.channels[0].role is Role.ECG)
        pulse_marks = (
            zip(_marks(labelled, beats, f"{point}_s"), repeat(code), repeat(ppg), repeat(point))
            for point, code in _PULSE_CODES.items()
        )
        annotators: dict[str, Iterable[wfdb_writer.Annotation]] = {
            "qrs": ((t, BEAT, 0, "") for t in _marks(labelled, beats, "r_s")),
            "ppg": heapq.merge(*pulse_marks),
            "bp": wfdb_writer.comments_for(labelled.pressure_events()),
            "evt": wfdb_writer.comments_for(labelled.remark_events()),
        }
        for suffix, marks in annotators.items():
            wfdb_writer.write_annotations(self.folder / f"{name}.{suffix}", excerpt, marks)
        write_tables(self.folder, f"{name}.", labelled)
        write_json(self.folder / f"{name}.metadata.json", excerpt.provenance)
        self._list(name, f"{name}.hea", labelled)
        return warnings

    def finish(self) -> None:
        super().finish()
        records = "".join(f"{record}\n" for record in self._records)
        (self.folder / "RECORDS").write_text(records, "ascii", newline="\n")


def write_labelled_edf(path: Path, labelled: LabelledSession, progress: Progress) -> list[str]:
    """Write a file with marks, pressures and remarks as its annotations; return warnings.

    A further source drifts against the first, which one EDF cannot say, so each gets a file beside
    it. All appear together, and replace nothing. With the suffix ``.bdf``, a sample has 24 bits.

    Parameters
    ----------
    path, labelled, progress
        The file, the session with its results, and whom to tell how far the writing has got.
    """
    beats = _included(labelled.beats)
    marks = [
        Event(time_s, time_s, label)
        for column, label in MARK_LABELS.items()
        for time_s in _marks(labelled, beats, column)
    ]
    remarks = [r for r in labelled.remarks if r.kind not in ("gap", "excluded")]
    events = [*(Event(r.start_s, r.end_s, r.label) for r in remarks), *labelled.pressure_events()]
    bdf, warnings = path.suffix.lower() == ".bdf", []
    with ExitStack() as drafts:
        for source, excerpt, report in each_excerpt(labelled, progress):
            file = path.with_stem(f"{path.stem}.{source}") if source else path
            draft = drafts.enter_context(new_file(file))
            notes = [*_exclusions(labelled, excerpt), *([] if source else events + marks)]
            warnings += write_edf(draft, excerpt, notes, report, bdf=bdf)
        for table in (source for source in labelled.further_sources if source.has_beats):
            file = path.with_name(f"{path.stem}.{table.name}_beats.csv")
            table.write_beats(drafts.enter_context(new_file(file)))
        # The last chance to cancel before the files get their names.
        progress(1.0, "Finishing")
    return warnings


def each_excerpt(
    labelled: LabelledSession, progress: Progress
) -> Iterator[tuple[str, Excerpt, Progress]]:
    """Yield each source that has samples: its name (empty for the first) and its progress."""
    further = ((s.name, s.excerpt(labelled.excerpt)) for s in labelled.further_sources)
    excerpts = [("", labelled.excerpt), *((name, excerpt) for name, excerpt in further if excerpt)]
    for done, (name, excerpt) in enumerate(excerpts):
        yield name, excerpt, part_of(progress, done / len(excerpts), (done + 1) / len(excerpts))


def unused_name(text: str, taken: Collection[str], *, bids_label: bool = False) -> str:
    """Return a name that any system and format takes, and that differs from others in any case.

    Parameters
    ----------
    text, taken
        The name wished for, and those in use.
    bids_label
        Whether it is to follow ``sub-``, and so holds only letters and digits.
    """
    if bids_label:
        letters = re.sub(r"[^A-Za-z0-9]+", "", plain_ascii(latin_code(text)))
        base, joiner = letters[:50] or "unnamed", "x"
    else:
        base = unreserved(re.sub(r"[^A-Za-z0-9_-]+", "_", plain_ascii(text)).strip("_-")[:50])
        # That ending is kept for the record of another session's further source.
        base, joiner = re.sub(r"(?i)_(source\d+)$", r"-\1", base), "_"
    used = {name.casefold() for name in taken}
    return next(name for name in numbered(base, joiner) if name.casefold() not in used)


def _exclusions(labelled: LabelledSession, excerpt: Excerpt) -> Iterator[Event]:
    """Yield the excluded spans that fall within one source's EDF file, on that file's clock."""
    alignment, length_s = excerpt.alignment or Alignment(), len(excerpt) / excerpt.rate_hz
    for span in (remark for remark in labelled.remarks if remark.kind == "excluded"):
        start_s = max(alignment.to_own(span.start_s), 0.0)
        end_s = min(alignment.to_own(span.end_s), length_s)
        if start_s < end_s:
            yield Event(start_s, end_s, f"{EXCLUDED}: {span.label}")


def _included(beats: Beats) -> Beats:
    return beats[beats["fault"] != Fault.EXCLUDED]


def _marks(labelled: LabelledSession, beats: Beats, column: str) -> list[float]:
    times_s = np.sort(beats[column])
    return np.round(times_s[(times_s >= 0) & (times_s <= labelled.duration_s)], 5).tolist()
