"""A recorder on a port or a radio, read by a thread of its own and reconnected when lost."""

import logging
from dataclasses import replace
from itertools import accumulate

import numpy as np

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.options import DeviceSettings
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
from pulsebench.acquisition.recorders.threaded import ThreadedRecorder
from pulsebench.acquisition.stream import StreamInfo
from pulsebench.acquisition.transports.base import Transport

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


class HardwareRecorder(ThreadedRecorder):
    """Joins a transport, a board's decoder and a `SamplePlacer`.

    Parameters
    ----------
    transport, board
        The link, not yet opened, and how to talk over it.
    settings
        The user's polarities, delay and distance.
    """

    def __init__(self, transport: Transport, board: Board, settings: DeviceSettings) -> None:
        super().__init__()
        self._transport = transport
        self._board = board
        self._settings = settings

    def open(self) -> StreamInfo:
        self._stopping.clear()
        connection = Connection(self._transport, self._board)
        try:
            arrivals = [connection.first_samples(self._stopping)]
            layout = connection.decoder.layout
            assert layout is not None
            rate_hz = layout.rate_hz or self._measure_rate_hz(connection, arrivals)
            repeats = _measure_repeats(connection, arrivals) if self._board.may_repeat else 1
            info = describe_stream(self._with_roles(layout), rate_hz, self._settings)
        except BaseException:
            connection.close()
            raise
        placer = SamplePlacer(rate_hz, connection.decoder.wrap)
        for arrival in arrivals:
            self._emit(placer.add(*arrival))
        self._start(lambda: self._run(connection, layout, placer))
        if repeats > 1:
            fresh = f"each value sent {repeats} times: {rate_hz / repeats:.0f} new values a second"
            return replace(info, device=f"{info.device} ({fresh})")
        return info

    def _with_roles(self, layout: SignalLayout) -> SignalLayout:
        """Return the layout with any roles that the user gives and its decoder does not know."""
        return layout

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
                    self._end_alarm()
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
                if runs:
                    self._end_alarm()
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


def _listen(connection: Connection, arrivals: list[Arrival], seconds: float) -> None:
    """Add to ``arrivals`` until they span that long, so that measuring spends no sample."""
    while host_seconds() - arrivals[0][2] < seconds:
        if (arrival := connection.read())[0]:
            arrivals.append(arrival)


def _measure_repeats(connection: Connection, arrivals: list[Arrival]) -> int:
    _listen(connection, arrivals, _REPEATS_LISTENING_S)
    return count_repeats(np.vstack([run.samples for runs, _, _ in arrivals for run in runs]))
