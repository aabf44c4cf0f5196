"""Turns what acquisition holds into what the models take."""

from collections.abc import Iterator

import numpy as np

from pulsebench.acquisition.records import CuffReading
from pulsebench.acquisition.stream import Channel, Role, Samples, SignalSource, StreamInfo
from pulsebench.models.estimators.tables import Reading
from pulsebench.models.signal.inputs import Signals, SignalSettings

_PIECE_SAMPLES = 600_000


def to_signals(info: StreamInfo, samples: Samples, start: int = 0) -> Signals:
    """Pick the ECG and the PPGs out of samples that begin at index ``start``."""
    columns = (info.column(role) for role in (Role.ECG, Role.PPG, Role.PPG2))
    ecg, ppg, ppg2 = (None if c is None else np.ascontiguousarray(samples[:, c]) for c in columns)
    return Signals(info.rate_hz, ecg, ppg, ppg2, start)


def read_signals(source: SignalSource, start: int, stop: int) -> Signals:
    """Read from one sample index to another, clipped to the source."""
    start = max(start, 0)
    return to_signals(source.info, source.read(start, stop), start)


def iter_signals(source: SignalSource) -> Iterator[Signals]:
    """Yield a whole source in pieces, so that memory does not grow with its length."""
    for start in range(0, source.sample_count, _PIECE_SAMPLES):
        yield read_signals(source, start, start + _PIECE_SAMPLES)


def signal_settings(info: StreamInfo) -> SignalSettings:
    """Return what the stream's description tells the analysis."""
    ecg, ppg = info.channel(Role.ECG), info.channel(Role.PPG)
    return SignalSettings(
        ecg_inverted=ecg.inverted if ecg else None,
        ppg_inverted=ppg.inverted if ppg else None,
        ppg_delay_s=info.ppg_delay_s,
        sensor_distance_m=info.sensor_distance_m,
        ecg_limits=_limits(ecg),
        ppg_limits=_limits(ppg),
    )


def lacking_signals(info: StreamInfo, needs: tuple[str, ...]) -> tuple[str, ...]:
    """Return those of a method's needs that a stream does not have."""
    return tuple(name for name in needs if info.channel(Role(name)) is None)


def to_reading(reading: CuffReading) -> Reading:
    """Return a cuff reading as the models take it."""
    return Reading(reading.start_s, reading.end_s, reading.sbp, reading.dbp)


def _limits(channel: Channel | None) -> tuple[float, float] | None:
    if channel is None or channel.low is None or channel.high is None:
        return None
    return channel.low, channel.high
