"""Reads signals from a table: CSV, TSV, a program's text export, BIDS physio or a workbook."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from pulsebench.acquisition.errors import AmbiguousInputError, FormatError
from pulsebench.acquisition.formats import column_names, limits
from pulsebench.acquisition.formats.options import NONE, ReadOptions
from pulsebench.acquisition.formats.signal_reader import FileSignal, Progress, SignalReader
from pulsebench.acquisition.formats.signal_tables.columns import CellType, FileColumn, find_layout
from pulsebench.acquisition.formats.signal_tables.leading_rows import unlike_rows, unlike_steps
from pulsebench.acquisition.formats.signal_tables.metadata import TableMetadata, find_metadata
from pulsebench.acquisition.formats.signal_tables.programs.recognise import (
    PROGRAM_NAMES,
    recognise_program,
)
from pulsebench.acquisition.formats.signal_tables.rate_and_gaps import SampleCounter
from pulsebench.acquisition.formats.signal_tables.row_parser import RowParser, StampReader
from pulsebench.acquisition.formats.signal_tables.row_times import UNIT_WORDS, RowTimes
from pulsebench.acquisition.formats.signal_tables.sparse_columns import bridge, stride_of
from pulsebench.acquisition.formats.tabular.numbers import parse_number
from pulsebench.acquisition.formats.tabular.raw_table import (
    TEXT_SUFFIXES,
    WORKBOOK_SUFFIXES,
    RawTable,
)
from pulsebench.acquisition.records import Event
from pulsebench.acquisition.stream import Samples

_TIME_NAME = re.compile(
    r"^(t|ts)\b|\b(times?|timestamps?|stamp|datetime|elapsed|epoch|zeit|temps|tiempo|tempo|czas|"
    r"время|час|时间|時間)\b"
)
_COUNTER_NAME = re.compile(
    r"(n|i|no|nr|num|number|id|row|unnamed|0|samples?|interval|index|idx|count|counter|n?seq|"
    r"sequence|frame| )*"
)
_HEAD_ROWS = 5000
#: Earlier starts come from clocks that were never set, or that count from 2000 and not from 1970.
_EARLIEST_LIKELY_YEAR = 2005
_SIMULATED = "simulated"


class TableReader(SignalReader):
    """A table, parsed once into a temporary file."""

    format_names = (*PROGRAM_NAMES, "OpenSignals", "CSV", "XLSX")
    suffixes = (*TEXT_SUFFIXES, ".log", ".gz", *WORKBOOK_SUFFIXES)

    @classmethod
    def claims(cls, path: Path, start: bytes) -> bool:
        return True

    def __init__(self, path: Path, options: ReadOptions, progress: Progress) -> None:
        super().__init__(path, options, progress)
        table = RawTable(path, options)
        program = recognise_program(table)
        layout = find_layout(table, options)
        about = program or find_metadata(path, layout)
        fields = [_renamed(f, about) for f in layout.fields if f.place not in about.absent]
        self.self_describing = about.self_describing
        clock, counter = _time_fields(path, fields, options, about)
        stamped = next((f for f in (clock, *fields) if f and f.kind is CellType.CLOCK), None)
        if _is_none(options.time):
            stamped = None
        if not (clock or options.rate_hz or about.rate_hz):
            raise _ask_rate(path, "has no time column and does not give its sampling rate")
        stamps = StampReader(table, stamped, layout, options.date_order) if stamped else None
        signals = [f for f in fields if f.kind is CellType.NUMBER]
        signals = [f for f in signals if f.place not in about.bookkeeping]
        parsed = [f for f in fields if f in signals or f is clock]
        limits.check_channels(path, len(parsed))
        parser = RowParser(table, layout, parsed, stamps, timed=bool(clock or counter))
        self._spool = parser.spool
        try:
            parser.read(progress)
            self._pick_signals(parser, (clock, counter), about)
            if options.skip_rows is None and not about.names:
                self._question_first_rows(parsed.index(clock) if clock else None)
            if self._has_promised_rows(about) and options.time is None:
                clock = None  # Times with few digits could only feign gaps.
            times = RowTimes(
                path,
                parser.spool,
                (parsed.index(clock), clock) if clock else None,
                parsed.index(counter) if counter else None,
                options,
            )
            self.warnings[:0] = [*table.file.warnings, *about.warnings, *parser.warnings]
            self.warnings += times.warnings
            self._settle_rate(options.rate_hz, about, times.rate_hz)
            self._first_rows = np.append(times.first_rows, parser.spool.count)
            self._starts = times.first_indices
            self._stops = self._starts + np.diff(self._first_rows)
            self.sample_count = int(self._stops[-1])
            limits.check_length(path, self.sample_count, len(self.columns), self.rate_hz)
        except BaseException:
            self.close()
            raise
        self._strides = self._find_slower_columns()
        written = None
        if stamped and stamps and stamps.midnight:
            written = stamps.midnight + timedelta(seconds=stamps.one(stamped.head[0]) or 0)
        self.started_at = about.started_at or self._likely_start(times.absolute_start(), written)
        self._take_marks(about)
        if clock and not clock.named:
            self.warnings.append(f"Took {clock.name} as the time. If it is not, give --time none.")

    def stretches(self) -> list[tuple[int, int]]:
        return list(zip(self._starts.tolist(), self._stops.tolist(), strict=True))

    def fill(self, start: int, samples: Samples) -> None:
        if not self._strides:
            self._fill_rows(start, samples)
            return
        reach = max(self._strides.values())
        first, stop = max(start - reach, 0), start + len(samples) + reach
        wider = np.full((stop - first, len(self.columns)), np.nan)
        self._fill_rows(first, wider)
        for place, stride in self._strides.items():
            bridge(wider[:, place], stride)
        samples[:] = wider[start - first :][: len(samples)]

    def _question_first_rows(self, clock: int | None) -> None:
        """Ask about leading rows that may be a header's, unless their times vouch for them."""
        head = self._spool.read(0, _HEAD_ROWS)
        count = unlike_rows(head[:, self._kept])
        if clock is not None:
            timed = np.isfinite(head[:, clock])
            untimed = int(np.argmax(timed))
            if count and not untimed and not unlike_steps(head[:, clock], count):
                self.warnings.append(
                    f"The first {count} row(s) are wildly unlike the rest, but have times and "
                    f"were kept. To leave them out, give --skip-rows {count}."
                )
                return
            count = max(count, untimed * bool(np.isfinite(head[:untimed, self._kept]).any()))
        if count:
            rows = head[: min(count + 2, 7), self._kept][:, :4]
            shown = " / ".join(", ".join(f"{value:.10g}" for value in row) for row in rows)
            raise AmbiguousInputError(
                f"{self.path} begins {shown}: the first {count} of these rows may belong to a "
                f"header, being unlike the rest. Say how many rows to leave out: --skip-rows "
                f"{count}, or --skip-rows 0 if all are samples.",
                "skip_rows",
                (str(count), "0"),
            )

    def _has_promised_rows(self, about: TableMetadata) -> bool:
        if about.row_count not in (None, self._spool.count):
            self.warnings.append(
                f"The header gives {about.row_count:,} samples, and the file holds "
                f"{self._spool.count:,}."
            )
        return about.row_count == self._spool.count

    def _likely_start(self, counted: datetime | None, written: datetime | None) -> datetime | None:
        """Choose between the starts that a column of numbers and one of dates give."""
        if counted and written and abs(counted.date() - written.date()).days > 1:
            counted = None
        start = counted or written
        if start and not _EARLIEST_LIKELY_YEAR <= start.year <= datetime.now().year + 1:
            # A number that gives such a date is more likely to count from some other day.
            self.warnings.append(
                f"The times put the start at {start:%Y-%m-%d %H:%M}, which is unlikely"
                f"{'' if written else ', so it is left unknown'}. The device's clock may not have "
                "been set. Give the true start with --start."
            )
            return written
        return start

    def _take_marks(self, about: TableMetadata) -> None:
        self.events = list(about.events)
        for moment, label in about.moments:
            if self.started_at and (moment.tzinfo is None) == (self.started_at.tzinfo is None):
                at_s = (moment - self.started_at).total_seconds()
                if 0 <= at_s <= self.sample_count / self.rate_hz:
                    self.events.append(Event(at_s, at_s, label))

    def _find_slower_columns(self) -> dict[int, int]:
        """Return the columns that are filled only every so many rows, with that number."""
        head = self._spool.read(0, _HEAD_ROWS)[:, self._kept]
        strides = {place: stride_of(values) for place, values in enumerate(head.T)}
        slower = {place: stride for place, stride in strides.items() if stride > 1}
        self.columns = [
            replace(column, native_rate_hz=self.rate_hz / slower[i]) if i in slower else column
            for i, column in enumerate(self.columns)
        ]
        return slower

    def _fill_rows(self, start: int, samples: Samples) -> None:
        indices = np.arange(start, start + len(samples))
        run = np.searchsorted(self._starts, indices, "right") - 1
        held = indices < self._stops[run]
        if held.any():
            first = int(np.argmax(held))
            row = int(self._first_rows[run[first]] + indices[first] - self._starts[run[first]])
            samples[held] = self._spool.read(row, row + int(held.sum()))[:, self._kept]

    def close(self) -> None:
        self._spool.close()

    def _pick_signals(
        self, parser: RowParser, timers: Sequence[FileColumn | None], about: TableMetadata
    ) -> None:
        self.simulated = about.simulated
        self._kept, self.columns = [], []
        for i, field in enumerate(parser.fields):
            is_signal = parser.filled[i] or (field.named and not parser.wordy[i])
            if field.name == _SIMULATED and set(field.head) == {"1"}:
                self.simulated = True
            elif is_signal and field not in timers:
                high = about.highs.get(field.place)
                sensor = about.sensors.get(field.place, "")
                low = None if high is None else 0.0
                self._kept.append(i)
                self.columns.append(
                    FileSignal(field.name, field.place + 1, field.unit, low, high, sensor=sensor)
                )
                if not parser.filled[i]:
                    self.warnings.append(f"The column '{field.name}' is empty.")
        if not parser.spool.count or not parser.filled[self._kept].any():
            raise FormatError(f"{self.path} holds no samples. Check that it is the right file.")

    def _settle_rate(
        self, given_hz: float | None, about: TableMetadata, measured_hz: float | None
    ) -> None:
        rate_hz = given_hz or about.rate_hz
        if not given_hz and measured_hz and abs((rate_hz or 0) / measured_hz - 1) > 0.001:
            rate_hz = measured_hz
        if rate_hz is None:
            raise _ask_rate(self.path, "has too few different times to give its sampling rate")
        self.take_rate(float(rate_hz), measured_hz or about.rate_hz or 0.0)
        if about.note and not (given_hz or measured_hz):
            self.warnings.append(about.note)


