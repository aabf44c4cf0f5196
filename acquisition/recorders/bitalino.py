"""BITalino (r)evolution at 1000 Hz: its inputs and its commands."""

import time
from functools import partial

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.options import DeviceSettings, Driver, Option, bad_spec
from pulsebench.acquisition.recorders.base import Recorder
from pulsebench.acquisition.recorders.bitalino_frames import BitalinoDecoder
from pulsebench.acquisition.recorders.connection import Board
from pulsebench.acquisition.recorders.decoding import SignalLayout
from pulsebench.acquisition.recorders.hardware import HardwareRecorder
from pulsebench.acquisition.recorders.pressure_options import check_pressure, pressure_options
from pulsebench.acquisition.recorders.rig_options import (
    INPUT_NAMES,
    UNUSED,
    common_options,
    make_transport,
    other_inputs,
    others_option,
)
from pulsebench.acquisition.stream import Channel, Role
from pulsebench.acquisition.transports.base import Transport
from pulsebench.acquisition.transports.gatt_pipe import GattPipe

PIPE = GattPipe(
    "BITalino",
    "c566488a-0882-4e1b-a6d0-0b717e652234",
    "4051eb11-bf0a-4c74-8730-a48f4193fcea",
    "40fdba6b-672e-47c4-808a-e529adff3633",
)
VERSION_WAIT_S = 1.0
_INPUTS = ("A1", "A2", "A3", "A4", "A5", "A6")
_DEFAULT_INPUTS = {Role.ECG: "A2", Role.PPG: "A1", Role.PPG2: UNUSED, Role.ABP: UNUSED}
_MOST_INPUTS = 4
_COUNTS_PER_VOLT = 1024 / 3.3
_ECG_MV_PER_COUNT = 3.3 / 1.1 / 1024
_STOP_ANY_TIME, _STOP_RUNNING, _VERSION, _RATE_1000_HZ = b"\xff", b"\x00", b"\x07", b"\xc3"
#: The pause that the maker's own library leaves between commands.
_COMMAND_PAUSE_S = 0.1


def _assigned_inputs(settings: DeviceSettings) -> dict[Channel, int]:
    """Return each channel's input, from 0. A default gives way to an input that the user chose."""
    others = {name: socket.upper() for name, socket in other_inputs(settings).items()}
    for socket in sorted(set(others.values()) - set(_INPUTS)):
        raise bad_spec(f"A BITalino has no input {socket!r}. Use A1 to A6, as in A4:Breathing.")
    chosen = [*others.values(), *(settings[r] for r in INPUT_NAMES if r in settings.given)]
    sockets = {
        _channel(name, role): settings[role]
        for role, name in INPUT_NAMES.items()
        if settings[role] != UNUSED and (role in settings.given or settings[role] not in chosen)
    } | {_channel(name, Role.OTHER): socket for name, socket in others.items()}
    if len(set(sockets.values())) < len(sockets):
        raise bad_spec("Two signals are on the same BITalino input. Give each its own, A1 to A6.")
    if not sockets:
        raise bad_spec("No BITalino input is assigned. Give the ECG or the PPG one, A1 to A6.")
    if len(sockets) > _MOST_INPUTS:
        raise bad_spec(
            f"{len(sockets)} BITalino inputs are assigned. Use at most {_MOST_INPUTS}, "
            "since it sends a fifth and a sixth in only 6 bits."
        )
    return {channel: _INPUTS.index(socket) for channel, socket in sockets.items()}


def _channel(name: str, role: Role) -> Channel:
    millivolts = _ECG_MV_PER_COUNT if role is Role.ECG else None
    return Channel(name, role, low=0, high=1023, millivolts_per_unit=millivolts)


def _listen(transport: Transport, seconds: float, until: bytes | None = None) -> bytes:
    """Return the last of what comes in a time, or up to a line that holds ``until``."""
    heard, deadline_s = b"", host_seconds() + seconds
    while host_seconds() < deadline_s and not (until and b"\n" in heard.partition(until)[2]):
        heard = (heard + transport.read().data)[-256:]
    return heard


def _start(transport: Transport, mask: int) -> None:
    # A running board does not answer, and firmware before 4.2 knows only the second way to stop.
    heard = b""
    for stop in (_STOP_ANY_TIME, _STOP_ANY_TIME, _STOP_RUNNING):
        if stop == _STOP_RUNNING and not heard:
            break
        transport.write(stop)
        _listen(transport, _COMMAND_PAUSE_S)
        transport.write(_VERSION)
        heard = _listen(transport, VERSION_WAIT_S, until=b"BITalino")
        if b"BITalino" in heard:
            transport.write(_RATE_1000_HZ)
            time.sleep(_COMMAND_PAUSE_S)
            transport.write(bytes([mask << 2 | 1]))
            return
    raise DeviceError(
        f"No BITalino answers on {transport.address}. Switch it on. {transport.garble_advice}",
        DeviceProblem.UNREADABLE if heard else DeviceProblem.SILENT,
    )


def _build(settings: DeviceSettings) -> Recorder:
    inputs = _assigned_inputs(settings)
    check_pressure(settings, has_input=settings[Role.ABP] != UNUSED)
    places = [sorted(inputs.values()).index(number) for number in inputs.values()]
    board = Board(
        partial(BitalinoDecoder, SignalLayout("BITalino", tuple(inputs), 1000.0), places),
        partial(_start, mask=sum(1 << number for number in inputs.values())),
        _STOP_RUNNING,
    )
    return HardwareRecorder(make_transport(settings, PIPE), board, settings)


DRIVER = Driver(
    "bitalino",
    "BITalino",
    "Pair it in the system's Bluetooth settings, then choose its serial port.",
    (
        *(
            Option(
                str(role),
                f"{name} input",
                "The socket that this sensor is plugged into.",
                _DEFAULT_INPUTS[role],
                choices={socket: socket for socket in _INPUTS} | {UNUSED: "Not used"},
            )
            for role, name in INPUT_NAMES.items()
        ),
        *common_options(115200),
        others_option("A4"),
        *pressure_options(_COUNTS_PER_VOLT),
    ),
    _build,
    bluetooth=True,
)
