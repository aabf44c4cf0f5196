"""The largest files that are read. Each limit is checked before the work that it guards."""

import math
from pathlib import Path

from pulsebench.acquisition.errors import FormatError

MAX_FILE_BYTES = 256 * 10**9
MAX_CHANNELS = 256
RATE_LIMITS_HZ = (1.0, 50_000.0)
MAX_DAYS = 31
#: Instants times channels, gaps included; 72 h of 8 channels at 2000 Hz are 4.1e9.
MAX_VALUES = 2 * 10**10
#: Workbooks, monitors' exports, cuff tables and a signal in one row are held in memory whole.
MAX_WORKBOOK_BYTES = 400 * 10**6
MAX_WORKBOOK_CELLS = 20 * 10**6
MAX_MONITOR_BYTES = 2 * 10**9
MAX_SMALL_FILE_BYTES = 20 * 10**6
#: So are .acq, .mat, XDF and .vital files; this holds for them packed and unpacked.
MAX_HELD_BYTES = 4 * 10**9
MAX_ANNOTATION_BYTES = 20 * 10**6
MAX_LINE_CHARACTERS = 16 * 10**6


def check_file(path: Path, most_bytes: int = MAX_FILE_BYTES) -> None:
    """Raise `FormatError` unless this is a file that holds something, and not too much."""
    if not path.is_file():
        cause = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise FormatError(f"{path} {cause}. Check the name.")
    size = path.stat().st_size
    if not size:
        raise FormatError(f"{path} is empty. Copy it again from its source.")
    if size > most_bytes:
        raise FormatError(
            f"{path} has {size / 1e6:,.0f} MB, and the limit for such a file is "
            f"{most_bytes / 1e6:,.0f} MB. Check that it is the right file, or split it."
        )


def check_unpacked(path: Path, size: int) -> None:
    """Raise `FormatError` if what is unpacked from a file takes too many bytes of memory."""
    if size > MAX_HELD_BYTES:
        raise FormatError(
            f"{path} unpacks to over {MAX_HELD_BYTES / 1e6:,.0f} MB, the limit for such a file. "
            "Save a shorter part of it."
        )


def check_channels(path: Path, count: int) -> None:
    """Raise `FormatError` if there are no channels or too many."""
    if count < 1:
        raise FormatError(f"{path} holds no signals.")
    if count > MAX_CHANNELS:
        raise FormatError(
            f"{path} has {count:,} channels, and the limit is {MAX_CHANNELS}. "
            "Save only the ones you need, one to a column."
        )


def check_rate(path: Path, rate_hz: float) -> None:
    """Raise `FormatError` if the rate is beyond the limits."""
    low, high = RATE_LIMITS_HZ
    if not (math.isfinite(rate_hz) and low <= rate_hz <= high):
        raise FormatError(
            f"{path}: a rate of {rate_hz:g} Hz is outside the limits of {low:g} to {high:g} Hz. "
            "Give the true rate with --rate."
        )


def check_length(path: Path, instants: float, channels: int, rate_hz: float) -> None:
    """Raise `FormatError` if a recording is empty or too long, gaps included.

    Parameters
    ----------
    path
        Named in the message.
    instants, channels, rate_hz
        The shape of its samples, and the instants in a second.
    """
    if instants < 1:
        raise FormatError(f"{path} holds no samples. Copy it again from its source.")
    days = instants / rate_hz / 86_400
    if not (days <= MAX_DAYS and instants * channels <= MAX_VALUES):
        raise FormatError(
            f"{path} spans {days:,.1f} days and {instants * channels:.3g} values; the limits are "
            f"{MAX_DAYS} days and {MAX_VALUES:.0e} values. Check its times, or split it."
        )
