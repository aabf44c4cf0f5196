"""A recorder on a port or a radio, read by a thread of its own and reconnected when lost."""

import logging
import threading
from dataclasses import replace
from itertools import accumulate

import numpy as np

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.options import DeviceSettings
from pulsebench.acquisition.recorders.base import Block, LinkState, Recorder, RecorderOutput, joined
from pulsebench.acquisition.recorders.connection import Arrival, Board, Connection
from pulsebench.acquisition.recorders.decoding import SignalLayout
from pulsebench.acquisition.recorders.placement import SamplePlacer
from pulsebench.acquisition.recorders.rate import (
    MEASURING_S,
    RATE_LIMITS_HZ,
    count_repeats,
    measure_rate_hz,
)
from pulsebench.acquisition.recorders.rig_options import describe_stream
from pulsebench.acquisition.stream import StreamInfo
from pulsebench.acquisition.transports.base import READ_WAIT_S, Transport

ALARM_AFTER_S = 1.5
#: Later than the alarm, because reopening throws away a backlog that may yet come through.
REOPEN_AFTER_S = 4.0
RETRY_EVERY_S = 0.25
#: Opening a port restarts some boards. So each opening that brings no samples makes the next one
#: wait this much longer, up to a limit, and a board that starts slowly gets through in the end.
MORE_PATIENCE_S, _MOST_PATIENCE_S = 10.0, 60.0
_REPEATS_LISTENING_S = 0.5
#: Waking for every frame of a fast stream would cost more than decoding it. A slow one is read
#: packet by packet, so that the clock can show a single one to be missing.
_FAST_HZ, _READ_FAST_EVERY_S, _READ_SLOW_EVERY_S = 500, 0.015, 0.007
#: Instants kept for a caller that has stalled: 10 minutes at 1000 Hz. Later ones become a gap.
_MOST_WAITING = 600_000
_CLOSE_WAIT_S = 4.0
_BACK = LinkState(True, "The recorder is back.")
#: Met while reconnecting, these call for other advice than the loss itself did.
_NEW_PROBLEMS = (DeviceProblem.BUSY, DeviceProblem.NO_ADAPTER, DeviceProblem.UNREADABLE)


