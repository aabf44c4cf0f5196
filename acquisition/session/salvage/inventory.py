"""A list of every row found in a damaged session, kept on disk so that memory does not grow."""

import sqlite3
from collections.abc import Callable, Iterator

from pulsebench.acquisition.session.salvage.pages import PageFile
from pulsebench.acquisition.session.salvage.rows import FoundRow, RowFinder
from pulsebench.acquisition.session.samples import sound_channels

_SCRATCH = """
CREATE TABLE found (name, page, cell, PRIMARY KEY (name, page, cell)) WITHOUT ROWID;
CREATE TABLE chunks (page, cell, start, count, dtype, bytes, sound, PRIMARY KEY (page, cell))
    WITHOUT ROWID;
CREATE TABLE tiles (tile INTEGER PRIMARY KEY, page, cell);
CREATE TABLE placed (start, stop, links, page, cell, PRIMARY KEY (start, page, cell)) WITHOUT ROWID;
CREATE TABLE source_chunks (source, start, page, cell, PRIMARY KEY (source, start)) WITHOUT ROWID;
"""


class Inventory:
    """Made by one pass over all pages. Rows are in the file's order, which is that of writing.

    Attributes
    ----------
    scratch
        A temporary database. ``chunks`` holds the place of each chunk and whether its data is
        ``sound``; ``tiles`` that of the overview's finest tiles; ``placed`` is for `Placement`,
        and ``source_chunks`` for `FoundSource`.
    """

    def __init__(self, pages: PageFile) -> None:
        self.pages = pages
        self.finder = RowFinder(pages)
        self.scratch = sqlite3.connect("")
        self.scratch.executescript(_SCRATCH)

    def scan(self, progress: Callable[[float], None]) -> None:
        """List the rows, reporting the share done."""
        for page in range(1, self.pages.count + 1):
            if page % 64 == 1:
                progress(page / self.pages.count)
            for row in self.finder.on_page(page):
                self._note(row)

    def rows(self, table: str) -> Iterator[FoundRow]:
        """Yield the rows of a table other than ``chunks`` and ``overview``."""
        places = self.scratch.execute(
            "SELECT page, cell FROM found WHERE name = ? ORDER BY page, cell", (table,)
        )
        return filter(None, (self.finder.at(*place) for place in places))

    def close(self) -> None:
        """Remove the list and close the files."""
        self.scratch.close()
        self.pages.close()

    def _note(self, row: FoundRow) -> None:
        place = row.page, row.cell
        if row.table == "chunks":
            start, count, dtype, crc, data = row.values
            sound = row.complete and sound_channels(count, dtype, crc, data) > 0
            self.scratch.execute(
                "INSERT INTO chunks VALUES (?, ?, ?, ?, ?, ?, ?)",
                (*place, start, count, dtype, row.last_bytes, sound),
            )
        elif row.table != "overview":
            self.scratch.execute("INSERT INTO found VALUES (?, ?, ?)", (row.table, *place))
        elif row.values[0] == 1:
            self.scratch.execute(
                "INSERT OR IGNORE INTO tiles VALUES (?, ?, ?)", (row.values[1], *place)
            )
