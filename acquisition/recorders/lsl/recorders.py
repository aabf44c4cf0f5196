"""A stream of signals as a recorder, and a stream of event markers."""

import logging
import math
import re
from abc import abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import AmbiguousInputError, DeviceError, DeviceProblem
from pulsebench.acquisition.formats.roles import assign_roles
from pulsebench.acquisition.formats.signal_reader import FileSignal
from pulsebench.acquisition.options import DeviceSettings, Driver, Option
from pulsebench.acquisition.recorders.base import Marker, Recorder
from pulsebench.acquisition.recorders.decoding import SignalLayout
from pulsebench.acquisition.recorders.lsl.stamps import SenderClock, StampPlacer
from pulsebench.acquisition.recorders.lsl.streams import Subscription, find_stream
from pulsebench.acquisition.recorders.pressure_options import is_pressure_unit, pressure_options
from pulsebench.acquisition.recorders.rate import RATE_LIMITS_HZ
from pulsebench.acquisition.recorders.rig_options import (
    INPUT_NAMES,
    common_options,
    describe_stream,
)
from pulsebench.acquisition.recorders.threaded import ThreadedRecorder
from pulsebench.acquisition.stream import Channel, Role, Samples, StreamInfo

#: Longer than for a port, since some senders gather a second of samples before they send them.
ALARM_AFTER_S = 2.5
#: After so long a silence the network is asked whether the stream is still there.
CHECK_AFTER_S = 10.0
RETRY_EVERY_S = 0.5
_PULL_EVERY_S = 0.015
#: Breathing or force may be sampled more slowly than a heart's signals.
_SLOWEST_OTHER_HZ = 1.0
_LONGEST_MARKER = 200
#: XDF spells its units out.
_UNITS = {"volts": "V", "millivolts": "mV", "microvolts": "uV"}
_MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3}


class _StreamFollower(ThreadedRecorder):
    """Pulls a stream on a thread, and finds it again when it is lost."""

    def __init__(self, settings: DeviceSettings) -> None:
        super().__init__()
        self._settings = settings

    def open(self) -> StreamInfo:
        self._stopping.clear()
        subscription = Subscription(find_stream(self._settings.address, self._settings["id"]))
        try:
            info = self._describe(subscription)
        except BaseException:
            subscription.close()
            raise
        self._start(lambda: self._run(subscription))
        return info

    @abstractmethod
    def _describe(self, subscription: Subscription) -> StreamInfo:
        """Prepare for this stream, or raise `DeviceError` if it is of the wrong kind."""

    @abstractmethod
    def _take(self, values: NDArray[Any], stamps_s: Samples, times_s: Samples) -> None:
        """Pass on what one pull gave, with its stamps as sent and on the host's clock."""

    def _note_silence(self, silent_s: float) -> None:
        """Hear for how long nothing has come."""

    def _note_end(self) -> None:
        """Hear that a connection has ended."""

    def _run(self, first: Subscription) -> None:
        subscription: Subscription | None = first
        while subscription or not self._stopping.wait(RETRY_EVERY_S):
            try:
                if not subscription:
                    subscription = Subscription(find_stream(first.stream.name, before=first.stream))
                    _check_unchanged(subscription, first)
                self._follow(subscription)
            except Exception as error:  # Whatever happens, the operator hears of it.
                if not isinstance(error, DeviceError):
                    logging.getLogger(__name__).exception("The LSL stream's thread failed")
                self._note_end()
                self._alarm(str(error), getattr(error, "problem", None))
            if subscription:
                subscription.close()
            subscription = None
        self._note_end()

    def _follow(self, subscription: Subscription) -> None:
        clock, heard_s = SenderClock(subscription.stream.rate_hz), host_seconds()
        checked_s = heard_s
        while True:
            stopping = self._stopping.wait(_PULL_EVERY_S)
            values, stamps_s, to_host_s = subscription.pull()
            now_s = host_seconds()
            if len(stamps_s):
                self._end_alarm()
                self._take(values, stamps_s, clock.to_host(stamps_s + to_host_s, now_s))
                heard_s = checked_s = now_s
            else:
                self._note_silence(now_s - heard_s)
            if stopping:
                return
            if now_s - checked_s > CHECK_AFTER_S:
                if not subscription.is_still_announced():
                    raise subscription.lost()
                checked_s = host_seconds()


def _check_unchanged(now: Subscription, before: Subscription) -> None:
    if (now.columns, now.stream.summary) != (before.columns, before.stream.summary):
        raise DeviceError(
            f"The LSL stream {now.stream.name!r} now has other channels or another rate. "
            "Send it as it was, or start a new recording.",
            DeviceProblem.UNREADABLE,
        )


