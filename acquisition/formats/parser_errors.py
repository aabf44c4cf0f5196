"""Turns whatever a parser raises for a damaged file into a message for the user."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pulsebench.acquisition.errors import FormatError


@contextmanager
def refusing_damage(path: Path, kind: str) -> Iterator[None]:
    """Raise `FormatError` in place of any other error. ``kind`` is such as ``WFDB record``."""
    try:
        yield
    except (FormatError, PermissionError):
        raise
    except MemoryError as error:
        raise FormatError(
            f"{path} needs more memory than is free, or a length in it is damaged. "
            "Close other programs, or save a shorter part of it."
        ) from error
    except Exception as error:  # the libraries raise anything, bare Exception included
        raise FormatError(
            f"{path} is damaged or no {kind} ({str(error)[:120]}). Copy it again."
        ) from error
