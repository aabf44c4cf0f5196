"""Decodes text files, whatever they were saved as."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from pulsebench.acquisition.errors import AmbiguousInputError, FormatError
from pulsebench.acquisition.formats import limits

_BLOCK_BYTES = 1 << 21
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = ("cp1252", "cp1251", "cp1250", "cp1253", "cp932", "gb18030", "cp949")
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")


class NotTextError(FormatError):
    """A file that was to be text is binary."""


class TextFile:
    """A text file, plain or gzipped, read in blocks of whole lines.

    Attributes
    ----------
    share
        How much of the file the latest `blocks` has read.
    ends_in_newline
        Known once `blocks` is exhausted.
    """

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self.warnings: list[str] = []
        self.share = 0.0
        self.ends_in_newline = True
        start = next(self._bytes(), b"")
        self.encoding = encoding or self._recognise(start)
        try:
            text = start[:4096].decode(self.encoding, "replace").rstrip("\0")
        except (LookupError, ValueError):
            raise AmbiguousInputError(
                f"'{encoding}' is no text encoding. Give one such as cp1252 with --encoding.",
                "encoding",
                CODE_PAGES,
            ) from None
        if len(_CONTROLS.findall(text)) > len(text) / 50 or not text:
            raise NotTextError(f"{path} is not text. Check that it is the right file.")

    def blocks(self) -> Iterator[list[str]]:
        """Yield the lines, without their ends, some thousands at a time."""
        decoder = codecs.getincrementaldecoder(self.encoding)("replace")
        rest = ""
        for data in self._bytes():
            # Memory cards leave NULs after the last write, and joined files have marks inside.
            text = (rest + decoder.decode(data)).replace("\0", "").replace("\ufeff", "")
            held = "\r" if text.endswith("\r") else ""
            text = text.removesuffix(held).replace("\r\n", "\n").replace("\r", "\n")
            *lines, rest = text.split("\n")
            rest += held
            if len(rest) > limits.MAX_LINE_CHARACTERS:
                raise FormatError(
                    f"{self.path} has a line of over {limits.MAX_LINE_CHARACTERS:,} characters. "
                    "Save it with one row for each sample."
                )
            if lines:
                yield lines
        rest = rest.rstrip("\x1a")
        self.ends_in_newline = not rest.strip() or rest.endswith("\r")
        if rest.strip():
            yield [rest.rstrip("\r")]

    def _bytes(self) -> Iterator[bytes]:
        size = self.path.stat().st_size
        with self.path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            while True:
                data = bytearray()
                try:
                    while len(data) < _BLOCK_BYTES and (more := stream.read1(_BLOCK_BYTES)):
                        data += more
                except (EOFError, gzip.BadGzipFile, zlib.error):
                    self._warn(f"{self.path.name} is cut short or damaged; its start was read.")
                    yield bytes(data)
                    return
                if not data:
                    return
                self.share = raw.tell() / max(size, 1)
                yield bytes(data)

    def _recognise(self, start: bytes) -> str:
        for mark, encoding in _MARKS:
            if start.startswith(mark):
                return encoding
        probe = start[:2048].rstrip(b"\0")
        even, odd = probe[0::2].count(0), probe[1::2].count(0)
        if max(even, odd) > len(probe) / 4 and min(even, odd) < len(probe) / 20:
            return "utf-16-le" if odd > even else "utf-16-be"
        try:
            codecs.getincrementaldecoder("utf-8")().decode(start)
        except UnicodeDecodeError:
            encoding = _code_page(start)
            self._warn(
                f"{self.path.name} does not say its code page and was read as {encoding}. "
                "If its text looks wrong, give --encoding."
            )
            return encoding
        return "utf-8"

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def _code_page(data: bytes) -> str:
    # Western text has a lone accent here and there; other scripts fill whole words.
    foreign = re.findall(rb"[\x80-\xff]{3,}", data[:65_536])
    if not foreign:
        return CODE_PAGES[0]
    # Too few letters for statistics, as in a header; in cp1251 alone all lie above 0xA0.
    if all(min(word) > 0xA0 for word in foreign) and any(len(word) % 2 for word in foreign):
        return "cp1251"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(foreign), cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else CODE_PAGES[0]
