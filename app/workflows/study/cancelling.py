"""Carries the user's Cancel into other processes, which cannot call the user's `Progress`."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from pulsebench.models.progress import Cancelled, Progress

_LOOK_EVERY_S = 0.1


@dataclass(frozen=True)
class _StopFile:
    """A `Progress` that can be sent to a worker. It cancels once the file exists."""

    path: Path

    def __call__(self, share: float, text: str) -> None:
        if self.path.exists():
            raise Cancelled


@contextmanager
def relayed(progress: Progress, text: str) -> Iterator[tuple[Progress, Progress]]:
    """Give a reporter for this thread and one for the workers.

    While this thread waits for a result, another repeats its last report, to learn of a Cancel.
    """
    latest = [(0.0, text)]
    over = threading.Event()

    def report(share: float, text: str) -> None:
        latest[0] = share, text
        progress(share, text)

    def watch(stop: _StopFile) -> None:
        try:
            while not over.wait(_LOOK_EVERY_S):
                progress(*latest[0])
        except Cancelled:
            stop.path.touch()

    with tempfile.TemporaryDirectory(prefix="pulsebench-") as folder:
        stop = _StopFile(Path(folder, "stop"))
        watcher = threading.Thread(target=watch, args=(stop,), daemon=True)
        watcher.start()
        try:
            yield report, stop
        finally:
            over.set()
            watcher.join()
