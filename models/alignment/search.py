"""Proposes the lines along which two series of beats might agree, and fits them."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import scipy

from pulsebench.models.alignment.evidence import BeatRhythm
from pulsebench.models.alignment.series import ClockLine, nearest
from pulsebench.models.signal.inputs import Floats, Span

#: A home-built rig's rate can be some parts in a thousand from its nominal one.
LARGEST_DRIFT_PPM = 10_000.0
#: Less overlap than this is never tried.
SHORTEST_OVERLAP_S = 15.0

_GRID_HZ = 6.0
#: Pieces of the shorter series are slid along the other. Within one, no drift adds up to a beat.
_PROBE_S, _MOST_PROBES = 100.0, 40
_PEAKS_PER_PROBE = 10
_SPREAD_BEATS = 31
#: A swing is the difference of two smoothings, in beats, and bridges a gap of so many intervals.
_SWING_BEATS, _MOST_BRIDGED = (1.0, 5.0), 5
_DRIFTS_PPM = np.linspace(-LARGEST_DRIFT_PPM, LARGEST_DRIFT_PPM, 21)
#: Marks of one heartbeat lie about so close, once their usual delay is off.
_CLOSE_S = 0.03


@dataclass(frozen=True)
class Lead:
    """An offset at which a span of the rough series resembles the exact one.

    Attributes
    ----------
    likeness
        The correlation there, in standard errors.
    """

    offset_s: float
    span: Span
    likeness: float


def find_leads(rough: BeatRhythm, exact: BeatRhythm) -> list[Lead]:
    """Return the offsets at which two rhythms correlate, the likeliest first.

    The surprises of single beats find an exact match, and the slower swings one of noisy marks.
    """
    found = (_leads_by(values, rough, exact) for values in (_surprises_s, _swings_s))
    return [lead for leads in zip_longest(*found) for lead in leads if lead]


def _leads_by(
    values_of: Callable[[BeatRhythm], Floats], rough: BeatRhythm, exact: BeatRhythm
) -> list[Lead]:
    swapped = len(exact.beats_s) < len(rough.beats_s)
    short, long = (exact, rough) if swapped else (rough, exact)
    short_s, short_trace = _trace(short, values_of(short))
    long_s, long_trace = _trace(long, values_of(long))
    size = round(_PROBE_S * _GRID_HZ)
    filled = np.flatnonzero(short_trace)
    count = min(2 * len(filled) // size + 1, _MOST_PROBES)
    firsts = (
        filled[np.linspace(0, max(len(filled) - size, 0), count).astype(int)] if len(filled) else []
    )
    long_filled = (long_trace != 0).astype(np.float32)
    leads = []
    for first in np.unique(firsts):
        probe = short_trace[first : first + size]
        sums = scipy.signal.oaconvolve(long_trace, probe[::-1])
        shared = scipy.signal.oaconvolve(long_filled, (probe[::-1] != 0).astype(np.float32))
        enough = shared > 0.5 * SHORTEST_OVERLAP_S * _GRID_HZ
        likeness = np.where(enough, sums, 0) / np.sqrt(np.maximum(shared, 1) * _GRID_HZ)
        peaks = scipy.signal.find_peaks(likeness, height=0)[0]
        for peak in peaks[np.argsort(-likeness[peaks])[:_PEAKS_PER_PROBE]]:
            shift = peak - len(probe) + 1
            low, high = max(-shift, 0), min(len(long_trace) - shift, len(probe)) - 1
            short_span = short_s[first + low], short_s[first + high]
            long_span = long_s[shift + low], long_s[shift + high]
            own, other = (long_span, short_span) if swapped else (short_span, long_span)
            leads.append(Lead(other[0] - own[0], own, float(likeness[peak])))
    return sorted(leads, key=lambda lead: -lead.likeness)


def first_line(rough: BeatRhythm, exact: BeatRhythm, lead: Lead) -> ClockLine:
    """Return the line, within half a beat of a lead, that brings the most beats together."""
    own_s, middle_s = rough.beats_s[rough.within(lead.span)], sum(lead.span) / 2
    times_s = own_s + lead.offset_s + np.outer(_DRIFTS_PPM / 1e6, own_s - middle_s)
    lags_s = exact.beats_s[nearest(exact.beats_s, times_s)] - times_s
    reach = int(0.5 * exact.usual_interval_s / _CLOSE_S)
    bins = np.round(lags_s / _CLOSE_S).astype(int) + reach
    inside = (bins >= 0) & (bins <= 2 * reach)
    votes = np.zeros((len(_DRIFTS_PPM), 2 * reach + 1))
    np.add.at(votes, (np.nonzero(inside)[0], bins[inside]), 1)
    votes = scipy.ndimage.convolve1d(votes, [0.6, 1, 0.6], mode="constant")
    row, column = np.unravel_index(votes.argmax(), votes.shape)
    shift_s, drift_ppm = float(column - reach) * _CLOSE_S, float(_DRIFTS_PPM[row])
    line = ClockLine(lead.offset_s).moved(shift_s, drift_ppm, middle_s)
    return refitted(rough, exact, line, lead.span)


def refitted(rough: BeatRhythm, exact: BeatRhythm, line: ClockLine, span: Span) -> ClockLine:
    """Return a line fitted to the beats of a span that it already brings close together."""
    own_s = rough.beats_s[rough.within(span)]
    if len(own_s) < 3:
        return line
    for _ in range(3):
        times_s = line(own_s)
        lags_s = exact.beats_s[nearest(exact.beats_s, times_s)] - times_s
        weights = (1 + (lags_s / (2 * _CLOSE_S)) ** 2) ** -2
        weights /= weights.sum()
        middle_s = weights @ own_s
        from_middle_s = own_s - middle_s
        slope = weights @ (from_middle_s * lags_s) / (weights @ from_middle_s**2 + 1e-9)
        drift_ppm = np.clip(line.drift_ppm + 1e6 * slope, -LARGEST_DRIFT_PPM, LARGEST_DRIFT_PPM)
        line = line.moved(
            float(weights @ lags_s), float(drift_ppm) - line.drift_ppm, float(middle_s)
        )
    return line


def _surprises_s(rhythm: BeatRhythm) -> Floats:
    return rhythm.surprises_s


def _swings_s(rhythm: BeatRhythm) -> Floats:
    """Return how each interval and its neighbours differ from those further around; 0 in gaps."""
    usual_s = rhythm.usual_s[1:]
    beats = np.maximum(np.rint(rhythm.intervals_s / usual_s), 1)
    each_s = rhythm.intervals_s / beats
    near_s, around_s = (scipy.ndimage.gaussian_filter1d(each_s, n) for n in _SWING_BEATS)
    return np.where(beats <= _MOST_BRIDGED, near_s - around_s, 0.0)


def _trace(rhythm: BeatRhythm, values_s: Floats) -> tuple[Floats, np.ndarray]:
    """Return even times, and the value of the interval at each, scaled and limited."""
    known = np.flatnonzero(values_s)
    spread_s = scipy.ndimage.median_filter(np.abs(values_s[known]), _SPREAD_BEATS, mode="mirror")
    scaled = np.zeros(len(rhythm.beats_s), np.float32)
    scaled[known] = np.clip(values_s[known] / (spread_s + 1e-4), -3, 3) / 1.5
    times_s = np.arange(rhythm.beats_s[0], rhythm.beats_s[-1], 1 / _GRID_HZ)
    return times_s, scaled[np.searchsorted(rhythm.beats_s, times_s, "right") - 1]
