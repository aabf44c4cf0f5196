"""Finds a damaged session's description, and makes sure that it is of a format that we know."""

import difflib
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from pulsebench.acquisition.errors import DescriptionLostError, SessionError
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.description import (
    DESCRIPTION_KEYS,
    UNREADABLE,
    parse_description,
)
from pulsebench.acquisition.session.salvage.inventory import Inventory
from pulsebench.acquisition.session.salvage.rows import definitions
from pulsebench.acquisition.session.schema import APPLICATION_ID, FORMAT_VERSION, refuse_newer
from pulsebench.acquisition.stream import StreamInfo

_LONGEST_MENDED_BYTES = 4000
_OF_FURTHER_SOURCES = re.compile(rb"sources|(chunks|gaps|overview|records)_\d+")
_TITLES = {
    "stream": "The description of the signals",
    "subject": "The subject's code and details",
    "started_at": "The start time",
    "details": "The note of devices, protocol and version",
}


@dataclass
class FoundDescription:
    """What a new session is created with, and what to tell the user about it."""

    info: StreamInfo
    subject: Subject
    started_at: datetime | None
    details: dict[str, Any]
    finished: bool
    notes: list[str] = field(default_factory=list)


def find_description(inventory: Inventory, path: Path, like: StreamInfo | None) -> FoundDescription:
    """Return the description, with stand-ins for the parts that are lost.

    Parameters
    ----------
    inventory, path
        The damaged session.
    like
        The rate and the channels to use if its own are lost.
    """
    _check_format(inventory, path)
    texts = {}
    for row in inventory.rows("meta"):
        name = row.values[0].decode("latin-1")
        for key in difflib.get_close_matches(name, [*DESCRIPTION_KEYS, "finished"], 1, 0.8):
            texts[key] = row.values[1]
    values, notes = {}, []
    for key in DESCRIPTION_KEYS:
        try:
            values[key] = parse_description(key, texts[key])
        except UNREADABLE:
            mended = list(_with_one_bit_flipped(key, texts.get(key, b"")))
            if len(mended) == 1:
                values[key] = mended[0]
                notes.append(f"{_TITLES[key]} had one wrong bit, which was put right.")
            else:
                notes.append(f"{_TITLES[key]} could not be read.")
    if "stream" not in values:
        values["stream"] = _borrowed(inventory, path, like)
        notes.append("The rate and the channels are those of the session given as a model.")
    return FoundDescription(
        values["stream"],
        values.get("subject") or Subject("unknown"),
        values.get("started_at"),
        values.get("details", {}),
        "finished" in texts or not texts,
        notes,
    )


def _check_format(inventory: Inventory, path: Path) -> None:
    header = inventory.pages.read(1)
    version = int.from_bytes(header[60:64])
    if int.from_bytes(header[68:72]) != APPLICATION_ID:
        return
    tables = {
        row.values[4]
        for row in inventory.rows("sqlite_master")
        if row.values[0] == b"table" and not _OF_FURTHER_SOURCES.fullmatch(row.values[1])
    }
    # One bit away from a format of ours, and with exactly our tables, it is that format.
    flipped = any((version ^ known).bit_count() == 1 for known in range(1, FORMAT_VERSION + 1))
    if not (flipped and tables == {sql.encode() for _, sql in definitions().values()}):
        refuse_newer(version, path)


def _with_one_bit_flipped(key: str, text: bytes) -> Iterator[Any]:
    """Yield the value of each text that is one bit away and that we could have written."""
    for bit in range(8 * len(text) if len(text) <= _LONGEST_MENDED_BYTES else 0):
        trial = bytearray(text)
        trial[bit // 8] ^= 1 << bit % 8
        with suppress(*UNREADABLE):
            if json.dumps(json.loads(trial)).encode() == trial:
                yield parse_description(key, bytes(trial))


def _borrowed(inventory: Inventory, path: Path, like: StreamInfo | None) -> StreamInfo:
    chunk = inventory.scratch.execute(
        "SELECT count, dtype, bytes FROM chunks WHERE sound"
    ).fetchone()
    if not chunk:
        raise SessionError(
            f"{path} is not a PulseBench session, or nothing of it is left to recover."
        )
    count, dtype, data_bytes = chunk
    channels = data_bytes // count // int(dtype[-1:])
    if like and len(like.channels) == channels:
        return like
    other = f" The session given has {len(like.channels)}." if like else ""
    raise DescriptionLostError(
        f"{path} holds samples of {channels} signals, but their rate and names are lost.{other} "
        "They can be taken from another session that was made with the same device and settings. "
        "Name it with --like SESSION"
    )
