"""Reads an XDF file: one stream as the signals, the others as further sources."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.errors import AmbiguousInputError, FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.options import NONE, ReadOptions
from pulsebench.acquisition.formats.parser_errors import refusing_damage
from pulsebench.acquisition.formats.roles import assign_roles, has_role
from pulsebench.acquisition.formats.signal_reader import FurtherStream, Progress, no_progress
from pulsebench.acquisition.formats.stamped_samples import StreamClock
from pulsebench.acquisition.formats.tracks import SampleRun, Track, TrackReader
from pulsebench.acquisition.formats.variables import ask_for_variables, chosen_variables
from pulsebench.acquisition.formats.xdf.streams import XDF_START, XdfStream, load_streams
from pulsebench.acquisition.records import Event
from pulsebench.acquisition.stream import Role

_KIND = "XDF file"
#: The stream that has the first of these gives the session its time.
_LEADING_ROLES = (Role.ECG, Role.PPG, Role.ABP, Role.PPG2)
_NOTABLE_WANDER_S = 0.02
#: Streams start and stop up to this far apart, so a marker so near an end is put at that end.
_STAGGER_S = 1.0


class XdfReader(TrackReader):
    """The stream with the ECG, or else the PPG, and the markers of all streams as events."""

    format_names = ("XDF",)
    suffixes = (".xdf", ".xdfz")

    @classmethod
    def claims(cls, path: Path, start: bytes) -> bool:
        is_named = path.name.lower().endswith(".xdf.gz") or super().claims(path, start)
        return is_named or start.startswith(XDF_START)

    def __init__(self, path: Path, options: ReadOptions, progress: Progress) -> None:
        super().__init__(path, options, progress)
        self._roles: dict[int, Role] = {}
        progress(0.0, f"Reading {path.name}")
        with refusing_damage(path, _KIND):
            streams, began_at, self.warnings = load_streams(path)
            first, *others = self._ordered(self._chosen(streams, options), options)
            clock = StreamClock(first.stamps_s, first.nominal_hz)
            for stream in streams:
                for stamp_s, text in stream.markers() or ():
                    time_s = clock.own_time_s(stamp_s)
                    self.events.append(Event(time_s, time_s, text))
            self.hold(_tracks(first, clock), options.rate_hz)
            self._drop_outer_markers()
            self._warn_of_clock(first, clock)
            if began_at:
                earliest_s = min(float(stream.stamps_s[0]) for stream in streams if stream.signals)
                self.started_at = began_at + timedelta(seconds=first.stamps_s[0] - earliest_s)
            self.further = [self._further(stream, clock, options) for stream in others]

    def _chosen(self, streams: Sequence[XdfStream], options: ReadOptions) -> list[XdfStream]:
        usable = [s for s in streams if 0 < len(s.signals) <= limits.MAX_CHANNELS]
        self.variables = [stream.name for stream in usable]
        if not usable:
            raise FormatError(f"{self.path} holds no stream of evenly sampled numbers.")
        unused = [s.name for s in streams if s.name not in self.variables and s.markers() is None]
        if unused:
            self.warnings.append(
                f"Left out as irregular, slower than 1 Hz or too wide: {', '.join(unused)}."
            )
        self.variables_read = self.variables
        if options.variables:
            self.variables_read = chosen_variables(self.path, options.variables, self.variables)
        return [stream for stream in usable if stream.name in self.variables_read]

    def _ordered(self, streams: list[XdfStream], options: ReadOptions) -> list[XdfStream]:
        """Put first the streams that the analysis is to use."""
        signals = [signal for stream in streams for signal in stream.signals]
        try:
            roles, notes = assign_roles(self.path, signals, options.chosen_channels())
        except AmbiguousInputError as error:
            if len(streams) == 1:
                return streams
            if Role(error.option) in options.chosen_channels():
                raise
            problem = f"several of its streams could be the {error.option.upper()}"
            raise ask_for_variables(self.path, self.variables, problem) from None
        self._roles = {signal.number: role for signal, role in zip(signals, roles, strict=True)}

        def rank(stream: XdfStream) -> tuple[list[bool], bool, float]:
            held = {self._roles[signal.number] for signal in stream.signals}
            lacking = [role not in held for role in _LEADING_ROLES]
            return lacking, not any(map(has_role, stream.signals)), -stream.nominal_hz

        ordered = sorted(streams, key=rank)
        # The choices within the first stream are made, and told, again.
        own_notes = assign_roles(self.path, ordered[0].signals, {})[1] if notes else []
        self.warnings += [note for note in notes if note not in own_notes and len(streams) > 1]
        return ordered

    def _further(
        self, stream: XdfStream, first: StreamClock, options: ReadOptions
    ) -> FurtherStream:
        clock = StreamClock(stream.stamps_s, stream.nominal_hz)
        reader = _StreamReader(self.path, _tracks(stream, clock))
        self._warn_of_clock(stream, clock)
        # What one second of the recorder's clock is in the session.
        pace = first.rate_hz / self.rate_hz / first.scale
        offset_s, scale = (clock.first_s - first.first_s) * pace, clock.scale * pace
        if not -reader.sample_count / reader.rate_hz < offset_s < self._duration_s:
            self.warnings.append(f"By its stamps, '{stream.name}' lies outside the recording.")
            offset_s = offset_s if abs(offset_s) < limits.MAX_DAYS * 86_400 else self._duration_s
        alignment = Alignment(round(offset_s, 6), round((scale - 1) * 1e6, 3))
        held = frozenset(self._roles[signal.number] for signal in stream.signals)
        elsewhere: dict[str, Any] = {
            str(role): None
            for role, choice in options.chosen_channels().items()
            if role not in held and choice.strip().casefold() != NONE
        }
        return FurtherStream(stream.name, reader, alignment, replace(options, **elsewhere), held)

    @property
    def _duration_s(self) -> float:
        return self.sample_count / self.rate_hz

    def _drop_outer_markers(self) -> None:
        inside, outside = [], []
        for event in self.events:
            time_s = min(max(event.start_s, 0.0), self._duration_s)
            if abs(time_s - event.start_s) <= _STAGGER_S:
                inside.append(Event(time_s, time_s, event.label))
            else:
                outside.append(event.label)
        self.events = inside
        if outside:
            self.warnings.append(
                f"Markers before the first sample or after the last, left out: {len(outside):,}, "
                f"such as '{outside[0][:40]}'."
            )

    def _warn_of_clock(self, stream: XdfStream, clock: StreamClock) -> None:
        if clock.rate_hz != stream.nominal_hz:
            stated = f"{stream.nominal_hz:g} Hz" if stream.nominal_hz else "no rate"
            self.warnings.append(
                f"'{stream.name}' states {stated}; its stamps give {clock.rate_hz:g} Hz, "
                "which was used."
            )
        if clock.wander_s > _NOTABLE_WANDER_S:
            self.warnings.append(
                f"The stamps of '{stream.name}' stray up to {clock.wander_s:.2f} s from an even "
                "rate, so times between streams are no better than that."
            )


class _StreamReader(TrackReader):
    """One stream on its own clock."""

    def __init__(self, path: Path, tracks: Sequence[Track]) -> None:
        super().__init__(path, ReadOptions(), no_progress)
        self.hold(tracks)


def _tracks(stream: XdfStream, clock: StreamClock) -> list[Track]:
    return [
        Track(signal, [SampleRun(s, clock.rate_hz, values[a:b]) for a, b, s in clock.runs])
        for signal, values in zip(stream.signals, stream.values.T, strict=True)
    ]
