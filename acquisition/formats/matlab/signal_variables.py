"""Decides which of a MATLAB file's arrays are its signals, and times their samples."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.errors import AmbiguousInputError, FormatError
from pulsebench.acquisition.formats import column_names, limits
from pulsebench.acquisition.formats.matlab.companions import Companions, is_times
from pulsebench.acquisition.formats.matlab.contents import MatContents, date_of
from pulsebench.acquisition.formats.options import NONE, SECONDS_PER_UNIT, ReadOptions
from pulsebench.acquisition.formats.roles import has_role
from pulsebench.acquisition.formats.signal_reader import FileSignal
from pulsebench.acquisition.formats.signal_tables.rate_and_gaps import rough_period
from pulsebench.acquisition.formats.stamped_samples import StreamClock
from pulsebench.acquisition.formats.tabular.dates import DAY_S, UNIX_SECONDS
from pulsebench.acquisition.formats.tracks import SampleRun, Track
from pulsebench.acquisition.formats.variables import (
    ask_for_variables,
    chosen_variables,
    listed_variables,
)

_LEAST_SAMPLES = 32
_INDEX = re.compile(r"[({]\d+[)}]")
#: Durations that differ by more than this share belong to different things, or to a wrong rate.
_SAME_DURATION = 0.02
_LIKELY_RATES_HZ = (20, 4000)


@dataclass(frozen=True)
class _Variable:
    name: str
    length: int
    signals: list[FileSignal]
    stated_hz: float | None
    times: str | None


class SignalVariables:
    """The signals of a file in no known program's layout.

    Attributes
    ----------
    offered, taken
        The names of the arrays that could be signals, and of those that were read.
    tracks, started_at, warnings
        What was read. The tracks have the user's rate only if the file states none.
    """

    def __init__(self, contents: MatContents, options: ReadOptions) -> None:
        self._contents, self._options, self._path = contents, options, contents.path
        self._companions = Companions(contents)
        self.warnings: list[str] = []
        self.offered = [
            name
            for name, array in contents.arrays.items()
            if 1 <= len(array.extents) <= 2
            and array.extents[0] >= _LEAST_SAMPLES
            and sum(array.extents[1:]) <= limits.MAX_CHANNELS
            and not (self._companions.holds_times(name) or name == options.time)
        ]
        if not self.offered:
            advice = " Tables and timetables cannot be read; save their columns as arrays."
            raise FormatError(
                f"{self._path} holds no array of real numbers that could be a signal."
                + advice * bool(contents.objects)
            )
        if contents.objects:
            self.warnings.append("Its tables, timetables and other objects cannot be read.")
        variables = self._choose()
        limits.check_channels(self._path, sum(len(variable.signals) for variable in variables))
        self.taken = [variable.name for variable in variables]
        self.started_at = self._companions.start(self.taken[0])
        self.tracks = self._read(variables)

    def _choose(self) -> list[_Variable]:
        if self._options.variables:
            names = chosen_variables(self._path, self._options.variables, self.offered)
            limits.check_channels(self._path, len(names))
            return list(map(self._describe, names))
        several = ask_for_variables(self._path, self.offered, "it holds several recordings")
        if len(self.offered) > limits.MAX_CHANNELS:
            raise several
        variables = list(map(self._describe, self.offered))
        named = [v for v in variables if any(map(self._is_asked_for, v.signals))]
        named = named or [v for v in variables if any(map(has_role, v.signals))]
        # Elements of one array that are alike but for their index are trials or subjects.
        kinds = [_INDEX.sub("", v.signals[0].name) for v in named or variables]
        if len(set(kinds)) < len(kinds):
            raise several
        leader = max(named or variables, key=lambda variable: variable.length)
        elements = _INDEX.findall(leader.name) if leader.signals[0].name == leader.name else []
        taken = [
            v
            for v in variables
            if (_lasts_as_long(v, leader) or (v in named and v.length > leader.length / 10))
            and (not elements or _INDEX.findall(v.name) in (elements, []))
        ]
        if left := [variable.name for variable in variables if variable not in taken]:
            if not named:
                raise ask_for_variables(self._path, self.offered, "its arrays differ in length")
            self.warnings.append(
                f"Left out as not part of the recording: {listed_variables(left)}. "
                "Choose others with --variables."
            )
        return taken

    def _is_asked_for(self, signal: FileSignal) -> bool:
        return signal.name in self._options.chosen_channels().values()

    def _describe(self, name: str) -> _Variable:
        length, count = [*self._contents.arrays[name].extents, 1][:2]
        labels, units = self._companions.labels(name, count), self._companions.units(name, count)
        signals = []
        for number, (label, unit) in enumerate(zip(labels, units, strict=True), 1):
            own = FileSignal(f"{name} {number}" if count > 1 else name, number, unit)
            # A field called II is a lead, though its whole name is none. One called v is values.
            field = name.rpartition(".")[2]
            if field != name and len(field) > 1 and not has_role(own):
                own = replace(own, sensor=field)
            is_labelled = label and (count > 1 or not has_role(own))
            signals.append(FileSignal(label, number, unit) if is_labelled else own)
        times = self._companions.times(name, length)
        if self._options.time is not None:
            times = self._options.time if self._options.time in self._contents.arrays else None
        return _Variable(name, length, signals, self._companions.rate_hz(name), times)

    def _read(self, variables: Sequence[_Variable]) -> list[Track]:
        tracks: list[Track] = []
        origins_s, number = [], 0
        for variable in variables:
            values = self._contents.arrays[variable.name].load().squeeze()
            columns = np.atleast_2d(values.T if len(values) == variable.length else values)
            signals = [replace(s, number=number + s.number) for s in variable.signals]
            number += len(signals)
            times = self._contents.numbers(variable.times).ravel() if variable.times else None
            if len(columns) > 1 and (is_times(signals[0].name) or _rises_evenly(columns[0])):
                times, columns, signals = columns[0].astype(float), columns[1:], signals[1:]
            origin_s, rate_hz, runs = self._timing(variable, times)
            for signal, column in zip(signals, columns, strict=True):
                tracks.append(
                    Track(signal, [SampleRun(s, rate_hz, column[a:b]) for a, b, s in runs])
                )
                origins_s.append(origin_s)
        first_s = min((s for s in origins_s if s is not None), default=0.0)
        if UNIX_SECONDS[0] < first_s < UNIX_SECONDS[1]:
            self.started_at = self.started_at or datetime.fromtimestamp(first_s, UTC)
        self.started_at = self.started_at or date_of(first_s / DAY_S)
        tracks = [
            replace(
                track, runs=[run.shifted(0.0 if s is None else s - first_s) for run in track.runs]
            )
            for track, s in zip(tracks, origins_s, strict=True)
        ]
        ends_s = [track.runs[-1].end_s for track in tracks]
        if min(ends_s) < max(ends_s) * (1 - _SAME_DURATION):
            self.warnings.append(
                f"The signals last from {min(ends_s):,.1f} to {max(ends_s):,.1f} s. "
                "Check that they start together and that each has its true rate."
            )
        return tracks

    def _timing(
        self, variable: _Variable, times: NDArray[np.float64] | None
    ) -> tuple[float | None, float, list[tuple[int, int, float]]]:
        """Return the time of the first sample if it has one, the rate, and `StreamClock.runs`."""
        known_hz = variable.stated_hz or self._options.rate_hz
        if times is not None and self._options.time != NONE:
            if len(times) == variable.length and (unit_s := self._time_unit_s(variable, times)):
                clock = StreamClock(times * unit_s, variable.stated_hz or 0.0)
                return float(times[0] * unit_s), clock.rate_hz, clock.runs
            if known_hz:
                self.warnings.append(
                    f"The times of '{variable.name}' do not fit, and were not used."
                )
        if not known_hz:
            raise AmbiguousInputError(
                f"{self._path} does not give the sampling rate of '{variable.name}'. "
                "Give it with --rate.",
                "rate_hz",
            )
        return None, known_hz, [(0, variable.length, 0.0)]

    def _time_unit_s(self, variable: _Variable, times: NDArray[np.float64]) -> float | None:
        if not np.all(np.abs(times) < 1e20) or np.mean(np.diff(times) < 0) > 0.25:
            return None
        step = rough_period(np.arange(len(times), dtype=float), np.maximum.accumulate(times))
        if not step or self._options.time_unit:
            return SECONDS_PER_UNIT[self._options.time_unit or "s"] if step else None
        words = column_names.words((variable.times or variable.signals[0].name).rpartition(".")[2])
        if known_hz := variable.stated_hz or self._options.rate_hz:
            # The times may also be the samples' numbers.
            units_s = (*SECONDS_PER_UNIT.values(), DAY_S, 1 / known_hz)
            return next((u for u in units_s if abs(step * u * known_hz - 1) < 0.05), None)
        if named := [unit for unit in SECONDS_PER_UNIT if unit in words]:
            return SECONDS_PER_UNIT[named[0]]
        if date_of(times[0]) and step < 1 / DAY_S:
            return DAY_S
        low_hz, high_hz = _LIKELY_RATES_HZ
        if step < 1:
            return 1.0
        if step > 1 and low_hz <= 1000 / step <= high_hz:
            self.warnings.append("Took the times as milliseconds. If not, give --time-unit.")
            return 1e-3
        return None


def _lasts_as_long(one: _Variable, other: _Variable) -> bool:
    if one.times and other.times:
        return True
    ratio = one.length / other.length
    if one.stated_hz and other.stated_hz:
        ratio *= other.stated_hz / one.stated_hz
    return abs(ratio - 1) <= _SAME_DURATION


def _rises_evenly(values: NDArray[Any]) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(values.astype(float))
        return bool(np.all(steps > 0) and np.percentile(steps, 90) < 2.5 * np.percentile(steps, 10))
