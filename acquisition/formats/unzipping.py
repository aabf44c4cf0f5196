"""Unpacks a gzipped file as far as it goes."""

import gzip
import zlib
from pathlib import Path

from pulsebench.acquisition.formats import limits

GZIP_START = b"\x1f\x8b"


def unzipped(path: Path) -> tuple[bytearray, bool]:
    """Return what a file holds, unpacked if it is gzipped, and whether its packing is whole."""
    limits.check_file(path, limits.MAX_HELD_BYTES)
    data = bytearray()
    with path.open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(GZIP_START) else raw
        try:
            while more := file.read1(2**16):
                data += more
                limits.check_unpacked(path, len(data))
        except (EOFError, gzip.BadGzipFile, zlib.error):
            return data, False
    return data, True
