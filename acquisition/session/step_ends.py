"""Stored events never change, so a step whose end moves is stored again, with the same start."""

from collections.abc import Iterable
from dataclasses import replace

from pulsebench.acquisition.records import Event, EventKind


def with_last_ends(events: Iterable[Event]) -> list[Event]:
    """Return each protocol step once, in its first place and with its last end."""
    kept: list[Event] = []
    places: dict[tuple[float, str], int] = {}
    for event in events:
        place = len(kept)
        if event.kind is EventKind.PROTOCOL:
            place = places.setdefault((event.start_s, event.label), place)
        if place < len(kept):
            kept[place] = replace(kept[place], end_s=event.end_s)
        else:
            kept.append(event)
    return kept
