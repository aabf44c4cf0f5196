"""Finds what is intact of a damaged session's further sources.

Their checksums cover each row's place and source too, so a row that passes needs no other witness.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from numpy.typing import NDArray

from pulsebench.acquisition.session.description import UNREADABLE
from pulsebench.acquisition.session.further_source import (
    RecordKind,
    SourceDescription,
    checksum_seed,
    is_sound_record,
)
from pulsebench.acquisition.session.salvage.inventory import Inventory
from pulsebench.acquisition.session.salvage.records import Tally
from pulsebench.acquisition.session.salvage.rows import FoundRow
from pulsebench.acquisition.session.samples import chunk_seed, decode_samples, sound_channels
from pulsebench.acquisition.session.schema import table_of


class FoundSource:
    """A further source, with the attributes and the `chunks` of a `Placement`.

    Attributes
    ----------
    records
        The kind and the data of its sound records by id, but for its description and its end.
    finished
        Whether its end was recorded in good order.
    """

    def __init__(
        self, inventory: Inventory, number: int, stored_description: bytes, roots: dict[str, int]
    ) -> None:
        self.number, self.stored_description = number, stored_description
        self.description = SourceDescription.decoded(stored_description)
        self._inventory, self._seed = inventory, checksum_seed(stored_description)
        self.gaps = {
            row.id: (row.values[1], row.values[2].decode(errors="replace"))
            for row in inventory.rows("source_gaps")
            if row.complete and row.values[3] == number
        }
        self.records = {
            row.id: (row.values[1].decode(), row.values[4])
            for row in inventory.rows("source_records")
            if row.values[2] == number and is_sound_record(row.values, self._seed)
            if row.values[1] != RecordKind.DESCRIPTION.encode()
        }
        self.length = self._list_chunks()
        last_id = max(self.records, default=1)
        self.finished = self.records.get(last_id, ("",))[0] == RecordKind.END
        self.end_is_known = is_counted = self.finished
        if self.finished:
            self.length, last_id = json.loads(self.records.pop(last_id)[1]), last_id - 1
        else:
            self._follow_chunks(roots.get(table_of("chunks", number)))
            root = roots.get(table_of("records", number))
            stated = inventory.finder.row_count("source_records", root) if root else None
            # A file's source has always ended, so one of the rows that are missing is its end.
            last_id = max(last_id, (stated or 0) - bool(self.description.alignment))
            is_counted = stated is not None
        self.tally = Tally(len(self.records), last_id - 1 - len(self.records), is_counted)

    def chunks(self) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield the start and the samples of each sound chunk, in time order."""
        for place in self._inventory.scratch.execute(
            "SELECT page, cell FROM source_chunks WHERE source = ? ORDER BY start", (self.number,)
        ):
            if (row := self._inventory.finder.at(*place)) and self._is_sound(row):
                start, _, _, dtype, _, data = row.values
                yield start, decode_samples(data, dtype, len(self.description.info.channels))

    def _list_chunks(self) -> int:
        """List the sound chunks, and return where the last one stops."""
        stop = 0
        for row in filter(self._is_sound, self._inventory.rows("source_chunks")):
            self._inventory.scratch.execute(
                "INSERT OR IGNORE INTO source_chunks VALUES (?, ?, ?, ?)",
                (self.number, row.id, row.page, row.cell),
            )
            stop = max(stop, row.id + row.values[2])
        return stop

    def _follow_chunks(self, root: int | None) -> None:
        """Ask the tree of the chunks whether the last sound one is the last there was."""
        if root:
            finder = self._inventory.finder
            last, _ = finder.last_of("source_chunks", root)
            is_empty = finder.row_count("source_chunks", root) == 0 and not self.length
            self.end_is_known = is_empty or bool(
                last and self._is_sound(last) and last.id + last.values[2] == self.length
            )

    def _is_sound(self, row: FoundRow) -> bool:
        start, source, count, dtype, crc, data = row.values
        if source != self.number:
            return False
        channels = sound_channels(
            count, dtype, crc, data, chunk_seed(self._seed, start, count, dtype)
        )
        return 0 < channels == len(self.description.info.channels)


def find_sources(inventory: Inventory) -> tuple[list[FoundSource], list[int]]:
    """Return the further sources, and the numbers of those whose description is lost."""
    # An attempt to add a source that was taken back can leave any of its rows on free pages.
    listing = inventory.finder.leaves(1)
    roots = {
        row.values[1].decode(errors="replace"): row.values[3]
        for row in inventory.rows("sqlite_master")
        if row.values[0] == b"table" and (listing is None or row.page in listing)
    }
    described: dict[int, list[bytes]] = {}
    for row in inventory.rows("source_records"):
        _, kind, number, _, data = row.values
        if kind == RecordKind.DESCRIPTION.encode() and is_sound_record(
            row.values, checksum_seed(data)
        ):
            described.setdefault(number, []).append(data)
    sources = []
    for number, texts in sorted(described.items()):
        with suppress(*UNREADABLE):
            latest = max(texts, key=lambda text: SourceDescription.decoded(text).added_at)
            sources.append(FoundSource(inventory, number, latest, roots))
    # A number counts if it is seen twice, since a flipped bit can make one up.
    seen = Counter(int(n) for name in roots for n in re.findall(r"^[a-z]+_([0-9]+)$", name))
    if listing is None or "meta" not in roots:
        seen.update(row.values[1] for row in inventory.rows("source_chunks"))
    else:
        sources = [source for source in sources if seen[source.number] or source.finished]
    known = {number for number, times in seen.items() if times > 1}
    return sources, sorted(known - {source.number for source in sources})
