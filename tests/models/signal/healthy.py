"""The range of healthy people's pulses, drawn from formulas so that every upstroke is known."""

from dataclasses import dataclass

import numpy as np

from pulsebench.models.signal.inputs import Signals
from tests.models.signal.synthetic import ecg

#: From the R peak to the foot of the pulse.
ARRIVAL_S = 0.2


@dataclass(frozen=True)
class Pulse:
    """A PPG. Heights are shares of the systolic wave's.

    Attributes
    ----------
    rise_s, fall_s
        How long the systolic wave takes to rise, and to fall back.
    runoff
        The part of the wave that instead drains away until the next beat.
    second, second_s, second_width_s
        The second wave's height, its crest's time after the first, and its standard deviation.
    dip
        How far the notch is pulled down, as by a sensor that passes only changes.
    breathing
        The share by which breathing swings the intervals; it swings height and baseline by more.
    """

    bpm: float = 70.0
    rise_s: float = 0.14
    fall_s: float = 0.2
    runoff: float = 0.3
    second: float = 0.0
    second_s: float = 0.28
    second_width_s: float = 0.06
    dip: float = 0.0
    breathing: float = 0.04
    noise: float = 0.003
    rate_hz: float = 100.0
    seed: int = 0

    @classmethod
    def random(cls, kind, seed):
        """Draw a pulse of the kind ``plain``, ``second wave`` or ``slow rise``."""
        random = np.random.default_rng(seed)
        uniform = random.uniform
        bpm = uniform(40, 85 if kind == "slow rise" else 180)
        pace = min(60 / bpm / 0.84, 1.2) ** 0.5
        common = {
            "bpm": bpm,
            "breathing": uniform(0.01, 0.08) * min(70 / bpm, 1),
            "noise": uniform(0, 0.01),
            "rate_hz": float(random.choice([25, 32, 50, 55, 64, 100, 128, 250])),
            "seed": seed,
        }
        if kind == "slow rise":
            rise_s = min(uniform(0.28, 0.42) * 60 / bpm, 0.46)
            return cls(rise_s=rise_s, fall_s=1.4 * rise_s, runoff=uniform(0.5, 1), **common)
        tall = kind == "second wave"
        return cls(
            rise_s=uniform(0.13, 0.17 if tall else 0.24) * pace,
            fall_s=uniform(0.17, 0.22 if tall else 0.35) * pace,
            runoff=uniform(0, 0.3) if tall else uniform(0.2, 0.6),
            second=uniform(0.35, 0.7) if tall else max(uniform(-0.1, 0.3), 0),
            second_s=uniform(0.25, 0.32) * pace,
            second_width_s=uniform(0.055, 0.075) * pace,
            dip=max(uniform(-0.3, 0.3), 0) if tall else 0.0,
            **common,
        )

    def beat_times(self, seconds):
        """Return R peaks whose intervals follow the breath."""
        random, times = np.random.default_rng(self.seed), [0.3]
        while times[-1] < seconds:
            swing = self._breath(times[-1]) + 0.3 * random.standard_normal()
            times.append(times[-1] + 60 / self.bpm * (1 + self.breathing * swing))
        return np.array(times)

    def record(self, seconds=30, r_s=None, heights=1.0):
        """Return ECG and PPG, and the time of each steepest rise.

        Parameters
        ----------
        r_s, heights
            Another rhythm's R peaks, of which the last gets no pulse, and its pulses' heights.
        """
        r_s = self.beat_times(seconds) if r_s is None else r_s
        time_s = np.arange(round(seconds * self.rate_hz)) / self.rate_hz
        feet_s = r_s[:-1] + ARRIVAL_S
        heights = heights * (1 + 2 * self.breathing * self._breath(feet_s))
        ppg = 2 * self.breathing * self._breath(time_s + 1)
        for foot_s, length_s, height in zip(feet_s, np.diff(r_s), heights, strict=True):
            near = slice(*np.searchsorted(time_s, [foot_s, foot_s + length_s + 0.5]))
            ppg[near] += height * self._wave(time_s[near] - foot_s, length_s)
        ppg += np.random.default_rng(self.seed).normal(0, self.noise, len(ppg))
        signals = Signals(self.rate_hz, ecg(seconds, self.rate_hz, r_s[:-1]), ppg)
        return signals, feet_s + self.rise_s / 2

    def _breath(self, time_s):
        return np.sin(2 * np.pi * time_s / 4.3 + self.seed)

    def _wave(self, time_s, length_s):
        late_s = time_s - self.rise_s
        rise = np.sin(np.pi / 2 * time_s / self.rise_s) ** 2
        fall = np.cos(np.pi / 2 * np.clip(late_s / self.fall_s, 0, 1)) ** 2
        # From seed to seed, the runoff goes from a hollow curve to a dome.
        drained = np.clip(late_s / (length_s - 0.8 * self.rise_s), 0, 1)
        drain = np.cos(np.pi / 2 * drained) ** (2.0, 1.5, 1.0)[self.seed % 3]
        second = self.second * _bell(late_s - self.second_s, self.second_width_s)
        dip = self.dip * _bell(late_s - 0.6 * self.second_s, 0.7 * self.second_width_s)
        systole = np.where(late_s < 0, rise, (1 - self.runoff) * fall + self.runoff * drain)
        return systole + second - dip


def _bell(time_s, width_s):
    return np.exp(-0.5 * (time_s / width_s) ** 2)
