"""PAR Medizintechnik's NIBP2010 and NIBP2020 UP modules."""

import re
from collections.abc import Callable
from dataclasses import dataclass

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
from pulsebench.acquisition.transports.base import Transport

INFLATION_CODES = {"140": 21, "160": 22, "180": 23}
_START, _MANUAL_MODE, _GET_STATUS, _ADULT_MODE = 1, 3, 18, 24
_READY, _ERROR = 1, 2
#: Testing itself, and starting up.
_STARTING_STATES = (0, 5)
#: Measuring, cycling and inflating.
_BUSY_STATES = (3, 6, 8)
_LONGEST_TEXT = 80
_COMMAND_PAUSE_S = 0.1
_PRESSURE = re.compile(r"(\d{3})C\dS\d")
_STATUS = re.compile(r"S(\d);A\d;C..;M(\d\d);P(...)(...)(...);R(...);T....;;([0-9A-F]{2})")
_FAILURES = {
    2: Failure("The module refused a command."),
    6: Failure("The cuff is loose. Check the cuff and its hose.", Severity.PERSISTENT),
    7: Failure("The cuff leaks. Check the cuff and its hose.", Severity.PERSISTENT),
    8: Failure("The module reports a pneumatic fault."),
    9: Failure("The pulse was too weak, or the reading took too long.", Severity.PERSISTENT),
    10: Failure("The pressure is out of the cuff's range.", Severity.HARMLESS),
    11: Failure("The arm moved. Ask the volunteer to keep still.", Severity.HARMLESS),
    12: Failure("The cuff was over-pressured. Check its hose for kinks."),
    13: Failure("The pulse signal was saturated.", Severity.HARMLESS),
    14: Failure("The module failed its leak test."),
    15: Failure("The module reports a system fault."),
}


@dataclass(frozen=True)
class Variant:
    """A model's port speed and the bytes around its texts."""

    baud: int
    start: bytes
    end: bytes

    def command(self, code: int) -> bytes:
        """Return a command as it goes on the wire."""
        text = f"{code:02d};;"
        return self.start + (text + _checksum(text)).encode() + self.end


VARIANTS = {"plain": Variant(4800, b"\x02", b"\x03"), "spo2": Variant(19200, b"\xfd", b"\xfe")}


@dataclass(frozen=True)
class Status:
    """The module's state, and the outcome of its last reading, however long ago that was."""

    state: int
    outcome: ModuleResult | Failure


@dataclass(frozen=True)
class Finished:
    """The reading has ended."""


#: A number is the cuff's pressure in mmHg.
ParMessage = int | Finished | Status


def _checksum(text: str) -> str:
    return f"{sum(text.encode()) % 256:02X}"


def parse_text(text: str) -> ParMessage | None:
    """Read one text; None if it is damaged or unknown."""
    if text == "999":
        return Finished()
    if pressure := _PRESSURE.fullmatch(text):
        return int(pressure[1])
    status = _STATUS.fullmatch(text)
    if status is None or status[7] != _checksum(text[:-2]):
        return None
    state, code = int(status[1]), int(status[2])
    sbp, dbp, mean, pulse = (int(n) if n.strip().isdigit() else 0 for n in status.groups()[2:6])
    outcome: ModuleResult | Failure = ModuleResult(sbp, dbp, mean or None, pulse or None)
    if code not in (0, 3) or state == _ERROR:
        outcome = _FAILURES.get(code, Failure(f"The module reports the unknown error {code}."))
    elif not (sbp and dbp):
        outcome = Failure("The module found no pressure.", Severity.HARMLESS)
    return Status(state, outcome)


class ParDecoder:
    """Picks the module's texts out of its bytes, passing over an oximeter's."""

    def __init__(self, variant: Variant) -> None:
        self._variant = variant
        self._buffer = b""

    def feed(self, data: bytes) -> list[ParMessage]:
        """Return the messages that these bytes complete."""
        *pieces, rest = (self._buffer + data).split(self._variant.end)
        self._buffer = rest[-_LONGEST_TEXT:]
        framed = (piece[-_LONGEST_TEXT:].rpartition(self._variant.start) for piece in pieces)
        texts = (re.sub(rb"[^ -~]", b"", text).decode() for _, start, text in framed if start)
        return [message for message in map(parse_text, texts) if message is not None]


class Par(CuffModule[ParMessage]):
    """The commands of a PAR module.

    Parameters
    ----------
    transport, variant
        Its port, and how its model frames a text.
    inflate
        A key of `INFLATION_CODES`; any other leaves the inflation to the module.
    """

    abort_command = b"X"

    def __init__(self, transport: Transport, variant: Variant, inflate: str) -> None:
        super().__init__(ModuleLine(transport, ParDecoder(variant).feed))
        self._variant = variant
        self._inflation_code = INFLATION_CODES.get(inflate)

    def fill(self) -> Fill:
        """Go by the state, since the status has no pressure, and by any pressure sent unasked."""
        pressures = [message for message in self.line.drain() if isinstance(message, int)]
        state = self._status().state
        if pressures and pressures[-1] > EMPTY_MMHG:
            return Fill.INFLATED
        if state in _STARTING_STATES:
            return Fill.UNKNOWN
        return Fill.EMPTY if state in (_READY, _ERROR) else Fill.INFLATED

    def measure(self, on_pressure: Callable[[float], None]) -> ModuleResult | Failure:
        # Manual mode, because the module's own cycle would go on after this program has ended.
        for code in filter(None, (_MANUAL_MODE, _ADULT_MODE, self._inflation_code)):
            self.line.send(self._variant.command(code))
            list(self.line.listen(_COMMAND_PAUSE_S))
        self.line.send(self._variant.command(_START))
        heard_s = host_seconds()
        while not self.line.is_silent_since(heard_s):
            for message in self.line.listen(_COMMAND_PAUSE_S):
                heard_s = host_seconds()
                if isinstance(message, int):
                    on_pressure(message)
                elif isinstance(message, Finished):
                    return self._outcome()
        raise self.line.no_answer()

    def _outcome(self) -> ModuleResult | Failure:
        """While the module is busy, its status still holds the reading before."""
        for _ in range(10):
            if (status := self._status()).state not in _BUSY_STATES:
                return status.outcome
            list(self.line.listen(2 * _COMMAND_PAUSE_S))
        return Failure("The module did not finish the reading.")

    def _status(self) -> Status:
        answer = self.line.ask(self._variant.command(_GET_STATUS), lambda m: isinstance(m, Status))
        assert isinstance(answer, Status)
        return answer
