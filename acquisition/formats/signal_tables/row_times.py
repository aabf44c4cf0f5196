"""Gives the rows of a table their places in time."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np

from pulsebench.acquisition.errors import AmbiguousInputError
from pulsebench.acquisition.formats import column_names, limits
from pulsebench.acquisition.formats.options import SECONDS_PER_UNIT, ReadOptions
from pulsebench.acquisition.formats.signal_tables.columns import CellType, FileColumn
from pulsebench.acquisition.formats.signal_tables.rate_and_gaps import (
    Floats,
    SampleCounter,
    find_rate_and_gaps,
    garbled,
    rough_period,
)
from pulsebench.acquisition.formats.signal_tables.row_parser import RowSpool
from pulsebench.acquisition.formats.tabular.dates import (
    DAY_S,
    SERIAL_DAYS,
    SERIAL_EPOCH,
    UNIX_SECONDS,
    unix_moment,
)

UNIT_WORDS = {
    word: unit
    for unit, words in {
        "s": "s sec secs second seconds с сек",
        "ms": "ms msec msecs millis millisec millisecond milliseconds мс",
        "us": "us usec micros microsec microsecond microseconds",
        "ns": "ns nanos nanoseconds",
        "min": "min minutes",
    }.items()
    for word in words.split()
}
#: Less than a thousandfold wide, so that at most one unit gives a rate within it.
_LIKELY_RATES_HZ = (20.0, 4000.0)
#: An unbroken counter outweighs the stamps up to this; beyond it, the host did the counting.
_LEAST_UNCOUNTED_GAP_S = 1.0
_MOST_BACKWARD_S = 1.0
_MAX_GAPS = 2_000_000


def stated_unit(name: str) -> str | None:
    """Return the key of `SECONDS_PER_UNIT` that a column's name gives, if any."""
    return next(filter(None, map(UNIT_WORDS.get, column_names.words(name))), None)


