"""What is said about a table outside its cells: in a program's header, a sidecar or a title."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.options import TableOptions
from pulsebench.acquisition.formats.signal_tables.columns import TableLayout
from pulsebench.acquisition.formats.tabular.dates import parse_moment
from pulsebench.acquisition.formats.tabular.raw_table import RawTable
from pulsebench.acquisition.records import Event

#: The key under which a sidecar of ours holds its provenance.
OWN_KEY = "PulseBench"
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs\b)\W{0,4}(?:hz\W{1,4})?(\d{1,6}(?:[.,]\d+(?=\s*k?hz)"
    r"|\.\d+)?)\W{0,2}(khz)?",
    re.IGNORECASE,
)
_WRONG_SHAPE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


@dataclass(frozen=True)
class TableMetadata:
    """Facts about a table. Columns are keyed by their place from 0.

    Attributes
    ----------
    absent
        Columns that are no signals of the recording.
    highs
        The converter's highest count; its lowest is 0.
    note
        Said if the rate is taken from here.
    self_describing
        Whether the sensors were named on purpose, so that a lack of usual names is no question.
    clock, bookkeeping
        The column of times, and those that hold other times or counts and so are no signals.
    row_count
        How many rows the header promises. If all are there, none is missing, whatever the times.
    moments
        Marks at clock times, which may lie outside the recording.
    events, warnings
        Complete once the table has been read through.
    """

    rate_hz: float | None = None
    started_at: datetime | None = None
    simulated: bool = False
    names: tuple[str, ...] = ()
    units: Mapping[int, str] = field(default_factory=dict)
    sensors: Mapping[int, str] = field(default_factory=dict)
    highs: Mapping[int, float] = field(default_factory=dict)
    absent: frozenset[int] = frozenset()
    note: str = ""
    self_describing: bool = False
    clock: int | None = None
    bookkeeping: frozenset[int] = frozenset()
    row_count: int | None = None
    moments: list[tuple[datetime, str]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, warning: str) -> None:
        """Add a warning, unless it is there."""
        if warning not in self.warnings:
            self.warnings.append(warning)


def find_metadata(path: Path, layout: TableLayout) -> TableMetadata:
    """Return what can be learnt about a table from around it."""
    if layout.titles and "opensignals" in layout.titles[0].casefold():
        try:
            return _opensignals(json.loads(layout.titles[1].strip("# \t")))
        except _WRONG_SHAPE as error:
            raise FormatError(
                f"{path} has a damaged OpenSignals header. Save it again from OpenSignals."
            ) from error
    sidecar = path.with_name(path.name.removesuffix(".gz")).with_suffix(".json")
    if sidecar.is_file() and sidecar.stat().st_size < limits.MAX_SMALL_FILE_BYTES:
        try:
            return _sidecar(json.loads(sidecar.read_bytes()), layout)
        except _WRONG_SHAPE:
            pass  # Some other program's file of the same name.
    return rate_in_titles(layout.titles)


def rate_in_titles(titles: Iterable[str]) -> TableMetadata:
    """Return the sampling rate that a line above the samples states, if one does."""
    for title in titles:
        if found := _RATE.search(title[:500]):
            rate_hz = float(found[1].replace(",", ".")) * (1000 if found[2] else 1)
            return TableMetadata(rate_hz, note=f"Took the rate, {rate_hz:g} Hz, from a title row.")
    return TableMetadata()


def rows_beside(path: Path) -> list[list[str]]:
    """Return the rows of a small file of marks; none if it is missing, empty or no table."""
    try:
        limits.check_file(path, limits.MAX_SMALL_FILE_BYTES)
        table = RawTable(path, TableOptions())
        return [cells for line in table.lines() if any(cells := table.cells(line))]
    except FormatError:
        return []


def _opensignals(header: dict[str, Any]) -> TableMetadata:
    devices = sorted(header.values(), key=lambda device: device.get("position", 0))
    titles: list[str] = []
    sensors, highs = {}, {}
    for device in devices:
        columns = [str(name) for name in device["column"]]
        first = len(titles) + len(columns) - len(device["sensor"])
        # BITalino lists the bits of every column, the others those of the analogue ones.
        bits = device["resolution"][-len(device["sensor"]) :]
        for place, (sensor, width) in enumerate(zip(device["sensor"], bits, strict=False), first):
            sensors[place] = str(sensor).replace("BIT", " ").strip()
            if not device.get("convertedValues"):
                highs[place] = 2.0 ** int(width) - 1
        titles += columns
    return TableMetadata(
        float(devices[0]["sampling rate"]),
        parse_moment(f"{devices[0].get('date')} {devices[0].get('time')}", "ymd"),
        names=tuple(titles),
        units=dict.fromkeys(highs, "counts"),
        sensors=sensors,
        highs=highs,
        self_describing=bool(sensors),
    )


def _sidecar(sidecar: dict[str, Any], layout: TableLayout) -> TableMetadata:
    """Read a BIDS physio sidecar, which our own signals.csv has too."""
    titles = tuple(str(name) for name in sidecar["Columns"])
    if any(f.named and f.name.removeprefix("'") not in titles for f in layout.fields):
        raise ValueError("the sidecar is another table's")
    own = sidecar.get(OWN_KEY, {})
    about = {place: sidecar.get(name, {}) for place, name in enumerate(titles)}
    return TableMetadata(
        float(sidecar["SamplingFrequency"]),
        datetime.fromisoformat(own["started_at"]) if own.get("started_at") else None,
        bool(own.get("simulated")),
        titles,
        {place: str(column["Units"]) for place, column in about.items() if "Units" in column},
        {place: "ppg" for place, name in enumerate(titles) if name == "cardiac" and not own},
        absent=frozenset(place for place, column in about.items() if column.get("Absent")),
        self_describing="cardiac" in titles and not own,
    )
