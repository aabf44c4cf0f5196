"""Decodes the records of the Bluetooth Blood Pressure Service."""

import re
import struct
from dataclasses import dataclass
from datetime import datetime

from pulsebench.acquisition.errors import ImpossibleValueError
from pulsebench.acquisition.records import MMHG_PER_KPA, check_pressures

_KPA, _STAMP, _PULSE, _USER, _STATUS = 1, 2, 4, 8, 16
_FIELD_BYTES = {_STAMP: 7, _PULSE: 2, _USER: 1, _STATUS: 2}
_FIXED_BYTES = 7
_STAMP_LAYOUT = struct.Struct("<H5B")
_BEURER_NAME = re.compile(r"BM ?(48|59|85)|Elite ?900", re.IGNORECASE)
_WARNINGS = {
    1: "movement",
    2: "loose cuff",
    4: "irregular pulse",
    8: "pulse above range",
    16: "pulse below range",
    32: "wrong position",
}


@dataclass(frozen=True)
class BleRecord:
    """One reading in mmHg. ``stamp`` is by the cuff's own clock, which may be wrong."""

    sbp: float | None
    dbp: float | None
    map: float | None = None
    pulse_bpm: float | None = None
    stamp: datetime | None = None
    user: int | None = None
    warnings: tuple[str, ...] = ()

    @property
    def failure(self) -> str:
        """Why this is no reading, or empty. A failed one can have a clean status."""
        if self.sbp is None or self.dbp is None:
            cause = ", ".join(self.warnings) or "it gave no reason"
            return f"The cuff could not take the reading ({cause})."
        try:
            check_pressures(self.sbp, self.dbp)
        except ImpossibleValueError as error:
            return f"The cuff sent an impossible reading. {error}"
        return ""

    def __str__(self) -> str:
        values = self.failure or f"{self.sbp:g}/{self.dbp:g} mmHg"
        pulse = f", pulse {self.pulse_bpm:g}" if self.pulse_bpm else ""
        return values + pulse + (f", stamped {self.stamp} by the cuff" if self.stamp else "")


def sfloat(word: int) -> float | None:
    """Return the value of a 16-bit medical float; None for NaN, infinity and the like."""
    if 0x07FE <= word <= 0x0802:
        return None
    # Both are in two's complement: the low 12 bits and the high 4.
    mantissa, exponent = (word & 0xFFF ^ 0x800) - 0x800, (word >> 12 ^ 8) - 8
    return round(mantissa * 10.0**exponent, 8)


def parse_stamp(data: bytes) -> datetime | None:
    """Read a Date Time; None if it is unknown or no date."""
    try:
        return datetime(*_STAMP_LAYOUT.unpack_from(data))
    except (ValueError, struct.error):
        return None


def pack_stamp(moment: datetime) -> bytes:
    """Write a Date Time."""
    return _STAMP_LAYOUT.pack(*moment.timetuple()[:6])


def parse_record(data: bytes, cuff_name: str = "") -> BleRecord | None:
    """Read a measurement or an intermediate pressure; None if it is cut short."""
    if not data:
        return None
    flags = data[0]
    size = _FIXED_BYTES + sum(n for flag, n in _FIELD_BYTES.items() if flags & flag)
    if len(data) < size:
        return None
    # Beurer adds a user byte that its flags deny, and turns pulse and status round. Its packet
    # gives it away even when the advertisement had no name.
    unflagged_user = len(data) == size + 1 and not flags & _USER
    named = bool(_BEURER_NAME.search(cuff_name))
    has_user = unflagged_user or bool(flags & _USER)
    beurer = (named and has_user) or (unflagged_user and flags == 0x56)
    fields, place = {}, _FIXED_BYTES
    for flag, count in _FIELD_BYTES.items():
        if flags & flag or (beurer and flag == _USER):
            fields[flag], place = data[place : place + count], place + count
    pulse, status = (
        int.from_bytes(fields.get(flag, b""), "big" if beurer else "little")
        for flag in (_PULSE, _STATUS)
    )
    scale = MMHG_PER_KPA if flags & _KPA else 1
    sbp, dbp, mean = (
        None if value is None else round(value * scale, 1)
        for value in map(sfloat, struct.unpack_from("<3H", data, 1))
    )
    user = fields.get(_USER, b"\xff")[0]
    return BleRecord(
        sbp,
        dbp,
        mean or None,
        sfloat(pulse) or None,
        parse_stamp(fields.get(_STAMP, b"")),
        None if user == 255 else user,
        tuple(text for bit, text in _WARNINGS.items() if status & bit),
    )
