"""How much of the time a signal gave good beats, as a low strip that reads at any zoom."""

import numpy as np

from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.pressure import TrendLane
from pulsebench.models.signal.beats import LONGEST_INTERVAL_S
from pulsebench.models.signal.inputs import Floats, Mask

_BIN_PX, _OPACITY = 3, 0.5


class QualityTrend:
    """One signal's good time, ready to be drawn.

    Parameters
    ----------
    times_s, good
        The beats found in the signal, in order of time, and which are good; both of shape (n,).
    """

    def __init__(self, times_s: Floats, good: Mask) -> None:
        # A beat lasts until the next. Where that is too late to be the next, none was found.
        lengths_s = np.diff(times_s, append=np.inf)
        lengths_s = np.where(good & (lengths_s <= LONGEST_INTERVAL_S), lengths_s, 0.0)
        self._times_s, self._good_before_s = times_s, np.cumsum(lengths_s) - lengths_s

    def shares(self, edges_s: Floats) -> Floats:
        """Return the share of good time, from 0 to 1, between each time and the next."""
        if not len(self._times_s):
            return np.zeros(len(edges_s) - 1)
        return np.diff(np.interp(edges_s, self._times_s, self._good_before_s)) / np.diff(edges_s)

    def draw(self, lane: TrendLane, colour: str, floor: float, height: float) -> None:
        """Draw bars that stand on the value ``floor``, and are ``height`` high if all is good."""
        time = lane.time
        bin_s = _BIN_PX / time.px_per_s
        edges_s = bin_s * np.arange(time.start_s // bin_s, time.end_s // bin_s + 2)
        rows = np.rint(self.shares(edges_s) * height / lane.values.per_px)
        # Neighbours of one height are one bar, which is quicker and shows no seams.
        first = np.flatnonzero(np.diff(rows, prepend=-1))
        tops = np.where(rows[first] > 0, floor + rows[first] * lane.values.per_px, np.nan)
        ends_s, floors = edges_s[np.append(first[1:], -1)], np.full(len(first), floor)
        lane.bars(edges_s[first], ends_s, floors, tops, theme.tint(colour, _OPACITY))
