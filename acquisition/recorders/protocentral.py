"""ProtoCentral's HealthyPi 5, HealthyPi v4 and MAX86150 breakout.

Their packets have a head, a length and a tail, but no checksum and no counter.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pulsebench.acquisition.options import DeviceSettings, Driver, Option
from pulsebench.acquisition.recorders.base import Recorder
from pulsebench.acquisition.recorders.connection import ESP32_BOOT_S, Board
from pulsebench.acquisition.recorders.decoding import DecodedRun, Decoder, SignalLayout
from pulsebench.acquisition.recorders.hardware import HardwareRecorder
from pulsebench.acquisition.recorders.rig_options import common_options, make_transport, rate_option
from pulsebench.acquisition.stream import Channel, Role

_TAIL = b"\x00\x0b"
_HEAD_BYTES = 5
_MOST_SKIPPED_KEPT = 4096
#: The heads of the ECG and PPG batches that a HealthyPi 5 sends with firmware 1.x.
_BATCH_HEADS = (bytes([0x0A, 0xFA, 50, 0, 3]), bytes([0x0A, 0xFA, 19, 0, 4]))


@dataclass(frozen=True)
class ProtocentralModel:
    """A board's packet. ``fields`` gives each signal's offset in the payload and its type.

    The last three attributes are those of its `Board`.
    """

    name: str
    title: str
    help: str
    length: int
    fields: dict[str, tuple[int, str]]
    rate_hz: float | None
    baud: int = 115200
    delay_ms: float = 0
    boot_s: float = 0.0
    silence_advice: str = ""
    may_repeat: bool = False

    @property
    def head(self) -> bytes:
        """The bytes before the payload."""
        return bytes([0x0A, 0xFA, self.length, 0, 2])


HEALTHYPI5 = ProtocentralModel(
    "healthypi5",
    "HealthyPi 5",
    "Connect it by USB. It needs firmware 2. Its PPG is timed only to about 15 ms.",
    22,
    {"ecg": (0, "<i4"), "red": (9, "<i4"), "ir": (13, "<i4")},
    128,
    silence_advice="Disconnect any Bluetooth app from it, since that stops its USB stream.",
)
HEALTHYPI4 = ProtocentralModel(
    "healthypi4",
    "HealthyPi v4",
    "Connect it by USB, in its V3 mode. It takes about 14 s to start. "
    "Its ECG comes about 640 ms after its PPG.",
    20,
    {"ecg": (0, "<i2"), "ir": (4, "<i4"), "red": (8, "<i4")},
    125,
    delay_ms=-640,
    boot_s=ESP32_BOOT_S,
    silence_advice="It must be in its V3 mode.",
)
MAX86150 = ProtocentralModel(
    "max86150",
    "MAX86150 breakout",
    "An Arduino that runs ProtoCentral's OpenView sketch. "
    "The stock sketch sends each value four times, which makes arrival times coarser.",
    6,
    {"ecg": (0, "<i2"), "red": (2, "<u2"), "ir": (4, "<u2")},
    None,
    baud=57600,
    may_repeat=True,
)
MODELS = (HEALTHYPI5, HEALTHYPI4, MAX86150)
_LIGHTS = {"ir": "Infrared", "red": "Red"}


class ProtocentralDecoder(Decoder):
    """Gives the ECG, the PPG of the chosen light, and the other light.

    Parameters
    ----------
    model, light
        The board, and ``ir`` or ``red`` for the PPG.
    rate_hz
        None if it has to be measured.
    """

    def __init__(
        self, model: ProtocentralModel, light: str = "ir", rate_hz: float | None = None
    ) -> None:
        other = "red" if light == "ir" else "ir"
        channels = (
            Channel("ECG", Role.ECG),
            Channel("PPG", Role.PPG),
            Channel(_LIGHTS[other], Role.OTHER),
        )
        self.layout = SignalLayout(model.title, channels, rate_hz)
        self._model = model
        self._fields = [model.fields[name] for name in ("ecg", light, other)]
        self._tail = b""
        self._buffer = b""
        self._skipped = b""
        self._started = False

    def feed(self, data: bytes) -> list[DecodedRun]:
        self._buffer += data
        runs = []
        while self._skip_to_head() and (self._tail or self._learn_tail()):
            size = _HEAD_BYTES + self._model.length + len(self._tail)
            if len(self._buffer) < size:
                break
            if self._buffer.startswith(self._tail, size - len(self._tail)):
                runs.append(self._take(size))
            else:
                self._skip(1)
        return runs

    def _skip(self, count: int) -> None:
        self._skipped = (self._skipped + self._buffer[:count])[-_MOST_SKIPPED_KEPT:]
        self._buffer = self._buffer[count:]

    def _skip_to_head(self) -> bool:
        place = self._buffer.find(self._model.head)
        self._skip(place if place >= 0 else max(len(self._buffer) - _HEAD_BYTES + 1, 0))
        if not self._started:
            for model in MODELS:
                if model is not self._model and self._skipped.count(model.head) > 2:
                    self.complaint = f"It looks like a {model.title}: use the {model.name} driver."
            if sum(map(self._skipped.count, _BATCH_HEADS)) > 2:
                self.complaint = (
                    "It looks like a HealthyPi 5 with firmware 1.x, which sends ECG and PPG in "
                    "separate batches. Update it to firmware 2."
                )
        return place >= 0

    def _learn_tail(self) -> bool:
        """Some firmware leaves out the tail's zero. One packet alone may just have lost a byte."""
        end = _HEAD_BYTES + self._model.length
        while self._skip_to_head() and len(self._buffer) >= end + len(_TAIL):
            if self._buffer.startswith(_TAIL, end):
                self._tail = _TAIL
                return True
            if len(self._buffer) < 3 * (end + 1):
                break
            if self._buffer[end :: end + 1].startswith(3 * _TAIL[1:]):
                self._tail = _TAIL[1:]
                return True
            self._skip(1)
        return False

    def _take(self, size: int) -> DecodedRun:
        count = len(self._buffer) // size
        packets = np.frombuffer(self._buffer, np.uint8, count * size).reshape(count, size)
        markers = np.hstack([packets[:, :_HEAD_BYTES], packets[:, -len(self._tail) :]])
        good = (markers == np.frombuffer(self._model.head + self._tail, np.uint8)).all(axis=1)
        count = count if good.all() else int(good.argmin())
        samples = np.empty((count, len(self._fields)))
        for column, (offset, kind) in enumerate(self._fields):
            samples[:, column] = np.ndarray(count, kind, self._buffer, _HEAD_BYTES + offset, size)
        skipped = self._skipped if self._started else b""
        self._buffer, self._skipped, self._started = self._buffer[count * size :], b"", True
        return DecodedRun(samples, self._ruined_packets(skipped, size), broken=bool(skipped))

    def _ruined_packets(self, skipped: bytes, size: int) -> int:
        """Count the packets among skipped bytes. Small scraps are left to the host's clock."""
        headless, *headed = skipped.split(self._model.head)
        ruined = 0
        if headless.endswith(self._tail):
            ruined = min(round(len(headless) / size), headless.count(self._tail))
        for rest in headed:
            if rest:
                whole = int((_HEAD_BYTES + len(rest)) / size + 0.6)
                # One cut can take a tail and the start of the next head, and so ruin two.
                head_end = rest[: _HEAD_BYTES - size][-2:]
                cut = rest.endswith(self._tail) and head_end == self._model.head[-2:]
                ruined += min(whole, max(rest.count(self._tail), 1) + cut)
        return ruined


def _build(model: ProtocentralModel, settings: DeviceSettings) -> Recorder:
    decoder = partial(ProtocentralDecoder, model, settings["ppg"], settings.number("rate"))
    board = Board(
        decoder,
        boot_s=model.boot_s,
        silence_advice=model.silence_advice,
        may_repeat=model.may_repeat,
    )
    return HardwareRecorder(make_transport(settings), board, settings)


DRIVERS = tuple(
    Driver(
        model.name,
        model.title,
        model.help,
        (
            Option(
                "ppg",
                "PPG light",
                "The light whose pulse is analysed. Both are stored.",
                "ir",
                choices=_LIGHTS,
            ),
            rate_option(model.rate_hz),
            *common_options(model.baud, delay_ms=model.delay_ms, second_ppg=False),
        ),
        partial(_build, model),
    )
    for model in MODELS
)
