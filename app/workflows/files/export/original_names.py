"""The table that leads from the names in an export back to those that it could not hold."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pulsebench.acquisition.formats.csv_out import write_csv
from pulsebench.acquisition.formats.edf.writer import patient_code, signal_labels
from pulsebench.acquisition.formats.latin_spelling import latin_code, plain_ascii
from pulsebench.app.workflows.files.export.labelled_session import LabelledSession
from pulsebench.app.workflows.files.export.writers import each_excerpt
from pulsebench.models.progress import no_progress

NAMES_TABLE = "names.csv"


class OriginalName(NamedTuple):
    """A row of the table.

    Attributes
    ----------
    session, source
        The session's name in the export, and for a further source's channel that source's.
    kind
        ``session``, ``subject`` or ``channel``.
    """

    session: str
    source: str
    kind: str
    exported: str
    original: str


def original_names(
    name: str, title: str, labelled: LabelledSession, format_name: str, *, study: bool
) -> list[OriginalName]:
    """Return a row for each of a session's names that is not ASCII where the format needs that.

    Parameters
    ----------
    name, title
        What the session's files are named by, and the text that this was made from.
    labelled, format_name, study
        The session, the format, and whether the export is of many sessions.
    """
    rows = []
    if format_name in ("wfdb", "hdf5") or (study and format_name in ("csv", "edf")):
        rows.append(OriginalName(name, "", "session", name, title))
    if format_name in ("edf", "wfdb"):
        rows += _in_headers(name, labelled, edf=format_name == "edf")
    return [row for row in rows if not row.original.isascii()]


def write_original_names(path: Path, rows: Sequence[OriginalName]) -> None:
    """Write the table."""
    write_csv(path, OriginalName._fields, rows)


def _in_headers(name: str, labelled: LabelledSession, *, edf: bool) -> Iterator[OriginalName]:
    code = labelled.subject.code
    exported = patient_code(code) if edf else plain_ascii(latin_code(code))
    yield OriginalName(name, "", "subject", exported, code)
    for source, excerpt, _ in each_excerpt(labelled, no_progress):
        labels = signal_labels(excerpt) if edf else excerpt.labels(ascii_only=True)
        for label, channel in zip(labels, excerpt.channels, strict=True):
            yield OriginalName(name, source, "channel", label, channel.name)
