"""Finds R peaks."""

import math
from typing import NamedTuple

import numpy as np

from pulsebench.models.signal.beats import Beats, Fault, blank_beats
from pulsebench.models.signal.complexes import SEARCH, Complexes, find_complexes
from pulsebench.models.signal.inputs import Floats, Indices
from pulsebench.models.signal.kernels import around, bell, on_slope, ramp, ratio, smooth, vertex
from pulsebench.models.signal.recognition import Polarity
from pulsebench.models.signal.rhythm import LOOKAHEAD, WARM_UP, Manner, Rhythm
from pulsebench.models.signal.trace import TICK, TRACE_HZ, SlopeTrace

_MANNER = Manner(refractory=50, echo=(90, 120), echo_share=0.6, early_cost=2.0, late_cost=3.0)
#: The ECG without its baseline, on which the mark is placed.
_WAVE = on_slope(bell(1, 61) - bell(61))
#: Samples to each side of the R wave in the template.
_SHAPE = 25
#: From this correlation on, a complex has the template's shape.
_ALIKE = 0.8
#: The mark climbs at most this many samples from where it was expected.
_CLIMB = 3


class _Wave(NamedTuple):
    """The ECG without its baseline, and the norm of a template's length of it about each sample."""

    values: Floats
    sizes: Floats


class _Template:
    """The running mean shape of the last ten beats or so, centred on their marks."""

    def __init__(self) -> None:
        self._shape = np.zeros(2 * _SHAPE + 1)
        self.size = 0.0

    def fit(self, wave: _Wave, centre: int) -> tuple[int, float]:
        """Return where the template fits best near an index, and its correlation there."""
        region = wave.values[centre - SEARCH - _SHAPE : centre + SEARCH + _SHAPE + 1]
        fits = np.correlate(region, self._shape)
        best = int(fits.argmax())
        index = centre - SEARCH + best
        sizes = wave.sizes.item(index) * self.size
        return index, fits.item(best) / sizes if sizes else 0.0

    def learn(self, wave: _Wave, peak: int) -> None:
        """Take in the beat whose R wave is at an index."""
        shape = self._shape
        shape *= 0.9
        shape += wave.values[peak - _SHAPE : peak + _SHAPE + 1] / (wave.sizes.item(peak) or 1.0)
        self.size = math.sqrt(shape.dot(shape))