def _ask_rate(path: Path, problem: str) -> AmbiguousInputError:
    return AmbiguousInputError(f"{path} {problem}. Give the rate with --rate HZ.", "rate_hz")


def _is_none(choice: str | None) -> bool:
    return choice is not None and choice.strip().casefold() == NONE


def _renamed(field: FileColumn, about: TableMetadata) -> FileColumn:
    if not any(about.names[field.place : field.place + 1]):
        return field
    name = about.names[field.place]
    unit = about.units.get(field.place, column_names.split_unit(name)[1])
    return replace(field, name=name, named=True, unit=unit)


def _time_fields(
    path: Path, fields: Sequence[FileColumn], options: ReadOptions, about: TableMetadata
) -> tuple[FileColumn | None, FileColumn | None]:
    """Return the column of times and the sample counter."""
    if _is_none(options.time):
        return None, None
    if about.clock is not None and options.time is None:
        usable = (f for f in fields if f.kind in (CellType.NUMBER, CellType.CLOCK))
        return next((f for f in usable if f.place == about.clock), None), None
    titles, numbers = [f.name for f in fields], [f.place + 1 for f in fields]
    taken = {
        place
        for choice in options.chosen_channels().values()
        for place in column_names.matches(choice, titles, numbers)
    }
    free = [f for f in fields if f.kind is CellType.NUMBER and f.head]
    # A flag that points at a column named as time is a slip, and must not cost the times.
    timers = [f for f in free if f.named and _is_named_time(f)]
    free = [f for f in free if fields.index(f) not in taken]
    if options.time is not None:
        found = [fields[i] for i in column_names.matches(options.time, titles, numbers)]
        if len(found) != 1 or found[0].kind not in (CellType.NUMBER, CellType.CLOCK):
            raise AmbiguousInputError(
                f"{path} has no column of times called or numbered '{options.time}'. Choose with "
                f"--time: {column_names.listed(titles, numbers)}.",
                "time",
                tuple(titles),
            )
        timers = found
    timers += [f for f in fields if f.kind is CellType.CLOCK]
    counters = [f for f in free if f not in timers[:1] and _is_counter(f)]
    counters = [f for f in counters if f.place not in about.bookkeeping]
    if not (timers or counters or about.rate_hz) and free and not free[0].named:
        timers = [f for f in free[:1] if len(fields) > 1 and _rises_evenly(_values(f))]
    return next(iter(timers), None), next(iter(counters), None)


def _is_counter(field: FileColumn) -> bool:
    named_so = _COUNTER_NAME.fullmatch(column_names.phrase(field.name))
    return bool(named_so if field.named else not field.place) and SampleCounter.counts(
        _values(field)
    )


def _is_named_time(field: FileColumn) -> bool:
    words = column_names.words(field.name)
    if not (_TIME_NAME.search(" ".join(words)) or column_names.key(field.name) in UNIT_WORDS):
        return False
    # "Transit time" and "T" for temperature wander up and down.
    values = _values(field)
    return [w for w in words if w not in UNIT_WORDS] == ["time"] or bool(
        np.sum(np.diff(values) < 0) <= len(values) / 10
    )


def _values(field: FileColumn) -> Samples:
    return np.array([parse_number(cell, field.decimal) for cell in field.head], float)


def _rises_evenly(values: Samples) -> bool:
    steps = np.diff(values)
    if len(steps) < 20 or not (steps >= 0).all() or not np.isfinite(steps).all():
        return False
    halves = [half.sum() / len(half) for half in np.array_split(steps, 2)]
    return bool(min(halves) > 0.8 * max(halves))
