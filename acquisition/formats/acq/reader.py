"""Reads BIOPAC's .acq files, plain or compressed, through bioread."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from io import BufferedReader, FileIO
from itertools import pairwise
from pathlib import Path
from typing import Any

from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.parser_errors import logged_errors, refusing_damage
from pulsebench.acquisition.formats.signal_reader import FileSignal, Progress
from pulsebench.acquisition.formats.tracks import SampleRun, Track, TrackReader
from pulsebench.acquisition.records import Event

_KIND = "AcqKnowledge file"
#: The type of the marker that the program sets whenever recording starts or resumes.
_APPEND = "apnd"
#: The types of the markers that its analyses set in every heartbeat.
_BEAT_POINTS = {
    *("qrsb", "qrs", "qrse", "tbeg", "t", "tend", "pbeg", "p", "pend", "q", "s", "u", "pq"),
    *("jpt", "nrml", "syst", "dias", "edp"),
}
_MOST_SAMPLES_IN_PATTERN = 2**22


class AcqReader(TrackReader):
    """A file of AcqKnowledge or Biopac Student Lab, with its markers as events."""

    format_names = ("BIOPAC .acq",)
    suffixes = (".acq",)

    def __init__(self, path: Path, options: ReadOptions, progress: Progress) -> None:
        super().__init__(path, options, progress)
        limits.check_file(path, limits.MAX_HELD_BYTES)
        progress(0.0, f"Reading {path.name}")
        with refusing_damage(path, _KIND):
            file = self._load()
            rate_hz = float(f"{file.samples_per_second:.12g}")
            limits.check_rate(path, rate_hz)
            count = max(len(c.raw_data) * c.frequency_divider for c in file.channels)
            blocks = self._take_markers(file.event_markers or [], count, rate_hz)
            tracks = [_track(c, n, blocks, rate_hz) for n, c in enumerate(file.channels, 1)]
        self.hold(tracks, options.rate_hz)

    def _load(self) -> Any:
        from bioread.data_reader import DataReader
        from bioread.reader import Reader

        with logged_errors("bioread"), _ForwardFile(FileIO(self.path)) as file:
            headers = Reader.read_headers(file)
            content = headers.datafile
            if content is None or (
                content.is_compressed and not headers.channel_compression_headers
            ):
                raise ValueError("its headers cannot be read")
            channels = content.channels
            limits.check_channels(self.path, len(channels))
            if min(min(c.frequency_divider - 1, c.point_count) for c in channels) < 0:
                raise ValueError("a channel has an impossible rate or length")
            if content.is_compressed:
                limits.check_unpacked(self.path, sum(channel.data_length for channel in channels))
            elif self._fit(channels, headers.data_start_offset) and content.event_markers is None:
                self.warnings.append(f"The markers of {self.path.name} cannot be read.")
            DataReader(file, content, headers.data_start_offset).read_data()
        return content

    def _fit(self, channels: Sequence[Any], offset: int) -> bool:
        """Return whether all samples are there; if not, count only the whole rounds of them."""
        instants = math.lcm(*(channel.frequency_divider for channel in channels))
        if instants * len(channels) > _MOST_SAMPLES_IN_PATTERN:
            raise ValueError("its channels' rates do not fit together")
        held = self.path.stat().st_size - offset
        promised = sum(channel.data_length for channel in channels)
        if held >= promised:
            return True
        rounds = held // sum(instants // c.frequency_divider * c.sample_size for c in channels)
        for channel in channels:
            whole = rounds * instants // channel.frequency_divider
            channel.point_count = min(channel.point_count, whole)
        self.warnings.append(
            f"{self.path.name} is cut short: it holds {held / promised:.0%} of its samples, "
            "and no markers."
        )
        return False

    def _take_markers(
        self, markers: Sequence[Any], count: int, rate_hz: float
    ) -> list[tuple[int, int, float]]:
        """Set the start and the events; return each segment's start, stop and start in seconds."""
        # bioread takes the places for unsigned. In some files of version 5 they count from a
        # point within the recording, so that the first segment's marker lies before 0.
        places = [(marker.sample_index + 2**31) % 2**32 - 2**31 for marker in markers]
        appended = {p: m for p, m in zip(places, markers, strict=True) if m.type_code == _APPEND}
        origin = min([0, *appended])
        dates = {p - origin: m.date_created_utc for p, m in appended.items() if p - origin < count}
        edges = [*sorted({0, *dates}), count]
        clock_s = [
            d.timestamp() for e in edges[:-1] if (d := dates.get(e)) and 1990 < d.year < 2200
        ]
        if (first := dates.get(0)) and 1990 < first.year < 2200:
            self.started_at = first
        lengths_s = [(stop - start) / rate_hz for start, stop in pairwise(edges)]
        starts_s = self.place_blocks(lengths_s, clock_s if len(clock_s) == len(lengths_s) else None)
        for place, marker in zip(places, markers, strict=True):
            text, place = marker.text.strip(), place - origin
            is_routine = (marker.type_code or "").strip() in _BEAT_POINTS
            if place >= 0 and (text or not is_routine) and (place or text != "Segment 1"):
                block = bisect_right(edges[:-1], place) - 1
                time_s = starts_s[block] + (place - edges[block]) / rate_hz
                name = (
                    marker.type if marker.type not in ("None", "Unknown", "Default") else "Marker"
                )
                self.events.append(Event(time_s, time_s, text or name))
        self.events = list(dict.fromkeys(self.events))
        return list(zip(edges, edges[1:], starts_s, strict=False))


class _ForwardFile(BufferedReader):
    """A file that stops bioread where a damaged length would send it round in a circle."""

    _MOST_RETURNS = 50
    _furthest, _returns = 0, 0

    def seek(self, target: int, whence: int = 0, /) -> int:
        place = super().seek(target, whence)
        self._returns = 0 if place > self._furthest else self._returns + 1
        self._furthest = max(self._furthest, place)
        if self._returns > self._MOST_RETURNS + 2 * limits.MAX_CHANNELS:
            self._returns = 0
            raise ValueError("its headers lead in a circle")
        return place


def _track(
    channel: Any, number: int, blocks: Sequence[tuple[int, int, float]], rate_hz: float
) -> Track:
    divider, runs = channel.frequency_divider, []
    scale = float(channel.raw_scale_factor), float(channel.raw_offset)
    for start, stop, start_s in blocks:
        first, last = math.ceil(start / divider), math.ceil(stop / divider)
        late_s = (first * divider - start) / rate_hz
        runs.append(
            SampleRun(start_s + late_s, rate_hz / divider, channel.raw_data[first:last], *scale)
        )
    unit = {"Volts": "V"}.get(channel.units.strip(), channel.units.strip())
    return Track(FileSignal(channel.name.strip(), number, unit), runs)
