"""Errors of acquisition. Each message names the cause and, where there is one, the remedy."""

from enum import StrEnum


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