class HardwareRecorder(Recorder):
    """Joins a transport, a board's decoder and a `SamplePlacer`.

    Parameters
    ----------
    transport, board
        The link, not yet opened, and how to talk over it.
    settings
        The user's polarities, delay and distance.
    """

    def __init__(self, transport: Transport, board: Board, settings: DeviceSettings) -> None:
        self._transport = transport
        self._board = board
        self._settings = settings
        self._stopping = threading.Event()
        self._changed = threading.Condition()
        self._outputs: list[RecorderOutput] = []
        self._waiting = 0
        self._state = LinkState(True)
        self._thread: threading.Thread | None = None

    def open(self) -> StreamInfo:
        self._stopping.clear()
        connection = Connection(self._transport, self._board)
        try:
            arrivals = [connection.first_samples(self._stopping)]
            layout = connection.decoder.layout
            assert layout is not None
            rate_hz = layout.rate_hz or self._measure_rate_hz(connection, arrivals)
            repeats = _measure_repeats(connection, arrivals) if self._board.may_repeat else 1
        except BaseException:
            connection.close()
            raise
        placer = SamplePlacer(rate_hz, connection.decoder.wrap)
        for arrival in arrivals:
            self._emit(placer.add(*arrival))
        self._thread = threading.Thread(
            target=self._run, args=(connection, layout, placer), name="recorder", daemon=True
        )
        self._thread.start()
        info = describe_stream(layout, rate_hz, self._settings)
        if repeats > 1:
            fresh = f"each value sent {repeats} times: {rate_hz / repeats:.0f} new values a second"
            return replace(info, device=f"{info.device} ({fresh})")
        return info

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

    def _measure_rate_hz(self, connection: Connection, arrivals: list[Arrival]) -> float:
        _listen(connection, arrivals, MEASURING_S)
        counts = accumulate(sum(r.lost + len(r.samples) for r in runs) for runs, _, _ in arrivals)
        rate_hz = measure_rate_hz([arrived_s for _, _, arrived_s in arrivals], list(counts))
        low, high = RATE_LIMITS_HZ
        if rate_hz is None or not low <= rate_hz <= high:
            found = "too unevenly to measure a rate" if rate_hz is None else f"at {rate_hz:g} Hz"
            raise DeviceError(
                f"{self._transport.address} sends samples {found}. Make it send {low} to {high} "
                "a second steadily, or state its sampling rate (rate=HZ).",
                DeviceProblem.UNREADABLE,
            )
        return rate_hz

    def _run(
        self, connection: Connection | None, layout: SignalLayout, placer: SamplePlacer
    ) -> None:
        patience_s = 0.0
        while connection is not None or not self._stopping.wait(RETRY_EVERY_S):
            try:
                if connection is None:
                    connection = Connection(self._transport, self._board)
                    extra_s = patience_s
                    patience_s = min(patience_s + MORE_PATIENCE_S, _MOST_PATIENCE_S)
                    arrival = connection.first_samples(self._stopping, extra_s)
                    patience_s = 0.0
                    self._check_layout(connection, layout)
                    self._report(_BACK)
                    self._emit(placer.add(*arrival))
                self._stream(connection, placer)
            except Exception as error:  # Whatever happens, the operator hears of it.
                if not isinstance(error, DeviceError):
                    logging.getLogger(__name__).exception("The recorder's thread failed")
                self._emit(placer.flush())
                self._alarm(str(error), getattr(error, "problem", None))
            self._emit(placer.interrupt())
            if connection is not None:
                connection.close()
            connection = None

    def _stream(self, connection: Connection, placer: SamplePlacer) -> None:
        """Pass samples on until told to stop, or until the device has stalled for too long."""
        heard_s, last_read = host_seconds(), False
        every_s = _READ_FAST_EVERY_S if placer.rate_hz >= _FAST_HZ else _READ_SLOW_EVERY_S
        try:
            while not last_read:
                last_read = self._stopping.is_set()
                runs, asked_s, arrived_s = connection.read()
                if runs and not self._state.connected:
                    self._report(_BACK)
                self._emit(placer.add(runs, asked_s, arrived_s))
                if runs:
                    heard_s = host_seconds()
                elif asked_s - heard_s > REOPEN_AFTER_S + self._board.boot_s:
                    return
                elif asked_s - heard_s > ALARM_AFTER_S:
                    self._alarm(
                        f"{self._transport.address} has stopped sending samples. "
                        f"Check the recorder's power and connection. {self._board.silence_advice}"
                    )
                if not connection.busy:
                    self._stopping.wait(arrived_s + every_s - host_seconds())
        finally:
            now_s = host_seconds()
            if runs := connection.decoder.flush():
                self._emit(placer.add(runs, now_s, now_s))

    def _check_layout(self, connection: Connection, layout: SignalLayout) -> None:
        if connection.decoder.layout != layout:
            raise DeviceError(
                f"{self._transport.address} now sends other signals or another rate. "
                "Connect the recorder as it was, or start a new recording.",
                DeviceProblem.UNREADABLE,
            )

    def _alarm(self, message: str, problem: DeviceProblem | None = None) -> None:
        state = LinkState(False, f"{message.strip()} PulseBench reconnects by itself.")
        is_news = self._state.connected or (problem in _NEW_PROBLEMS and state != self._state)
        if is_news and not self._stopping.is_set():
            self._report(state)

    def _report(self, state: LinkState) -> None:
        with self._changed:
            self._state = state
            self._outputs.append(state)
            self._changed.notify_all()

    def _emit(self, blocks: list[Block]) -> None:
        if not blocks:
            return
        with self._changed:
            self._outputs += blocks
            self._waiting += sum(len(block.samples) for block in blocks)
            self._changed.notify_all()
            if self._thread is not None:
                self._changed.wait_for(
                    lambda: self._waiting < _MOST_WAITING or self._stopping.is_set()
                )


def _listen(connection: Connection, arrivals: list[Arrival], seconds: float) -> None:
    """Add to ``arrivals`` until they span that long, so that measuring spends no sample."""
    while host_seconds() - arrivals[0][2] < seconds:
        if (arrival := connection.read())[0]:
            arrivals.append(arrival)


def _measure_repeats(connection: Connection, arrivals: list[Arrival]) -> int:
    _listen(connection, arrivals, _REPEATS_LISTENING_S)
    return count_repeats(np.vstack([run.samples for runs, _, _ in arrivals for run in runs]))
