"""Carries a cuff's outputs from its thread to whoever polls it."""

import queue

from pulsebench.acquisition.cuffs.base import CuffOutput, CuffState


class Outbox:
    """A queue that leaves out a state which has not changed."""

    def __init__(self) -> None:
        self._outputs: queue.SimpleQueue[CuffOutput] = queue.SimpleQueue()
        self._state: CuffState | None = None

    def put(self, output: CuffOutput) -> None:
        """Add an output."""
        if isinstance(output, CuffState):
            if output == self._state:
                return
            self._state = output
        self._outputs.put(output)

    def take(self) -> list[CuffOutput]:
        """Return and remove all that is waiting."""
        outputs = []
        try:
            while True:
                outputs.append(self._outputs.get_nowait())
        except queue.Empty:
            return outputs
