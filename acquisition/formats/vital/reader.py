"""Reads Vital Recorder's .vital files through vitaldb."""

import gzip
import io
import struct
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from datetime import datetime, timedelta, timezone
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.parser_errors import refusing_damage
from pulsebench.acquisition.formats.signal_reader import FileSignal, Progress
from pulsebench.acquisition.formats.stamped_samples import lost_after
from pulsebench.acquisition.formats.tracks import SampleRun, Track, TrackReader
from pulsebench.acquisition.formats.unzipping import unzipped
from pulsebench.acquisition.formats.variables import listed_variables
from pulsebench.acquisition.formats.vital.cuff_tracks import CUFF_TRACK, cuff_readings
from pulsebench.acquisition.records import Event

_KIND = "Vital Recorder file"
_START = b"VITA"
_WAVE, _NUMBERS, _TEXT = 1, 2, 5
#: vitaldb stops without a word at a longer packet, unless the file is packed.
_LONGEST_PACKET = 1_000_000
_PACKED_FLAG_PLACE = 36
#: Stands for a missing value in a wave of floats.
_NO_VALUE = 4e9


class VitalReader(TrackReader):
    """The waves of all devices, with the notes as events and the NIBP as cuff readings."""

    format_names = ("Vital Recorder .vital",)
    suffixes = (".vital",)

    def __init__(self, path: Path, options: ReadOptions, progress: Progress) -> None:
        super().__init__(path, options, progress)
        progress(0.0, f"Reading {path.name}")
        with refusing_damage(path, _KIND):
            file = self._load()
            waves = [t for t in file.trks.values() if t.type == _WAVE and 0 < t.srate < 1e9]
            self._drop_strays(waves)
            if not (waves := [wave for wave in waves if wave.recs]):
                raise FormatError(f"{path} holds no waves, such as an ECG or a pulse.")
            first_s = min(wave.recs[0]["dt"] for wave in waves)
            if first_s > 1e8 and abs(file.dgmt) < 24 * 60:
                zone = timezone(timedelta(minutes=-file.dgmt))
                self.started_at = datetime.fromtimestamp(0, zone) + timedelta(seconds=first_s)
            tracks = [_track(wave, n, first_s, file.packed) for n, wave in enumerate(waves, 1)]
            self._take_notes(file.trks, first_s)
            self.hold(tracks, options.rate_hz)

    def _load(self) -> Any:
        import vitaldb.utils

        data, is_whole = unzipped(self.path)
        if not data.startswith(_START):
            raise ValueError("it does not start as one")
        end = _end_of_packets(data)
        # The library's codes for 4-byte integers mean 8 bytes to NumPy, except on Windows.
        vitaldb.utils.FMT_TYPE_LEN.update({7: ("i", 4), 8: ("I", 4)})
        file = vitaldb.VitalFile()
        # The library fetches a name that looks like an address, so it gets a name of ours.
        with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
            copy = Path(folder) / "whole.vital"
            with gzip.open(copy, "wb", compresslevel=0) as packed:
                packed.write(memoryview(data)[:end])
            is_whole &= end == len(data)
            del data
            is_whole &= file.load_vital(str(copy))
        if not is_whole:
            if not any(track.recs for track in file.trks.values()):
                raise ValueError("it ends before its first samples")
            self.warnings.append(f"{self.path.name} is cut short or damaged; its start was read.")
        return file

    def _drop_strays(self, waves: Sequence[Any]) -> None:
        """Put each wave's records in time order, without those whose time is impossible."""
        times_s = [r["dt"] for wave in waves for r in wave.recs if abs(r["dt"]) < 1e11] or [0.0]
        middle_s, reach_s, strays = float(np.median(times_s)), limits.MAX_DAYS * 86_400, 0
        for wave in waves:
            near = [r for r in wave.recs if abs(r["dt"] - middle_s) < reach_s]
            strays += len(wave.recs) - len(near)
            # Files that were merged hold some records twice.
            once = {(r["dt"], r["val"].tobytes()): r for r in near if len(r["val"])}
            wave.recs = sorted(once.values(), key=lambda record: record["dt"])
        if strays:
            self.warnings.append(f"Records left out for an impossible time: {strays:,}.")

    def _take_notes(self, tracks: Mapping[str, Any], first_s: float) -> None:
        trends = []
        for name, track in tracks.items():
            if track.type == _TEXT:
                before = None
                for record in track.recs:
                    time_s, text = record["dt"] - first_s, record["val"].strip()
                    # A device repeats its state, such as an alarm or a rhythm, until it changes.
                    if text and (track.name == "EVENT" or text != before):
                        label = text if track.name == "EVENT" else f"{track.name}: {text}"
                        self.events.append(Event(time_s, time_s, label))
                    before = text
            elif track.type == _NUMBERS and track.recs and not CUFF_TRACK.fullmatch(track.name):
                trends.append(name)
        self.readings = cuff_readings([t for t in tracks.values() if t.type == _NUMBERS], first_s)
        if trends:
            names = listed_variables(trends)
            self.warnings.append(f"The monitor's slow numbers were left out: {names}.")


def _end_of_packets(data: bytearray) -> int:
    """Return where the last whole packet ends."""
    end = 10 + struct.unpack_from("<H", data, 8)[0]
    is_packed = end > _PACKED_FLAG_PLACE and data[_PACKED_FLAG_PLACE] == 1
    while end + 5 <= len(data):
        (length,) = struct.unpack_from("<I", data, end + 1)
        if not 0 < length <= len(data) - end - 5 or (length > _LONGEST_PACKET and not is_packed):
            break
        end += 5 + length
    return end


def _track(wave: Any, number: int, first_s: float, is_packed: bool) -> Track:
    rate_hz = float(f"{wave.srate:.7g}")
    times_s = np.array([record["dt"] for record in wave.recs]) - first_s
    firsts = np.cumsum([0, *(len(record["val"]) for record in wave.recs)])
    stored = np.concatenate([record["val"] for record in wave.recs])
    wave.recs.clear()
    if stored.dtype.kind == "f":
        scale = (1.0, 0.0)
        stored[stored > _NO_VALUE] = np.nan
    else:
        scale = (wave.gain or 1.0, wave.offset)
        # Packing fills a wave's gaps with the far end of its integers.
        ends = np.iinfo(stored.dtype)
        if is_packed and (filler := stored == (ends.min or ends.max)).any():
            stored = stored.astype(np.result_type(stored, np.float32))
            stored[filler] = np.nan
    lost = lost_after(firsts[:-1], times_s, 1 / rate_hz)
    edges = [0, *(np.flatnonzero(lost) + 1).tolist(), len(times_s)]
    starts_s = times_s[0] + (firsts[:-1] + np.r_[0, lost.cumsum()]) / rate_hz
    runs = [
        SampleRun(float(starts_s[a]), rate_hz, stored[firsts[a] : firsts[b]], *scale)
        for a, b in pairwise(edges)
    ]
    return Track(FileSignal(wave.dtname, number, wave.unit, sensor=wave.name), runs)
