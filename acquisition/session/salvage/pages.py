"""The pages of an SQLite file as of its last commit, with its log or journal taken into account.

SQLite itself refuses a file whose header, schema or length is wrong, and it writes to a file that
has a log or a journal. The layout is that of https://sqlite.org/fileformat2.html.
"""

import struct
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

HEADER_BYTES = 100
_USUAL_PAGE_BYTES = 4096
_LOG_HEADER_BYTES, _FRAME_HEADER_BYTES = 32, 24
_JOURNAL_MAGIC = bytes.fromhex("d9d505f920a163d7")
_JOURNAL_HEADER = struct.Struct(">8sIIII")
_WORD = 0xFFFFFFFF


class PageFile:
    """Reads pages by number, from 1. It opens its files for reading only.

    Attributes
    ----------
    count
        The highest page that the files hold.
    log_is_damaged
        Whether committed pages in the log had to be passed over.
    """

    def __init__(self, path: Path) -> None:
        self.log_is_damaged = False
        self._replaced: dict[int, tuple[BinaryIO, int]] = {}
        with ExitStack() as files:
            self._file = files.enter_context(path.open("rb"))
            self.page_bytes = _page_bytes(self._file.read(HEADER_BYTES))
            self.count = -(-path.stat().st_size // self.page_bytes)
            for ending, take in (("-journal", self._undo_journal), ("-wal", self._apply_log)):
                # SQLite keeps these beside the file that a link leads to.
                if (beside := Path(f"{path.resolve()}{ending}")).is_file():
                    take(files.enter_context(beside.open("rb")))
            self.count = max([self.count, *self._replaced])
            self._files = files.pop_all()

    def read(self, number: int) -> bytes:
        """Return a page: short where the file is cut, and empty if it cannot be read."""
        if not 1 <= number <= self.count:
            return b""
        file, offset = self._replaced.get(number, (self._file, (number - 1) * self.page_bytes))
        try:
            file.seek(offset)
            return file.read(self.page_bytes)
        except OSError:
            # A bad sector costs its page alone.
            return b""

    def close(self) -> None:
        """Close the files."""
        self._files.close()

    def _apply_log(self, log: BinaryIO) -> None:
        """Take each page's last committed frame. Unlike SQLite, go on after a damaged frame."""
        pending: dict[int, tuple[BinaryIO, int]] = {}
        passed_over = False
        for frame in self._frames(log):
            if frame is None:
                passed_over = True
                continue
            number, commits, offset = frame
            pending[number] = log, offset
            if commits:
                self._replaced |= pending
                self.log_is_damaged |= passed_over
                pending.clear()

    def _frames(self, log: BinaryIO) -> Iterator[tuple[int, bool, int] | None]:
        """Yield each frame's page, whether it ends a commit, and its offset; None if unsound."""
        header = log.read(_LOG_HEADER_BYTES)
        frame_bytes = _FRAME_HEADER_BYTES + self.page_bytes
        order = ">" if header[3:4] == b"\x83" else "<"
        salts, before = header[16:24], header[24:]
        header_is_sound = len(before) == 8 and _log_checksum(order, bytes(8), header[:24]) == before
        computed = before
        while len(frame := log.read(frame_bytes)) == frame_bytes:
            if not header_is_sound:
                salts, header_is_sound = frame[8:16], True
            number, size_after = struct.unpack_from(">II", frame)
            covered, stored = frame[:8] + frame[_FRAME_HEADER_BYTES:], frame[16:24]
            # Frames with other salts are left over from before the log was last restarted.
            if frame[8:16] != salts:
                yield None
            # Each checksum goes on from the one before, which may itself be what is damaged.
            elif stored in (
                computed := _log_checksum(order, computed, covered),
                _log_checksum(order, before, covered),
            ):
                computed = stored
                yield number, size_after > 0, log.tell() - self.page_bytes
            else:
                yield None
            before = stored

    def _undo_journal(self, journal: BinaryIO) -> None:
        """Take the pages as they were before a transaction that a crash left half done."""
        while len(header := journal.read(_JOURNAL_HEADER.size)) == _JOURNAL_HEADER.size:
            magic, records, nonce, pages_before, sector_bytes = _JOURNAL_HEADER.unpack(header)
            if magic != _JOURNAL_MAGIC or sector_bytes < _JOURNAL_HEADER.size:
                return
            self.count = min(self.count, pages_before)
            journal.seek(sector_bytes - _JOURNAL_HEADER.size, 1)
            for _ in range(records):
                offset, record = journal.tell() + 4, journal.read(self.page_bytes + 8)
                if len(record) < self.page_bytes + 8:
                    return
                number, page = int.from_bytes(record[:4]), record[4:-4]
                checksum = (nonce + sum(page[self.page_bytes - 200 : 0 : -200])) & _WORD
                if checksum == int.from_bytes(record[-4:]) and number <= pages_before:
                    self._replaced.setdefault(number, (journal, offset))
            journal.seek(-journal.tell() % sector_bytes, 1)


def _page_bytes(header: bytes) -> int:
    size = int.from_bytes(header[16:18])
    size = 65536 if size == 1 else size
    is_valid = header.startswith(b"SQLite format 3") and size >= 512 and size.bit_count() == 1
    return size if is_valid else _USUAL_PAGE_BYTES


def _log_checksum(order: str, before: bytes, data: bytes) -> bytes:
    first, second = struct.unpack(">II", before)
    for even, odd in struct.iter_unpack(f"{order}II", data):
        first = (first + even + second) & _WORD
        second = (second + odd + first) & _WORD
    return struct.pack(">II", first, second)
