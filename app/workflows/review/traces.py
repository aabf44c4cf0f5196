"""The signals of any span, reduced to what a screen can show, at a cost that its width bounds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, Samples
from pulsebench.app.analysis.signals import to_signals
from pulsebench.models.signal.display import clean
from pulsebench.models.signal.inputs import Floats, SignalSettings

#: Wider views show the raw extremes: they must not hide a spike, and filtering would be slow.
LONGEST_FILTERED_S = 60.0
#: Signal beyond each end of a span that settles the filter's baseline.
_MARGIN_S = 2.5
#: Where a bin holds many samples, they are averaged down to no less than this to be filtered.
_LEAST_FILTERED_HZ = 250
_NAMES = {Role.ECG: "ECG", Role.PPG: "PPG", Role.PPG2: "PPG 2", Role.ABP: "Arterial pressure"}


@dataclass(frozen=True)
class ChannelTrace:
    """A channel's lowest and highest value in each bin; NaN in gaps.

    Where a bin is one sample, ``low`` is ``high``.
    """

    column: int
    role: Role
    name: str
    unit: str
    times_s: Floats
    low: Floats
    high: Floats
    filtered: bool

    def at(self, time_s: float) -> float:
        """Return the value at a time, or NaN."""
        if not len(self.times_s):
            return math.nan
        return float(np.interp(time_s, self.times_s, (self.low + self.high) / 2))


def channel_name(channel: Channel) -> str:
    """Return what a channel is called on screen."""
    return _NAMES.get(channel.role, channel.name)


def read_traces(
    session: Session, start_s: float, end_s: float, bins: int, settings: SignalSettings | None
) -> list[ChannelTrace]:
    """Return every channel over a span, in between ``bins`` and twice as many bins or as samples.

    Parameters
    ----------
    settings
        Filters the ECG and PPGs with these, if the span is short enough; None leaves them raw.
    """
    rate_hz = session.info.rate_hz
    start, stop = max(math.floor(start_s * rate_hz) - 1, 0), math.ceil(end_s * rate_hz) + 2
    filtered: set[int] = set()
    if settings is not None and end_s - start_s <= LONGEST_FILTERED_S + 1e-6:
        size = max((stop - start) // bins, 1)
        merged = max(min(int(rate_hz // _LEAST_FILTERED_HZ), size // 3), 1)
        size -= size % merged
        start -= start % size
        samples, filtered = _filtered(session, start, stop, settings, merged)
        low = high = samples
        if size > 1 and len(samples):
            edges = np.arange(0, len(samples), size)
            low, high = np.fmin.reduceat(samples, edges), np.fmax.reduceat(samples, edges)
    else:
        envelope = session.envelope(start, stop, bins)
        start, size, low, high = envelope.start, envelope.bin_samples, envelope.low, envelope.high
    times_s = (start + np.arange(len(low)) * size + (size - 1) / 2) / rate_hz
    traces = []
    for column, channel in enumerate(session.info.channels):
        in_mv = channel.millivolts_per_unit if channel.role is Role.ECG else None
        scale, unit = (in_mv, "mV") if in_mv else (1.0, channel.unit)
        lows = _finite(low[:, column] * scale)
        highs = lows if size == 1 else _finite(high[:, column] * scale)
        name, done = channel_name(channel), column in filtered
        traces.append(ChannelTrace(column, channel.role, name, unit, times_s, lows, highs, done))
    return traces


def nearest_crest(
    session: Session, role: Role, time_s: float, reach_s: float, settings: SignalSettings
) -> float:
    """Return the time of the tallest wave within reach, to place a new mark on it.

    An ECG's tallest wave may point either way.

    Parameters
    ----------
    time_s, reach_s
        Where to look, and how many seconds to each side.
    settings
        Tell which way is up.
    """
    span = time_s - reach_s, time_s + reach_s
    traces = read_traces(session, *span, 100_000, settings)
    trace = next((trace for trace in traces if trace.role is role), None)
    if trace is None or not np.isfinite(trace.high).any():
        return time_s
    return float(trace.times_s[np.nanargmax(abs(trace.high) if role is Role.ECG else trace.high)])


def _filtered(
    session: Session, start: int, stop: int, settings: SignalSettings, merged: int
) -> tuple[Samples, set[int]]:
    """Return samples and which columns are filtered, after averaging each run of ``merged``."""
    info = session.info
    margin = round(_MARGIN_S * info.rate_hz / merged) * merged
    first = max(start - margin, 0)
    samples = session.read(first, stop + margin)
    whole = samples[: len(samples) // merged * merged]
    means = sum((whole[k::merged] for k in range(1, merged)), whole[::merged]) / merged
    signals = replace(to_signals(info, means), rate_hz=info.rate_hz / merged)
    waves, columns = clean(signals, settings), set()
    for role in (Role.ECG, Role.PPG, Role.PPG2):
        if (column := info.column(role)) is not None:
            whole[:, column] = getattr(waves, role).repeat(merged)
            columns.add(column)
    return whole[start - first : stop - first], columns


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)
