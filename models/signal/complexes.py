"""Finds what may be QRS complexes in an ECG, and describes them, all at once."""

from dataclasses import dataclass

import numpy as np

from pulsebench.models.signal.inputs import Floats, Indices
from pulsebench.models.signal.kernels import (
    around,
    bell,
    local_maxima,
    on_slope,
    ratio,
    smooth,
)
from pulsebench.models.signal.rhythm import usual_height
from pulsebench.models.signal.trace import TICK, SlopeTrace, tick_maxima

#: The R wave lies within this many samples of a complex's centre.
SEARCH = 20
#: Above about 15 Hz, where the QRS outweighs T waves and electrode motion.
_BAND = on_slope(bell(1, 15) - bell(15))
_ENVELOPE = bell(21)
#: Even odds need this share of the usual height plus this multiple of the background.
_SHARE, _CONTRAST = 0.1, 3.0


@dataclass(frozen=True)
class Complexes:
    """Peaks of the envelope of an ECG's fast part.

    Attributes
    ----------
    index
        Where in the trace each is.
    height, usual, background
        The envelope there, at the beats nearby, and between those.
    odds
        The log odds of being a beat, by these alone.
    top, bottom
        The indices of the highest and the lowest sample.
    upright
        How far it points up, from about -1 to 1.
    extent
        From its lowest to its highest sample.
    """

    index: Indices
    height: Floats
    usual: Floats
    background: Floats
    odds: Floats
    top: Indices
    bottom: Indices
    upright: Floats
    extent: Floats

    @property
    def contrast(self) -> Floats:
        """Each one's height over its background."""
        return self.height / (self.background + 1e-3 * self.height)


def find_complexes(trace: SlopeTrace, first: int, stop: int) -> Complexes:
    """Return the complexes between two indices that have any chance of being beats.

    Parameters
    ----------
    first, stop
        Indices into ``trace.slope``.
    """
    envelope = np.sqrt(smooth(smooth(trace.slope, _BAND) ** 2, _ENVELOPE))
    index = local_maxima(envelope[first - 1 : stop + 1]) + first - 1
    usual = usual_height(trace, tick_maxima(envelope), index)
    # What is left of hum after filtering is a minute share of the raw range.
    floor = np.maximum(0.8 * _SHARE * usual, 0.001 * trace.swing(2)[index // TICK])
    keep = (envelope[index] > floor) & trace.whole(index - 5, index + 5)
    index, usual = index[keep], usual[keep]

    nearby = np.sort(around(np.where(trace.missing, np.inf, envelope), index, 250, 100, 5), axis=1)
    background = nearby[np.arange(len(index)), np.isfinite(nearby).sum(axis=1) * 3 // 7]
    height = envelope[index]
    odds = 4 * np.log(height / (_SHARE * usual + _CONTRAST * background))
    # However clear a beat is, rhythm keeps a say; of two clear rivals the taller wins.
    odds = np.minimum(odds, 2.5 + 0.5 * np.log(height / usual))
    keep = odds > -3
    measures = height[keep], usual[keep], background[keep], odds[keep]
    return Complexes(index[keep], *measures, *_deflections(trace, index[keep]))


def _deflections(trace: SlopeTrace, index: Indices) -> tuple[Indices, Indices, Floats, Floats]:
    slope = around(trace.slope, index, 2 * SEARCH, SEARCH)
    level = np.cumsum(slope, axis=1) - slope / 2
    # Heights count from the quiet stretch before the complex.
    level = level[:, SEARCH:] - np.sort(level[:, :31], axis=1)[:, 15, None]
    top, bottom = level.argmax(axis=1), level.argmin(axis=1)
    rows = np.arange(len(index))
    up, down = np.maximum(level[rows, top], 0), np.maximum(-level[rows, bottom], 0)
    # Of two deflections of like size the first is R, whichever way up the leads are.
    upright = ratio(up - down, up + down) + 0.2 * np.sign(bottom - top)
    return index - SEARCH + top, index - SEARCH + bottom, upright, up + down
