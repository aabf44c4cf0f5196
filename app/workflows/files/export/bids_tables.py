"""Tables in the form that BIDS takes: tab-separated, and for results, as events with a sidecar."""

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from pulsebench.acquisition.formats.csv_out import plain_cell
from pulsebench.acquisition.formats.signal_tables.writer import write_json

#: The first of these that a row has is its onset: a beat may lack its R peak or its pulse's foot.
_ONSETS = ("start_s", "time_s", "r_s", "onset_s", "max_slope_s", "peak_s")
#: The file's name and its sidecar give these, and they alone could hold a spreadsheet's apostrophe.
_SAID_ELSEWHERE = ("subject", "model")
_PRESSURE = re.compile(r"(estimate_|ref_)?(sbp|dbp|map)(_low|_high)?")


def write_tsv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table for programs: text is as it was typed, on one line, and no value is ``n/a``.

    Parameters
    ----------
    path, header, rows
        The file, the columns' names, and a value for each of them in each row.
    """
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(header)
        for row in rows:
            writer.writerow(" ".join(plain_cell(value).split()) or "n/a" for value in row)


def copy_as_events(
    table: Path, events: Path, credit: str, described: Mapping[str, Mapping[str, str]]
) -> None:
    """Write a CSV table of results again as BIDS events, so that both hold the same values.

    Parameters
    ----------
    table, events
        The CSV file, and the TSV file to make, which gets a sidecar.
    credit
        What made the results.
    described
        The sidecar's entries for those columns that have a description of their own.
    """
    with table.open(encoding="utf-8", newline="") as file:
        reader = csv.DictReader(file)
        names = [name for name in reader.fieldnames or () if name not in _SAID_ELSEWHERE]
        # Each row is kept as one text, as days of beats would take much memory cell by cell.
        rows = [(*_timing(row), "\t".join(row[name] for name in names)) for row in reader]
    rows.sort(key=lambda row: row[0])
    cells = ((onset_s, length_s, *rest.split("\t")) for onset_s, length_s, rest in rows)
    write_tsv(events, ["onset", "duration", *names], cells)
    about = {name: described.get(name) or _described(name, table) for name in names}
    write_json(events.with_suffix(".json"), {"Description": credit, **about})


def _timing(row: Mapping[str, str]) -> tuple[float, float]:
    """Return a row's onset and duration in seconds."""
    onset_s = next((float(row[name]) for name in _ONSETS if row.get(name)), math.nan)
    return onset_s, round(float(row.get("end_s") or onset_s) - onset_s, 6)


def _described(name: str, table: Path) -> dict[str, str]:
    about = {"Description": f"As {name} in PulseBench's {table.name.rpartition('_')[2]}"}
    return about | ({"Units": "mmHg"} if _PRESSURE.fullmatch(name) else {})
