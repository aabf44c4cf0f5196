"""Exports a session, a span of it or a study."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.formats.atomic import new_file, new_folder, refuse_taken
from pulsebench.acquisition.session.schema import SUFFIX
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.arrival_points import RELATIVE_ARRIVAL
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.edits.corrections import corrected_stem
from pulsebench.app.errors import WorkflowError, explain
from pulsebench.app.recordings.study_entries import session_paths
from pulsebench.app.workflows.damaged_sessions import check_session
from pulsebench.app.workflows.files.export.bids import BidsWriter
from pulsebench.app.workflows.files.export.gap_filling import check_gaps
from pulsebench.app.workflows.files.export.labelled_session import LabelledSession
from pulsebench.app.workflows.files.export.original_names import (
    NAMES_TABLE,
    OriginalName,
    original_names,
    write_original_names,
)
from pulsebench.app.workflows.files.export.request import FORMATS, ExportRequest
from pulsebench.app.workflows.files.export.writers import (
    CsvWriter,
    EdfWriter,
    WfdbWriter,
    Writer,
    unused_name,
    write_labelled_edf,
)
from pulsebench.models.estimators.tables import STEP_S
from pulsebench.models.progress import Progress, no_progress, part_of

#: Draws sessions into a PDF file. It needs Qt, so the caller brings it.
DrawSummary = Callable[[Path, Iterator[LabelledSession]], None]

_MOST_SHIFT_DAYS = 100_000
#: Files that only an earlier export leaves, so that a clash is seen before the work is done.
_TELLTALES = {
    "csv": "labels.csv",
    "edf": "manifest.csv",
    "wfdb": "RECORDS",
    "bids": "dataset_description.json",
    "hdf5": "windows.h5",
}
_WRITERS: dict[str, type[Writer]] = {
    "csv": CsvWriter,
    "edf": EdfWriter,
    "wfdb": WfdbWriter,
    "bids": BidsWriter,
}


@dataclass(frozen=True)
class Exported:
    """How many sessions were written, and what the user should know about them.

    Attributes
    ----------
    left_out
        The sessions of a study that could not be read, each with the reason.
    """

    session_count: int
    simulated: bool
    warnings: tuple[str, ...]
    left_out: Mapping[Path, str]


def export(
    source: Path,
    out: Path,
    request: ExportRequest,
    progress: Progress = no_progress,
    draw_summary: DrawSummary | None = None,
) -> Exported:
    """Write an export, which appears whole or not at all and replaces nothing.

    Parameters
    ----------
    source
        A session file, or a study folder. A study's unreadable sessions are left out and named.
    out
        A file for a PDF and for the EDF of one session, and otherwise a folder.
    draw_summary
        Needed only for a PDF.
    """
    _check(out, request, source.is_dir())
    check_gaps(_sessions(source), out, request)
    left_out: dict[Path, str] = {}
    while True:
        queue = _SessionQueue(_sessions(source), request, progress, left_out, study=source.is_dir())
        try:
            _write(queue, out, draw_summary)
        except SessionError as error:
            if not (queue.writing and len(queue.paths) > 1):
                raise
            # No writer can take back half a session, so the export begins again without it.
            left_out[queue.writing] = explain(error)
        else:
            return Exported(len(queue.names), queue.simulated, tuple(queue.warnings), left_out)


def _write(queue: "_SessionQueue", out: Path, draw_summary: DrawSummary | None) -> None:
    request, study = queue.request, queue.study
    if request.format == "pdf":
        if draw_summary is None:
            raise WorkflowError("A PDF summary is made by the window or the export command.")
        with new_file(out) as draft, closing(queue.each()) as sessions:
            draw_summary(draft, (labelled for _, labelled, _ in sessions))
    elif request.format == "edf" and not study:
        refuse_taken(out)
        with closing(queue.each()) as sessions, ExitStack() as drafts:
            name, labelled, report = next(sessions)
            if queue.originals:
                table = out.with_name(f"{out.name}.{NAMES_TABLE}")
                queue.list_originals(drafts.enter_context(new_file(table)), table.name)
            queue.warn(name, write_labelled_edf(out, labelled, report))
    else:
        refuse_taken(out / _TELLTALES[request.format])
        with (
            new_folder(out) as draft,
            closing(_writer(draft, queue, study)) as writer,
            closing(queue.each()) as sessions,
        ):
            for name, labelled, report in sessions:
                queue.warn(name, writer.add(name, labelled, report))
            writer.finish()
            if queue.originals:
                queue.list_originals(draft / NAMES_TABLE, NAMES_TABLE)


class _SessionQueue:
    """Opens and labels sessions one at a time.

    Attributes
    ----------
    writing
        The session that has been handed to a writer, until the next is asked for.
    originals
        The names so far that the export spells otherwise.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        request: ExportRequest,
        progress: Progress,
        left_out: dict[Path, str],
        *,
        study: bool,
    ) -> None:
        self.study = study
        self.paths, self.request, self._progress = paths, request, progress
        self._model = resolve_model(request.model)
        self._left_out = left_out
        self.writing: Path | None = None
        self.names: list[str] = []
        self.originals: list[OriginalName] = []
        self.warnings: list[str] = []
        self.simulated = False

    def each(self) -> Generator[tuple[str, LabelledSession, Progress], None, None]:
        """Yield each session's name in the export, its content, and a reporter for writing it."""
        for done, path in enumerate(self.paths):
            report = part_of(self._progress, done / len(self.paths), (done + 1) / len(self.paths))
            try:
                if path not in self._left_out:
                    yield from self._one(path, report)
            except SessionError as error:
                if len(self.paths) == 1:
                    raise
                self._left_out[path] = explain(error)
        if not self.names:
            reasons = " ".join(self._left_out.values())
            raise WorkflowError(
                f"None of these sessions can be exported. {reasons}"
                if reasons
                else "None of these sessions holds any samples."
            )
        # The last chance to cancel before the export gets its name.
        self._progress(1.0, "Finishing")

    def _one(self, path: Path, report: Progress) -> Iterator[tuple[str, LabelledSession, Progress]]:
        with Session.open(path) as session:
            if not session.sample_count and len(self.paths) > 1:
                self.warn(path.name, ["It holds no samples and was left out."])
                return
            labelled = LabelledSession(session, self._model, self.request, part_of(report, 0, 0.5))
            # A session's own name usually holds its date.
            wish = labelled.subject.code if self.request.shift_days else corrected_stem(session)
            self.names.append(unused_name(wish, self.names))
            self.originals += original_names(
                self.names[-1], wish, labelled, self.request.format, study=self.study
            )
            self.simulated |= labelled.analysis.simulated
            self.warn(
                path.name, [labelled.warning, RELATIVE_ARRIVAL * labelled.analysis.pat_relative]
            )
            self.writing = path
            yield self.names[-1], labelled, part_of(report, 0.5, 1)
            self.writing = None

    def lowest_rate_hz(self) -> float:
        """Return the lowest rate among the sessions that will be written."""
        rates_hz: dict[Path, float] = {}
        for path in self.paths:
            with suppress(SessionError), Session.open(path) as session:
                rates_hz[path] = session.info.rate_hz
        # A session that is left out must not have the others resampled.
        for path in sorted(rates_hz.keys() - self._left_out.keys(), key=rates_hz.__getitem__):
            with suppress(SessionError), Session.open(path) as session:
                if rates_hz[path] == max(rates_hz.values()) or not check_session(session).spans:
                    return rates_hz[path]
        return max(rates_hz.values(), default=1.0)

    def list_originals(self, draft: Path, table_name: str) -> None:
        """Write the table of `originals`, and tell the user its name."""
        write_original_names(draft, self.originals)
        self.warnings.append(
            f"Some names had to be spelled in plain Latin letters. {table_name} has the originals."
        )

    def warn(self, name: str, warnings: Sequence[str]) -> None:
        """Keep warnings, with the session's name if there are several."""
        prefix = f"{name}: " if len(self.paths) > 1 else ""
        self.warnings += [prefix + warning for warning in warnings if warning]


