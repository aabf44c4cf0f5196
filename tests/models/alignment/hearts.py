"""Made-up heartbeats, and what a second device does to any."""

import numpy as np
from scipy.signal import lfilter

from pulsebench.models.alignment.series import BeatKind, BeatSeries, ClockLine


def heartbeats(seconds, rng, unrest_s=0.02, breathing_s=0.03, breath_beats=4.7):
    """Return beats about 0.8 s apart, with a random part and one that follows the breath."""
    count = int(seconds / 0.6)
    random_s = lfilter([unrest_s], [1, -0.6], rng.standard_normal(count))
    breath = np.sin(2 * np.pi * (np.arange(count) / breath_beats + rng.random()))
    beats_s = np.cumsum(0.8 + random_s + breathing_s * breath)
    return beats_s[beats_s < seconds]


def second_device(kind, marks_s, rng):
    """Return marks on a clock of their own, and the line that leads back.

    The clock is a crystal's or up to 0.4% off. There are up to 3 min of set-up with false beats
    first, 2% of the beats are missed, and three more in every 70, as in a Physiocal. A table's
    times scatter by 5 ms and are rounded to 10, 20 or 40 ms.
    """
    marks_s = marks_s[(rng.random(len(marks_s)) > 0.02) & (np.arange(len(marks_s)) % 70 < 67)]
    first_s = marks_s[0] if len(marks_s) else 0.0
    set_up_s = first_s - np.cumsum(rng.uniform(0.4, 2.0, rng.integers(1, 150)))[::-1]
    truth = ClockLine(
        set_up_s[0] - rng.uniform(0, 30), rng.uniform(-1, 1) * rng.choice([100, 4000])
    )
    own_s = truth.inverse()(np.r_[set_up_s, marks_s])
    if kind is BeatKind.TABLE:
        step_s = rng.choice([0.01, 0.02, 0.04])
        own_s = np.round((own_s + rng.normal(0, 0.005, len(own_s))) / step_s) * step_s
    return BeatSeries(kind, own_s), truth
