"""Finds by their names the variables that describe a signal: its rate, times, labels and units."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime, time, timedelta

import numpy as np

from pulsebench.acquisition.formats import column_names, limits
from pulsebench.acquisition.formats.matlab.contents import MatContents, date_of
from pulsebench.acquisition.formats.options import SECONDS_PER_UNIT
from pulsebench.acquisition.formats.tabular.dates import fitting_orders, parse_stamp

_RATE = re.compile(
    r"\b(f ?s|s ?rate|sr|s ?freq|f ?samp(le|ling)?|samples ?per ?second"
    r"|samp(le|ling)? ?(rates?|freq(uency)?))\b"
)
#: Words that mean a sampling rate only if nothing else in the name says otherwise.
_BARE_RATE = re.compile(r"\b(rate|freq(uency)?|hz)\b")
_INTERVAL = re.compile(r"\b(isi|dt|ts|interval|sampl(e|ing) ?(interval|period))\b")
_TIMES = re.compile(r"\b(time ?(stamps?|vec(tor)?|axis)|times?|t|tt|tm|ts|seconds)\b")
_LABELS = re.compile(r"\b((ch|chan|channel|sig|signal)? ?(labels?|names?)|titles?|channels)\b")
_UNITS = re.compile(r"\bunits?\b")
_START = re.compile(r"\b(start ?(date)? ?(time)?|date ?time)\b")
#: Words that do not tell whose a variable is.
_NEUTRAL = {
    *("param", "params", "parameters", "info", "hdr", "header", "meta", "metadata", "settings"),
    *("config", "cfg", "data", "signal", "signals", "chanlocs", "hz", "s", "sec", "ms", "in"),
}
_LEAST_BARE_RATE_HZ = 20


def is_times(name: str) -> bool:
    """Whether a variable or a column is named as one of times."""
    return bool(_TIMES.search(column_names.phrase(name.rpartition(".")[2])))


class Companions:
    """Looks up what belongs to a signal, as ``fs_ecg``, ``ecg.fs`` and ``fs`` do to ``ecg``."""

    def __init__(self, contents: MatContents) -> None:
        self._contents = contents
        self._named: dict[re.Pattern[str], list[str]] = {}
        self._phrases = {n: column_names.phrase(n) for n in (*contents.arrays, *contents.texts)}

    def rate_hz(self, name: str) -> float | None:
        """Return the rate that the file states for a signal, if any."""
        if found := self._nearest(name, _RATE, self._constant):
            return self._constant(found)
        if found := self._nearest(name, _INTERVAL, self._constant):
            unit = "ms" if "ms" in self._phrases[found].split() else "s"
            unit = self._contents.texts.get(f"{found}_units", [unit])[0]
            if unit in SECONDS_PER_UNIT:
                return float(f"{1 / self._constant(found) / SECONDS_PER_UNIT[unit]:.9g}")
        found = self._nearest(name, _BARE_RATE, lambda n: self._constant(n) >= _LEAST_BARE_RATE_HZ)
        return self._constant(found) if found else None

    def times(self, name: str, length: int) -> str | None:
        """Return the name of the vector that has the time of each of a signal's samples."""
        arrays = self._contents.arrays
        return self._nearest(
            name,
            _TIMES,
            lambda n: n in arrays and arrays[n].extents == [length] and self.holds_times(n),
        )

    def holds_times(self, name: str) -> bool:
        """Whether an array is a vector named as times that, unlike ``time_series``, rises."""
        if len(self._contents.arrays[name].extents) != 1 or not is_times(name):
            return False
        values = self._contents.numbers(name).ravel()
        return bool(np.mean(values[1:] < values[:-1]) < 0.1)

    def labels(self, name: str, count: int) -> list[str]:
        """Return the name of each of a variable's channels; empty where the file has none."""
        # A lone name beside a vector may be anything, unless a structure holds just the two.
        return self._texts(name, _LABELS, count) if count > 1 or "." in name else [""]

    def units(self, name: str, count: int) -> list[str]:
        """Return the unit of each of a variable's channels; empty where the file has none."""
        units = self._texts(name, _UNITS, count)
        return units if any(units) else self._texts(name, _UNITS, 1) * count

    def start(self, name: str) -> datetime | None:
        """Return the date and time of a signal's start, if the file has them beyond doubt."""
        found = self._nearest(name, _START, self._moment)
        return self._moment(found) if found else None

    def _moment(self, name: str) -> datetime | None:
        if name not in self._contents.texts:
            return date_of(self._constant(name))
        stamp = parse_stamp(self._contents.texts[name][0])
        if not (stamp and stamp.day) or stamp.clock_s is None:
            return None
        order, *others = fitting_orders([stamp.day])
        if others or not (day := stamp.day.resolve(order)):
            return None
        return datetime.combine(day, time(), stamp.zone) + timedelta(seconds=stamp.clock_s)

    def _texts(self, name: str, keyword: re.Pattern[str], count: int) -> list[str]:
        texts = self._contents.texts
        found = self._nearest(name, keyword, lambda n: len(texts.get(n, ())) == count)
        return texts[found] if found else [""] * count

    def _constant(self, name: str) -> float:
        """Return the positive value of a scalar, or of one for each channel; else 0."""
        array = self._contents.arrays.get(name)
        if not array or np.prod(array.shape, dtype=float) > limits.MAX_CHANNELS:
            return 0.0
        values = set(self._contents.numbers(name).ravel().tolist())
        return value if len(values) == 1 and 1e-9 < (value := values.pop()) < 1e9 else 0.0

    def _nearest(
        self, name: str, keyword: re.Pattern[str], fits: Callable[[str], object]
    ) -> str | None:
        """Return the variable with this keyword whose name has the most in common with ``name``."""
        if keyword not in self._named:
            self._named[keyword] = [
                n for n, words in self._phrases.items() if keyword.search(words)
            ]
        ranked = [(rank, n) for n in self._named[keyword] if (rank := _kinship(name, n, keyword))]
        return next((n for _, n in sorted(ranked, reverse=True) if n != name and fits(n)), None)


def _kinship(signal: str, other: str, keyword: re.Pattern[str]) -> tuple[int, int] | None:
    """Return the levels and the words that two names share; None if the other is another's."""
    ours, theirs, shared = signal.split("."), other.split("."), 0
    while shared < min(len(ours), len(theirs)) - 1 and ours[shared] == theirs[shared]:
        shared += 1
    rest, found = keyword.subn("", _phrase(theirs[shared:]))
    telling = set(rest.split()) - _NEUTRAL
    is_kin = found and telling <= set(_phrase(ours[shared:]).split())
    return (shared, len(telling)) if is_kin else None


def _phrase(levels: Iterable[str]) -> str:
    return column_names.phrase(" ".join(levels))