class LslRecorder(_StreamFollower):
    """Records every channel of a stream, in the stream's own order and units."""

    def _describe(self, subscription: Subscription) -> StreamInfo:
        stream = subscription.stream
        if stream.is_markers:
            raise _unusable(
                stream.name, "holds text or has no fixed rate. Use it for event markers"
            )
        channels = _channels(stream.name, subscription.columns, self._settings)
        low, high = RATE_LIMITS_HZ
        low_hz = low if any(c.role is not Role.OTHER for c in channels) else _SLOWEST_OTHER_HZ
        if not low_hz <= stream.rate_hz <= high:
            rates = f"{stream.rate_hz:g} Hz. Make it send {low_hz:g} to {high} samples a second"
            raise _unusable(stream.name, f"runs at {rates}")
        self._placer = StampPlacer(stream.rate_hz)
        layout = SignalLayout(f"{stream.name} (LSL)", channels, stream.rate_hz)
        return describe_stream(layout, stream.rate_hz, self._settings)

    def _take(self, values: NDArray[Any], stamps_s: Samples, times_s: Samples) -> None:
        samples = np.array(values, np.float64)
        samples[np.isinf(samples)] = np.nan
        self._emit(self._placer.add(samples, stamps_s, times_s))

    def _note_silence(self, silent_s: float) -> None:
        if silent_s > ALARM_AFTER_S:
            self._emit(self._placer.flush())
            self._alarm(
                f"The LSL stream {self._settings.address!r} has stopped sending samples. "
                "Check its device and its sender."
            )

    def _note_end(self) -> None:
        self._emit(self._placer.interrupt())


class LslMarkers(_StreamFollower):
    """Gives a `Marker` for each sample of a stream of texts or codes. It has no channels."""

    def _describe(self, subscription: Subscription) -> StreamInfo:
        stream = subscription.stream
        if not stream.is_markers:
            raise _unusable(stream.name, f"holds {stream.summary}. Use it as a recorder")
        return StreamInfo(math.nan, (), f"{stream.name} (LSL)")

    def _take(self, values: NDArray[Any], stamps_s: Samples, times_s: Samples) -> None:
        self._emit(
            [Marker(_label(row), float(at_s)) for row, at_s in zip(values, times_s, strict=True)]
        )

    def _note_silence(self, silent_s: float) -> None:
        self._end_alarm()  # Markers are rare, so a connection that holds is all there is to see.


def _label(values: NDArray[Any]) -> str:
    texts = (v.decode("utf-8", "replace") if isinstance(v, bytes) else f"{v:.10g}" for v in values)
    printable = "".join(c if c.isprintable() else " " for c in " ".join(texts))
    return " ".join(printable.split())[:_LONGEST_MARKER] or "Marker"


def _unusable(name: str, reason: str) -> DeviceError:
    return DeviceError(f"The LSL stream {name!r} {reason}.", DeviceProblem.UNREADABLE)


def _channels(
    name: str, columns: list[FileSignal], settings: DeviceSettings
) -> tuple[Channel, ...]:
    """Give the channels their roles, by the user's choice or else as a file's signals get them."""
    chosen = {role: settings[role] for role in INPUT_NAMES if settings[role]}
    try:
        roles, _ = assign_roles(Path("stream"), columns, chosen)
    except AmbiguousInputError as error:
        problem = re.sub(r"with --(\w+)", r"as \1=CHANNEL", str(error).partition(": ")[2])
        raise DeviceError(
            f"In the LSL stream {name!r}, {problem}", DeviceProblem.UNREADABLE
        ) from error
    if Role.ABP in roles and not any(name.startswith("abp") for name in settings.given):
        place = roles.index(Role.ABP)
        # A name alone makes no pressure of a channel whose scale nobody has given.
        roles[place] = Role.ABP if is_pressure_unit(columns[place].unit) else Role.OTHER
    units = (_UNITS.get(column.unit.casefold(), column.unit) for column in columns)
    return tuple(
        Channel(column.name, role, unit or "a.u.", millivolts_per_unit=_MILLIVOLTS.get(unit))
        for column, role, unit in zip(columns, roles, units, strict=True)
    )


_ID = Option("id", "Source ID", "Tells streams of the same name apart.", unset="Any")
_NETWORK = "It uses the local network, and only while it searches, tests or records."

DRIVER: Driver[Recorder] = Driver(
    "lsl",
    "Lab Streaming Layer",
    f"A stream from another program, such as OpenSignals or Shimmer's. {_NETWORK}",
    (
        *(
            Option(str(role), f"{name} channel", "Its name, or its number from 1.", unset="By name")
            for role, name in INPUT_NAMES.items()
        ),
        *common_options(None),
        _ID,
        *pressure_options(),
    ),
    LslRecorder,
    serial=False,
    network=True,
)
MARKER_DRIVER: Driver[Recorder] = Driver(
    "lsl",
    "Lab Streaming Layer",
    f"Each text or code of a marker stream becomes an event. {_NETWORK}",
    (_ID,),
    LslMarkers,
    serial=False,
    network=True,
)
