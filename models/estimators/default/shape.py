"""Describes an average pulse with numbers that need no notch or diastolic peak to be found."""

import numpy as np

from pulsebench.models.estimators.default.pulses import (
    CYCLE_POINTS,
    OFFSETS_S,
    PEAK_LIMIT,
    RISE,
    SPACING_S,
)
from pulsebench.models.signal.inputs import Floats

_RISING_PCT = (10, 25, 50, 75, 90, 97)
_FALLING_PCT = (97, 90, 75, 50, 25)
_SAMPLES = np.arange(RISE - 6, RISE + 26, 2)
_HARMONICS = np.arange(2, 7)
_TINY = 1e-9

SHAPE_NAMES = (
    *(f"rise_to_{pct}_pct_s" for pct in _RISING_PCT),
    *(f"fall_to_{pct}_pct_s" for pct in _FALLING_PCT),
    *(
        f"{kind}_{'before' if offset_s < 0 else 'after'}_{abs(1000 * offset_s):.0f}_ms"
        for kind in ("level", "slope")
        for offset_s in OFFSETS_S[_SAMPLES]
    ),
    "foot_s",
    "steepest_fall",
    "steepest_fall_s",
    "log_a_wave",
    "b_over_a",
    "e_over_a",
    "e_wave_s",
    "harmonic_1_size",
    "harmonic_1_phase",
    *(f"harmonic_{k}_{part}" for part in ("cos", "sin", "log_size") for k in _HARMONICS),
    "skewness",
    "kurtosis",
    "area",
)


def describe_shape(wave: Floats, cycle: Floats, interval_s: Floats) -> Floats:
    """Return `SHAPE_NAMES` for each average pulse. Times count from the steepest rise.

    Parameters
    ----------
    wave
        Shape (pulses, offsets): the pulse at `OFFSETS_S` from its steepest rise.
    cycle
        Shape (pulses, `CYCLE_POINTS`): one beat of it, stretched to a fixed length.
    interval_s
        Shape (pulses,): the length of that beat.
    """
    wave = wave - wave[:, :RISE].min(axis=1, keepdims=True)
    wave /= np.maximum(wave[:, RISE:PEAK_LIMIT].max(axis=1, keepdims=True), _TINY)
    slope = np.gradient(wave, SPACING_S, axis=1)
    return np.column_stack(
        [
            _crossings(wave, interval_s),
            wave[:, _SAMPLES],
            slope[:, _SAMPLES],
            _derivative_features(wave, slope),
            _cycle_features(cycle),
        ]
    )


def _crossings(wave: Floats, interval_s: Floats) -> Floats:
    """Return when the pulse first rises, and then first falls, to shares of its height."""
    index = np.arange(wave.shape[1])
    foot = wave[:, :RISE].argmin(axis=1)[:, None]
    peak = RISE + wave[:, RISE:PEAK_LIMIT].argmax(axis=1)[:, None]
    rising = np.maximum.accumulate(np.where(index < foot, 0.0, wave), axis=1)
    falling = np.minimum.accumulate(np.where(index < peak, 1.0, wave), axis=1)
    up_s = _time_to(rising, np.array(_RISING_PCT) / 100)
    down_s = _time_to(-falling, -np.array(_FALLING_PCT) / 100)
    return np.hstack([up_s, np.minimum(down_s, interval_s[:, None] - 0.1)])


def _time_to(rising: Floats, levels: Floats) -> Floats:
    """Return when curves that never fall reach each level, or their end if they do not."""
    steps = np.maximum(np.diff(rising, axis=1), _TINY)[:, None]
    below = np.clip((levels[:, None] - rising[:, None, :-1]) / steps, 0, 1)
    return OFFSETS_S[0] + SPACING_S * below.sum(axis=2)


def _derivative_features(wave: Floats, slope: Floats) -> Floats:
    bend = np.gradient(slope, SPACING_S, axis=1)
    a_wave = np.maximum(bend[:, RISE - 7 : RISE + 1].max(axis=1), 1.0)
    return np.column_stack(
        [
            -wave[:, RISE] / np.maximum(slope[:, RISE], 0.1),
            slope[:, RISE : RISE + 22].min(axis=1),
            _soft_peak_s(-slope, slice(RISE + 4, RISE + 24)),
            np.log(a_wave),
            bend[:, RISE : RISE + 8].min(axis=1) / a_wave,
            bend[:, RISE + 11 : RISE + 24].max(axis=1) / a_wave,
            _soft_peak_s(bend, slice(RISE + 10, RISE + 26)),
        ]
    )


def _soft_peak_s(curves: Floats, part: slice) -> Floats:
    """Return the time of each curve's peak as a weighted mean, which cannot hop between two."""
    weights = np.maximum(curves[:, part], 0) ** 3 + _TINY
    return weights @ OFFSETS_S[part] / weights.sum(axis=1)


def _cycle_features(cycle: Floats) -> Floats:
    spectrum = np.fft.rfft(cycle, axis=1)
    size = np.maximum(np.abs(spectrum[:, [1]]), _TINY)
    # Each harmonic against the fundamental, so that neither gain nor delay changes it.
    undo_delay = np.exp(-1j * _HARMONICS * np.angle(spectrum[:, [1]]))
    relative = spectrum[:, _HARMONICS] * (1 / size) * undo_delay
    centred = cycle - cycle.mean(axis=1, keepdims=True)
    scaled = centred / np.maximum(cycle.std(axis=1, keepdims=True), _TINY)
    return np.column_stack(
        [
            size / CYCLE_POINTS,
            np.angle(-spectrum[:, 1]),  # turned, so that no pulse lies near the wrap
            relative.real,
            relative.imag,
            np.log(np.abs(relative) + 0.003),
            (scaled**3).mean(axis=1),
            (scaled**4).mean(axis=1),
            -centred.min(axis=1),
        ]
    )
