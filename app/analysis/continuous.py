"""A recording's continuous reference: found at its source's own rate, and put on session time."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.formats.signals import SignalFile
from pulsebench.acquisition.stream import PressureKind, PressureSensor, Role, SignalSource
from pulsebench.app.analysis.aligned import AlignedSource, aligned_sources
from pulsebench.app.analysis.cache import CachedResult, CacheKey, ResultCache
from pulsebench.app.edits.corrections import Corrections
from pulsebench.models.estimators.beat_estimates import is_left_out
from pulsebench.models.progress import Progress, no_progress
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Floats, Span
from pulsebench.models.validation.arterial import (
    MINUTE_S,
    ArterialBeats,
    beat_pressures,
    judge_wave,
)
from pulsebench.models.validation.beat_flaws import (
    JUDGED_DTYPE,
    LONGEST_STRAIN_S,
    Flaw,
    JudgedBeats,
    judge_table,
)

#: A stretch without a good beat, and the commonest reason.
LEFT_OUT_DTYPE = np.dtype([("start_s", "f8"), ("end_s", "f8"), ("flaw", "u1")])

_PIECE_S, _MARGIN_S = 600.0, LONGEST_STRAIN_S + 15
#: A finger monitor that has just started spends a third of its beats on Physiocals.
_FINGER_COVER = 0.6
#: A table's row is timed no more than this before the wave's beat that it describes.
_ROW_LEAD_S = 0.15
_FLAW_WORDS = {
    Flaw.MISSING: ("No pressure", "No pressure"),
    Flaw.HELD: ("Flat", "Physiocal"),
    Flaw.SQUARE: ("Flush", "Recalibration"),
    Flaw.DAMPED: ("Damped", "Damped"),
    Flaw.IMPLAUSIBLE: ("Artefact", "Artefact"),
    Flaw.FLAGGED: ("Flagged", "Flagged by the monitor"),
    Flaw.EXCLUDED: ("Excluded", "Excluded"),
}


@dataclass(frozen=True, eq=False)
class ContinuousReference:
    """An arterial line or a finger monitor, on the session's time.

    Attributes
    ----------
    beats
        All that lie within the session, with the flaws of those that are left out.
    span
        From the first to the last of what it recorded, within the session.
    sources
        The numbers of the sources that it is taken from.
    """

    kind: PressureKind
    beats: JudgedBeats
    span: Span
    sources: tuple[int, ...]

    @cached_property
    def good(self) -> ArterialBeats:
        """The beats that count."""
        good = ArterialBeats.among(self.beats)
        is_finger = self.kind is PressureKind.FINGER_MONITOR
        return replace(good, least_cover=_FINGER_COVER) if is_finger else good

    @cached_property
    def left_out(self) -> NDArray[np.void]:
        """The stretches of `span` that no good beat covers, of `LEFT_OUT_DTYPE`."""
        starts_s, ends_s = (
            np.r_[self.span[0], self.good.end_s],
            np.r_[self.good.start_s, self.span[1]],
        )
        flawed = self.beats[self.beats["flaw"] != Flaw.NONE]
        seconds = np.zeros((len(starts_s), len(Flaw)))
        rows = self.good.start_s.searchsorted(flawed["start_s"])
        np.add.at(seconds, (rows, flawed["flaw"]), flawed["end_s"] - flawed["start_s"])
        # Where a stretch is short, what is vaguely wrong is most likely the edge of what is known.
        seconds[:, Flaw.IMPLAUSIBLE] /= 4
        seconds[:, Flaw.MISSING] += (ends_s - starts_s) / 8
        stretches = np.zeros(len(starts_s), LEFT_OUT_DTYPE)
        stretches["start_s"], stretches["end_s"] = starts_s, ends_s
        stretches["flaw"] = seconds.argmax(axis=1)
        # The ends of a recording cut a beat each, which is no flaw.
        is_cut = (seconds[:, Flaw.MISSING] == seconds.sum(axis=1)) & (ends_s - starts_s < 2)
        return stretches[~is_cut]

    def flaw_text(self, flaw: int) -> str:
        """Return why a beat is left out, in this kind's own words."""
        return _FLAW_WORDS[Flaw(flaw)][self.kind is PressureKind.FINGER_MONITOR]

    def text_at(self, time_s: float) -> str:
        """Return the pressure of the beat at a time, or why it is left out; else nothing."""
        row = bisect_right(self.beats["start_s"], time_s) - 1
        if row < 0 or time_s > (beat := self.beats[row])["end_s"]:
            return ""
        said = "{:.0f}/{:.0f} mmHg".format(*beat["mmhg"])
        said = f"left out: {self.flaw_text(beat['flaw'])}" if beat["flaw"] else said
        return f"{self.kind.words.capitalize()} {said}"

    def of_beats(self, beats: Beats, excluded: tuple[Span, ...]) -> Floats:
        """Return its SBP and DBP for a recording's beats, shape (beats, 2); NaN if it has none."""
        pressures = beat_pressures(beats, self.good)
        pressures[is_left_out(beats, excluded)] = np.nan
        return pressures


