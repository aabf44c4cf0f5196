"""What a session says of itself: the values of its table ``meta``, each stored as JSON."""

import json
import math
from collections.abc import Callable
from datetime import datetime
from typing import Any

from pulsebench.acquisition.errors import ImpossibleValueError
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.stream import Channel, Role, StreamInfo

#: What turning a damaged row into a value can raise.
UNREADABLE = (AttributeError, ImpossibleValueError, LookupError, TypeError, ValueError)


def _stream(fields: dict[str, Any]) -> StreamInfo:
    channels = tuple(Channel(**{**c, "role": Role(c["role"])}) for c in fields["channels"])
    info = StreamInfo(**{**fields, "channels": channels})
    if not (channels and 0 < info.rate_hz < math.inf):
        raise ValueError("A stream has channels and a rate.")
    return info


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "stream": _stream,
    "subject": lambda fields: Subject(**fields),
    "started_at": lambda text: datetime.fromisoformat(text) if text else None,
    "details": dict,
}
DESCRIPTION_KEYS = tuple(_PARSERS)


def parse_description(key: str, text: str | bytes) -> Any:
    """Return the value stored under one of `DESCRIPTION_KEYS`, or raise one of `UNREADABLE`."""
    return _PARSERS[key](json.loads(text))
