"""Turns whatever a parser raises for a damaged file into a message for the user."""

import logging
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


@contextmanager
def logged_errors(library: str) -> Iterator[list[str]]:
    """Collect the errors that a library logs and then passes over, and keep it off the console."""
    errors: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    logger = logging.getLogger(library)
    logger.addFilter(collect)
    try:
        yield errors
    finally:
        logger.removeFilter(collect)
