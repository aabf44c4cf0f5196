"""The open PulseBench frame for home-built recorders, as docs/open-frame.md defines it."""

import struct
import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.options import DeviceSettings, Driver, Option
from pulsebench.acquisition.recorders.base import Recorder
from pulsebench.acquisition.recorders.connection import Board
from pulsebench.acquisition.recorders.decoding import DecodedRun, Decoder, LongCounter, SignalLayout
from pulsebench.acquisition.recorders.hardware import HardwareRecorder
from pulsebench.acquisition.recorders.pressure_options import check_pressure, pressure_options
from pulsebench.acquisition.recorders.rate import RATE_LIMITS_HZ
from pulsebench.acquisition.recorders.rig_options import (
    SIGNAL_NAMES,
    common_options,
    make_transport,
)
from pulsebench.acquisition.stream import Channel, Role
from pulsebench.acquisition.transports.gatt_pipe import NORDIC_UART

_SYNC = b"PB"
_HEADER = struct.Struct("<2sBHB")
_CRC_BYTES = _COUNTER_BYTES = 4
_DESCRIPTION, _SAMPLES = 1, 2
_LARGEST_PAYLOAD = 2048
_MOST_CHANNELS = 16
_MOST_EARLY_FRAMES = 4096
_TYPES = {"u16": "<u2", "i16": "<i2", "u32": "<u4", "i32": "<i4"}


@dataclass(frozen=True)
class FrameDescription:
    """A stream's layout, its samples' type, and the sent column of each channel."""

    layout: SignalLayout
    dtype: str
    columns: tuple[int, ...]


