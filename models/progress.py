"""How long work reports, and how it is cancelled."""

from collections.abc import Callable

#: Called with the share done (0 to 1) and a few words. It cancels by raising `Cancelled`.
Progress = Callable[[float, str], None]


class Cancelled(Exception):
    """The user stopped the work."""


def no_progress(share: float, text: str) -> None:
    """Report nowhere."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Return a reporter for one part of the work that ``progress`` reports.

    Parameters
    ----------
    start, end
        Shares of the whole work, from 0 to 1.
    """
    return lambda share, text: progress(start + share * (end - start), text)


def step(progress: Progress, done: int, count: int, text: str) -> Progress:
    """Announce a step, and return the reporter for its inner work.

    Parameters
    ----------
    done, count
        How many equal steps are finished, and how many there are.
    text
        ``Checking recording`` shows as ``Checking recording 3 of 8``.
    """
    inner = part_of(progress, done / count, (done + 1) / count)
    text = f"{text} {done + 1} of {count}"
    inner(0.0, text)
    return lambda share, _: inner(share, text)