class RPeakFinder:
    """Marks the R peaks of one ECG, a stretch at a time.

    Attributes
    ----------
    done
        The position up to which candidates have been decided.
    """

    def __init__(self, inverted: bool | None, start: int) -> None:
        self.polarity = Polarity(inverted, memory=60, firmness=0.2)
        self._rhythm = Rhythm(_MANNER)
        self._template = _Template()
        self._start = self.done = start
        self._last_mark = -math.inf

    @property
    def settled_s(self) -> float:
        """Every R peak before this time has been returned."""
        return (self.done - SEARCH - 2 * _CLIMB - 1) / TRACE_HZ

    def advance(self, trace: SlopeTrace, until: int) -> Beats:
        """Return a row for each R peak from `done` to another position."""
        found = find_complexes(trace, self.done - trace.start, until + LOOKAHEAD - trace.start)
        wave = smooth(trace.slope, _WAVE)
        sizes = np.sqrt(smooth(wave * wave, np.ones(2 * _SHAPE + 1)))
        marks = self._choose(found, _Wave(wave, sizes), trace.start, range(self.done, until))
        self.done = until
        if not marks:
            return blank_beats()
        numbers, peaks, signs, likeness = (np.array(column) for column in zip(*marks, strict=True))
        peaks += (around(wave, peaks, _CLIMB, _CLIMB) * signs[:, None]).argmax(axis=1) - _CLIMB
        shift = vertex(wave[peaks - 1], wave[peaks], wave[peaks + 1])
        beats = blank_beats(len(marks))
        beats["r_s"] = beats["time_s"] = (peaks + trace.start + shift) / TRACE_HZ
        beats["quality"] = beats["ecg_quality"] = _quality(found, numbers, likeness)
        beats["fault"] = Fault.NOISE
        return beats.compress(trace.whole(peaks - 12, peaks + 12))

    def _choose(
        self, found: Complexes, wave: _Wave, start: int, at: range
    ) -> list[tuple[int, int, int, float]]:
        """Return each beat's number among the complexes, and what `_place` says of it."""
        says = (ramp(found.contrast, 3.0, 8.0) + 0.01) * (found.odds > 0)
        if at.start == self._start:
            self._vote_together(found, says * (found.index + start < at.start + WARM_UP - 6 * TICK))
        centres, positions = found.index.tolist(), (found.index + start).tolist()
        details = list(
            zip(*(x.tolist() for x in (found.top, found.bottom, found.upright, says)), strict=True)
        )
        # The noisier the signal, the more it matters that a beat looks like the others.
        weights = (2 + 8 * np.minimum(found.background / found.usual, 0.25)).tolist()

        def bonus(number: int) -> float:
            if not self._template.size:
                return 0.0
            return weights[number] * max(self._template.fit(wave, centres[number])[1] - 0.7, -0.3)

        marks = []
        candidates = list(zip(positions, found.height.tolist(), found.odds.tolist(), strict=True))
        for number in self._rhythm.choose(candidates, at, bonus):
            top, bottom, upright, say = details[number]
            if self.polarity.vote(upright, say, positions[number] / TRACE_HZ):
                self._template = _Template()
            peak, sign, likeness = self._place(wave, centres[number], top, bottom, upright)
            # The two ends of one broad artefact can both point to its crest.
            if peak + start - self._last_mark > SEARCH:
                self._last_mark = peak + start
                marks.append((number, peak, sign, likeness))
        return marks

    def _vote_together(self, found: Complexes, says: Floats) -> None:
        """Settle polarity on a few beats, so that the very first is marked like the rest."""
        voters = np.flatnonzero(says)
        if len(voters):
            weights = (says * np.minimum(found.height, found.usual))[voters]
            upright = float(np.average(found.upright[voters], weights=weights))
            self.polarity.vote(upright, float(says[voters].sum()), 0.0)

    def _place(
        self, wave: _Wave, centre: int, top: int, bottom: int, upright: float
    ) -> tuple[int, int, float]:
        """Return the index and sign of a beat's R wave, and its likeness to the beats before."""
        sign = self.polarity.sign
        own, opposite = (top, bottom) if sign > 0 else (bottom, top)
        peak, likeness = self._template.fit(wave, centre)
        if likeness < _ALIKE:
            self._template.learn(wave, own)
            # An ectopic complex that points the other way has no R wave to mark.
            return (opposite, -sign, likeness) if sign * upright < -0.5 else (own, sign, likeness)
        # Following the template keeps the mark on one wave of a notched complex.
        near = wave.values[peak - _CLIMB : peak + _CLIMB + 1]
        peak += int(near.argmax() if sign > 0 else near.argmin()) - _CLIMB
        self._template.learn(wave, peak)
        return peak, sign, likeness


def _quality(found: Complexes, numbers: Indices, likeness: Floats) -> Floats:
    """Score beats: an ectopic one is unlike the others but stands clear; a fast one the reverse."""
    contrast, height = found.contrast[numbers], found.height[numbers]
    clear = 0.75 * ramp(contrast, 3.0, 9.0) * ramp(height / found.usual[numbers], 2.5, 1.8)
    alike = ramp(likeness, 0.7, 0.95) * ramp(contrast, 1.5, 3.5)
    # Even the widest QRS has sharper corners than a swaying baseline.
    sharp = ramp(ratio(height, found.extent[numbers]), 0.01, 0.025)
    return np.maximum(clear, alike) * sharp
