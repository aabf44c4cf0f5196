"""The SunTech Advantage OEM module."""

import struct
from collections.abc import Callable

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.cuffs.module import (
    EMPTY_MMHG,
    CuffModule,
    Failure,
    Fill,
    ModuleLine,
    ModuleResult,
    Severity,
)
from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.transports.base import Transport

_ACCEPTED, _FINISHED, _ABORTED, _ERROR = b"O", b"K", b"A", b"E"
_PRESSURE_BYTES, _RESULT_BYTES = 2, 21
_PACKET_SIZES = (4, 5, 24)
_POLL_EVERY_S = 0.2
_FAILURES = {
    3: Failure("The pressure is out of the cuff's range.", Severity.HARMLESS),
    86: Failure("The module aborted the reading."),
    87: Failure("The cuff is loose or leaks. Check the cuff and its hose.", Severity.PERSISTENT),
    88: Failure("The module's safety timer ran out."),
    89: Failure("The cuff was over-pressured. Check its hose for kinks."),
    90: Failure("The module reports a power or hardware fault."),
    91: Failure("The module reports a zeroing or safety-link fault."),
    97: Failure("The module reports a transducer fault."),
    99: Failure("The module reports a fault in its calibration data."),
}


def command(*body: int) -> bytes:
    """Return a host packet, whose bytes add up to zero."""
    return bytes([0x3A, *body, -(0x3A + sum(body)) % 256])


START, ABORT = command(0x20), command(0x79, 1, 0)
GET_PRESSURE, GET_RESULT = command(0x79, 5, 0), command(0x79, 3, 0)


class SuntechDecoder:
    """Splits the module's bytes into the data of its packets."""

    def __init__(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> list[bytes]:
        """Return the data of each intact packet that these bytes complete."""
        data, place, packets = self._buffer + data, 0, []
        while 0 <= (start := data.find(0x3E, place)) < len(data) - 1:
            size = data[start + 1]
            place = start + 1
            if size not in _PACKET_SIZES:
                continue
            if start + size > len(data):
                break
            if sum(data[start : start + size]) % 256 == 0:
                packets.append(data[start + 2 : start + size - 1])
                place = start + size
        self._buffer = data[start:] if start >= 0 else b""
        return packets


def parse_result(data: bytes) -> ModuleResult | Failure:
    """Read the data of a result packet."""
    sbp, dbp, pulse, mean, code = struct.unpack_from("<HH10xBxHB", data)
    if code:
        return _FAILURES.get(code, Failure(f"The module reports the unknown error {code}."))
    if not (sbp and dbp):
        return Failure("The module found no pressure.", Severity.HARMLESS)
    return ModuleResult(sbp, dbp, mean or None, pulse or None)


def _is_unknown_reply(data: bytes) -> bool:
    return len(data) == 1 and data not in (_ACCEPTED, _FINISHED, _ABORTED)


def _reply_words(data: bytes) -> str:
    return f"the unexpected reply {data.decode('latin-1')!a}"


class Suntech(CuffModule[bytes]):
    """``inflate_mmhg`` is the first inflation; None leaves it to the module."""

    abort_command = ABORT

    def __init__(self, transport: Transport, inflate_mmhg: float | None) -> None:
        super().__init__(ModuleLine(transport, SuntechDecoder().feed))
        self._inflate_mmhg = inflate_mmhg

    def fill(self) -> Fill:
        self.line.drain()
        answer = self._ask(GET_PRESSURE, lambda data: len(data) == _PRESSURE_BYTES)
        return Fill.INFLATED if int.from_bytes(answer, "little") > EMPTY_MMHG else Fill.EMPTY

    def measure(self, on_pressure: Callable[[float], None]) -> ModuleResult | Failure:
        if self._inflate_mmhg is not None:
            # This too ends with "finished", which must not be taken for the reading's.
            setting = command(0x17, *round(self._inflate_mmhg).to_bytes(2, "little"))
            self._ask(setting, lambda data: data == _FINISHED)
        self.line.send(START)
        accepted, heard_s = False, host_seconds()
        while not self.line.is_silent_since(heard_s):
            for data in self.line.listen(_POLL_EVERY_S):
                accepted |= data == _ACCEPTED
                if data in (_ERROR, _ABORTED) and (accepted or data == _ERROR):
                    return Failure("The module refused or broke off the reading.")
                if _is_unknown_reply(data):
                    return Failure(f"The module sent {_reply_words(data)}.")
                if not accepted:
                    continue
                heard_s = host_seconds()
                if data == _FINISHED:
                    return parse_result(self._ask(GET_RESULT, lambda d: len(d) == _RESULT_BYTES))
                if len(data) == _PRESSURE_BYTES:
                    on_pressure(int.from_bytes(data, "little"))
            self.line.send(GET_PRESSURE)
        raise self.line.no_answer()

    def _ask(self, packet: bytes, answers: Callable[[bytes], bool]) -> bytes:
        """Ask as the line does, but name a reply that came in place of the answer."""
        heard: list[bytes] = []

        def hear(data: bytes) -> bool:
            heard.append(data)
            return answers(data)

        try:
            return self.line.ask(packet, hear)
        except DeviceError as error:
            if not (unknown := list(filter(_is_unknown_reply, heard))):
                raise
            raise DeviceError(
                f"The cuff on {self.line.transport.address} sent {_reply_words(unknown[-1])}. "
                "Switch it off and on, and see its manual.",
                DeviceProblem.UNREADABLE,
            ) from error
