"""Errors of acquisition. Each message names the cause and, where there is one, the remedy."""

from enum import StrEnum
from pathlib import Path


class AcquisitionError(Exception):
    """Root of every error that this package raises on purpose."""


class FormatError(AcquisitionError):
    """A file is missing, damaged, foreign or beyond the limits."""


class AmbiguousInputError(FormatError):
    """A file can be read in several ways, and the user must choose.

    Attributes
    ----------
    option
        The reader's option that settles it, such as ``rate_hz``.
    choices
        The values that would fit, where they can be listed.
    """

    def __init__(self, message: str, option: str = "", choices: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.choices = choices


class SessionError(AcquisitionError):
    """A session cannot be created, opened or written."""


class DamagedSessionError(SessionError):
    """Part of a session cannot be read. `recover` copies the rest into a new one.

    Attributes
    ----------
    cause
        What is wrong, as a clause.
    """

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.path = path
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.path} is damaged: {self.cause}. {recovery_advice(self.path)}"


def recovery_advice(path: Path) -> str:
    """Say how to recover a session. The window leaves out the sentence that has a flag."""
    return f'Review can recover what is intact. Or run: pulsebench recover "{path}" --out NEW.pulse'


class DescriptionLostError(SessionError):
    """A session's rate and channels are lost, so recovery needs another session to go by."""


class ImpossibleValueError(AcquisitionError):
    """A typed or imported value cannot be true."""


class DeviceProblem(StrEnum):
    """Why a device cannot be used."""

    BAD_SPEC = "bad_spec"
    NOT_FOUND = "not_found"
    BUSY = "busy"
    NO_PERMISSION = "no_permission"
    NO_ADAPTER = "no_adapter"
    UNREADABLE = "unreadable"
    SILENT = "silent"
    DISCONNECTED = "disconnected"


class DeviceError(AcquisitionError):
    """A recorder or cuff cannot be reached or understood."""

    def __init__(self, message: str, problem: DeviceProblem = DeviceProblem.DISCONNECTED) -> None:
        super().__init__(message)
        self.problem = problem


class ObserversDifferError(ImpossibleValueError):
    """Two observers' readings are too far apart. ``record`` words both, for the session."""

    def __init__(self, message: str, record: str) -> None:
        super().__init__(message)
        self.record = record
