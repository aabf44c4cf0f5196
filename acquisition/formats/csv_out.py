"""Writes CSV that spreadsheets and programs read alike."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from pulsebench.acquisition.formats.atomic import replacing

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table that appears whole or not at all.

    None and NaN become empty cells, and numbers read back exactly. Text that a spreadsheet would
    run as a formula gets an apostrophe in front.
    """
    data = csv_bytes(chain([header], rows))
    with replacing(path) as draft:
        draft.write_bytes(data)


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """Return rows as the start of a file."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    # No byte-order mark: many programs would take it for part of the first column's name.
    return text.getvalue().encode("utf-8", "replace")


def cell(value: object) -> str:
    """Return a value as it is written to a cell."""
    if isinstance(value, np.generic):
        value = float(str(value)) if isinstance(value, np.float32) else value.item()
    if isinstance(value, bytes):
        value = value.decode()
    if isinstance(value, str):
        text = value.replace("\r\n", "\n").replace("\r", "\n")
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
    if isinstance(value, float):
        return repr(value).removesuffix(".0") if math.isfinite(value) else ""
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)
