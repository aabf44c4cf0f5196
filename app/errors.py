"""Errors whose message is meant for the user."""

from pulsebench.acquisition.errors import AcquisitionError
from pulsebench.models.errors import ModelError


class WorkflowError(Exception):
    """A request cannot be carried out; the message says why and what to do."""


#: Anything else is a fault of ours, and goes to the log with its traceback.
EXPECTED_ERRORS = (WorkflowError, AcquisitionError, ModelError, OSError)


def explain(error: BaseException) -> str:
    """Return one line that tells the user what went wrong."""
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    elif isinstance(error, EXPECTED_ERRORS):
        text = str(error)
    else:
        text = f"Unexpected {type(error).__name__}: {error}"
    return " ".join(text.split())
