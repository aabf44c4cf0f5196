"""Decodes lines of numbers, as an Arduino prints them: ``512,600`` or ``ecg:512 ppg:600``."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from pulsebench.acquisition.recorders.decoding import DecodedRun, Decoder, SignalLayout
from pulsebench.acquisition.recorders.rig_options import INPUT_NAMES
from pulsebench.acquisition.stream import Channel, Role, Samples

_LINES_TO_LEARN = 8
_MOST_EARLY_LINES = 200
_LONGEST_LINE = 400
_NUMBER = r"[-+]?(?:\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})(?:e[-+]?\d{1,2})?|nan|-?inf|ovf"
_SEPARATOR = r"(?:[ \t]*+[,;|][ \t]*+|[ \t]++)"
_FIELD = re.compile(rf"(?:([a-z_][a-z0-9_ ]{{0,30}}?) *[:=][ \t]*)?({_NUMBER})(?:{_SEPARATOR}|$)")
_UNPRINTABLE = re.compile(r"[^\t -~]")
_WORD = re.compile(r"\b[a-z]{2}[a-z0-9]*(?=[ :=]|$)")
_USUAL_NAMES = {
    "ecg": ("ecg", "ekg"),
    "ppg": ("ppg", "ppg1", "pleth", "pulse", "ir"),
    "ppg2": ("ppg2",),
}

#: Each field's label, which may be empty.
Shape = tuple[str, ...]


def _fields(line: str) -> tuple[Shape, list[str]]:
    """Split a line into labels and numbers; both are empty unless that is all it holds."""
    if len(line) > _LONGEST_LINE:
        return (), []
    line = (line.replace(",", ".") if ";" in line.rstrip("; ") else line).strip(" \t")
    labels, numbers, place = [], [], 0
    while place < len(line):
        if (field := _FIELD.match(line, place)) is None:
            return (), []
        labels.append(field[1] or "")
        numbers.append(field[2])
        place = field.end()
    return tuple(labels), numbers


class TextDecoder(Decoder):
    """``columns`` gives a number from 1 or a name for each role, and for any other channel's name.

    With neither ECG nor PPG given, usual names are looked for, or else the first two columns.
    """

    def __init__(self, columns: Mapping[str, str], rate_hz: float | None = None) -> None:
        self._wanted = columns
        self._rate_hz = rate_hz
        self._partial = ""
        self._early: list[str] = []
        self._shape: Shape = ()
        self._columns: list[int] = []
        self._last_line = ""
        #: Spelt just like an earlier line, and so much quicker to read.
        self._usual_line = re.compile("")
        self._lost = 0
        self._broken = False

    def feed(self, data: bytes) -> list[DecodedRun]:
        text = self._partial + data.decode("latin-1").lower().replace("\r", "\n")
        *lines, partial = text.split("\n")
        self._partial = partial[-_LONGEST_LINE - 1 :]
        lines = [line[-_LONGEST_LINE - 1 :] for line in lines if line]
        if not self._shape:
            lines = self._learn(lines)
        runs: list[DecodedRun] = []
        rows: list[Sequence[str]] = []
        for line in lines:
            numbers = self._numbers(line)
            if numbers:
                rows.append(numbers)
            else:
                runs += self._runs(rows)
                rows = []
                self._lost += self._ruined_lines(line)
                self._broken = True
        return runs + self._runs(rows)

    def _learn(self, lines: list[str]) -> list[str]:
        """Wait for several lines of one shape, and return all the lines from the first of them."""
        early = self._early + lines
        self._early = early[-_MOST_EARLY_LINES:]
        shapes = [_fields(line)[0] for line in early] if lines else []
        seen: Counter[Shape] = Counter()
        for shape in filter(None, shapes):
            seen[shape] += 1
            if seen[shape] == _LINES_TO_LEARN:
                break
        else:
            return []
        first = shapes.index(shape)
        if not self._map_columns(shape if any(shape) else self._header(early[:first], len(shape))):
            self.complaint += f" A line reads: {early[shapes.index(shape, first + 1)][:60]}"
            return []
        self._shape, self._early = shape, []
        # The port may have opened in the middle of a number.
        self._last_line = early[shapes.index(shape, first + 1)]
        if not (any(shape) or ";" in self._last_line):
            between = map(re.escape, re.split(_NUMBER, self._last_line))
            self._usual_line = re.compile(f"({_NUMBER})".join(between))
        return early[first + (first == 0 and not self._looks_whole(early[0])) :]

    @staticmethod
    def _header(lines: list[str], count: int) -> Shape:
        for line in reversed(lines):
            names = re.split("[,;|\t]" if re.search("[,;|\t]", line) else " +", line.strip("#,; "))
            if len(names) == count and all(name.strip()[:1].isalpha() for name in names):
                return tuple(name.strip() for name in names)
        return ("",) * count

    def _map_columns(self, names: Shape) -> bool:
        wanted = dict(self._wanted)
        if not wanted.keys() & {"ecg", "ppg"}:
            named = {s: n for s, usual in _USUAL_NAMES.items() for n in usual[::-1] if n in names}
            taken = {column.lower() for column in wanted.values()}
            free = [str(i) for i, name in enumerate(names, 1) if not {str(i), name} & taken]
            if not named.keys() & {"ecg", "ppg"} and len(free) != 2 and wanted.keys() <= {"ppg2"}:
                self.complaint = (
                    f"Its lines have {len(names)} column(s). Say which is the ECG and which the "
                    "PPG, as in ecg=1&ppg=2."
                )
                return False
            by_place = dict(zip(("ecg", "ppg"), free, strict=True)) if len(free) == 2 else {}
            wanted = (named or by_place) | wanted
        numbered = {str(i + 1): i for i in range(len(names))}
        places = {name: i for i, name in enumerate(names) if name} | numbered
        for signal, column in wanted.items():
            if column.lower() not in places:
                self.complaint = f"It has no column {column} for {signal}. Use {', '.join(places)}."
                return False
        channels: dict[str, Channel] = {
            role: Channel(name, role) for role, name in INPUT_NAMES.items() if role in wanted
        }
        channels |= {name: Channel(name, Role.OTHER) for name in wanted if name not in channels}
        self._columns = [places[wanted[key].lower()] for key in channels]
        self.layout = SignalLayout("Text lines", tuple(channels.values()), self._rate_hz)
        return True

    def _looks_whole(self, line: str) -> bool:
        """Whether a line's first number is as long as its neighbour's, so has lost no digit."""
        number, neighbour = _fields(line)[1][0], _fields(self._last_line)[1][0]
        return bool(self._shape[0]) or len(number) >= len(neighbour)

    def _numbers(self, line: str) -> Sequence[str]:
        if usual := self._usual_line.fullmatch(line):
            self._last_line = line
            return usual.groups()
        shape, numbers = _fields(line)
        if shape != self._shape:
            # Stray bytes between two lines end up at the front of the second.
            line = _UNPRINTABLE.split(line)[-1]
            shape, numbers = _fields(line)
            if shape != self._shape or not self._looks_like_last(numbers):
                return []
        self._last_line = line
        return numbers

    def _looks_like_last(self, numbers: list[str]) -> bool:
        return bool(self._shape[0]) or len(numbers[0]) == len(_fields(self._last_line)[1][0])

    def _ruined_lines(self, line: str) -> int:
        """Count the samples in an unreadable line. A message in words holds none."""
        digits, usual = (len(re.findall("[0-9]", text)) for text in (line, self._last_line))
        words = set(_WORD.findall(line)) - set(_WORD.findall(self._last_line))
        if words and not _UNPRINTABLE.search(line):
            return 0
        return int(digits / max(usual, 1) + 0.5)

    def _runs(self, rows: list[Sequence[str]]) -> list[DecodedRun]:
        if not rows:
            return []
        texts = " ".join([row[i] for row in rows for i in self._columns]).replace("ovf", "nan")
        table: Samples = np.fromstring(texts, sep=" ").reshape(len(rows), -1)
        table[np.isinf(table)] = np.nan
        lost, broken, self._lost, self._broken = self._lost, self._broken, 0, False
        return [DecodedRun(table, lost, broken)]
