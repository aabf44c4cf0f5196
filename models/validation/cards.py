"""Keeps a `Summary` in a model's card as plain JSON values, and reads it back."""

import math
from dataclasses import asdict, fields, is_dataclass
from typing import Any, get_args, get_origin, get_type_hints

from pulsebench.models.validation.scores import Summary


def to_card(summary: Summary) -> dict[str, Any]:
    """Return a summary with None for what is unknown, and without its coverage.

    A model's intervals are fitted to the very pairs of its card, so their coverage would flatter.
    """
    return asdict(
        summary, dict_factory=lambda items: {k: _stored(v) for k, v in items if k != "coverage"}
    )


def from_card(entry: dict[str, Any]) -> Summary:
    """Return a stored summary. The figures that an older version did not store stay empty."""
    return _restored(Summary, entry)


def _stored(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def _restored(kind: Any, value: Any) -> Any:
    if get_origin(kind) is list:
        return [_restored(get_args(kind)[0], item) for item in value]
    if isinstance(kind, type) and is_dataclass(kind):
        types = get_type_hints(kind)
        names = [f.name for f in fields(kind) if f.name in value or types[f.name] is float]
        return kind(**{name: _restored(types[name], value.get(name)) for name in names})
    return math.nan if value is None else value
