"""The exports of Shimmer's Consensys, and of the older Capture and Multi Shimmer Sync.

Consensys writes names such as ``Shimmer_AB12_PPG_A13_CAL`` above a row of units. The older programs
write four rows: the device, the signal, ``CAL`` or ``RAW``, and the unit.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

from pulsebench.acquisition.formats import column_names
from pulsebench.acquisition.formats.signal_tables.metadata import TableMetadata
from pulsebench.acquisition.formats.tabular.numbers import is_number
from pulsebench.acquisition.formats.tabular.raw_table import RawTable

_FORMAT = re.compile(r"(?:^|_)(cal|uncal|raw)$", re.IGNORECASE)
#: For each sensor, patterns over a name's words, the best first. LL-RA is lead II.
_SENSORS = {
    "ECG": (r"\becg ll ra\b", r"\becg (la ra|ll la|vx rl)\b"),
    "PPG": (r"\bppg( a \d+)? (cal|uncal|raw)$",),
}


def recognise(table: RawTable) -> TableMetadata | None:
    """Take the header off an export."""
    rows = table.top_rows()
    for at, (row, units) in enumerate(pairwise(rows)):
        formats = [_FORMAT.search(cell) for cell in row if cell]
        if len(formats) < 2 or 2 * sum(map(bool, formats)) <= len(formats):
            continue
        names = row
        if at and all(found and not found.start() for found in formats):
            names = [f"{name} {kind}" for name, kind in zip(rows[at - 1], row, strict=False)]
        clocks = [n for n, name in enumerate(names) if "timestamp" in column_names.key(name)]
        if not clocks:
            continue
        has_units = not any(map(is_number, units))
        table.drop_head(at + 1 + has_units)
        return TableMetadata(
            names=tuple(name[:80] for name in names),
            units={n: _unit(unit) for n, unit in enumerate(units) if has_units},
            sensors=_sensors(names),
            clock=min(clocks, key=lambda n: (_is_raw(names[n]), "unix" not in names[n].casefold())),
            bookkeeping=frozenset(clocks),
        )
    return None


def _is_raw(name: str) -> bool:
    return name.casefold().endswith(("uncal", "raw"))


def _unit(text: str) -> str:
    # The older programs put a star after a unit that rests on the default calibration.
    text = text.rstrip("*")
    return {"nounits": "", "msecs": "ms", "mvolts": "mV"}.get(column_names.key(text), text)


def _sensors(names: Sequence[str]) -> dict[int, str]:
    sensors = {}
    for sensor, patterns in _SENSORS.items():
        ranked = [
            (_is_raw(name), rank, place)
            for place, name in enumerate(names)
            for rank, pattern in enumerate(patterns)
            if re.search(pattern, column_names.phrase(name))
        ]
        if ranked:
            sensors[min(ranked)[2]] = sensor
    return sensors
