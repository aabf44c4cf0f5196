"""What long gaps cost in the formats that have a value for every instant."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.runs import SampleSpan, uncovered
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import StreamInfo
from pulsebench.app.analysis.aligned import AlignedSource
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.errors import WorkflowError
from pulsebench.app.wording import age_text
from pulsebench.app.workflows.files.export.further_sources import exported_sources
from pulsebench.app.workflows.files.export.request import FORMATS, ExportRequest
from pulsebench.app.workflows.files.export.span import export_span

#: Gaps that add up to less than this in a session are filled without a word.
_LONG_S = 3600.0
_DAY_S = 86_400
#: How much smaller gzip makes a run of one value, at the level that the writers use.
_COMPRESSION = 200
#: About the room that each second of an EDF has for annotations.
_ANNOTATION_BYTES_PER_S = 150
#: The other formats leave long gaps out.
_FILLING_FORMATS = ("edf", "bids")
_REMEDY = (
    "To avoid that, export a span on either side of the gap, or as CSV or WFDB. "
    "Give a span with --from and --to."
)


class LongGapsError(WorkflowError):
    """An export would fill long gaps. The message is the warning to give before going on."""


def check_gaps(paths: Sequence[Path], out: Path, request: ExportRequest) -> None:
    """Refuse an export whose filler has no room on the disk, or stop at it if the request says so.

    Parameters
    ----------
    paths
        The sessions. Those that cannot be read are passed over; the export names them.
    out, request
        The export.
    """
    size_bytes, gaps_s = 0.0, []
    for path in paths if request.format in _FILLING_FORMATS else ():
        with suppress(SessionError, WorkflowError), Session.open(path) as session:
            for aligned, span in _exported_spans(session, request):
                info = aligned.source.info
                gaps = np.array(uncovered(span, aligned.source.stretches())).reshape(-1, 2)
                empty = int(np.diff(gaps).sum())
                if empty / info.rate_hz >= _LONG_S:
                    size_bytes += empty * _instant_bytes(info, out, request.format)
                    name = f"source {aligned.number} of " * bool(aligned.further) + path.name
                    times_s = aligned.alignment.to_session(gaps / info.rate_hz)
                    gaps_s += [(start_s, end_s, name) for start_s, end_s in times_s]
    if not gaps_s:
        return
    start_s, end_s, name = max(gaps_s, key=lambda gap: gap[1] - gap[0])
    length = _length_text(sum(end_s - start_s for start_s, end_s, _ in gaps_s))
    cost = (
        f"An export as {FORMATS[request.format][0]} must fill {length} of gaps, which adds about "
        f"{_size_text(size_bytes)}. The longest is from {start_s:.3f} to {end_s:.3f} s in {name}."
    )
    folder = next(path for path in (out.resolve(), *out.resolve().parents) if path.exists())
    if size_bytes > (free := shutil.disk_usage(folder).free):
        raise WorkflowError(f"{cost} The disk has only {_size_text(free)} free. {_REMEDY}")
    if request.stop_at_long_gaps:
        raise LongGapsError(f"{cost} {_REMEDY}")


def _exported_spans(
    session: Session, request: ExportRequest
) -> Iterator[tuple[AlignedSource, SampleSpan]]:
    span = export_span(session, request)
    yield AlignedSource(session.number, session, Alignment()), span
    for further in exported_sources(session, corrections_of(session), request, span):
        yield further.aligned, further.samples


def _instant_bytes(info: StreamInfo, out: Path, format_name: str) -> float:
    """Return about how many bytes one empty instant takes."""
    if format_name == "bids":
        return len(info.channels) * len("n/a\t") / _COMPRESSION
    value_bytes = 3 if out.suffix.lower() == ".bdf" else 2
    values_per_s = sum(channel.native_rate_hz or info.rate_hz for channel in info.channels)
    return (values_per_s * value_bytes + _ANNOTATION_BYTES_PER_S) / info.rate_hz


def _length_text(seconds: float) -> str:
    return f"{seconds / _DAY_S:.1f} days" if seconds >= 2 * _DAY_S else age_text(seconds)


def _size_text(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.1f} GB" if size_bytes >= 1e9 else f"{size_bytes / 1e6:.1f} MB"