def _check(out: Path, request: ExportRequest, study: bool) -> None:
    if request.format not in FORMATS:
        raise WorkflowError(f"There is no format '{request.format}'. Use {', '.join(FORMATS)}.")
    if out.suffix.lower() == SUFFIX:
        raise WorkflowError(f"{out} is a session's name, never an export's. Choose another.")
    if study and (request.start_s, request.end_s) != (None, None):
        raise WorkflowError("A span belongs to one session. Export that session, not the study.")
    if abs(request.shift_days) > _MOST_SHIFT_DAYS:
        raise WorkflowError(f"Dates can be shifted by at most {_MOST_SHIFT_DAYS:,} days.")
    if not (0 < request.window_s <= 600 and request.window_s % STEP_S == 0):
        raise WorkflowError(f"A window must be a multiple of {STEP_S:g} s, up to 600 s.")


def _sessions(source: Path) -> list[Path]:
    if not source.is_dir():
        return [source]
    if paths := session_paths(source):
        return paths
    raise WorkflowError(f"{source} holds no sessions (*{SUFFIX}). Give a study or one session.")


def _writer(folder: Path, queue: _SessionQueue, study: bool) -> Writer:
    request = queue.request
    if request.format != "hdf5":
        return _WRITERS[request.format](folder, study=study)
    from pulsebench.app.workflows.files.export.hdf5 import Hdf5Writer

    rate_hz = queue.lowest_rate_hz()
    return Hdf5Writer(folder, study=study, window_s=request.window_s, rate_hz=rate_hz)
