"""Writes CSV that spreadsheets and programs read alike."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.formats.atomic import replacing

#: A column's cells as UTF-8, of shape (bytes, rows). Zero bytes, anywhere in a cell, are padding.
SpelledColumn = NDArray[np.uint8]

#: Where a spreadsheet may begin a cell that it would run. One that splits on semicolons or tabs
#: does not see our quotation marks as such, so for it a cell also begins inside a text.
_BEFORE_FORMULA = re.compile(r'^(?=\s*[=+@-])|(?<=[;\t\n])(?=(?:[^\S\t\n]|")*[=+@-])')
#: A decimal of up to 15 digits is the shortest spelling of the float that is nearest to it.
_EXACT_BELOW = 1e15
#: Python spells smaller numbers with an exponent.
_SMALLEST_PLAIN = 1e-4
_DECIMALS = (0, 3, 6, 9)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table that appears whole or not at all.

    None and NaN become empty cells, and numbers read back exactly. Text that a spreadsheet would
    run as a formula gets an apostrophe in front, also after a semicolon, tab or line break.

    Parameters
    ----------
    path
        Replaced if it exists, unless it is a session.
    header, rows
        The columns' names, and a value for each of them in each row.
    """
    with replacing(path) as draft:
        draft.write_bytes(csv_bytes(chain([header], rows)))


def write_csv_columns(path: Path, columns: Mapping[str, Sequence[object] | NDArray]) -> None:
    """Write named columns as `write_csv` would, and many times faster if all are arrays."""
    arrays = [values for values in columns.values() if isinstance(values, np.ndarray)]
    if len(arrays) < max(len(columns), 2):
        write_csv(path, list(columns), zip(*columns.values(), strict=True))
        return
    spelled = [spell_numbers(a) if a.dtype == np.float64 else _spell_values(a) for a in arrays]
    with replacing(path) as draft:
        draft.write_bytes(csv_bytes([columns]) + join_columns(spelled))


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """Return rows as the start of a file."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    # No byte-order mark: many programs would take it for part of the first column's name.
    return text.getvalue().encode("utf-8", "replace")


def cell(value: object) -> str:
    """Return a value as it is written to a cell that a spreadsheet may open."""
    text = plain_cell(value)
    return _BEFORE_FORMULA.sub("'", text) if isinstance(value, str | bytes) else text


def plain_cell(value: object) -> str:
    """Return a value as text for programs alone. NUL, at which many stop reading, is left out."""
    if isinstance(value, np.generic):
        value = float(str(value)) if isinstance(value, np.float32) else value.item()
    if isinstance(value, bytes):
        value = value.decode()
    if isinstance(value, str):
        return value.replace("\0", "").replace("\r\n", "\n").replace("\r", "\n")
    if isinstance(value, float):
        return repr(value).removesuffix(".0") if math.isfinite(value) else ""
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)


def spell_numbers(
    values: NDArray[np.float64], *, missing: str = "", keep_point: bool = False
) -> SpelledColumn:
    """Spell floats as `repr` does, by arithmetic on the whole column wherever that is exact.

    Parameters
    ----------
    values
        Of shape (rows,).
    missing
        Stands for NaN and infinity.
    keep_point
        Whether whole numbers end in ``.0``.
    """
    sizes, known = np.abs(values), np.isfinite(values)
    plain = (sizes < _EXACT_BELOW) & ((sizes >= _SMALLEST_PLAIN) | (sizes == 0))
    sizes[~plain] = 0
    for decimals in _DECIMALS:
        scaled = np.rint(sizes * 10.0**decimals)
        exact = (scaled / 10.0**decimals == sizes) & (scaled < _EXACT_BELOW)
        if exact.all():
            break
    plain &= exact
    sign = np.signbit(values) * np.uint8(ord("-"))
    digits = _digits((scaled * plain).astype(np.int64), decimals, keep_point)
    ending = "" if keep_point else ".0"
    texts = [repr(value).removesuffix(ending) for value in values[known & ~plain].tolist()]
    spelled = _spell_texts([missing, *texts])
    others = np.zeros((len(spelled), len(values)), np.uint8)
    others[:, ~known], others[:, known & ~plain] = spelled[:, :1], spelled[:, 1:]
    return np.vstack([np.vstack([sign, *digits]) * plain, others])


def join_columns(columns: Sequence[SpelledColumn], delimiter: str = ",") -> bytes:
    """Return the lines of a table."""
    ends = [*[delimiter] * (len(columns) - 1), "\n"]
    parts = []
    for column, end in zip(columns, ends, strict=True):
        parts += [column, np.full(column.shape[1], ord(end), np.uint8)]
    table = np.vstack(parts)
    return table[table.any(axis=1)].T.tobytes().translate(None, b"\0")


def _digits(scaled: NDArray[np.int64], decimals: int, keep_point: bool) -> list[NDArray[np.uint8]]:
    """Return each place of ``scaled / 10**decimals``, with padding for zeros at either end."""
    if keep_point and not decimals:
        scaled, decimals = scaled * 10, 1
    places = []  # From right to left.
    has_fraction = np.zeros(len(scaled), bool)
    for power in range(-decimals, max(len(str(scaled.max(initial=0))) - decimals, 1)):
        higher = scaled // 10
        digit = (scaled - 10 * higher).astype(np.uint8)
        if power < 0:
            has_fraction |= (digit > 0) | (keep_point and power == -1)
        elif power == 0:
            places.append(has_fraction * np.uint8(ord(".")))
        shown = has_fraction if power < 0 else (scaled > 0) | (power == 0)
        places.append((digit + ord("0")) * shown)
        scaled = higher
    return places[::-1]


def _spell_values(values: NDArray) -> SpelledColumn:
    """Spell a column of any type, each distinct value once."""
    # By their bytes, which tell -0.0 from 0.0.
    keys = values.view(f"u{values.itemsize}") if values.dtype.kind == "f" else values
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    texts = [csv_bytes([[value, None]]).decode().removesuffix(",\n") for value in values[firsts]]
    return _spell_texts(texts)[:, which]


def _spell_texts(texts: Sequence[str]) -> SpelledColumn:
    padded = np.array([text.encode() for text in texts], "S")
    return padded.view(np.uint8).reshape(len(texts), padded.itemsize).T
