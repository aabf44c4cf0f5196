"""Reads a monitor's export: its waves as signals, with its beats, markers and cuff readings."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.monitors.files import maker_of, read_log, telling_file
from pulsebench.acquisition.formats.monitors.findings import (
    beat_series,
    beats_of,
    markers_of,
    readings_of,
)
from pulsebench.acquisition.formats.monitors.log import (
    PRESSURE_KEYS,
    PULSE_KEY,
    WAVE_KEYS,
    Maker,
    MonitorLog,
    Series,
)
from pulsebench.acquisition.formats.monitors.nsc import NSC_SUFFIX
from pulsebench.acquisition.formats.monitors.table import BEAT_STEPS_S
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.signal_reader import FileSignal, Progress, SignalReader
from pulsebench.acquisition.runs import merged
from pulsebench.acquisition.stream import PressureKind, Samples

#: A step of more than this many samples is a gap.
_LONGEST_STEP = 1.6
#: A CNAP times each row of its table about this long after the beat's steepest rise.
_CNAP_BEAT_DELAY_S = 0.3


@dataclass(frozen=True)
class _PlacedWave:
    """A wave's samples, each with its instant among those of the fastest wave."""

    instants: NDArray[np.int64]
    values: Samples
    longest_step: float

    def fill(self, start: int, out: Samples) -> None:
        """Write the samples at their instants, with straight lines between, except in gaps."""
        first, stop = self.instants.searchsorted((start, start + len(out)))
        rows = slice(max(first - 1, 0), stop + 1)
        instants, wanted = self.instants[rows], np.arange(start, start + len(out))
        out[:] = np.interp(wanted, instants, self.values[rows], np.nan, np.nan)
        for row in np.flatnonzero(np.diff(instants) > self.longest_step).tolist():
            out[max(instants[row] + 1 - start, 0) : max(instants[row + 1] - start, 0)] = np.nan

    def stretches(self) -> list[tuple[int, int]]:
        breaks = np.flatnonzero(np.diff(self.instants) > self.longest_step)
        starts, stops = self.instants[np.r_[0, breaks + 1]], self.instants[np.r_[breaks, -1]] + 1
        return list(zip(starts.tolist(), stops.tolist(), strict=True))


class MonitorReader(SignalReader):
    """Time 0 is the monitor's own, or the first row if it writes clock times.

    It has no columns if the export has no waves.
    """

    format_names = (Maker.CNAP, Maker.NOVA, Maker.BEATSCOPE)
    suffixes = (NSC_SUFFIX,)
    # A plain table does not say what measured it, and must not earn a line's verdicts by that.
    pressure_kind = PressureKind.FINGER_MONITOR

    @staticmethod
    def main_file(path: Path) -> Path:
        return telling_file(path)

    @classmethod
    def claims(cls, path: Path, start: bytes) -> bool:
        return maker_of(path) is not None

    def __init__(self, path: Path, options: ReadOptions, progress: Progress) -> None:
        super().__init__(path, options, progress)
        log = read_log(path, options, progress)
        self.started_at, self.clock_s = log.started_at, log.clock_s
        self.beats, self.events, self.readings = beats_of(log), markers_of(log), readings_of(log)
        self.beat_delay_s = _CNAP_BEAT_DELAY_S if log.maker is Maker.CNAP else 0.0
        self.warnings += dict.fromkeys(log.warnings)
        rates_hz = {key: _rate_hz(log.series[key]) for key in WAVE_KEYS if key in log.series}
        rates_hz = {key: hz for key, hz in rates_hz.items() if hz > 1 / BEAT_STEPS_S[0]}
        self.columns: list[FileSignal] = []
        self._waves: list[_PlacedWave] = []
        self.rate_hz, self.sample_count = 1.0, 0
        if rates_hz:
            self._take_waves(log, rates_hz, options)
        elif not len(self.beats):
            raise FormatError(
                f"{path} is from a {log.maker} but holds no wave, and no beats with both SBP and "
                "DBP. Keep all the files of the measurement in one folder."
            )
        if (
            (series := beat_series(log))
            and series[0] is log.series.get("resys")
            and "fisys" in log.series
        ):
            self.warnings.append(
                "Took the reconstructed brachial pressures (reSYS, reDIA), not the finger's own "
                "(fiSYS, fiDIA)."
            )

    def stretches(self) -> list[tuple[int, int]]:
        return merged(sorted(span for wave in self._waves for span in wave.stretches()))

    def fill(self, start: int, samples: Samples) -> None:
        for column, wave in enumerate(self._waves):
            wave.fill(start, samples[:, column])

    def _take_waves(
        self, log: MonitorLog, rates_hz: dict[str, float], options: ReadOptions
    ) -> None:
        fastest_hz = max(rates_hz.values())
        self.take_rate(options.rate_hz, fastest_hz)
        # Reconstructed beats are a better reference than the finger's own wave.
        usable = PRESSURE_KEYS[:-1] if "resys" in log.series else PRESSURE_KEYS
        pressure = next((key for key in usable if key in rates_hz), None)
        # The times are the first column.
        for number, (key, rate_hz) in enumerate(rates_hz.items(), 2):
            series = log.series[key]
            limits.check_length(
                self.path, series.times_s[-1] * fastest_hz, len(rates_hz), fastest_hz
            )
            # By count rather than by each time, which is rounded and could name an instant twice.
            counts = np.r_[0, np.rint(np.diff(series.times_s) * rate_hz).clip(1).cumsum()]
            first = round(series.times_s[0] * fastest_hz)
            instants = first + np.floor(counts * (fastest_hz / rate_hz) + 0.5).astype(np.int64)
            longest_step = max(_LONGEST_STEP * fastest_hz / rate_hz, np.ceil(fastest_hz / rate_hz))
            kept = instants >= 0
            self._waves.append(_PlacedWave(instants[kept], series.values[kept], longest_step))
            self.columns.append(
                FileSignal(
                    series.name,
                    number,
                    series.unit or "mmHg" * (key in PRESSURE_KEYS),
                    native_rate_hz=rate_hz if rate_hz < fastest_hz else None,
                    sensor={pressure: "ABP", PULSE_KEY: "PPG"}.get(key, ""),
                )
            )
        self.sample_count = max(int(wave.instants[-1]) + 1 for wave in self._waves)
        limits.check_length(self.path, self.sample_count, len(self.columns), self.rate_hz)


def _rate_hz(series: Series) -> float:
    """Return the rate outside gaps, as a whole number if no sample moves by that; 0 if none."""
    steps_s = np.diff(series.times_s)
    usual_s = np.median(steps_s) if len(steps_s) else 0.0
    if usual_s < 1e-6:
        return 0.0
    unbroken_s = steps_s[steps_s <= _LONGEST_STEP * usual_s]
    rate_hz = float(1 / unbroken_s.mean())
    return (
        float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) * unbroken_s.sum() < 0.5 else rate_hz
    )
