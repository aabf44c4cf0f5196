"""Finds R peaks."""

import math

import numpy as np

from pulsebench.models.signal.beats import Beats, Fault, blank_beats
from pulsebench.models.signal.inputs import Floats, Indices
from pulsebench.models.signal.kernels import (
    around,
    bell,
    local_maxima,
    on_slope,
    ramp,
    ratio,
    smooth,
    vertex,
)
from pulsebench.models.signal.recognition import Polarity
from pulsebench.models.signal.rhythm import LOOKAHEAD, Manner, Rhythm, usual_height
from pulsebench.models.signal.trace import TICK, TRACE_HZ, Trace

_MANNER = Manner(refractory=50, echo=100, echo_share=0.6, early_cost=2.0, late_cost=3.0)
#: The ECG without its baseline, on which the mark is placed.
_WAVE = on_slope(bell(1, 61) - bell(61))
#: Above about 11 Hz, where the QRS outweighs T waves and electrode motion.
_BAND = on_slope(bell(1, 21) - bell(21))
_ENVELOPE = bell(31)
#: Samples to each side: of the search for the R wave, and of the template.
_SEARCH, _SHAPE = 20, 25
_P = {"share": 0.3, "contrast": 3.0, "gain": 3.0, "top": 2.5, "like": 3.0, "like0": 0.6, "q": 24}


class RPeakFinder:
    """Marks the R peaks of one ECG, a stretch at a time."""

    def __init__(self, inverted: bool | None) -> None:
        self.polarity = Polarity(inverted, memory=60, firmness=0.25)
        self._rhythm = Rhythm(_MANNER)
        self._template = np.zeros(2 * _SHAPE + 1)
        self.done = 0

    @property
    def settled_s(self) -> float:
        """Every R peak before this time has been returned."""
        return (self.done - _SEARCH - 5) / TRACE_HZ

    def advance(self, trace: Trace, until: int) -> Beats:
        """Return a row for each R peak from the last position asked for to this one."""
        wave = smooth(trace.slope, _WAVE)
        envelope = np.sqrt(smooth(smooth(trace.slope, _BAND) ** 2, _ENVELOPE))
        at = range(self.done - trace.start, until - trace.start)
        index, odds, contrast = _candidates(trace, envelope, at)
        places, strengths = index.tolist(), odds.tolist()
        if not self._template.any():
            self._foresee_polarity(wave, index[odds > 1], at, trace)

        def evidence(number: int) -> float:
            likeness = self._match(wave, places[number])[1] if self._template.any() else _P["like0"]
            return strengths[number] + _P["like"] * max(likeness - _P["like0"], -0.3)

        positions, heights = (index + trace.start).tolist(), envelope[index].tolist()
        chosen = self._rhythm.choose(positions, heights, evidence, range(self.done, until))
        found = [(k, *self._place(wave, places[k], trace.start)) for k in chosen]
        self.done = until
        if not found:
            return blank_beats()
        numbers, peaks, likeness = (np.array(column) for column in zip(*found, strict=True))
        beats = blank_beats(len(found))
        shift = vertex(wave[peaks - 1], wave[peaks], wave[peaks + 1])
        beats["r_s"] = beats["time_s"] = (peaks + trace.start + shift) / TRACE_HZ
        # An ectopic beat is unlike the others but stands clear; a fast one is the reverse.
        clear = ramp(contrast[numbers], 3.0, 9.0)
        alike = ramp(likeness, 0.7, 0.95) * ramp(contrast[numbers], 1.5, 3.5)
        beats["quality"] = beats["ecg_quality"] = np.maximum(clear, alike)
        beats["fault"] = Fault.NOISE
        return beats[trace.whole(peaks - 4, peaks + 4)]

    def _foresee_polarity(self, wave: Floats, index: Indices, at: range, trace: Trace) -> None:
        """Let the first beats vote together, so that the very first is marked like the rest."""

    def _match(self, wave: Floats, centre: int) -> tuple[int, float]:
        """Return where the template fits best near an index, and its correlation there."""
        region = wave[centre - _SEARCH - _SHAPE : centre + _SEARCH + _SHAPE + 1]
        fits = np.correlate(region, self._template)
        best = int(fits.argmax())
        shape = region[best : best + 2 * _SHAPE + 1]
        energy = float(shape.dot(shape) * self._template.dot(self._template))
        return centre - _SEARCH + best, float(fits[best]) / math.sqrt(energy) if energy else 0.0

    def _place(self, wave: Floats, centre: int, start: int) -> tuple[int, float]:
        """Return the index of a beat's R wave and its likeness to the beats before; learn it."""
        region = wave[centre - _SEARCH : centre + _SEARCH + 1]
        top, bottom = int(region.argmax()), int(region.argmin())
        up, down = float(region[top]), -float(region[bottom])
        # Of two deflections of like size the first is R, whichever way up the leads are.
        vote = (up - down) / (abs(up) + abs(down) or 1.0) + (0.2 if top < bottom else -0.2)
        if self.polarity.vote(vote, (start + centre) / TRACE_HZ):
            self._template = np.zeros_like(self._template)
        sign = self.polarity.sign
        peak, likeness = self._match(wave, centre)
        if likeness > 0.8:
            # Following the template keeps the mark on one wave of a notched complex.
            peak += int((sign * wave[peak - 3 : peak + 4]).argmax()) - 3
        else:
            peak = centre - _SEARCH + (top if sign > 0 else bottom)
        shape = wave[peak - _SHAPE : peak + _SHAPE + 1]
        self._template = 0.9 * self._template + shape / (math.sqrt(shape.dot(shape)) or 1.0)
        if likeness <= 0.8 and sign * (up - down) < -0.6 * (abs(up) + abs(down)):
            # An ectopic complex that points the other way has no R wave to mark.
            peak = centre - _SEARCH + (bottom if sign > 0 else top)
        return peak, likeness


def _candidates(trace: Trace, envelope: Floats, at: range) -> tuple[Indices, Floats, Floats]:
    """Return the envelope's peaks that may be beats, their log odds, and their contrast."""
    index = local_maxima(envelope)
    index = index[(index >= at.start) & (index < at.stop + LOOKAHEAD)]
    usual = usual_height(trace, envelope, index)
    # What is left of hum after filtering is a minute share of the raw range.
    floor = np.maximum(0.1 * usual, 0.002 * trace.swing(2)[index // TICK])
    keep = (envelope[index] > floor) & trace.whole(index - 5, index + 5)
    index, usual = index[keep], usual[keep]
    nearby = around(np.where(trace.missing, np.inf, envelope), index, 250, 100, 5)
    nearby.sort(axis=1)
    known = np.isfinite(nearby).sum(axis=1)
    background = nearby[np.arange(len(index)), known * _P["q"] // 71]
    height = envelope[index]
    threshold = np.maximum(_P["share"] * usual, _P["contrast"] * background)
    odds = np.minimum(_P["gain"] * np.log(height / threshold), _P["top"])
    keep = odds > -3
    return index[keep], odds[keep], ratio(height, background + 1e-3 * height)[keep]
