"""Puts what an opened file holds into a new session."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from pulsebench.acquisition.formats.signals import SignalFile
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.further_source import SourceDescription
from pulsebench.acquisition.session.schema import SUFFIX
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import StreamInfo
from pulsebench.app.edits.editor import Editor
from pulsebench.app.edits.sources import NewSource
from pulsebench.models.progress import Progress


def fill_session(session: Session, file: SignalFile, progress: Progress) -> None:
    """Store a file's samples, events and readings, and its beats and other streams as sources.

    Parameters
    ----------
    session, file
        An empty session that was made with the file's ``info``, and the file.
    progress
        Told how far each stream has got.
    """
    session.copy_samples(file, progress)
    with session.transaction():
        for event in file.events:
            if event.end_s >= 0 and event.start_s <= session.duration_s:
                session.add_event(replace(event, start_s=max(event.start_s, 0.0)))
        for reading in file.readings:
            session.add_reading(reading)
    if file.beat_sensor:
        info = StreamInfo.without_samples(file.info.device)
        table = SourceDescription(info, beat_sensor=file.beat_sensor)
        Editor(session).add_source(NewSource(table, beats=file.beats))
    for stream in file.further:
        samples = file.open_stream(stream)
        description = SourceDescription(samples.info, stream.alignment)
        Editor(session).add_source(NewSource(description, samples), progress)


@contextmanager
def temporary_session(file: SignalFile, progress: Progress) -> Iterator[Session]:
    """Yield a file as a read-only session, since only a session relates several clocks."""
    with TemporaryDirectory() as folder:
        path, subject = Path(folder) / f"streams{SUFFIX}", Subject("unknown")
        with Session.create(path, file.info, subject, file.started_at, {}) as session:
            fill_session(session, file, progress)
            session.finish()
        with Session.open(path) as session:
            yield session
