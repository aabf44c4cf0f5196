"""A made-up volunteer: ECG, two PPGs and a finger monitor's wave that follow a known pressure.

It exercises the plumbing and shows nothing about accuracy, since the link from pressure to pulse
is one that we wrote ourselves.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pulsebench.acquisition.stream import Samples

RATE_HZ = 1000
FULL_SCALE = 4095
COUNTS_PER_MILLIVOLT = 1000.0
SENSOR_DISTANCE_M = 0.15

_BREATH_HZ = 0.24
#: How far a breath moves the pressure wave either way, and how long a Physiocal holds it.
_BREATH_MMHG, _PHYSIOCAL_S = 3.0, 2.4
_UPSTROKE_S = 0.135
#: The height of the pulse in each PPG.
_PULSE_COUNTS = np.array([[550], [450]])
_MOVEMENT_EVERY_S, _FIRST_MOVEMENT_S, _MOVEMENT_S = 110.0, 85.0, 2.5
#: A Valsalva manoeuvre: the seconds since the strain began, and at each the change of SBP in mmHg,
#: the change of heart rate a minute, the pulse's share of its height, and the veins' filling.
_VALSALVA = np.array(
    [
        (0, 0, 0, 1.0, 0.0),
        (2, 15, -3, 0.7, 0.3),
        (7, -30, 18, 0.2, 1.0),
        (15, -20, 32, 0.2, 1.0),
        (16.5, -35, 34, 0.3, 0.6),
        (19, 20, 15, 1.2, 0.1),
        (21, 30, -12, 1.3, 0.0),
        (35, 0, 0, 1.0, 0.0),
    ]
).T
#: The seconds that a manoeuvre takes, with its recovery.
VALSALVA_S = int(_VALSALVA[0, -1])
#: A handgrip raises SBP towards this many mmHg, with one time constant up and another down.
_GRIP_MMHG, _GRIP_RISE_S, _GRIP_FALL_S = 32.0, 30.0, 18.0
#: Pressure answers this late, which is beyond the signal that has been made in advance.
_GRIP_DELAY_S = 4.0
#: Full veins dim the light by this much.
_FILLING_COUNTS = 1100
#: P, Q, R, S and T: seconds from the R peak, height in mV, width in seconds.
_ECG_WAVES = np.array(
    [
        (-0.17, 0.11, 0.024),
        (-0.028, -0.11, 0.008),
        (0.0, 1.15, 0.009),
        (0.028, -0.24, 0.009),
        (0.25, 0.28, 0.045),
    ]
).T[:, :, None]


class _Strain(NamedTuple):
    """The columns of `_VALSALVA` at some times."""

    sbp_mmhg: Samples
    bpm: Samples
    height: Samples
    filling: Samples


class Volunteer:
    """Gives 12-bit counts at 1000 Hz; the same ones for a seed, however they are asked for.

    Parameters
    ----------
    valsalva_every_s
        The volunteer strains for 15 s at each multiple of this, which is at least `VALSALVA_S`;
        0 for never.
    monitored
        Adds two columns: finger pressure in mmHg, and breathing from -1 to 1.
    physiocal_every_s
        The finger's wave is flat steps for the few beats before each multiple of this; 0 for never.
    change_mmhg
        How far SBP is from its resting level at a time in seconds. By default it swings slowly.

    Attributes
    ----------
    r_times_s
        The R peaks of the last few seconds made.
    """

    def __init__(
        self,
        seed: int = 0,
        *,
        mains_hz: float = 50.0,
        moves: bool = True,
        valsalva_every_s: float = 0.0,
        monitored: bool = False,
        physiocal_every_s: float = 0.0,
        change_mmhg: Callable[[float], float] | None = None,
    ) -> None:
        self._drift_mmhg = change_mmhg or _pressure_change
        #: When each grip ceases to act, by when it begins to.
        self._grips_s: dict[float, float] = {}
        self._monitored, self._physiocal_every_s = monitored, physiocal_every_s
        self._valsalva_every_s = valsalva_every_s
        self._random = np.random.default_rng(seed)
        self._mains_hz = mains_hz
        self._moves = moves
        self._resting_sbp = self._random.uniform(112, 128)
        self._resting_bpm = self._random.uniform(62, 74)
        self._second = 0
        self._ready = np.empty((0, 5 if monitored else 3))
        self.r_times_s = [-0.5]

    def pressure(self, time_s: float) -> tuple[float, float]:
        """Return the true SBP and DBP in mmHg."""
        change = self._change_mmhg(time_s) + float(self._strain(time_s).sbp_mmhg)
        return self._resting_sbp + change, 0.63 * self._resting_sbp + 0.55 * change

    def grip(self, start_s: float, end_s: float) -> None:
        """Squeeze a handgrip over a span, or move the end of the one with this start."""
        # A new dictionary, since another thread may be reading the old one.
        self._grips_s = {**self._grips_s, start_s + _GRIP_DELAY_S: end_s + _GRIP_DELAY_S}

    def generate(self, count: int) -> Samples:
        """Return the next ``count`` instants as columns ECG, PPG, second PPG and any others."""
        missing_s = -(-(count - len(self._ready)) // RATE_HZ)
        if missing_s > 0:
            self._ready = np.vstack([self._ready, *(self._next_second() for _ in range(missing_s))])
        given, self._ready = self._ready[:count], self._ready[count:]
        return given

    def _change_mmhg(self, time_s: float) -> float:
        share = 0.0
        for start_s, end_s in self._grips_s.items():
            if time_s > start_s:
                risen = 1 - math.exp((start_s - min(time_s, end_s)) / _GRIP_RISE_S)
                share += risen * math.exp(min(end_s - time_s, 0) / _GRIP_FALL_S)
        # The grip takes over from the drift, which could otherwise cancel it.
        drift_mmhg = self._drift_mmhg(time_s)
        return drift_mmhg + (_GRIP_MMHG - drift_mmhg) * min(share, 1.0)

    def _next_second(self) -> Samples:
        time_s = self._second + np.arange(RATE_HZ) / RATE_HZ
        self._second += 1
        self._plan_beats(time_s[0] - 2.0, time_s[-1] + 0.3)
        waves = np.zeros((3, RATE_HZ))
        for r_s in self.r_times_s:
            strain = self._strain(r_s)
            change = self._change_mmhg(r_s) + float(strain.sbp_mmhg)
            centre, height, width = _ECG_WAVES
            waves[0] += (height * _bell(time_s - r_s - centre, width)).sum(axis=0)
            foot_delay_s, velocity_m_per_s = _foot_delay_s(change), 7.5 + 0.08 * change
            since_foot_s = time_s - r_s - foot_delay_s
            transit_s = SENSOR_DISTANCE_M / velocity_m_per_s
            pulse = _pulse(np.stack([since_foot_s, since_foot_s - transit_s]), change)
            waves[1:] += strain.height * pulse
        breath = np.sin(2 * np.pi * _BREATH_HZ * time_s)
        hum = np.sin(2 * np.pi * self._mains_hz * time_s)
        shake = self._shake(time_s)
        ecg = 1800 + COUNTS_PER_MILLIVOLT * waves[0] + 45 * breath + 22 * hum + 90 * shake
        pulses = waves[1:] * _PULSE_COUNTS * (1 + 0.04 * breath)
        ppg = 3000 + pulses + 20 * breath + 1.5 * hum
        ppg -= _FILLING_COUNTS * self._strain(time_s).filling
        counts = np.vstack([ecg, ppg + 325 * shake]).T
        counts += self._random.normal(0, [5, 1, 1], counts.shape)
        counts = np.clip(np.round(counts), 0, FULL_SCALE)
        if self._monitored:
            return np.column_stack([counts, self._finger_mmhg(time_s), breath.round(3)])
        return counts

    def _finger_mmhg(self, time_s: Samples) -> Samples:
        """Return the pressure wave. It draws no random number, so no other signal changes."""
        beats = []
        for r_s in self.r_times_s:
            change = self._change_mmhg(r_s) + float(self._strain(r_s).sbp_mmhg)
            breath = _BREATH_MMHG * np.sin(2 * np.pi * _BREATH_HZ * r_s)
            sbp, dbp = self.pressure(r_s)
            beats.append((r_s + _foot_delay_s(change), change, sbp + breath, dbp + breath / 2))
        wave, every_s = np.full(len(time_s), np.nan), self._physiocal_every_s
        for (foot_s, change, sbp, dbp), (next_s, _, _, next_dbp) in pairwise(beats):
            inside = (time_s >= foot_s) & (time_s < next_s)
            if every_s and foot_s > 0 and (left_s := -foot_s % every_s) < _PHYSIOCAL_S:
                wave[inside] = dbp + (sbp - dbp) * (0.7 - 0.2 * left_s)
                continue
            age_s, length_s = time_s[inside] - foot_s, next_s - foot_s
            run_off = np.interp(age_s, [0, _UPSTROKE_S, length_s], [0, 1, 0])
            pulse = (
                _pulse(age_s, change) - _pulse(np.array(length_s), change) * (age_s / length_s) ** 4
            )
            floor = dbp + (next_dbp - dbp) * (age_s / length_s) ** 4
            wave[inside] = floor + (sbp - dbp) * (0.7 * pulse + 0.3 * run_off)
        return wave.round(2)

    def _plan_beats(self, from_s: float, until_s: float) -> None:
        while (last := self.r_times_s[-1]) < until_s:
            bpm = self._resting_bpm + 0.35 * self._change_mmhg(last)
            bpm += 2.2 * np.sin(2 * np.pi * _BREATH_HZ * last) + self._random.normal(0, 0.5)
            self.r_times_s.append(last + 60 / (bpm + float(self._strain(last).bpm)))
        self.r_times_s = [r_s for r_s in self.r_times_s if r_s > from_s]

    def _strain(self, time_s: Samples | float) -> _Strain:
        every_s = self._valsalva_every_s
        since_s = np.where(time_s < every_s, 0, time_s % every_s) if every_s else np.zeros(())
        return _Strain(*(np.interp(since_s, _VALSALVA[0], course) for course in _VALSALVA[1:]))

    def _shake(self, time_s: Samples) -> Samples:
        phase = (time_s - _FIRST_MOVEMENT_S) % _MOVEMENT_EVERY_S / _MOVEMENT_S
        strength = np.where(self._moves & (phase < 1), np.sin(np.pi * phase) ** 2, 0)
        tremor = np.sin(2 * np.pi * 2.3 * time_s) + 0.6 * np.sin(2 * np.pi * 4.1 * time_s)
        return strength * tremor


def _pressure_change(time_s: float) -> float:
    return float(11 * np.sin(2 * np.pi * time_s / 230) + 4 * np.sin(2 * np.pi * time_s / 83))


def _foot_delay_s(change_mmhg: float) -> float:
    return 0.205 - 0.0014 * change_mmhg


def _bell(offset: Samples, width: Samples | float) -> Samples:
    return np.exp(-0.5 * (offset / width) ** 2)


def _pulse(since_foot_s: Samples, change_mmhg: float) -> Samples:
    """The forward wave, and reflections that come sooner and taller as pressure rises."""
    age = np.maximum(since_foot_s, 0) / _UPSTROKE_S
    forward = age**2.6 * np.exp(2.6 * (1 - age))
    tidal = (0.2 + 0.004 * change_mmhg) * _bell(since_foot_s - 0.245, 0.045)
    dicrotic = 0.33 * _bell(since_foot_s - (0.43 - 0.0012 * change_mmhg), 0.065)
    run_off = 0.17 * _bell(since_foot_s - 0.57, 0.13)
    return forward + tidal + dicrotic + run_off
