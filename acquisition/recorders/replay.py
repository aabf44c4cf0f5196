"""Plays a file through the same path as a device."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pulsebench.acquisition.errors import ImpossibleValueError
from pulsebench.acquisition.recorders.base import Block, EndOfStream, RecorderOutput
from pulsebench.acquisition.recorders.paced import PacedRecorder
from pulsebench.acquisition.records import (
    USUAL_READING_S,
    CuffReading,
    Event,
    EventKind,
    ReadingSource,
)
from pulsebench.acquisition.runs import runs_of
from pulsebench.acquisition.stream import Role, Samples, SignalSource, StreamInfo

#: From an arterial waveform and its rate to SBP, DBP and mean; None if the line is not sound.
ArterialMeter = Callable[[Samples, float], tuple[float, float, float] | None]

_READING_EVERY_S = 60


class Replay(PacedRecorder):
    """Streams a source with its cuff readings.

    Parameters
    ----------
    source, speed
        The signals, and the seconds of them that come in each second.
    readings
        Each comes when the replay passes its end.
    meter
        With no readings, it lets an arterial line stand in for a cuff: each minute it reports the
        pressure of that minute's second half. A pressure with a scale or a monitor of its own
        never does: it is a continuous reference.
    info
        The source's description, if the user has added to it.
    """

    def __init__(
        self,
        source: SignalSource,
        speed: float = 1.0,
        *,
        readings: Sequence[CuffReading] = (),
        meter: ArterialMeter | None = None,
        info: StreamInfo | None = None,
    ) -> None:
        info = info or source.info
        super().__init__(replace(info, device=f"Replay of {info.device}"), speed)
        self._source = source
        self._count = source.sample_count
        self._readings = readings
        line = info.channel(Role.ABP)
        self._meter = meter if line and not line.sensor and not readings else None

    @property
    def gives_readings(self) -> bool:
        """Whether it acts as a cuff too."""
        return bool(self._readings or self._meter)

    def produce(self, start: int, stop: int) -> list[RecorderOutput]:
        stop = min(stop, self._count)
        if start >= stop:
            return [EndOfStream()]
        from_s, to_s = start / self.info.rate_hz, stop / self.info.rate_hz
        outputs: list[RecorderOutput] = [r for r in self._readings if from_s < r.end_s <= to_s]
        if self._meter and to_s // _READING_EVERY_S > from_s // _READING_EVERY_S:
            end_s = to_s // _READING_EVERY_S * _READING_EVERY_S
            outputs.append(self._arterial_reading(self._meter, end_s))
        samples = self._source.read(start, stop)
        present = np.asarray(~np.isnan(samples).all(axis=1))
        # The very last instant is kept even if empty, so that the length stays the file's.
        present[-1] |= stop == self._count
        return outputs + [
            Block(start + first, samples[first:last], gap_reason="missing in the file")
            for first, last in runs_of(present)
        ]

    def _arterial_reading(self, meter: ArterialMeter, end_s: float) -> CuffReading | Event:
        start_s, rate = end_s - USUAL_READING_S, self.info.rate_hz
        samples = self._source.read(round(start_s * rate), round(end_s * rate))
        if found := meter(samples[:, self.info.column(Role.ABP)], rate):
            sbp, dbp, mean = (round(float(value), 1) for value in found)
            try:
                return CuffReading(start_s, end_s, sbp, dbp, mean, source=ReadingSource.ARTERIAL)
            except ImpossibleValueError as error:
                return Event(start_s, end_s, f"No reading: {error}", EventKind.DEVICE)
        return Event(start_s, end_s, "No reading: the arterial line is unsound", EventKind.DEVICE)
