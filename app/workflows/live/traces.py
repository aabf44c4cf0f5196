"""The last few minutes of each signal, filtered and upright, ready to draw."""

import copy
from collections import deque
from collections.abc import Sequence

import numpy as np

from pulsebench.acquisition.further_capture import PlacedBlock
from pulsebench.acquisition.recorders.base import Block, joined
from pulsebench.acquisition.stream import Role, StreamInfo
from pulsebench.app.analysis.signals import signal_settings, to_signals
from pulsebench.app.workflows.live.plain_traces import PlainTrace, ring_size
from pulsebench.models.signal.display import LiveFilter
from pulsebench.models.signal.inputs import Floats, SignalSettings

SLOPE = "slope"
#: Of one recorder's channels, so many can be drawn. All are stored.
_MOST_PLAIN = 40
_SLOPE_HALF_SPAN_S = 0.008


class LiveTraces:
    """Rings of samples, read by their index in the recording.

    Attributes
    ----------
    units
        For each trace there is: ``ecg``, ``ppg``, ``ppg2`` and the PPG's ``slope``.
    plain
        The channels that are not filtered, by name: the first recorder's pressure and other
        channels, and all of each further recorder's.
    """

    def __init__(self, info: StreamInfo) -> None:
        self.rate_hz = info.rate_hz
        self._info = info
        self._size = ring_size(info.rate_hz)
        self._half = max(round(_SLOPE_HALF_SPAN_S * info.rate_hz), 1)
        channels = [c for role in (Role.ECG, Role.PPG, Role.PPG2) if (c := info.channel(role))]
        self._gains = {c.role.value: c.millivolts_per_unit or 1.0 for c in channels}
        self.units = {
            c.role.value: "mV" if c.millivolts_per_unit else c.unit or "a.u." for c in channels
        }
        if "ppg" in self.units:
            self.units[SLOPE] = f"{self.units['ppg']}/s"
        self._raw: deque[Block] = deque()
        self.plain: dict[str, PlainTrace] = {}
        self._plain_end = 0
        self._reset(signal_settings(info))

    def push(self, blocks: Sequence[Block]) -> None:
        """Add samples, with any gaps between them."""
        end = blocks[-1].start + len(blocks[-1].samples)
        self._raw.extend(blocks)
        while self._raw[0].start + len(self._raw[0].samples) <= end - self._size:
            self._raw.popleft()
        self._filter_up_to(end, blocks)
        if len(self._gains) < len(self._info.channels):
            self.push_placed([PlacedBlock(1, self._info, b, 0.0, False) for b in joined(blocks)])

    def push_placed(self, blocks: Sequence[PlacedBlock]) -> None:
        """Add the samples of any recorder to its plain traces."""
        for placed in blocks:
            for column, channel in enumerate(placed.info.channels[:_MOST_PLAIN]):
                if placed.recorder > 1 or channel.role not in self._gains:
                    name = f"{placed.recorder}:{column}"
                    if name not in self.plain:
                        self.plain[name] = PlainTrace(placed, column)
                    self.plain[name].push(placed)

    def frozen(self) -> "LiveTraces":
        """Return a copy to read, which later samples leave as it is."""
        still = copy.copy(self)
        still._rings, still.plain = copy.deepcopy((self._rings, self.plain))
        return still

    def run_on(self, now_s: float) -> None:
        """Move `end` on without the first recorder, so that the others are still drawn."""
        self._plain_end = max(round(now_s * self.rate_hz), self._plain_end)

    @property
    def end(self) -> int:
        """The index after the newest sample that can be drawn. The slope ends a little sooner."""
        return max(self._filtered_end, self._plain_end)

    def follow(self, recognised: SignalSettings) -> bool:
        """Filter afresh if polarity or mains has been recognised anew; return whether it was."""
        if _look(recognised) == _look(self._settings) or recognised == SignalSettings():
            return False
        end = self._fed
        self._reset(recognised)
        if self._raw:
            self._filter_up_to(end, list(self._raw))
        return True

    def read(self, name: str, start: int, stop: int) -> Floats:
        """Return part of a trace, with NaN where nothing is kept.

        Parameters
        ----------
        name
            A key of ``units`` or of ``plain``.
        start, stop
            Indices in the recording; the result has shape (stop - start,).
        """
        if name in self.plain:
            return self.plain[name].read(np.arange(start, stop) / self.rate_hz)
        if name == SLOPE:
            ppg = self.read("ppg", start - self._half, stop + self._half)
            return (ppg[2 * self._half :] - ppg[: -2 * self._half]) * self.rate_hz / self._half / 2
        values = self._rings[name].take(np.arange(start, stop) % self._size)
        values[: max(max(self._filtered_end - self._size, 0) - start, 0)] = np.nan
        values[max(self._filtered_end - start, 0) :] = np.nan
        return values

    def _reset(self, settings: SignalSettings) -> None:
        self._settings = settings
        self._filter = LiveFilter(self.rate_hz, settings)
        self._rings = {name: np.full(self._size, np.nan) for name in self._gains}
        self._fed = self._filtered_end = 0

    def _filter_up_to(self, end: int, blocks: Sequence[Block]) -> None:
        if end - self._fed > self._size:
            self._reset(self._settings)
            self._fed = end - self._size
        samples = np.full((end - self._fed, len(self._info.channels)), np.nan)
        for block in blocks:
            kept = block.samples[max(self._fed - block.start, 0) :]
            first = max(block.start - self._fed, 0)
            samples[first : first + len(kept)] = kept
        clean = self._filter.push(to_signals(self._info, samples, self._fed))
        self._fed = end
        if len(clean):
            self._filtered_end = clean.start + len(clean)
            places = np.arange(clean.start, self._filtered_end) % self._size
            for name, ring in self._rings.items():
                ring[places] = getattr(clean, name) * self._gains[name]


def _look(settings: SignalSettings) -> tuple[bool, bool, float | None]:
    return bool(settings.ecg_inverted), bool(settings.ppg_inverted), settings.mains_hz
