"""The files of the phone app Polar Sensor Logger.

The sensor's clock is even, but counts from 2000 or from its last reset. So it gives the rate and
the gaps, and the phone's clock gives the start.
"""

from datetime import datetime
from pathlib import Path

from pulsebench.acquisition.formats import column_names
from pulsebench.acquisition.formats.signal_tables.metadata import TableMetadata, rows_beside
from pulsebench.acquisition.formats.tabular.dates import parse_moment
from pulsebench.acquisition.formats.tabular.raw_table import RawTable

_PHONE, _SENSOR = "phonetimestamp", "sensortimestampns"
_FIRST_LIGHTS = ("channel0", "ppg0")
_MOST_MARKER_FILES = 200


def recognise(table: RawTable) -> TableMetadata | None:
    """Take the header off a file of one sensor's samples."""
    for at, names in enumerate(table.top_rows()):
        keys = [column_names.key(name) for name in names]
        if _PHONE in keys and _SENSOR in keys:
            table.drop_head(at + 1)
            return TableMetadata(
                names=tuple(names),
                units={n: column_names.split_unit(name)[1] for n, name in enumerate(names)},
                sensors={n: "PPG" for n, key in enumerate(keys) if key in _FIRST_LIGHTS},
                clock=keys.index(_SENSOR),
                bookkeeping=frozenset(n for n, key in enumerate(keys) if "timestamp" in key),
                moments=_markers(table.path.parent),
            )
    return None


def _markers(folder: Path) -> list[tuple[datetime, str]]:
    files = sorted(folder.glob("MARKER_*.txt"))[-_MOST_MARKER_FILES:]
    rows = [row for path in files for row in rows_beside(path) if len(row) > 1 and row[1]]
    return [(moment, row[1]) for row in rows if (moment := parse_moment(row[0]))]
