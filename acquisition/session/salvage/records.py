"""Picks out a damaged session's clock, readings, events, edits and live results.

These have no checksum. A row is kept if it can be read and its values are possible.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from pulsebench.acquisition.session.description import UNREADABLE
from pulsebench.acquisition.session.results import LIVE, result_from_row, rows_from_parts
from pulsebench.acquisition.session.salvage.inventory import Inventory
from pulsebench.acquisition.session.salvage.rows import FoundRow, root_page

Row = tuple[Any, ...]

#: How far an anchor of the clock may stand out from both of its neighbours.
_MOST_CLOCK_JUMP_S = 1.0


@dataclass(frozen=True)
class Tally:
    """How many rows of a table were kept and lost. Unless ``exact``, more may be lost."""

    kept: int
    lost: int
    exact: bool

    @property
    def whole(self) -> bool:
        """Whether nothing is missing."""
        return self.exact and not self.lost


def numbered_rows(
    inventory: Inventory, table: str, check: Callable[[Row], object]
) -> tuple[dict[int, Row], Tally]:
    """Return the rows, by id, of a table that numbers them from 1 without a break.

    Parameters
    ----------
    inventory, table
        Where to look.
    check
        Raises one of `UNREADABLE` for a row that cannot be right.
    """
    rows, highest = {}, 0
    for page, group in groupby(inventory.rows(table), lambda row: row.page):
        found = list(group)
        # Edits refer to ids, so one that is out of step with its page is put right.
        ((first_id, votes),) = Counter(row.id - row.cell for row in found).most_common(1)
        if page == root_page(table):
            first_id = 1
        elif votes == 1 and first_id != highest + 1 and not _fits(first_id, inventory):
            continue
        for row in found:
            id_ = first_id + row.cell
            highest = max(highest, id_)
            with suppress(*UNREADABLE):
                values = (id_, *row.decoded()[1:])
                check(values)
                rows[id_] = values
    stated = inventory.finder.row_count(table)
    total = max(highest, stated or 0)
    return dict(sorted(rows.items())), Tally(len(rows), total - len(rows), stated is not None)


def clock_rows(inventory: Inventory, rate_hz: float) -> tuple[list[Row], Tally]:
    """Return the anchors that lie in line with their neighbours."""
    found = list(dict.fromkeys(row.values for row in inventory.rows("clock") if row.complete))
    lags_s = [elapsed_s - sample / rate_hz for sample, elapsed_s in found]
    kept: list[Row] = []
    last_lag_s = 0.0
    for place, (sample, elapsed_s) in enumerate(found):
        lag_s = lags_s[place]
        if place + 1 < len(found):
            beyond_s = lags_s[place + 1]
        else:
            # The last has one neighbour, so the other is where the line would go on to.
            beyond_s = last_lag_s + 2 * (last_lag_s - (lags_s[place - 2] if place > 1 else 0))
        low_s, high_s = sorted((last_lag_s, beyond_s))
        rises = not kept or (sample > kept[-1][0] and elapsed_s > kept[-1][1])
        if rises and low_s - _MOST_CLOCK_JUMP_S <= lag_s <= high_s + _MOST_CLOCK_JUMP_S:
            kept.append((sample, elapsed_s))
            last_lag_s = lag_s
    return kept, _tally(inventory, "clock", len(kept), len(found) - len(kept), len(found))


class LiveResults:
    """The rows that hold what the operator saw. ``tally`` counts their parts once `rows` ends."""

    def __init__(self, inventory: Inventory) -> None:
        self._inventory = inventory
        self.tally = Tally(0, 0, True)

    def rows(self) -> Iterator[tuple[str, Row]]:
        """Yield each row with the name of its table."""
        results = self._readable("results", result_from_row)
        live = {row[0]: row for row in results if row[1] == LIVE}
        tables = self._readable("result_tables", lambda row: rows_from_parts(row[2], []))
        dtypes = {(result, name): dtype for result, name, dtype in tables if result in live}
        yield from (("results", row) for row in live.values())
        yield from (("result_tables", (*key, dtype)) for key, dtype in dtypes.items())
        cached = {row[0] for row in results} - set(live)
        kept = lost = found = 0
        for row in self._inventory.rows("result_parts"):
            found += 1
            if row.values[1] in cached:
                continue
            if part := _sound_part(row, dtypes):
                kept += 1
                yield "result_parts", part
            else:
                lost += row.values[1] in live
        listed = len(results) >= _stated(self._inventory, "results")
        tally = _tally(self._inventory, "result_parts", kept, lost, found)
        # Where no result is live, the parts that are missing were a cache.
        exact = listed and (not live or tally.exact)
        self.tally = Tally(kept, tally.lost if live else 0, exact)

    def _readable(self, table: str, check: Callable[[Row], object]) -> list[Row]:
        rows = []
        for row in self._inventory.rows(table):
            with suppress(*UNREADABLE):
                check(row.decoded())
                rows.append(row.decoded())
        return rows


def _sound_part(row: FoundRow, dtypes: dict[tuple[int, str], str]) -> Row | None:
    id_, result, name, *part = row.values
    with suppress(*UNREADABLE):
        if row.complete:
            rows_from_parts(dtypes[result, name.decode()], [part])
            return (id_, result, name.decode(), *part)
    return None


def _fits(id_: int, inventory: Inventory) -> bool:
    """Whether the file has room for so many rows, at some 50 bytes each."""
    return 0 < id_ <= inventory.pages.count * inventory.pages.page_bytes // 50


def _stated(inventory: Inventory, table: str) -> float:
    count = inventory.finder.row_count(table)
    return float("inf") if count is None else count


def _tally(inventory: Inventory, table: str, kept: int, refused: int, found: int) -> Tally:
    stated = inventory.finder.row_count(table)
    return Tally(kept, refused + max((stated or 0) - found, 0), stated is not None)
