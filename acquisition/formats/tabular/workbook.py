"""One sheet of a workbook (XLSX or XLS), handed out as tab-separated lines."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

from pulsebench.acquisition.errors import AmbiguousInputError, FormatError
from pulsebench.acquisition.formats import column_names, limits

_BLOCK_ROWS = 20_000
_FILLED_CELL = re.compile(rb"""\sr=["']([A-Za-z]{1,9})(\d{1,12})["'][^>/]{0,100}>""")
_NO_SHEETS = ("/", ".png", ".jpeg", "calcChain.xml")


def is_workbook(path: Path) -> bool:
    """Tell a workbook by its first bytes, since suffixes are often wrong."""
    with path.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class WorkbookSheet:
    """The chosen sheet, or else the one with the most cells. It reads like a `TextFile`."""

    ends_in_newline = True

    def __init__(self, path: Path, choice: str | None) -> None:
        self.warnings: list[str] = []
        self.share = 0.0
        sheets = _load(path)
        if not sheets:
            raise FormatError(f"{path} has no sheets. Save it again, or as CSV.")
        titles, numbers = list(sheets), range(1, len(sheets) + 1)
        if choice is None:
            filled = [title for title in titles if sheets[title].height] or titles
            title = max(filled, key=lambda t: sheets[t].height * sheets[t].width)
            if len(filled) > 1:
                self.warnings.append(
                    f"Read the largest sheet, '{title}'. Choose another with --sheet."
                )
        elif found := column_names.matches(choice, titles, numbers):
            title = titles[found[0]]
        else:
            raise AmbiguousInputError(
                f"{path} has no sheet '{choice}'. Choose one with --sheet: "
                f"{column_names.listed(titles, numbers)}.",
                "sheet",
                tuple(titles),
            )
        rows = sheets[title].to_python(skip_empty_area=False)
        self._lines = ["\t".join(map(_spelled, row)) for row in rows]

    def blocks(self) -> Iterator[list[str]]:
        """Yield the rows as lines, some thousands at a time."""
        for first in range(0, len(self._lines), _BLOCK_ROWS):
            self.share = first / len(self._lines)
            yield self._lines[first : first + _BLOCK_ROWS]


def _load(path: Path) -> dict[str, Any]:
    from python_calamine import CalamineWorkbook

    limits.check_file(path, limits.MAX_WORKBOOK_BYTES)
    try:
        if zipfile.is_zipfile(path):
            _check_size(path)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        return {title: book.get_sheet_by_name(title) for title in book.sheet_names}
    except (FormatError, KeyboardInterrupt, PermissionError):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise FormatError(
            f"{path} is damaged, locked by a password or no workbook. Save it again, or as CSV."
        ) from error


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
            raise FormatError(
                f"{path} unpacks to over {limits.MAX_WORKBOOK_BYTES / 1e6:.0f} MB, the limit for "
                "a workbook. Save it as CSV."
            )
        sheets = (name for name in archive.namelist() if not name.endswith(_NO_SHEETS))
        if sum(_cell_count(archive, name) for name in sheets) > limits.MAX_WORKBOOK_CELLS:
            raise FormatError(
                f"{path} spreads over more than {limits.MAX_WORKBOOK_CELLS:,} cells, the limit for "
                "a workbook. Delete stray cells far from the table, or save it as CSV."
            )


def _cell_count(archive: zipfile.ZipFile, name: str) -> int:
    """Count up to a sheet's furthest filled cell, as the reader makes room for all of them."""
    rows = columns = 0
    with archive.open(name) as member:
        tail = b""
        while data := member.read(1 << 20):
            if found := _FILLED_CELL.findall(tail + data):
                letters, numbers = map(set, zip(*found, strict=True))
                rows = max(rows, *map(int, numbers))
                columns = max(columns, *map(_column_number, letters))
            tail = data[-200:]
    return rows * columns


def _column_number(letters: bytes) -> int:
    return sum(
        (letter - ord("@")) * 26**place for place, letter in enumerate(letters.upper()[::-1])
    )


def _spelled(cell: object) -> str:
    if isinstance(cell, float):
        # One digit more than three after the point, which could otherwise part thousands.
        text = repr(cell).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    text = " ".join(str(cell).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
