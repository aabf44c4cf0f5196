"""What a session says of itself: the values of its table ``meta``, each stored as JSON."""

import json
import math
from collections.abc import Callable
from datetime import datetime
from typing import Any

from pulsebench.acquisition.errors import ImpossibleValueError
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.stream import Channel, PressureKind, PressureSensor, Role, StreamInfo

#: What turning a damaged row into a value can raise.
UNREADABLE = (AttributeError, ImpossibleValueError, LookupError, TypeError, ValueError)


def parse_sensor(fields: dict[str, Any] | None) -> PressureSensor | None:
    """Return a stored pressure sensor, or raise one of `UNREADABLE`."""
    return PressureSensor(**{**fields, "kind": PressureKind(fields["kind"])}) if fields else None


def parse_stream(fields: dict[str, Any]) -> StreamInfo:
    """Return a stored description of a stream, or raise one of `UNREADABLE`."""
    channels = tuple(
        Channel(**{**c, "role": Role(c["role"]), "sensor": parse_sensor(c.get("sensor"))})
        for c in fields["channels"]
    )
    return StreamInfo(**{**fields, "channels": channels})


def _stream(fields: dict[str, Any]) -> StreamInfo:
    info = parse_stream(fields)
    if not (info.channels and 0 < info.rate_hz < math.inf):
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
