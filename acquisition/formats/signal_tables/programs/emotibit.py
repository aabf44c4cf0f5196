"""EmotiBit's recordings: the raw file of its memory card, and those that its DataParser makes.

A raw line is a packet: the milliseconds at its last sample, its number, how many values it has, a
tag for their kind, a version, a reliability, and the values.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import column_names
from pulsebench.acquisition.formats.signal_tables.metadata import TableMetadata, rows_beside
from pulsebench.acquisition.formats.tabular.dates import unix_moment
from pulsebench.acquisition.formats.tabular.numbers import is_number, parse_number
from pulsebench.acquisition.formats.tabular.raw_table import RawTable
from pulsebench.acquisition.records import Event

_LIGHTS = {"PI": "PPG infrared", "PR": "PPG red", "PG": "PPG green"}
_PACKET = re.compile(r"\d{1,12},\d{1,9},\d{1,4},[A-Z][A-Z\d%],\d{1,3},\d{1,3}", re.ASCII)
_PAYLOAD = 6
#: The lights' packets of one round end within a sample of each other, at 25 Hz.
_ROUND_MS = 60
#: The start of the recording, and the computer's answers when it is asked for the time.
_CLOCK_TAGS = ("RB", "TL")
_NOTE_TAG = "UN"
_DEVICE_CLOCK, _TAG = "emotibittimestamp", "typetag"
_PACKET_KEYS = (_TAG, "packetnumber", "datalength", "protocolversion", "datareliability")
_UNIX_CLOCKS = ("localtimestamp", "epochtimestamp")


def recognise_parsed(table: RawTable) -> TableMetadata | None:
    """Take the header off the DataParser's file of one signal."""
    rows = table.top_rows()
    for at, names in enumerate(rows):
        keys = [column_names.key(name) for name in names]
        if _DEVICE_CLOCK not in keys or _TAG not in keys:
            continue
        below = (dict(zip(keys, row, strict=False)) for row in rows[at + 1 :])
        cells = next((row for row in below if is_number(row.get(_DEVICE_CLOCK, ""))), {})
        own = [n for n, key in enumerate(keys) if key not in _PACKET_KEYS and "stamp" not in key]
        tags = {n: cells.get(_TAG, "") if keys[n] == "data" else names[n].upper() for n in own}
        tag = next(iter(tags.values()), "")
        unix = next((cells[key] for key in _UNIX_CLOCKS if key in cells), "")
        table.drop_head(at + 1)
        notes = table.path.with_name(table.path.name.replace(f"_{tag}.", f"_{_NOTE_TAG}."))
        return TableMetadata(
            started_at=_unix(unix),
            names=tuple(names),
            units={keys.index(_DEVICE_CLOCK): "ms"},
            sensors={n: _LIGHTS[tag] for n, tag in tags.items() if tag in _LIGHTS},
            clock=keys.index(_DEVICE_CLOCK),
            bookkeeping=frozenset(range(len(names))) - set(own),
            moments=[
                (moment, text)
                for row in (rows_beside(notes) if notes != table.path else ())
                if (moment := _unix(row[0])) and (text := _note_text(row[min(own, default=0) :]))
            ],
        )
    return None


def recognise_raw(table: RawTable) -> TableMetadata | None:
    """Turn the packets of the three PPGs into rows."""
    packets = [cells for _, line in table.head if _is_packet(cells := table.cells(line[:2000]))]
    if len(packets) < 0.8 * len(table.head) or len({cells[3] for cells in packets}) < 2:
        return None
    first_ms = next((int(cells[0]) for cells in packets if cells[3] in _LIGHTS), None)
    if first_ms is None:
        raise FormatError(f"{table.path} is an EmotiBit's, but does not begin with PPG packets.")
    starts = (
        moment + timedelta(milliseconds=first_ms - int(cells[0]))
        for cells in packets
        if cells[3] in _CLOCK_TAGS and (moment := _written_moment(cells[_PAYLOAD]))
    )
    about = TableMetadata(
        started_at=next(starts, None),
        names=("time", *_LIGHTS),
        units={0: "ms"},
        sensors={1: "PPG"},
        clock=0,
        warnings=["Of an EmotiBit's raw file, only the PPGs and the notes are read."],
    )
    table.rewrite(lambda source: _rows(source, first_ms, about))
    return about


def _is_packet(cells: Sequence[str]) -> bool:
    return len(cells) > _PAYLOAD and bool(_PACKET.fullmatch(",".join(cells[:_PAYLOAD])))


def _unix(cell: str) -> datetime | None:
    return unix_moment(parse_number(cell) or 0.0)


def _written_moment(cell: str) -> datetime | None:
    try:
        return datetime.strptime(cell, "%Y-%m-%d_%H-%M-%S-%f") if cell.startswith("2") else None
    except ValueError:
        return None


def _note_text(payload: Sequence[str]) -> str:
    return ", ".join(cell for cell in payload if cell and not _written_moment(cell))


def _rows(source: RawTable, first_ms: int, about: TableMetadata) -> Iterator[list[str]]:
    about.events.clear()
    waiting: dict[str, list[tuple[str, str]]] = {tag: [] for tag in _LIGHTS}
    seen: set[str] = set()
    round_ms = first_ms
    for block in source.blocks():
        rows: list[str] = []
        for cells in filter(_is_packet, map(source.cells, block)):
            stamp, count, tag, payload = cells[0], int(cells[2]), cells[3], cells[_PAYLOAD:]
            if tag == _NOTE_TAG and (text := _note_text(payload)):
                at_s = (int(stamp) - first_ms) / 1000
                about.events.append(Event(at_s, at_s, text))
            elif tag in waiting:
                if tag in seen or abs(int(stamp) - round_ms) > _ROUND_MS:
                    round_ms = int(stamp)
                    rows += _side_by_side(waiting)
                    seen.clear()
                seen.add(tag)
                # The last value of a packet that is cut short may lack digits.
                values = payload[:count] if len(payload) >= count else payload[:-1]
                waiting[tag] += [(stamp, value) for value in values]
        yield rows
    yield _side_by_side(waiting, spare=0)


def _side_by_side(waiting: dict[str, list[tuple[str, str]]], spare: int = 1) -> list[str]:
    """Take a round of packets as rows.

    A light that is sent later may be ``spare`` samples ahead, which wait for the next round. One
    that is further behind has lost a packet, and gets missing values.
    """
    lengths = [len(samples) for samples in waiting.values()]
    shortest = min(filter(None, lengths), default=0)
    count = shortest if max(lengths) - shortest <= spare else max(lengths)
    rows = []
    for n in range(count):
        taken = [samples[n] if n < len(samples) else ("", "nan") for samples in waiting.values()]
        stamp = next(stamp for stamp, _ in taken if stamp)
        rows.append("\t".join([stamp, *(value for _, value in taken)]))
    for samples in waiting.values():
        del samples[:count]
    return rows
