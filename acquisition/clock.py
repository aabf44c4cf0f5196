"""The host's steady clock."""

import time

_BOOTTIME: int | None = getattr(time, "CLOCK_BOOTTIME", None)


def host_seconds() -> float:
    """Return seconds on a clock that setting the time or summer time cannot move.

    Linux's plain monotonic clock stops while the computer sleeps, which would hide the gap.
    """
    return time.monotonic() if _BOOTTIME is None else time.clock_gettime(_BOOTTIME)
