"""Finds the heartbeats of two recordings, and from them where one lies in the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.stream import (
    MONITOR_BEAT_DTYPE,
    Channel,
    PressureSensor,
    Role,
    Samples,
    SignalSource,
    StreamInfo,
)
from pulsebench.app.analysis.signals import iter_signals, signal_settings
from pulsebench.models.alignment.matching import BeatMatch, MatchVerdict, match_beats
from pulsebench.models.alignment.series import BeatKind, BeatSeries
from pulsebench.models.blas import one_blas_thread
from pulsebench.models.progress import Progress, no_progress, part_of
from pulsebench.models.signal.analyzer import LOWEST_RATE_HZ, BeatAnalyzer
from pulsebench.models.signal.inputs import Floats, Span, merged
from pulsebench.models.signal.measures import stack

_KINDS = {Role.ECG: BeatKind.ECG, Role.ABP: BeatKind.PRESSURE, Role.PPG: BeatKind.PULSE}
#: Finding beats takes far longer than matching them. So of two recordings that are both longer
#: than this, excerpts are compared first: so many seconds in every so many.
_LONG_S, _EXCERPT_S, _EXCERPT_EVERY_S = 7200.0, 120.0, 1200.0


@dataclass(frozen=True)
class RecordedHeart:
    """All that one recording holds of a heart, on its own clock.

    Attributes
    ----------
    table, table_sensor
        A monitor's beats, of `MONITOR_BEAT_DTYPE`, and what measured them.
    overrides
        As `Corrections.overrides`.
    """

    signals: SignalSource
    table: NDArray[np.void] = field(default_factory=lambda: np.empty(0, MONITOR_BEAT_DTYPE))
    table_sensor: PressureSensor | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)

    @property
    def duration_s(self) -> float:
        """From its time 0 to its last sample or beat."""
        sampled_s = self.signals.sample_count / self.signals.info.rate_hz
        return float(self.table["time_s"].max(initial=sampled_s))

    def series(self, spans: Sequence[Span], progress: Progress = no_progress) -> list[BeatSeries]:
        """Return the beats that each of its signals has in some spans, and its whole table."""
        info = self.signals.info
        waves = [c for c in info.channels if c.role in _KINDS and info.rate_hz >= LOWEST_RATE_HZ]
        found, count = [], len(waves) * len(spans)
        for place, wave in enumerate(waves):
            parts = [
                self._marks(wave, span, part_of(progress, done / count, (done + 1) / count))
                for done, span in enumerate(spans, place * len(spans))
            ]
            found.append(BeatSeries(_KINDS[wave.role], np.concatenate([[], *parts])))
        if self.table_sensor:
            times_s = self.table["time_s"] - self.table_sensor.delay_s
            found.append(BeatSeries(BeatKind.TABLE, times_s))
        return found

    def _marks(self, wave: Channel, span: Span, progress: Progress) -> Floats:
        """Return the R peaks or the steepest rises, less any delay that the device is known for."""
        info, alone = self.signals.info, _LoneWave(self.signals, wave)
        settings, delay_s = signal_settings(alone.info), wave.pressure.delay_s
        if wave.role is not Role.ABP:
            settings = replace(settings, **self.overrides)
            delay_s = info.ppg_delay_s if wave.role is Role.PPG else 0.0
        analyzer = BeatAnalyzer(info.rate_hz, settings)
        start, stop = (round(time_s * info.rate_hz) for time_s in span)
        pieces = iter_signals(alone, max(start, 0), stop, progress, "Finding beats")
        beats = stack(*map(analyzer.push, pieces), analyzer.finish())
        return beats["r_s" if wave.role is Role.ECG else "max_slope_s"] - delay_s


class _LoneWave:
    """A `SignalSource` of one channel. A pressure passes for an upright PPG, to have its pulses."""

    started_at: datetime | None = None

    def __init__(self, source: SignalSource, wave: Channel) -> None:
        self._source, self._column = source, source.info.channels.index(wave)
        if wave.role is Role.ABP:
            wave = Channel(wave.name, Role.PPG, inverted=wave.pressure.mmhg_per_unit < 0)
        self.info = StreamInfo(source.info.rate_hz, (wave,), source.info.device)
        self.sample_count = source.sample_count

    def stretches(self) -> list[tuple[int, int]]:
        return self._source.stretches()

    def read(self, start: int, stop: int) -> Samples:
        return self._source.read(start, stop)[:, [self._column]]


def match_hearts(
    session: RecordedHeart,
    source: RecordedHeart,
    hint_s: float | None = None,
    progress: Progress = no_progress,
) -> BeatMatch:
    """Find the beats of a session and of a source, and match them.

    Parameters
    ----------
    hint_s, progress
        As for `match_beats`.
    """
    with one_blas_thread():
        if min(session.duration_s, source.duration_s) > _LONG_S:
            if match := _match_excerpts(session, source, hint_s, part_of(progress, 0.0, 0.3)):
                return match
            progress = part_of(progress, 0.3, 1.0)
        own = session.series([(0.0, session.duration_s)], part_of(progress, 0.0, 0.45))
        other = source.series([(0.0, source.duration_s)], part_of(progress, 0.45, 0.9))
        return match_beats(own, other, hint_s, part_of(progress, 0.9, 1.0))


def _match_excerpts(
    session: RecordedHeart, source: RecordedHeart, hint_s: float | None, progress: Progress
) -> BeatMatch | None:
    """Return what excerpts of two long recordings show; None if that settles nothing.

    A stretch of the session that is long enough to hold one of the source's excerpts gives a rough
    offset. That says which parts of the session to compare with all the others.
    """
    starts_s = np.arange(0.0, source.duration_s - _EXCERPT_S, _EXCERPT_EVERY_S)
    starts_s = np.append(starts_s, source.duration_s - _EXCERPT_S)
    spans = np.array(merged((start_s, start_s + _EXCERPT_S) for start_s in starts_s))
    excerpts = source.series(spans.tolist(), part_of(progress, 0.0, 0.3))
    for place, share in enumerate((0.5, 0.2, 0.8)):
        start_s = share * session.duration_s - _EXCERPT_EVERY_S / 2
        part = part_of(progress, 0.3 + 0.1 * place, 0.4 + 0.1 * place)
        stretch = session.series([(start_s, start_s + _EXCERPT_EVERY_S + _EXCERPT_S)], part)
        rough = match_beats(stretch, excerpts, hint_s)
        if rough.line and rough.verdict is MatchVerdict.ALIGNED:
            own = session.series(rough.line(spans).tolist(), part_of(progress, 0.6, 0.9))
            match = match_beats(own, excerpts, hint_s, part_of(progress, 0.9, 1.0))
            return match if match.verdict is MatchVerdict.ALIGNED else None
    return None
