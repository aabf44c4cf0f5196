"""What recorders with a thread of their own share: the queue of their output, and their alarm."""

import threading
from collections.abc import Callable, Sequence

from pulsebench.acquisition.errors import DeviceProblem
from pulsebench.acquisition.recorders.base import Block, LinkState, Recorder, RecorderOutput, joined
from pulsebench.acquisition.transports.base import READ_WAIT_S

#: Instants kept for a caller that has stalled: 10 minutes at 1000 Hz. Later ones become a gap.
_MOST_WAITING = 600_000
_CLOSE_WAIT_S = 4.0
_BACK = LinkState(True, "The recorder is back.")
#: Met while reconnecting, these call for other advice than the loss itself did.
_NEW_PROBLEMS = (DeviceProblem.BUSY, DeviceProblem.NO_ADAPTER, DeviceProblem.UNREADABLE)


class ThreadedRecorder(Recorder):
    """A subclass's `open` ends by giving `_start` a loop that runs until ``_stopping`` is set."""

    def __init__(self) -> None:
        self._stopping = threading.Event()
        self._changed = threading.Condition()
        self._outputs: list[RecorderOutput] = []
        self._waiting = 0
        self._state = LinkState(True)
        self._thread: threading.Thread | None = None

    def read(self) -> list[RecorderOutput]:
        with self._changed:
            self._changed.wait_for(lambda: self._outputs, READ_WAIT_S)
            outputs, self._outputs, self._waiting = self._outputs, [], 0
            self._changed.notify_all()
        return joined(outputs)

    def close(self) -> list[RecorderOutput]:
        self._stopping.set()
        with self._changed:
            self._changed.notify_all()
        if self._thread is not None:
            # A Bluetooth search may take longer; it holds no samples, and ends by itself.
            self._thread.join(_CLOSE_WAIT_S)
            self._thread = None
        return self.read()

    def _start(self, loop: Callable[[], None]) -> None:
        self._thread = threading.Thread(target=loop, name="recorder", daemon=True)
        self._thread.start()

    def _alarm(self, message: str, problem: DeviceProblem | None = None) -> None:
        state = LinkState(False, f"{message.strip()} PulseBench reconnects by itself.")
        is_news = self._state.connected or (problem in _NEW_PROBLEMS and state != self._state)
        if is_news and not self._stopping.is_set():
            self._report(state)

    def _end_alarm(self) -> None:
        if not self._state.connected:
            self._report(_BACK)

    def _report(self, state: LinkState) -> None:
        with self._changed:
            self._state = state
            self._outputs.append(state)
            self._changed.notify_all()

    def _emit(self, outputs: Sequence[RecorderOutput]) -> None:
        if not outputs:
            return
        with self._changed:
            self._outputs += outputs
            self._waiting += sum(len(o.samples) if isinstance(o, Block) else 1 for o in outputs)
            self._changed.notify_all()
            if self._thread is not None:
                self._changed.wait_for(
                    lambda: self._waiting < _MOST_WAITING or self._stopping.is_set()
                )
