"""Writes a recording on a thread of its own, so that a slow or full disk holds nothing up.

What cannot be written waits in memory and is tried again, and `trouble` says so meanwhile.
"""

import logging
import math
import shutil
import threading
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.recorders.base import Block, joined
from pulsebench.acquisition.session.session import Session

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
        self._blocks: deque[Block] = deque()
        self._jobs: deque[Job] = deque()
        self._failure = ""
        self._caught_up_s = host_seconds()
        #: Infinite between writes, so that a computer that has slept is not taken for a slow disk.
        self._writing_since_s = math.inf
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="session writer", daemon=True)
        self._thread.start()

    def add_block(self, block: Block) -> None:
        """Queue samples."""
        self._blocks.append(block)

    def submit(self, job: Job) -> None:
        """Queue any other write. It is run again if its transaction fails."""
        self._jobs.append(job)

    @property
    def waiting_blocks(self) -> int:
        """How many blocks are not on the disk yet."""
        return len(self._blocks)

    @property
    def trouble(self) -> str:
        """An alarm if samples are not reaching the disk; otherwise empty."""
        stalled = host_seconds() - self._writing_since_s >= _STALLED_AFTER_S and self._blocks
        if not (self._failure or stalled):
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
        if self._blocks or self._jobs:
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
        try:
            # Samples commit on their own, so that nothing else can take them down with it.
            _write_blocks(self.session, self._blocks)
            _run_jobs(self.session, self._jobs)
        except Exception as error:
            if not self._failure:
                _log.exception("Cannot write %s", self.session.path)
            self._failure = str(error) or type(error).__name__
        else:
            self._failure, self._caught_up_s = "", began_s

    def _check_space(self) -> None:
        try:
            free = shutil.disk_usage(self.session.path.parent).free
        except OSError:
            return
        bytes_per_s = self.session.info.rate_hz * len(self.session.info.channels) * 8
        self.space_warning = (
            f"The disk is nearly full: {free / 1e6:.0f} MB left, enough for about "
            f"{free / bytes_per_s / 60:.0f} min. Free some space now."
            if free < _LOW_SPACE_BYTES
            else ""
        )

    def _rescue(self) -> str:
        old = self.session
        details = {**old.details, "continues": old.path.name}
        for folder in self._rescue_folders:
            path = folder / f"{old.path.stem}-rest-{uuid.uuid4().hex[:6]}{old.path.suffix}"
            try:
                with Session.create(path, old.info, old.subject, old.started_at, details) as rest:
                    _write_blocks(rest, self._blocks.copy())
                    _run_jobs(rest, self._jobs.copy())
                    rest.finish()
            except (SessionError, OSError):
                _log.exception("Cannot save the rest in %s", folder)
            else:
                return f"What it could not take is saved in {path}."
        lost_s = sum(len(block.samples) for block in self._blocks.copy()) / old.info.rate_hz
        return f"The last {lost_s:.0f} s could not be saved anywhere; all before them is kept."


def _write_blocks(session: Session, queue: deque[Block]) -> None:
    blocks = list(queue.copy())
    if not blocks:
        return
    runs: list[Block] = joined(blocks)
    with session.transaction():
        for run in runs:
            session.append(run.start, run.samples, run.gap_reason)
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