@dataclass(frozen=True)
class _Pressure:
    """A source's pressure wave or beat table."""

    aligned: AlignedSource
    sensor: PressureSensor
    table: NDArray[np.void] | None = None

    def placed(self, own_s: Floats) -> Floats:
        return self.aligned.alignment.to_session(own_s) - self.sensor.delay_s

    def span(self) -> Span:
        source = self.aligned.source
        if self.table is not None:
            own_s = self.table["time_s"][[0, -1]]
        else:
            own_s = np.ravel(source.stretches() or [(0, 0)])[[0, -1]] / source.info.rate_hz
        start_s, end_s = self.placed(own_s).tolist()
        return start_s, end_s


class ReferenceFinder:
    """Finds a recording's reference. A wave is judged once, and no edit makes that necessary again.

    Use it from one thread at a time.
    """

    def __init__(self, recording: SignalSource) -> None:
        self._recording = recording
        self._duration_s = recording.sample_count / recording.info.rate_hz
        self._judged: dict[tuple[int, bool], JudgedBeats] = {}
        self._newest: tuple[object, ContinuousReference | None] = None, None

    def find(
        self, corrections: Corrections, progress: Progress = no_progress
    ) -> ContinuousReference | None:
        """Return the reference under these corrections; None if no source in use has a pressure.

        It is the first source's that has one. Later ones of its kind fill the time that it lacks.
        """
        # An occlusion, which has no id, stops the flow to the PPG and says nothing of the line.
        excluded = [(e.start_s, e.end_s) for e in corrections.exclusions if e.id is not None]
        if (key := (corrections.sources, excluded)) != self._newest[0]:
            self._newest = key, self._made(corrections, excluded, progress)
        return self._newest[1]

    def _made(
        self, corrections: Corrections, excluded: list[Span], progress: Progress
    ) -> ContinuousReference | None:
        pressures = list(_pressures(self._recording, corrections))
        if not pressures:
            return None
        found = {n: self._in_session(p, progress) for n, p in enumerate(pressures)}
        good_s = {n: _good_seconds(beats) for n, beats in found.items()}
        kind = pressures[next((n for n in found if good_s[n]), 0)].sensor.kind
        alike = [n for n in found if pressures[n].sensor.kind is kind]
        best_s = max(good_s[n] for n in alike)
        # A wave comes before a table, whose values may be averaged, unless it has far less.
        alike.sort(key=lambda n: (good_s[n] < best_s / 2, pressures[n].table is not None))
        parts = []
        spans: list[Span] = []
        for n in alike:
            parts.append(found[n][~_touches(found[n], spans)])
            spans += [(part["start_s"][0], part["end_s"][-1]) for part in parts[-1:] if len(part)]
        beats = np.concatenate(parts)
        beats = beats[np.argsort(beats["start_s"], kind="stable")]
        for table in (found[n] for n in alike if pressures[n].table is not None):
            _flag(beats, table["start_s"][table["flaw"] == Flaw.FLAGGED] + _ROW_LEAD_S)
        beats["flaw"][_touches(beats, excluded)] = Flaw.EXCLUDED
        edges_s = np.clip([pressures[n].span() for n in alike], 0, self._duration_s)
        span = float(edges_s.min()), float(edges_s.max())
        is_long_line = kind is PressureKind.ARTERIAL_LINE and span[1] - span[0] >= 2 * MINUTE_S
        # In a line that is never good for a minute, the few beats that pass are not to be trusted.
        if is_long_line and not ArterialBeats.among(beats).minutes(self._duration_s):
            beats["flaw"][beats["flaw"] == Flaw.NONE] = Flaw.IMPLAUSIBLE
        numbers = sorted({pressures[n].aligned.number for n in alike})
        return ContinuousReference(kind, beats, span, tuple(numbers))

    def _in_session(self, pressure: _Pressure, progress: Progress) -> JudgedBeats:
        table, sensor = pressure.table, pressure.sensor
        if (key := (pressure.aligned.number, table is None)) not in self._judged:
            if table is None:
                self._judged[key] = self._judged_wave(pressure, progress)
            else:
                mmhg = np.column_stack([sensor.to_mmhg(table[n]) for n in ("sbp", "dbp", "map")])
                self._judged[key] = judge_table(table["time_s"], mmhg, table["flagged"])
        own = self._judged[key]
        start_s, end_s = pressure.placed(own["start_s"]), pressure.placed(own["end_s"])
        inside = slice(end_s.searchsorted(0, "right"), start_s.searchsorted(self._duration_s))
        beats = own[inside].copy()
        beats["start_s"], beats["end_s"] = start_s[inside], end_s[inside]
        return beats

    def _judged_wave(self, pressure: _Pressure, progress: Progress) -> JudgedBeats:
        source, cache = pressure.aligned.source, ResultCache(self._recording)
        inputs = source.info.rate_hz, source.sample_count, pressure.sensor, pressure.aligned.number
        key = CacheKey("reference", str(pressure.aligned.number), inputs)
        if not (result := cache.find(key)):
            result = CachedResult({"beats": judged_wave(source, progress)})
            cache.keep(key, result)
        return result.tables["beats"]