class RowTimes:
    """The rate of a table, and the gaps between its rows.

    Parameters
    ----------
    path, spool, options
        The file, for messages, its parsed rows, and what the user says about it.
    clock, counter
        The places in ``spool`` of the times, with their column, and of the sample counter.

    Attributes
    ----------
    first_rows, first_indices
        Where each unbroken run of rows begins, in the table and among the samples.
    first_time_s
        The first stamp.
    """

    def __init__(
        self,
        path: Path,
        spool: RowSpool,
        clock: tuple[int, FileColumn] | None,
        counter: int | None,
        options: ReadOptions,
    ) -> None:
        self._path, self._spool, self._clock, self._counter = path, spool, clock, counter
        self.warnings: list[str] = []
        self.rate_hz: float | None = None
        self.first_time_s = 0.0
        self._unit_s = 1.0
        self._wrap: int | None = None
        rows, indices = self._counted_runs()
        lost = np.diff(indices - rows, prepend=0)
        if steps := self._stamped_gaps(options):
            at, sizes = np.array(steps).T
            run = np.searchsorted(indices, at, "right") - 1
            rows, lost = np.append(rows, rows[run] + at - indices[run]), np.append(lost, sizes)
        rows, merged = np.unique(rows, return_inverse=True)
        missing = np.cumsum(np.bincount(merged, lost))
        limits.check_length(path, spool.count + missing[-1], 1, limits.RATE_LIMITS_HZ[1])
        self.first_rows = rows.astype(np.int64)
        self.first_indices = self.first_rows + missing.astype(np.int64)

    def absolute_start(self) -> datetime | None:
        """Return the start, if the times are Unix's or a spreadsheet's."""
        if self._unit_s != DAY_S:
            return unix_moment(self.first_time_s)
        if SERIAL_DAYS[0] < self.first_time_s / DAY_S < SERIAL_DAYS[1]:
            since = timedelta(seconds=round(self.first_time_s, 3))
            return datetime.combine(SERIAL_EPOCH, time()) + since
        return None

    def _indexed(self, counter: SampleCounter) -> Iterator[tuple[int, Floats, Floats]]:
        for first, rows in self._spool.pieces():
            if self._counter is None:
                yield first, np.arange(first, first + len(rows), dtype=float), rows
            else:
                yield first, counter.indices(rows[:, self._counter]), rows

    def _counted_runs(self) -> tuple[Floats, Floats]:
        rows, indices, last, counter = [np.zeros(1)], [np.zeros(1)], -1.0, SampleCounter()
        for first, counted, _ in self._indexed(counter) if self._counter is not None else ():
            breaks = np.flatnonzero(np.diff(counted, prepend=last) > 1)
            rows.append(first + breaks.astype(float))
            indices.append(counted[breaks])
            last = counted[-1]
            if sum(map(len, rows)) > _MAX_GAPS:
                raise self._ask_time(f"its counter skips over {_MAX_GAPS:,} times")
        if counter.restarts:
            self.warnings.append(
                f"The sample counter goes back {counter.restarts:,} time(s); the rows were kept "
                "in the order of the file."
            )
        self._wrap = counter.wrap
        return np.concatenate(rows), np.concatenate(indices)

    def _stamped_gaps(self, options: ReadOptions) -> list[tuple[int, int]]:
        """Measure the rate; return the index after each gap, and the samples lost in it."""
        if self._clock is None:
            return []
        indices, raw = next(self._raw_stamps(), (np.empty(0), np.empty(0)))
        if not len(raw):
            return []
        if np.sum(np.diff(raw) < 0) > max(0.25 * len(raw), 1):
            raise self._ask_time("its times do not run forwards")
        self._unit_s = self._unit(indices, raw, options)
        self.first_time_s = float(raw[0]) * self._unit_s
        period_s = rough_period(*next(self._stamps()))
        if not period_s:
            return []
        if not limits.RATE_LIMITS_HZ[0] / 2 < 1 / period_s < limits.RATE_LIMITS_HZ[1] * 2:
            raise self._ask_time(f"its times give a rate of {1 / period_s:.3g} Hz")
        timing = find_rate_and_gaps(self._stamps(), period_s)
        self.rate_hz = timing.rate_hz
        steps = timing.steps
        if self._counter is not None:
            steps = [step for step in steps if step[1] >= _LEAST_UNCOUNTED_GAP_S]
            if slipped_s := sum(s for _, s in timing.steps if s < _LEAST_UNCOUNTED_GAP_S):
                self.warnings.append(
                    f"The time stamps fall {slipped_s:.2g} s behind the sample counter, which "
                    "shows no loss there. The counter was trusted."
                )
        wrap = self._wrap or 1
        gaps = [(index, size_s * timing.rate_hz) for index, size_s in steps]
        return [(i, round(n / wrap) * wrap if n > wrap / 2 else round(n)) for i, n in gaps]

    def _raw_stamps(self) -> Iterator[tuple[Floats, Floats]]:
        assert self._clock
        for _, indices, rows in self._indexed(SampleCounter()):
            known = np.abs(rows[:, self._clock[0]]) < 1e20
            indices, raw = indices[known], rows[known, self._clock[0]]
            if len(raw):
                sound = ~garbled(raw)
                yield indices[sound], raw[sound]

    def _stamps(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield indices and seconds from the first stamp, mended where the clock came round."""
        origin, last, added_s, highest_s = None, 0.0, 0.0, 0.0
        for indices, raw in self._raw_stamps():
            origin = raw[0] if origin is None else origin
            times = (raw - origin) * self._unit_s
            steps, last = np.diff(times, prepend=last), times[-1]
            mends = np.zeros(len(times))
            for place in np.flatnonzero(steps < -_MOST_BACKWARD_S):
                mends[place] = self._come_round(-steps[place], indices[place])
            times += added_s + np.cumsum(mends)
            added_s += mends.sum()
            times = np.maximum.accumulate(np.maximum(times, highest_s))
            highest_s = times[-1]
            yield indices, times

    def _come_round(self, back_s: float, index: float) -> float:
        # Midnight, a 12-hour clock, summer time's end or mm:ss, and a microcontroller's timer.
        for turn_s in (3600, DAY_S / 2, DAY_S, 2**16 * self._unit_s, 2**32 * self._unit_s):
            if 0 <= turn_s - back_s < max(0.02 * turn_s, 2):
                return turn_s
        raise self._ask_time(f"its times go back by {back_s:.6g} s at sample {index + 1:,.0f}")

    def _unit(self, indices: Floats, raw: Floats, options: ReadOptions) -> float:
        assert self._clock
        field = self._clock[1]
        if field.kind is CellType.CLOCK:
            return 1.0
        if unit := options.time_unit or stated_unit(f"{field.unit} {field.name}"):
            return SECONDS_PER_UNIT[unit]
        step = rough_period(indices, np.maximum.accumulate(raw - raw[0]))
        if not step:
            return 1.0
        if step < 1e-6 and raw[0] < SERIAL_DAYS[1]:
            return DAY_S
        low, high = _LIKELY_RATES_HZ
        if options.rate_hz:
            low, high = options.rate_hz / 2, options.rate_hz * 2
            if step == 1 and not low < 1000 < high:
                return 1 / options.rate_hz
        for unit in ("s", "ms", "us", "ns"):
            unit_s = SECONDS_PER_UNIT[unit]
            unix = UNIX_SECONDS[0] < raw[0] * unit_s < UNIX_SECONDS[1] and unit != "s"
            # Steps of exactly one may as well count samples.
            if unix or (low <= 1 / (step * unit_s) <= high and (step != 1 or options.rate_hz)):
                if unit != "s":
                    self.warnings.append(
                        f"'{field.name}' has no unit and was read as {unit}, which gives "
                        f"{1 / (step * unit_s):.4g} Hz. If that is wrong, give --time-unit."
                    )
                return unit_s
        remedy = (
            f", and in none does that fit {options.rate_hz:g} Hz. Check the rate, or give "
            "--time-unit or --time none."
            if options.rate_hz
            else ". Give --time-unit (s, ms or us), or the sampling rate with --rate."
        )
        raise AmbiguousInputError(
            f"{self._path}: '{field.name}' goes up by {step:.4g} a row, in an unknown unit{remedy}",
            "time_unit",
            tuple(SECONDS_PER_UNIT),
        )

    def _ask_time(self, problem: str) -> AmbiguousInputError:
        return AmbiguousInputError(
            f"{self._path}: {problem}. Check the time column and its unit (--time, --time-unit), "
            "or take the rows as they stand with --time none --rate HZ.",
            "time",
        )
