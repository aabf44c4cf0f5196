"""Reads MATLAB files of versions 4 to 7.3."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pulsebench.acquisition.formats.matlab.contents import open_contents
from pulsebench.acquisition.formats.matlab.labchart import LabChartBlock, labchart_blocks
from pulsebench.acquisition.formats.matlab.signal_variables import SignalVariables
from pulsebench.acquisition.formats.matlab.wave_shape import sensor_by_shape
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.parser_errors import refusing_damage
from pulsebench.acquisition.formats.roles import has_role
from pulsebench.acquisition.formats.signal_reader import FileSignal, Progress
from pulsebench.acquisition.formats.tracks import SampleRun, Track, TrackReader
from pulsebench.acquisition.records import Event

_VOLTS = {"V": 1.0, "mV": 1e-3, "µV": 1e-6, "uV": 1e-6}


class MatlabReader(TrackReader):
    """LabChart's export, or any file with vectors or matrices of samples."""

    format_names = ("MATLAB .mat",)
    suffixes = (".mat",)

    @classmethod
    def claims(cls, path: Path, start: bytes) -> bool:
        return start.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or super().claims(
            path, start
        )

    def __init__(self, path: Path, options: ReadOptions, progress: Progress) -> None:
        super().__init__(path, options, progress)
        progress(0.0, f"Reading {path.name}")
        with refusing_damage(path, "MATLAB file"), open_contents(path) as contents:
            if blocks := labchart_blocks(contents):
                tracks = self._join(blocks)
            else:
                found = SignalVariables(contents, options)
                self.variables, self.variables_read = found.offered, found.taken
                self.started_at, self.self_describing = found.started_at, False
                self.warnings += dict.fromkeys(found.warnings)
                tracks = found.tracks
                if len(tracks) == 1 and not (
                    has_role(tracks[0].signal) or options.chosen_channels()
                ):
                    tracks = [self._known_by_shape(tracks[0], options)]
            self.hold(tracks, options.rate_hz)

    def _known_by_shape(self, track: Track, options: ReadOptions) -> Track:
        run = max(track.runs, key=lambda run: len(run.stored))
        if sensor := sensor_by_shape(run.stored, options.rate_hz or run.rate_hz):
            self.warnings.append(
                f"Took '{track.signal.name}' as the {sensor}, by its shape. "
                "If it is not, say what it is with --ecg, --ppg or --abp."
            )
        return replace(track, signal=replace(track.signal, sensor=sensor))

    def _join(self, blocks: Sequence[LabChartBlock]) -> list[Track]:
        self.started_at = blocks[0].started_at
        lengths_s = [max(run.end_s for _, _, run in block.channels.values()) for block in blocks]
        starts_s = self.place_blocks(lengths_s, [block.clock_s for block in blocks])
        signals: dict[int, FileSignal] = {}
        runs: dict[int, list[SampleRun]] = {}
        for place, (block, start_s) in enumerate(zip(blocks, starts_s, strict=True), 1):
            for time_s, text in block.comments:
                self.events.append(Event(start_s + time_s, start_s + time_s, text or "Comment"))
            for number, (title, unit, run) in block.channels.items():
                signal = signals.setdefault(number, FileSignal(title, number, unit))
                if unit in _VOLTS and signal.unit in _VOLTS:
                    factor = _VOLTS[unit] / _VOLTS[signal.unit]
                    run = replace(run, gain=run.gain * factor, offset=run.offset * factor)
                elif unit != signal.unit:
                    self.warnings.append(
                        f"'{signal.name}' is in {signal.unit or 'no unit'} at first, and in "
                        f"{unit or 'no unit'} in block {place}. Its values were not converted."
                    )
                runs.setdefault(number, []).append(run.shifted(start_s))
        self.events = list(dict.fromkeys(self.events))
        return [Track(signals[number], runs[number]) for number in sorted(signals)]
