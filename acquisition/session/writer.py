"""Writes a recording on a thread of its own, so that a slow or full disk holds nothing up.

What cannot be written waits in memory and is tried again, and `trouble` says so meanwhile.
"""

import logging
import math
import shutil
import threading
import uuid
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.recorders.base import Block, joined
from pulsebench.acquisition.session.schema import FIRST_SOURCE
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.session.stored_source import StoredSource

Job = Callable[[Session], object]

_COMMIT_EVERY_S = 0.2
_STALLED_AFTER_S = 2.0
_CHECK_SPACE_EVERY_S = 5.0
_LOW_SPACE_BYTES = 500_000_000
_CLOSE_PATIENCE_S = 30.0
_log = logging.getLogger(__name__)


class SessionWriter:
    """Owns a new session until `close`. Any thread may add to it, and none ever waits.

    Parameters
    ----------
    session
        With every live recorder after the first added already, through `Session.add_source`.
    rescue_folders
        Where to save, at the end, whatever the session's own disk would not take.

    Attributes
    ----------
    space_warning
        Not empty while the disk is nearly full.
    """

    def __init__(self, session: Session, rescue_folders: Sequence[Path] = ()) -> None:
        self.session = session
        self.space_warning = ""
        self._rescue_folders = rescue_folders
        self._sources: list[StoredSource] = [session, *session.further_sources()]
        self._descriptions = [source.description for source in session.further_sources()]
        self._blocks: dict[int, deque[Block]] = {s.number: deque() for s in self._sources}
        self._jobs: deque[Job] = deque()
        self._failure = ""
        self._caught_up_s = host_seconds()
        #: Infinite between writes, so that a computer that has slept is not taken for a slow disk.
        self._writing_since_s = math.inf
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="session writer", daemon=True)
        self._thread.start()

    def add_block(self, block: Block, source: int = FIRST_SOURCE) -> None:
        """Queue samples of the source with this number, under its own indices."""
        self._blocks[source].append(block)

    def submit(self, job: Job) -> None:
        """Queue any other write. It is run again if its transaction fails.

        Reach a further source as ``session.source(number)``: a rescue runs it on another session.
        """
        self._jobs.append(job)

    @property
    def waiting_blocks(self) -> int:
        """How many blocks of the first source are not on the disk yet."""
        return self.waiting_blocks_of(FIRST_SOURCE)

    def waiting_blocks_of(self, source: int) -> int:
        """Return how many blocks of a source are not on the disk yet."""
        return len(self._blocks[source])

    @property
    def trouble(self) -> str:
        """An alarm if samples are not reaching the disk; otherwise empty."""
        slow = host_seconds() - self._writing_since_s >= _STALLED_AFTER_S
        if not (self._failure or (slow and any(self._blocks.values()))):
            return ""
        behind_s = host_seconds() - self._caught_up_s
        cause = self._failure or "The disk is not answering."
        return f"Not saving. {cause} The last {behind_s:.0f} s wait in memory: do not quit."

    def close(self) -> None:
        """Write the rest and close the session.

        Raises
        ------
        SessionError
            If the disk would not take it all. The message says where the rest was saved.
        """
        self._closing.set()
        self._thread.join(_CLOSE_PATIENCE_S)
        if any(self._blocks.values()) or self._jobs:
            raise SessionError(f"{self._failure or 'The disk is not answering.'} {self._rescue()}")

    def _run(self) -> None:
        check_space_s = 0.0
        while not self._closing.wait(_COMMIT_EVERY_S):
            self._writing_since_s = host_seconds()
            self._flush()
            if host_seconds() >= check_space_s:
                check_space_s = host_seconds() + _CHECK_SPACE_EVERY_S
                self._check_space()
            self._writing_since_s = math.inf
        self._flush()
        try:
            if not self._failure:
                self.session.finish()
        except SessionError:
            _log.exception("All samples are saved, but the session is not marked as finished")
        finally:
            self.session.close()

    def _flush(self) -> None:
        began_s = host_seconds()
        errors = _write_all(self.session, self._sources, self._blocks, self._jobs)
        if not errors:
            self._failure, self._caught_up_s = "", began_s
            return
        if not self._failure:
            _log.error("Cannot write %s", self.session.path, exc_info=errors[0])
        self._failure = str(errors[0]) or type(errors[0]).__name__

    def _check_space(self) -> None:
        try:
            free = shutil.disk_usage(self.session.path.parent).free
        except OSError:
            return
        bytes_per_s = sum(s.info.rate_hz * len(s.info.channels) * 8 for s in self._sources)
        self.space_warning = (
            f"The disk is nearly full: {free / 1e6:.0f} MB left, enough for about "
            f"{free / bytes_per_s / 60:.0f} min. Free some space now."
            if free < _LOW_SPACE_BYTES
            else ""
        )

    def _rescue(self) -> str:
        old = self.session
        details = {**old.details, "continues": old.path.name}
        partly = ""
        for folder in self._rescue_folders:
            path = folder / f"{old.path.stem}-rest-{uuid.uuid4().hex[:6]}{old.path.suffix}"
            blocks = {number: queue.copy() for number, queue in self._blocks.items()}
            try:
                with Session.create(path, old.info, old.subject, old.started_at, details) as rest:
                    sources = [rest, *map(rest.add_source, self._descriptions)]
                    if errors := _write_all(rest, sources, blocks, self._jobs.copy()):
                        if any(source.sample_count for source in sources):
                            partly = f"Only part of what it could not take is saved, in {path}."
                        raise SessionError(str(errors[0])) from errors[0]
                    rest.finish()
            except (SessionError, OSError):
                _log.exception("Cannot save the rest in %s", folder)
            else:
                return f"What it could not take is saved in {path}."
        lost_s = max(
            sum(len(block.samples) for block in self._blocks[s.number].copy()) / s.info.rate_hz
            for s in self._sources
        )
        lost = f"The last {lost_s:.0f} s could not be saved anywhere; all before them is kept."
        return partly or lost


def _write_all(
    session: Session,
    sources: Sequence[StoredSource],
    blocks: Mapping[int, deque[Block]],
    jobs: deque[Job],
) -> list[Exception]:
    """Empty the queues, and return what went wrong.

    Each source's samples commit on their own, so that nothing else can take them down with it.
    """
    steps = [partial(_write_blocks, session, s, blocks[s.number]) for s in sources]
    errors = []
    for step in (*steps, partial(_run_jobs, session, jobs)):
        try:
            step()
        except Exception as error:
            errors.append(error)
    return errors


def _write_blocks(session: Session, source: StoredSource, queue: deque[Block]) -> None:
    blocks = list(queue.copy())
    if not blocks:
        return
    runs: list[Block] = joined(blocks)
    with session.transaction():
        for run in runs:
            source.append(run.start, run.samples, run.gap_reason)
    for _ in blocks:
        queue.popleft()


def _run_jobs(session: Session, queue: deque[Job]) -> None:
    while jobs := list(queue.copy()):
        job = jobs[0]
        try:
            with session.transaction():
                for job in jobs:
                    job(session)
        except SessionError:
            raise
        except Exception:
            _log.exception("Dropping a write that can never succeed")
            queue.remove(job)
        else:
            for _ in jobs:
                queue.popleft()
            return
