"""Tells which beats of a continuous pressure cannot be believed, and why."""

from enum import IntEnum

import numpy as np
import scipy
from numpy.typing import NDArray

from pulsebench.models.signal.beats import LONGEST_INTERVAL_S
from pulsebench.models.signal.inputs import Floats

#: Every beat of a continuous pressure in time order, in mmHg, with its `Flaw`.
JudgedBeats = NDArray[np.void]
JUDGED_DTYPE = np.dtype([("start_s", "f8"), ("end_s", "f8"), ("mmhg", "f8", 3), ("flaw", "u1")])
Mask = NDArray[np.bool_]

#: Strain keeps a pulse weak for no longer than this.
LONGEST_STRAIN_S = 45.0
_SBP_LIMITS_MMHG = (50.0, 260.0)
_DBP_LIMITS_MMHG = (20.0, 160.0)
_BEAT_LIMITS_S = (0.25, LONGEST_INTERVAL_S)
#: A pulse under the first is damped or strained, and one under the second is no pulse.
_WEAK_MMHG, _LEAST_PULSE_MMHG = 15.0, 6.0
#: Strain moves the mean pressure or hurries the heart by this much. Damping does neither.
_STRAIN_MMHG, _STRAIN_PACE = 8.0, 1.08
#: How far a beat may be from those around it, unless it got there by steps of at most the second.
_MAX_JUMP_MMHG, _MAX_STEP_MMHG = 25.0, 30.0
#: Repeated rows are held values where chance would repeat fewer than this share of rows so often.
_CHANCE = 0.003


class Flaw(IntEnum):
    """Why a beat is left out."""

    NONE = 0
    #: Zeros, or no samples.
    MISSING = 1
    #: Flat steps or repeated rows, as in a Physiocal.
    HELD = 2
    #: A flat top: a line's flush, or the square wave of a finger monitor's calibration.
    SQUARE = 3
    DAMPED = 4
    IMPLAUSIBLE = 5
    #: By the monitor itself.
    FLAGGED = 6
    EXCLUDED = 7


def judged(
    times_s: tuple[Floats, Floats],
    mmhg: Floats,
    flaws: dict[Flaw, Mask],
    faint: Mask | bool = False,
) -> JudgedBeats:
    """Return beats with the first flaw of each, given those that their source shows.

    Parameters
    ----------
    times_s
        Their starts and their ends, each of shape (beats,).
    mmhg
        Shape (beats, 3): SBP, DBP and mean. The mean may be NaN.
    flaws
        Which beats have each, the most telling first.
    faint
        Which beats rise too slowly for a resting pulse.
    """
    beats = np.zeros(len(mmhg), JUDGED_DTYPE)
    if not len(beats):
        return beats
    (beats["start_s"], beats["end_s"]), beats["mmhg"] = times_s, mmhg
    sbp, dbp, mean = np.nan_to_num(mmhg).T
    possible = (
        _within(sbp, _SBP_LIMITS_MMHG)
        & _within(dbp, _DBP_LIMITS_MMHG)
        & _within(times_s[1] - times_s[0], _BEAT_LIMITS_S)
        & (np.isnan(mmhg[:, 2]) | ((dbp <= mean) & (mean <= sbp)))
        & _like_neighbours(sbp)
        & _like_neighbours(dbp)
    )
    beats["flaw"] = np.select(
        [*flaws.values(), ~possible, sbp - dbp < _LEAST_PULSE_MMHG],
        [*flaws, Flaw.IMPLAUSIBLE, Flaw.DAMPED],
    )
    weak = (beats["flaw"] == Flaw.NONE) & ((sbp - dbp < _WEAK_MMHG) | faint)
    beats["flaw"][weak & ~_under_strain(beats, weak)] = Flaw.DAMPED
    return beats


def judge_table(time_s: Floats, mmhg: Floats, flagged: Mask) -> JudgedBeats:
    """Judge a monitor's own table of beats. Each lasts until the next, if that comes soon.

    Parameters
    ----------
    time_s, flagged
        Shape (beats,): rising times, and which rows the monitor flags.
    mmhg
        Shape (beats, 3): SBP, DBP and mean; 0 or NaN where it measured nothing.
    """
    steps_s = np.diff(time_s, append=np.inf)
    soon = steps_s <= LONGEST_INTERVAL_S
    usual_s = np.median(steps_s[soon]) if soon.any() else LONGEST_INTERVAL_S - 0.1
    mmhg = np.where(mmhg > 0, mmhg, np.nan)
    missing = np.isnan(mmhg[:, 0] + mmhg[:, 1])
    flaws = {Flaw.MISSING: missing, Flaw.FLAGGED: flagged, Flaw.HELD: _held_rows(mmhg)}
    return judged((time_s, time_s + np.where(soon, steps_s, usual_s)), mmhg, flaws)


def _held_rows(mmhg: Floats) -> Mask:
    """Return the rows that repeat the one before more times over than chance would have it.

    Whole numbers repeat now and then, and those that a monitor has averaged do so often.
    """
    same = (np.diff(np.nan_to_num(mmhg), axis=0, prepend=-1) == 0).all(axis=1) & (mmhg[:, 0] > 0)
    runs, _ = scipy.ndimage.label(same)
    lengths = np.bincount(runs)[runs] * same
    if not same.any() or same.mean() > 0.5:
        return np.zeros(len(same), bool)
    return same & (np.mean(lengths == 1) ** lengths < _CHANCE)


def _under_strain(beats: JudgedBeats, weak: Mask) -> Mask:
    """Return the weak beats that belong to a manoeuvre such as Valsalva's.

    It lies between sound beats, is soon over, and moves the pressure or the heart rate.
    """
    strained = np.zeros(len(beats), bool)
    sound = np.flatnonzero((beats["flaw"] == Flaw.NONE) & ~weak)
    sbp, dbp, mean = beats["mmhg"].T
    level = np.where(np.isnan(mean), dbp + (sbp - dbp) / 3, mean)
    length_s = beats["end_s"] - beats["start_s"]
    following = sound.searchsorted(np.flatnonzero(weak))
    for place in np.unique(following[(following > 0) & (following < len(sound))]).tolist():
        last, first = sound[place - 1], sound[place]
        if beats["start_s"][first] - beats["end_s"][last] > LONGEST_STRAIN_S:
            continue
        rows, before = last + np.flatnonzero(weak[last:first]), sound[max(place - 15, 0) : place]
        moved = abs(np.median(level[rows]) - np.median(level[before])) >= _STRAIN_MMHG
        hurried = np.median(length_s[before]) >= _STRAIN_PACE * np.median(length_s[rows])
        # A lone weak beat is an ectopic one, or noise.
        strained[rows] = len(rows) >= 3 and (moved or hurried)
    return strained


def _within(values: Floats, limits: tuple[float, float]) -> Mask:
    return (values >= limits[0]) & (values <= limits[1])


def _like_neighbours(values: Floats) -> Mask:
    near = np.abs(values - scipy.ndimage.median_filter(values, 9, mode="mirror")) <= _MAX_JUMP_MMHG
    steps = np.abs(np.diff(values, prepend=values[:1]))
    return near | (scipy.ndimage.maximum_filter1d(steps, 5) <= _MAX_STEP_MMHG)
