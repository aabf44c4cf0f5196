"""Sources that are no hardware, and so must keep time themselves."""

import time
from abc import abstractmethod
from collections.abc import Callable

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.recorders.base import Recorder, RecorderOutput
from pulsebench.acquisition.stream import StreamInfo

_TICK_S = 0.015
_LONGEST_PIECE_S = 2.0


class PacedRecorder(Recorder):
    """Hands out samples as the host's clock runs.

    Parameters
    ----------
    info, speed
        The stream, and the seconds of it that come in each second.
    head_start_s
        The seconds of it that come at once.

    Attributes
    ----------
    alignment
        Where its own time falls in the session's, once it is told to `keep_step`.
    """

    def __init__(self, info: StreamInfo, speed: float, head_start_s: float = 0.0) -> None:
        self.info = info
        self.speed = speed
        self._head_start_s = head_start_s
        self._position = 0
        self._began_s = 0.0
        self.alignment = Alignment()
        self._session_now_s: Callable[[], float] | None = None

    @abstractmethod
    def produce(self, start: int, stop: int) -> list[RecorderOutput]:
        """Return these instants, preceded by the readings that end in them."""

    def keep_step(self, session_now_s: Callable[[], float]) -> None:
        """As a further recorder, follow the session's time in place of the host's clock."""
        self._session_now_s = session_now_s

    def rewind(self) -> None:
        """Begin again at the first sample that lies in the session."""
        self._position = max(round(self.alignment.to_own(0.0) * self.info.rate_hz), 0)
        self._began_s = host_seconds()

    def open(self) -> StreamInfo:
        self.rewind()
        return self.info

    def read(self) -> list[RecorderOutput]:
        most = max(int(_LONGEST_PIECE_S * self.info.rate_hz), 1)
        if self._due() < most:
            time.sleep(_TICK_S)
        start = self._position
        self._position += int(min(self._due(), most))
        return self.produce(start, self._position) if self._position > start else []

    def close(self) -> list[RecorderOutput]:
        stop = self._position + int(self._due()) if self._session_now_s else 0
        start, self._position = self._position, max(stop, self._position)
        return self.produce(start, stop) if stop > start else []

    def _due(self) -> float:
        if self._session_now_s:
            own_s = self.alignment.to_own(self._session_now_s())
            return round(own_s * self.info.rate_hz) - self._position
        signal_s = self._head_start_s + (host_seconds() - self._began_s) * self.speed
        return signal_s * self.info.rate_hz - self._position
