"""Types of numeric arguments."""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable

_LARGEST = 2**31 - 1


def positive(text: str) -> float:
    """Read a finite number above zero."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise ArgumentTypeError(f"{text!r} is not a number above zero")
    return number


def whole_number(least: int) -> Callable[[str], int]:
    """Return an argument type that takes whole numbers from ``least``."""

    def read(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= _LARGEST):
            raise ArgumentTypeError(f"{text!r} is not a whole number from {least} to {_LARGEST}")
        return int(text)

    return read
