"""The signals of any span, reduced to what a screen can show, at a cost that its width bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.runs import SampleSpan
from pulsebench.acquisition.session.stored_source import StoredSource
from pulsebench.acquisition.stream import Channel, Role, Samples
from pulsebench.app.analysis.signals import to_signals
from pulsebench.app.workflows.review.channels import LaneChannel, with_role
from pulsebench.models.signal.beats import SIGNAL_NAMES
from pulsebench.models.signal.display import clean
from pulsebench.models.signal.inputs import Floats, SignalSettings, Span

#: Wider views show the raw extremes: they must not hide a spike, and filtering would be slow.
LONGEST_FILTERED_S = 60.0
#: Signal beyond each end of a span that settles the filter's baseline.
_MARGIN_S = 2.5
#: Where a bin holds many samples, they are averaged down to no less than this to be filtered.
_LEAST_FILTERED_HZ = 250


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


def read_traces(
    channels: Sequence[LaneChannel],
    start_s: float,
    end_s: float,
    bins: int,
    settings: SignalSettings | None,
) -> list[ChannelTrace]:
    """Return channels over a span, each in between ``bins`` and twice as many bins or as samples.

    Parameters
    ----------
    start_s, end_s
        In session time, as are the traces' times. Each source is read at its own rate.
    settings
        Filters the analysed ECG and PPGs with these, if the span is short enough; None leaves
        them raw.
    """
    together: dict[tuple[int, Alignment], list[LaneChannel]] = {}
    for channel in channels:
        together.setdefault((channel.source.number, channel.alignment), []).append(channel)
    settings = settings if end_s - start_s <= LONGEST_FILTERED_S + 1e-6 else None
    traces = {
        trace.column: trace
        for group in together.values()
        for trace in _read_together(group, (start_s, end_s), bins, settings)
    }
    return [traces[channel.column] for channel in channels]


def _read_together(
    channels: Sequence[LaneChannel], span: Span, bins: int, settings: SignalSettings | None
) -> list[ChannelTrace]:
    source, alignment = channels[0].source, channels[0].alignment
    rate_hz = source.info.rate_hz
    first, last = (alignment.to_own(time_s) * rate_hz for time_s in span)
    start, stop = max(math.floor(first) - 1, 0), max(math.ceil(last) + 2, 0)
    roles = [channel.role for channel in channels if channel.role in SIGNAL_NAMES]
    filtered: set[int] = set()
    if settings is not None and roles:
        size = max((stop - start) // bins, 1)
        merged = max(min(int(rate_hz // _LEAST_FILTERED_HZ), size // 3), 1)
        size -= size % merged
        start -= start % size
        samples, filtered = _filtered(source, roles, (start, stop), settings, merged)
        low = high = samples
        if size > 1 and len(samples):
            edges = np.arange(0, len(samples), size)
            low, high = np.fmin.reduceat(samples, edges), np.fmax.reduceat(samples, edges)
    else:
        envelope = source.envelope(start, stop, bins)
        start, size, low, high = envelope.start, envelope.bin_samples, envelope.low, envelope.high
    times_s = alignment.to_session((start + np.arange(len(low)) * size + (size - 1) / 2) / rate_hz)
    traces = []
    for each in channels:
        own, done = each.own_column, each.own_column in filtered
        lows, unit = _as_shown(each.channel, low[:, own])
        highs = lows if size == 1 else _as_shown(each.channel, high[:, own])[0]
        traces.append(
            ChannelTrace(each.column, each.role, each.name, unit, times_s, lows, highs, done)
        )
    return traces


def _as_shown(channel: Channel, values: Floats) -> tuple[Floats, str]:
    unit = channel.unit
    if channel.sensor:
        values, unit = channel.sensor.to_mmhg(values), "mmHg"
    elif channel.role is Role.ECG and channel.millivolts_per_unit:
        values, unit = values * channel.millivolts_per_unit, "mV"
    return np.where(np.isfinite(values), values, np.nan), unit


def nearest_crest(
    channels: Sequence[LaneChannel],
    role: Role,
    time_s: float,
    reach_s: float,
    settings: SignalSettings,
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
    trace = next(iter(read_traces(with_role(channels, role), *span, 100_000, settings)), None)
    if trace is None or not np.isfinite(trace.high).any():
        return time_s
    return float(trace.times_s[np.nanargmax(abs(trace.high) if role is Role.ECG else trace.high)])


def _filtered(
    source: StoredSource,
    roles: Sequence[Role],
    span: SampleSpan,
    settings: SignalSettings,
    merged: int,
) -> tuple[Samples, set[int]]:
    """Return samples and which columns are filtered, after averaging each run of ``merged``."""
    info, (start, stop) = source.info, span
    margin = round(_MARGIN_S * info.rate_hz / merged) * merged
    first = max(start - margin, 0)
    samples = source.read(first, stop + margin)
    whole = samples[: len(samples) // merged * merged]
    means = sum((whole[k::merged] for k in range(1, merged)), whole[::merged]) / merged
    signals = replace(to_signals(info, means), rate_hz=info.rate_hz / merged)
    waves, columns = clean(signals, settings), set()
    for role in roles:
        if (column := info.column(role)) is not None:
            whole[:, column] = getattr(waves, role).repeat(merged)
            columns.add(column)
    return whole[start - first : stop - first], columns