def parse_description(payload: bytes) -> FrameDescription:
    """Read ``key=value;...``, or raise `ValueError` that says what is wrong with it."""
    text = "".join(filter(str.isprintable, payload.decode("utf-8", "replace")))
    pairs = (pair.partition("=") for pair in text.split(";"))
    fields = {key.strip(): value.strip() for key, _, value in pairs}
    if fields.get("version") != "1":
        raise ValueError("its version is not 1, the only one that this PulseBench reads")
    if fields.get("type") not in _TYPES:
        raise ValueError(f"its type is none of {', '.join(_TYPES)}")
    names = [name.strip() for name in fields.get("channels", "").lower().split(",")]
    if not ({"ecg", "ppg", "abp"} & set(names) and all(names)) or len(set(names)) < len(names):
        raise ValueError("its channels must have different names, with ecg, ppg or abp among them")
    if len(names) > _MOST_CHANNELS:
        raise ValueError(f"it has more than {_MOST_CHANNELS} channels")
    fields.setdefault("delay_ms", "0")
    limits: tuple[float | None, float | None] = (None, None)
    if "bits" in fields:
        span = 2 ** int(_number(fields, "bits", 1, 32))
        limits = (0, span - 1) if fields["type"][0] == "u" else (-span // 2, span // 2 - 1)
    signals = {
        names.index(r): Channel(n, r, "counts", *limits)
        for r, n in SIGNAL_NAMES.items()
        if r in names
    }
    others = {i: Channel(name, Role.OTHER) for i, name in enumerate(names) if i not in signals}
    layout = SignalLayout(
        fields.get("name", "")[:60] or "PulseBench open frame",
        (*signals.values(), *others.values()),
        _number(fields, "rate", *RATE_LIMITS_HZ),
        _number(fields, "delay_ms", -2000, 2000) / 1000,
    )
    return FrameDescription(layout, _TYPES[fields["type"]], (*signals, *others))


def _number(fields: dict[str, str], key: str, low: float, high: float) -> float:
    try:
        if low <= (number := float(fields.get(key, ""))) <= high:
            return number
    except ValueError:
        pass
    raise ValueError(f"its {key} is not a number from {low} to {high}")


class OpenFrameDecoder(Decoder):
    """Samples that come before the first description wait for it."""

    def __init__(self) -> None:
        self._buffer = b""
        self._description: FrameDescription | None = None
        self._payloads: deque[bytes] = deque()
        self._previous = b""
        self._counter = LongCounter()

    def feed(self, data: bytes) -> list[DecodedRun]:
        self._buffer += data
        runs = []
        for kind, payload in self._frames():
            if kind == _DESCRIPTION:
                runs += self._describe(payload)
            elif self._description is None and self.layout is not None:
                continue  # The stream has changed, and these must not pass for the old one's.
            elif kind == _SAMPLES and payload != self._previous:
                self._payloads.append(payload)
                self._previous = payload
                if self._description is None and len(self._payloads) > _MOST_EARLY_FRAMES:
                    self._payloads.popleft()
        if self._payloads and not self.complaint and self._description is None:
            self.complaint = "Its samples come without a description. Send one every second."
        return runs + self._decode()

    def _frames(self) -> Iterator[tuple[int, bytes]]:
        data, place = self._buffer, 0
        while (start := data.find(_SYNC, place)) >= 0 and start + _HEADER.size <= len(data):
            _, kind, length, check = _HEADER.unpack_from(data, start)
            end = start + _HEADER.size + length
            place = start + 1
            header_xor = kind ^ (length & 0xFF) ^ (length >> 8)
            if check != header_xor ^ 0xFF or length > _LARGEST_PAYLOAD:
                continue
            if end + _CRC_BYTES > len(data):
                break
            crc = int.from_bytes(data[end : end + _CRC_BYTES], "little")
            if zlib.crc32(data[start:end]) == crc:
                place = end + _CRC_BYTES
                yield kind, data[start + _HEADER.size : end]
        self._buffer = data[start if start >= 0 else max(place, len(data) - 1) :]

    def _describe(self, payload: bytes) -> list[DecodedRun]:
        try:
            description = parse_description(payload)
        except ValueError as error:
            self.complaint = f"Mend the recorder's description: {error}."
            description = None
        if self._description is not None and description != self._description:
            runs = self._decode()
            self._description = None
            return runs
        if description is not None and self.layout in (None, description.layout):
            self._description, self.layout = description, description.layout
        return []

    def _decode(self) -> list[DecodedRun]:
        if self._description is None:
            return []
        dtype, columns = np.dtype(self._description.dtype), self._description.columns
        width = dtype.itemsize * len(columns)
        batches: list[tuple[int, list[bytes]]] = []
        expected = None
        for payload in self._payloads:
            count, odd = divmod(len(payload) - _COUNTER_BYTES, width)
            if odd or count <= 0:
                self.complaint = "Its frames do not hold the channels and type that it describes."
                continue
            counter = int.from_bytes(payload[:_COUNTER_BYTES], "little")
            if counter != expected:
                batches.append((counter, []))
            batches[-1][1].append(payload[_COUNTER_BYTES:])
            expected = counter + count
        self._payloads.clear()
        runs = []
        for counter, parts in batches:
            sent = np.frombuffer(b"".join(parts), dtype).reshape(-1, len(columns))
            runs.append(self._counter.run(sent[:, columns].astype(np.float64, "C"), counter))
        return runs


class _OpenFrameRecorder(HardwareRecorder):
    """The board names its channels, and the user says which of the others is a pressure."""

    def _with_roles(self, layout: SignalLayout) -> SignalLayout:
        if not (name := self._settings[Role.ABP].lower()):
            return layout
        others = [channel.name for channel in layout.channels if channel.role is Role.OTHER]
        if name not in others:
            raise DeviceError(
                f"The recorder has no channel {name!r} for the pressure. "
                f"Beside its ECG and PPG it sends: {', '.join(others) or 'nothing'}.",
                DeviceProblem.UNREADABLE,
            )
        channels = (replace(c, role=Role.ABP) if c.name == name else c for c in layout.channels)
        return replace(layout, channels=tuple(channels))


def _build(settings: DeviceSettings) -> Recorder:
    transport = make_transport(settings, NORDIC_UART)
    check_pressure(settings, has_input=bool(settings[Role.ABP]))
    return _OpenFrameRecorder(transport, Board(OpenFrameDecoder), settings)


DRIVER = Driver(
    "pulsebench",
    "PulseBench open frame",
    "A home-built recorder that describes its own signals, on a serial port or Bluetooth LE.",
    (
        *common_options(115200, delay_ms=None),
        Option("abp", "Pressure channel", "The name that the board gives it.", unset="Not used"),
        *pressure_options(),
    ),
    _build,
    bluetooth=True,
)