def spans_with_samples(source: SignalSource, first_s: float, length_s: float) -> list[int]:
    """Return the numbers of the spans that hold samples, at a cost that no gap adds to.

    Parameters
    ----------
    source
        The recording, over which spans are laid end to end.
    first_s, length_s
        Where span 0 starts, and the length of each.
    """
    edges = (np.array(source.stretches(), float) / source.info.rate_hz - first_s) / length_s
    return sorted({n for a, b in edges for n in range(max(math.floor(a), 0), math.ceil(b))})


def judged_wave(source: SignalSource, progress: Progress = no_progress) -> JudgedBeats:
    """Return the beats of a source's pressure channel, on its own clock.

    They are found piece by piece, so that memory does not grow with the recording.
    """
    rate_hz, column = source.info.rate_hz, source.info.column(Role.ABP) or 0
    sensor = source.info.channels[column].pressure
    size, margin = round(_PIECE_S * rate_hz), round(_MARGIN_S * rate_hz)
    parts, numbers = [np.empty(0, JUDGED_DTYPE)], spans_with_samples(source, 0.0, size / rate_hz)
    for done, start in enumerate(size * number for number in numbers):
        progress(done / len(numbers), "Checking the reference")
        first = max(start - margin, 0)
        wave = sensor.to_mmhg(source.read(first, start + size + margin)[:, column])
        beats = judge_wave(wave, rate_hz, first / rate_hz)
        index = np.round(beats["start_s"] * rate_hz)
        parts.append(beats[(index >= start) & (index < start + size)])
    return np.concatenate(parts)


def _pressures(recording: SignalSource, corrections: Corrections) -> Iterator[_Pressure]:
    for aligned in aligned_sources(recording, corrections):
        source, further = aligned.source, aligned.further
        if channel := source.info.channel(Role.ABP):
            yield _Pressure(aligned, channel.pressure)
        if further and further.description.beat_sensor and len(table := further.beats()):
            yield _Pressure(aligned, further.description.beat_sensor, table)
        elif isinstance(source, SignalFile) and source.beat_sensor:
            yield _Pressure(aligned, source.beat_sensor, source.beats)


def _good_seconds(beats: JudgedBeats) -> float:
    return float((beats["end_s"] - beats["start_s"])[beats["flaw"] == Flaw.NONE].sum())


def _touches(beats: JudgedBeats, spans: list[Span]) -> NDArray[np.bool_]:
    touched = np.zeros(len(beats), bool)
    for start_s, end_s in spans:
        touched |= (beats["end_s"] > start_s) & (beats["start_s"] < end_s)
    return touched


def _flag(beats: JudgedBeats, times_s: Floats) -> None:
    """Leave out the good beats that hold any of these times."""
    holds = times_s.searchsorted(beats["end_s"]) > times_s.searchsorted(beats["start_s"])
    beats["flaw"][holds & (beats["flaw"] == Flaw.NONE)] = Flaw.FLAGGED
