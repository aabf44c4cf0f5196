"""What a serial monitor saves of a microcontroller's output.

A line may begin with the monitor's stamp (``10:00:00.000 -> ``), and its values may have labels
(``ECG:511,PPG:644``, ``red=1, ir=2`` or ``R[1] IR[2]``), on one line or on several.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.signal_tables.metadata import TableMetadata, rate_in_titles
from pulsebench.acquisition.formats.tabular.numbers import is_number, is_placeholder
from pulsebench.acquisition.formats.tabular.raw_table import RawTable

_CLOCK = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.:]\d{1,9})?"
#: The Arduino IDE's and PlatformIO's arrows, and other terminals' brackets.
_STAMP = re.compile(rf"({_CLOCK}) ?-?> ?|\[({_CLOCK})\] *(?![,;\t ])")
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
#: A time of the board's own, or a terminal's bare stamp, before the first label.
_LEAD = re.compile(rf"({_CLOCK}|{_NUMBER})[\s,;|]+(?=[^\W\d])")
_PAIR = re.compile(
    rf"(?<!\w)([^\W\d]\w{{0,30}}(?: \w{{1,20}}){{0,2}}?(?: ?\(\w{{1,8}}\))?) ?[:=\[][ \t]*"
    rf"({_NUMBER}|nan|inf|ovf)(?![\d:.])(?: ?(?:[muµ]?V|ms|bpm|%)(?![\w:=\[]))?",
    re.IGNORECASE,
)
_SEPARATOR = re.compile(r"\s*[,;|\t]\s*")
_LONGEST_LINE = 4000
#: A label that is rarer than this among the first lines is part of a message.
_LEAST_USES = 3


def recognise(table: RawTable) -> TableMetadata | None:
    """Turn a log with stamps or labels into a table."""
    lines = [_split_stamp(line) for _, line in table.head]
    later = lines[len(lines) // 2 :]
    stamped = 2 * sum(bool(stamp) for stamp, _ in later) > len(later)
    if 2 * sum(bool(_labelled(text)[1]) for _, text in later) > len(later):
        return _with_labels(table, [text for _, text in lines], stamped)
    return _with_stamps(table, [text for _, text in lines]) if stamped else None


def _split_stamp(line: str) -> tuple[str, str]:
    line = line[:_LONGEST_LINE].replace('"', "").strip()
    found = _STAMP.match(line)
    return (found[1] or found[2], line[found.end() :]) if found else ("", line)


def _labelled(text: str) -> tuple[str, list[tuple[str, str]]]:
    """Return a line's leading time, if any, and its labels with their values."""
    lead = _LEAD.match(text)
    text = text[lead.end() if lead else 0 :].lstrip(" \t>,;")
    return lead[1] if lead else "", _PAIR.findall(text) if _PAIR.match(text) else []


def _cells(text: str) -> list[str]:
    text = text.strip(" \t,;|")
    return _SEPARATOR.split(text) if _SEPARATOR.search(text) else text.split()


def _is_sample(cells: Sequence[str]) -> bool:
    return bool(cells) and (is_number(cells[0]) or is_placeholder(cells[0]))


def _with_stamps(table: RawTable, texts: Sequence[str]) -> TableMetadata | None:
    rows = [_cells(text) for text in texts]
    widths = Counter(len(row) for row in rows if _is_sample(row))
    if not widths:
        return None
    width = widths.most_common(1)[0][0]
    first = next(n for n, row in enumerate(rows) if _is_sample(row) and len(row) == width)
    above = next((row for row in reversed(rows[:first]) if not _is_sample(row)), [])
    is_header = len(above) == width and all(name[-1:] not in ".!:" for name in above)
    about = TableMetadata(names=("time", *(above if is_header else ())))
    first_line = table.head[first][0]
    table.rewrite(lambda source: _stamped_rows(source, first_line, width, about))
    return about


def _stamped_rows(
    source: RawTable, first_line: int, width: int, about: TableMetadata
) -> Iterator[list[str]]:
    done = 0
    for block in source.blocks():
        rows = []
        for number, line in enumerate(block, done + 1):
            stamp, text = _split_stamp(line)
            cells = _cells(text) if number >= first_line else []
            if _is_sample(cells):
                # A line with too few values has lost some, and which is not known.
                whole = len(cells) >= width or (not source.file.ends_in_newline and len(block) == 1)
                rows.append("\t".join([stamp, *(cells if whole else ["nan"] * width)]))
            else:
                rows.append("")
                if cells:
                    _warn_of_text(about, number, text)
        done += len(block)
        yield rows


def _with_labels(table: RawTable, texts: Sequence[str], stamped: bool) -> TableMetadata | None:
    parsed = [_labelled(text) for text in texts]
    uses = Counter(label for _, pairs in parsed for label, _ in pairs)
    labels = [label for label, count in uses.items() if count >= _LEAST_USES]
    if not labels:
        return None
    limits.check_channels(table.path, len(labels))
    known = _spellings(labels)
    first = next(n for n, (_, pairs) in enumerate(parsed) if _known_values(pairs, known))
    led = 2 * sum(bool(lead and pairs) for lead, pairs in parsed) > len(parsed) - first
    stated = rate_in_titles(texts[:first])
    about = TableMetadata(
        stated.rate_hz, names=(*["time"] * stamped, *[""] * led, *labels), note=stated.note
    )
    first_line, leading = table.head[first][0], (stamped, led)
    table.rewrite(lambda source: _labelled_rows(source, first_line, leading, labels, about))
    return about


def _spellings(labels: Sequence[str]) -> dict[str, str]:
    """Return each label under its own spelling and under its lower case."""
    return {label.lower(): label for label in labels} | {label: label for label in labels}


def _known_values(pairs: Sequence[tuple[str, str]], known: Mapping[str, str]) -> dict[str, str]:
    """Return a line's values by label. Case counts only where it alone tells two labels apart."""
    found = ((known.get(label) or known.get(label.lower()), value) for label, value in pairs)
    return {label: value for label, value in found if label}


def _labelled_rows(
    source: RawTable,
    first_line: int,
    leading: tuple[bool, bool],
    labels: Sequence[str],
    about: TableMetadata,
) -> Iterator[list[str]]:
    """Yield a row for each round of labels; a round ends when one of its labels comes again.

    Parameters
    ----------
    leading
        Whether the rows begin with the monitor's stamp, and with the line's own leading time.
    """
    known, done = _spellings(labels), 0
    times: list[str] = []
    values: dict[str, str] = {}

    def finished() -> str:
        return "\t".join([*times, *(values.pop(label, "nan") for label in labels)])

    for block in source.blocks():
        rows = []
        for number, line in enumerate(block, done + 1):
            stamp, text = _split_stamp(line if number >= first_line else "")
            lead, pairs = _labelled(text)
            own = _known_values(pairs, known)
            if (len(own) < len(pairs) or not pairs) and text.strip(" \t,;") not in ("", "!"):
                _warn_of_text(about, number, text)
            if text == "!":
                own = dict.fromkeys(labels, "nan")
            if own.keys() & values.keys():
                rows.append(finished())
            if own and not values:
                times = [cell for cell, kept in zip((stamp, lead), leading, strict=True) if kept]
            values.update(own)
        done += len(block)
        yield rows
    yield [finished()] if values else []


def _warn_of_text(about: TableMetadata, number: int, text: str) -> None:
    if not about.warnings:
        first = f"line {number}, '{text[:40]}'"
        about.warn(f"Messages among the samples were left out; the first is {first}.")
