"""The beat analysis, the same for live and offline use."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pulsebench.models.errors import ModelError
from pulsebench.models.signal.beats import (
    FAULT_SPAN_DTYPE,
    PULSE_POINTS,
    SIGNAL_NAMES,
    Beats,
    Fault,
    FaultSpans,
    blank_beats,
)
from pulsebench.models.signal.channel import ChannelAnalyzer
from pulsebench.models.signal.faults import FaultLog
from pulsebench.models.signal.inputs import SettingsHistory, Signals, SignalSettings
from pulsebench.models.signal.measures import set_arrivals, stack
from pulsebench.models.signal.quality import fault_at
from pulsebench.models.signal.recognition import Mains
from pulsebench.models.signal.rows import RowBuilder

LOWEST_RATE_HZ = 20.0
#: A long push is taken in pieces of this length, which bounds the memory it needs.
_PIECE_S = 300.0
#: No row waits longer than this, so older faults cannot matter to those still to come.
_RECENT_S = 60.0
#: Marks nearer than this to the newest sample may still move, and are not shown.
_UNSURE_S = 0.3


class BeatAnalyzer:
    """Turns a stream of samples into beats. How the stream is cut up changes nothing.

    The first push fixes which signals there are and where the recording starts.
    """

    def __init__(self, rate_hz: float, settings: SignalSettings | None = None) -> None:
        if not LOWEST_RATE_HZ <= rate_hz < math.inf:
            raise ModelError(
                f"Beats cannot be marked at {rate_hz:g} Hz: check the sampling rate, "
                f"which must be at least {LOWEST_RATE_HZ:g} Hz."
            )
        self.rate_hz = rate_hz
        self.settings = settings or SignalSettings()
        self._channels: dict[str, ChannelAnalyzer] = {}
        self._mains = Mains(rate_hz, 0)
        self._rows = RowBuilder(self.settings)
        self._next = 0
        self._finished = False
        self._preview: tuple[Beats, Fault] | None = None

    def push(self, signals: Signals) -> Beats:
        """Take the next samples, with NaN for lost ones, and return the rows now final.

        They may skip the middle of a long gap: see `with_gap_edges`.
        """
        if not len(signals):
            return blank_beats()
        if not self._channels:
            self._begin(signals)
        if signals.start > self._next:
            self._mains.skip_to(signals.start)
            for channel in self._channels.values():
                channel.skip_to(signals.start)
        self._preview = None
        size = round(_PIECE_S * self.rate_hz)
        tables = []
        for first in range(0, len(signals), size):
            for name, channel in self._channels.items():
                channel.extend(getattr(signals, name)[first : first + size])
            if self.settings.mains_hz is None:
                self._mains.listen([(each.raw, each.start) for each in self._channels.values()])
            tables.append(self._advance(final=False))
        self._next = signals.start + len(signals)
        return stack(*tables)

    def finish(self) -> Beats:
        """End the recording and return the remaining rows."""
        if self._finished or not self._channels:
            return blank_beats()
        self._finished, self._preview = True, None
        return self._advance(final=True)

    def pending(self) -> Beats:
        """Return the rows not yet final, as they would be if the recording ended here."""
        return self._look_ahead()[0]

    @property
    def fault_now(self) -> Fault:
        """What is wrong with the newest samples, if anything."""
        return self._look_ahead()[1]

    @property
    def settled_s(self) -> float:
        """Every row and fault before this time has been reported; infinite after `finish`."""
        return self._rows.settled_s

    @property
    def faults(self) -> FaultSpans:
        """The spans in which a signal is missing or poor, in order of their start."""
        return self.faults_since(-math.inf)

    def faults_since(self, time_s: float) -> FaultSpans:
        """Return those of `faults` that end after a time, at a cost that does not grow."""
        parts = [channel.log.spans(time_s) for channel in self._channels.values()]
        spans = stack(np.empty(0, FAULT_SPAN_DTYPE), *parts)
        return spans[np.argsort(spans["start_s"], kind="stable")]

    @property
    def recognised(self) -> SignalSettings:
        """The settings, with polarity and mains as now recognised; None where not yet known."""
        return self.history.at(math.inf)

    @property
    def history(self) -> SettingsHistory:
        """What was recognised when. Before `settled_s`, no later sample can change it."""
        sources: dict[str, Sequence[tuple[float, Any]]] = {
            f"{name}_inverted": each.finder.polarity.changes
            for name, each in self._channels.items()
        }
        if self.settings.mains_hz is None:
            sources["mains_hz"] = self._mains.changes
        changes = [(time_s, name, value) for name in sources for time_s, value in sources[name]]
        settings, since = self.settings, {0.0: self.settings}
        for time_s, name, value in sorted(changes, key=lambda change: change[0]):
            since[max(time_s, 0.0)] = settings = replace(settings, **{name: value})
        return SettingsHistory(tuple(since.items()))

    def _begin(self, signals: Signals) -> None:
        self._next = signals.start
        self._mains = Mains(self.rate_hz, signals.start)
        for number, name in enumerate(SIGNAL_NAMES):
            if getattr(signals, name) is not None:
                log = FaultLog(number)
                self._channels[name] = ChannelAnalyzer(
                    name, self.rate_hz, self.settings, self._next, log
                )

    def _advance(self, *, final: bool) -> Beats:
        found = {name: channel.advance(final=final) for name, channel in self._channels.items()}
        known_s = {name: channel.settled_s for name, channel in self._channels.items()}
        return self._rows.add(found, known_s, self.faults_since(self.settled_s - _RECENT_S))

    def _look_ahead(self) -> tuple[Beats, Fault]:
        """Finish a copy of the analysis, so that live marks come from the very same code."""
        if self._preview is None:
            since_s = self.settled_s - _RECENT_S
            shared: dict[int, object] = {id(self.settings): self.settings}
            for channel in self._channels.values():
                shared |= {id(channel.log): channel.log.tail(since_s), id(channel.raw): channel.raw}
            twin = copy.deepcopy(self, shared)
            beats, now_s = twin.finish(), self._next / self.rate_hz
            for name in ("r", *PULSE_POINTS):
                # The falling limb is only known when most of it has come.
                anchor = name if name in ("r", *PULSE_POINTS[:3]) else "diastolic_peak"
                beats[f"{name}_s"][~(beats[f"{anchor}_s"] <= now_s - _UNSURE_S)] = np.nan
            set_arrivals(beats, self.settings)
            beats = beats[beats["time_s"] <= now_s - _UNSURE_S]
            self._preview = beats, fault_at(twin.faults_since(since_s), now_s)
        return self._preview


def find_beats(signals: Signals, settings: SignalSettings | None = None) -> Beats:
    """Return the beats of a whole recording."""
    analyzer = BeatAnalyzer(signals.rate_hz, settings)
    return stack(analyzer.push(signals), analyzer.finish())
