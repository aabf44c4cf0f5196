"""Imposes the course of a manoeuvre on a resting ECG and PPG, real or drawn from formulas."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pulsebench.models.signal.beats import GOOD_QUALITY, Fault
from pulsebench.models.signal.inputs import Signals
from pulsebench.models.signal.quality import assess_windows
from tests.models.signal.synthetic import analyse

START_S, LENGTH_S = 25.0, 60.0
#: The seconds after the release that still count as part of a manoeuvre.
AFTERMATH_S = 8.0
#: A manoeuvre uses up to this much of the resting recording, since it hurries the heart.
SOURCE_S = 85.0


@dataclass(frozen=True)
class Manoeuvre:
    """A Valsalva manoeuvre, by default. Heights are shares of the resting pulse or R peak.

    The converter's ``step``, the ``noise`` and the ``wander`` do not shrink with the pulse.
    """

    height: float = 0.3
    strain_s: float = 15.0
    shrink_s: float = 3.0
    recover_s: float = 2.0
    overshoot: float = 1.3
    baseline: float = 3.0
    notch: float = 0.4
    faster_bpm: float = 35.0
    slower_bpm: float = 12.0
    breathing: float = 0.0
    later_s: float = 0.055
    r_height: float = 0.7
    muscle: float = 0.05
    noise: float = 0.003
    wander: float = 0.04
    step: float = 0.003
    seed: int = 0

    @classmethod
    def random(cls, height, seed):
        """Draw a Valsalva manoeuvre that shrinks the pulse to this height."""
        uniform = np.random.default_rng(seed).uniform
        return cls(
            height=height,
            shrink_s=uniform(2, 5),
            recover_s=uniform(1.5, 3),
            overshoot=uniform(1.1, 1.6),
            baseline=uniform(-4, 4),
            notch=uniform(0.2, 0.6),
            faster_bpm=uniform(20, 50),
            slower_bpm=uniform(5, 15),
            later_s=uniform(0.03, 0.08),
            r_height=uniform(0.5, 0.9),
            muscle=uniform(0.02, 0.08),
            noise=uniform(0.001, 0.005),
            seed=seed,
        )

    def course(self, time_s, rise_s, fall_s):
        """Return how far the strain has gone, from 0 to 1, and how far the rebound."""
        since_s = time_s - START_S - self.strain_s
        released = _eased(since_s / fall_s)
        strain = _eased((time_s - START_S) / rise_s) * (1 - released)
        return strain, released * (1 - _eased((since_s - fall_s) / 12))

    def impose(self, rest, r_s, rise_s):
        """Return the changed signals, and where these R peaks and their upstrokes have moved."""
        rate_hz, random = rest.rate_hz, np.random.default_rng(self.seed)
        time_s = np.arange(round(LENGTH_S * rate_hz)) / rate_hz
        strain, rebound = self.course(time_s, self.shrink_s, self.recover_s)
        hurry, calm = self.course(time_s - 2, 0.7 * self.strain_s, 1.5)
        interval_s = np.median(np.diff(r_s))
        pace = 1 + (self.faster_bpm * hurry - self.slower_bpm * calm) * interval_s / 60
        pace += self.breathing * np.tanh(2 * np.sin(2 * np.pi * time_s / 10))
        heart_s = np.cumsum(pace) / rate_hz
        # The pulse keeps its resting delay however the heart hurries, and comes later under strain.
        lag_s = np.median(rise_s - r_s)
        finger_s = np.interp(time_s - lag_s - self.later_s * strain, time_s, heart_s) + lag_s

        def read(values, at_s):
            return np.interp(at_s * rate_hz, np.arange(len(values)), values)

        wave = rest.ppg - gaussian_filter1d(rest.ppg, interval_s * rate_hz)
        tall = _usual_range(wave, interval_s * rate_hz)
        echo = read(wave, finger_s - 0.27 * pace) - 0.6 * read(wave, finger_s - 0.12 * pace)
        pulse = read(wave, finger_s) + self.notch * strain * echo
        pulse *= self.height**strain * self.overshoot**rebound / tall
        filling, _ = self.course(time_s, 2 * self.shrink_s, 1.5 * self.recover_s)
        ppg = pulse + self.baseline * filling + random.normal(0, self.noise, len(time_s))
        wander = gaussian_filter1d(random.standard_normal(len(time_s)), 0.5 * rate_hz)
        ppg += self.wander * wander / wander.std()

        ecg = read(rest.ecg, heart_s) / _usual_range(rest.ecg, interval_s * rate_hz)
        tense, _ = self.course(time_s, 0.5, 0.5)
        ecg = ecg * self.r_height**tense + tense * random.normal(0, self.muscle, len(time_s))
        signals = Signals(rate_hz, ecg, np.round(ppg / self.step) * self.step)
        return signals, np.interp(r_s, heart_s, time_s), np.interp(rise_s, finger_s, time_s)

    def answered(self, rest, r_s, rise_s, needs):
        """Tell which beats of the manoeuvre are good and rightly marked, and which windows pass."""
        signals, r_s, rise_s = self.impose(rest, r_s, rise_s)
        analyzer, beats = analyse(signals if "ecg" in needs else replace(signals, ecg=None))
        stop_s = START_S + self.strain_s + AFTERMATH_S
        during = (r_s >= START_S) & (r_s < stop_s)
        good = beats[(beats["quality"] >= GOOD_QUALITY) & (beats["fault"] == Fault.NONE)]
        right = np.abs(good["max_slope_s"] - rise_s[during, None]) < 0.04
        if "ecg" in needs:
            right &= np.abs(good["r_s"] - r_s[during, None]) < 0.04
        end_s = np.arange(START_S + 5, stop_s + 5, 5)
        _, fault = assess_windows(beats, analyzer.faults, end_s - 10, end_s, needs)
        return right.any(axis=1), fault == Fault.NONE


_STILL = {"notch": 0.0, "r_height": 1.0, "muscle": 0.0, "overshoot": 1.0, "slower_bpm": 0.0}
OTHERS = {
    "gasp": Manoeuvre(0.2, 4, 1.5, 8, baseline=1.5, faster_bpm=15, later_s=0.02, **_STILL),
    "cold pressor": Manoeuvre(0.15, 25, 6, 10, baseline=-2, faster_bpm=10, later_s=-0.02, **_STILL),
    # Six deep breaths a minute, which swing the heart's rate by a quarter each way.
    "slow breathing": Manoeuvre(1.0, baseline=0, faster_bpm=0, breathing=0.25, later_s=0, **_STILL),
}


def resting(signals):
    """Return the first clean, calm stretch with its R peaks and upstrokes, if there is one."""
    size = round(SOURCE_S * signals.rate_hz)
    for first in range(0, len(signals) - size + 1, size // 2):
        rest = replace(signals.between(first, first + size), start=0)
        beats = analyse(rest)[1][1:-2]
        good = beats[np.isfinite(beats["pat_slope_ms"]) & (beats["fault"] == Fault.NONE)]
        calm = len(good) > 50 and np.nanmedian(good["heart_rate_bpm"]) < 105
        if calm and len(good) > 0.97 * len(beats) and np.isfinite(rest.ecg + rest.ppg).all():
            return rest, good["r_s"], good["max_slope_s"]
    return None


def _eased(share):
    return np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2


def _usual_range(values, beat_samples):
    size = round(1.2 * beat_samples)
    return np.median(np.ptp(values[: len(values) // size * size].reshape(-1, size), axis=1))
