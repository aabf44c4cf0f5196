"""Gives each pulse its own R peak, by the lag that the recording itself keeps.

A device may delay the pulse by more than a beat, so the nearest R peak need not be the right one.
The right one is that whose distance stays the same while the heart's intervals vary.
"""

import math
from bisect import bisect_left

import numpy as np

from pulsebench.models.signal.inputs import Floats

#: The lags considered, from R peak to steepest rise, once the device's known delay is off.
SHORTEST_LAG_S, LONGEST_LAG_S = 0.06, 1.4
#: A pulse this far from where it is expected is not that R peak's.
TOLERANCE_S = 0.15
_LAGS_S = np.arange(SHORTEST_LAG_S, LONGEST_LAG_S, 0.02)
#: Numbers of pulses after which a lag is sought; at the last it is taken, however unsure.
_TRIALS = (6, 10, 16, 24, 36, 54)
#: It is also taken once it has been sought for this long.
LAG_PATIENCE_S = 30.0
_DECISIVE = 8.0
#: Arrival times that differ by more are simply unrelated.
_WORST_S = 0.08
#: A pulse of lower quality is paired, but teaches nothing about the lag.
_TRUSTED = 0.35
#: The lag is reviewed after so many pulses within so long, and kept if it scatters this little.
_REVIEW_EVERY, _REVIEW_WITHIN_S, _GOOD_SCATTER_S = 48, 100.0, 0.025


def lag_odds(
    r_s: Floats, pulse_s: Floats, tried_s: Floats = _LAGS_S
) -> tuple[Floats, Floats, Floats]:
    """Return lags that might hold, the scatter of arrival under each, and each one's log odds.

    Parameters
    ----------
    r_s, pulse_s
        Times of R peaks and of steepest rises. Only the R peaks that are sure to be known with
        these pulses count.
    tried_s
        Each pulse is given the R peak nearest to each of these lags.
    """
    first, stop = np.searchsorted(r_s, [pulse_s[0] - LONGEST_LAG_S, pulse_s[-1]])
    r_s, expected = r_s[first:stop], pulse_s - tried_s[:, None]
    lags = pulse_s - r_s[np.searchsorted((r_s[1:] + r_s[:-1]) / 2, expected)]
    middle = np.sort(lags, axis=1)[:, len(pulse_s) // 2]
    astray = np.abs(lags - middle[:, None]) > TOLERANCE_S
    # Differences over a few beats catch the breathing rhythm, and ignore a slow change of pressure.
    lags[astray] = np.nan
    steps = np.hstack([lags[:, k:] - lags[:, :-k] for k in (1, 2, 3, 4)] + [0 * lags[:, :1]])
    scatter = np.exp(np.log(np.fmin(np.abs(steps), _WORST_S) + 0.003).mean(axis=1))
    # Where the rhythm is too steady to tell, the shortest lag that a body can have is taken.
    # One near either end of the range is unlikely, and would soon drift out of it.
    too_short_s, too_long_s = np.maximum(0.14 - middle, 0), np.maximum(middle - 1.25, 0)
    prior = -3 * middle - 400 * too_short_s - 60 * too_long_s
    odds = prior - len(pulse_s) * np.log(scatter)
    possible = (middle > 0) & (middle <= LONGEST_LAG_S + TOLERANCE_S)
    return middle[possible], scatter[possible], odds[possible]


class Pairer:
    """Follows the lag through a recording. All times have the device's known delay taken off."""

    def __init__(self, lag_s: float | None = None) -> None:
        self.lag_s = lag_s
        self._taken_s = -math.inf
        self._seen: list[float] = []

    def pair(self, r_s: Floats, pulse_s: Floats, quality: Floats, known_s: float) -> list[int]:
        """Return for the first pulses the number of the R peak of each, or -1 if it has none.

        Parameters
        ----------
        r_s
            The R peaks of the last minute or more.
        pulse_s, quality
            The steepest rises of the pulses not yet paired. Those left must be offered again.
        known_s
            Before this time no further R peak or pulse will come.
        """
        known = pulse_s < known_s
        pulse_s = pulse_s[known]
        heard = np.searchsorted(r_s, pulse_s) > np.searchsorted(r_s, pulse_s - LONGEST_LAG_S)
        teaches = heard & (quality[known] >= _TRUSTED)
        peaks, partners = r_s.tolist(), list[int]()
        for number, (time_s, trusted) in enumerate(
            zip(pulse_s.tolist(), teaches.tolist(), strict=True)
        ):
            learning = self.lag_s is None and trusted
            if learning and not self._learn(r_s, pulse_s[number:][teaches[number:]], known_s):
                break
            partners.append(self._partner(peaks, time_s, 0.05 if trusted else 0.0))
            if trusted:
                self._review(r_s, time_s)
        return partners

    def _learn(self, r_s: Floats, pulse_s: Floats, known_s: float) -> bool:
        """Seek the lag in the pulses ahead; return False if more must be waited for."""
        deadline_s = pulse_s[0] + LAG_PATIENCE_S
        pulse_s = pulse_s[pulse_s < deadline_s]
        for count in _TRIALS:
            if count > len(pulse_s) and known_s < deadline_s:
                return False
            lags, _, odds = lag_odds(r_s, pulse_s[:count])
            if not len(lags):
                break
            best = odds.argmax()
            rivals = odds[np.abs(lags - lags[best]) > TOLERANCE_S]
            decisive = odds[best] - rivals.max(initial=-np.inf) > _DECISIVE
            if decisive or count >= min(len(pulse_s) + 1, _TRIALS[-1]):
                self.lag_s = min(float(lags[best]), LONGEST_LAG_S)
                break
        return True

    def _partner(self, peaks: list[float], time_s: float, pull: float) -> int:
        """Return the R peak of a pulse, and move the lag towards theirs by the share ``pull``."""
        if self.lag_s is None:
            return -1
        expected_s = time_s - self.lag_s
        first = bisect_left(peaks, max(expected_s - TOLERANCE_S, self._taken_s + 1e-6))
        near = range(first, bisect_left(peaks, min(expected_s + TOLERANCE_S, time_s), first))
        if not near:
            return -1
        number = first if len(near) == 1 else min(near, key=lambda k: abs(peaks[k] - expected_s))
        self._taken_s = peaks[number]
        self.lag_s += pull * (expected_s - peaks[number])
        self.lag_s = min(max(self.lag_s, SHORTEST_LAG_S), LONGEST_LAG_S)
        return number

    def _review(self, r_s: Floats, time_s: float) -> None:
        """Give up a lag only for one that fits far better, as when it was learnt from noise."""
        if self._seen and time_s - self._seen[0] >= _REVIEW_WITHIN_S:
            self._seen = []
        self._seen.append(time_s)
        if len(self._seen) < _REVIEW_EVERY or self.lag_s is None:
            return
        seen_s, self._seen = np.array(self._seen), []
        # Nearly always the lag in use fits well, which spares the trial of all the others.
        for tried_s in (_LAGS_S[[np.abs(_LAGS_S - self.lag_s).argmin()]], _LAGS_S):
            lags, scatter, odds = lag_odds(r_s, seen_s, tried_s)
            ours = scatter[np.abs(lags - self.lag_s) <= TOLERANCE_S].min(initial=_WORST_S)
            if ours <= _GOOD_SCATTER_S:
                return
        if len(lags) and ours > 2.5 * scatter[best := odds.argmax()]:
            self.lag_s = min(float(lags[best]), LONGEST_LAG_S)
