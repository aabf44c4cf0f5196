"""Opens a session or any importable file in the same way."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.signals import open_signals
from pulsebench.acquisition.records import CuffReading
from pulsebench.acquisition.session.schema import SUFFIX
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import SignalSource
from pulsebench.models.progress import Progress, no_progress


@dataclass(frozen=True)
class Input:
    """An opened recording.

    Attributes
    ----------
    source
        A read-only `Session`, or a `SignalFile`.
    readings
        A session's own, before any correction, and those of a ``STEM.cuff.csv`` beside it.
    cuff_file
        That table, if there is one.
    """

    path: Path
    source: SignalSource
    readings: tuple[CuffReading, ...]
    warnings: tuple[str, ...] = ()
    cuff_file: Path | None = None


@contextmanager
def open_input(
    path: Path, options: ReadOptions | None = None, progress: Progress = no_progress
) -> Iterator[Input]:
    """Open a session, or a file that has an ECG or a PPG."""
    if path.suffix.lower() == SUFFIX:
        with Session.open(path) as session:
            yield Input(path, session, tuple(session.readings()))
        return
    with open_signals(path, options, progress) as file:
        file.require_beats()
        yield Input(path, file, (), tuple(file.warnings))
