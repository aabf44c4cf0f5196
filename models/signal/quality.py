"""Judges windows: whether they may give a pressure, and if not, why."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.signal.beats import GOOD_QUALITY, SIGNAL_NAMES, Beats, Fault, FaultSpans
from pulsebench.models.signal.faults import covered_s
from pulsebench.models.signal.inputs import Floats, Indices
from pulsebench.models.signal.kernels import ratio

#: The faults of a signal, those that explain the others first.
_CAUSES = (
    Fault.GAP,
    Fault.LEAD_OFF,
    Fault.FINGER_OFF,
    Fault.CLIPPING,
    Fault.NOISE,
    Fault.MOVEMENT,
)
#: For each signal: the column of its marks, and the fault if there are none, or poor ones.
_SIGNALS = {
    "ecg": ("r_s", Fault.LEAD_OFF, Fault.NOISE),
    "ppg": ("max_slope_s", Fault.FINGER_OFF, Fault.MOVEMENT),
    "ppg2": ("transit_ms", Fault.FINGER_OFF, Fault.MOVEMENT),
}
#: A window is refused if faults cover this share of it, or most of its last seconds.
_FAULTY_SHARE = 0.35
_ENDING_S, _ENDING_SHARE = 3.0, 0.65
_FEWEST_BEATS = 4
_GOOD_SHARE = 0.5
#: The mean quality of beats that is enough in a perfectly steady rhythm.
_PLAIN_QUALITY = {"ecg": 0.78, "ppg": 0.68}
#: From this mean quality on, the signal is sound and any doubt is about the rhythm.
_SOUND_QUALITY = 0.88
#: Unrest is the mean relative change from one interval to the next, each counted up to a limit.
_LARGEST_JUMP, _IRREGULAR = 0.3, 0.21


def assess_windows(
    beats: Beats, faults: FaultSpans, start_s: Floats, end_s: Floats, needs: Sequence[str]
) -> tuple[Floats, NDArray[np.uint8]]:
    """Return each window's quality, from 0 to 1, and its `Fault`.

    A window's result depends only on the beats and faults inside it.

    Parameters
    ----------
    beats
        In order of time.
    needs
        The signals that must be good, of ``ecg``, ``ppg`` and ``ppg2``.
    """
    start_s, end_s = np.atleast_1d(start_s).astype(float), np.atleast_1d(end_s).astype(float)
    present, score = _scores(beats, needs)
    first, stop = np.searchsorted(beats["time_s"], [start_s, end_s])
    count, good = _sums(present, first, stop), _sums(score >= GOOD_QUALITY, first, stop)
    few = (good < _FEWEST_BEATS) | (good < _GOOD_SHARE * count)
    share, cause = _worst(faults, start_s, end_s, needs)
    ending, last_cause = _worst(faults, np.maximum(end_s - _ENDING_S, start_s), end_s, needs)
    own = [_judge_beats(beats, name, start_s, end_s) for name in needs]
    fault = np.select(
        [
            ending > _ENDING_SHARE,
            (share > _FAULTY_SHARE) | ((share > 0.15) & (few | np.any(own, axis=0))),
            *(each != Fault.NONE for each in own),
            few,
        ],
        [last_cause, cause, *own, Fault.TOO_FEW_BEATS],
        Fault.NONE,
    )
    if "ecg" in needs and (fault == Fault.MOVEMENT).any():
        # An uneven heart gives uneven pulses, which holding still would not mend.
        ecg_quality, unrest = _shape_and_rhythm(beats, "ecg", start_s, end_s)
        uneven = (ecg_quality >= _SOUND_QUALITY) & (unrest > 0.6 * _IRREGULAR)
        fault[uneven & (fault == Fault.MOVEMENT)] = Fault.IRREGULAR_RHYTHM
    return np.minimum(ratio(_sums(score, first, stop), count), 1 - share), fault.astype(np.uint8)


def _judge_beats(beats: Beats, name: str, start_s: Floats, end_s: Floats) -> NDArray[np.intp]:
    """Return for each window what is wrong with one signal's beats taken together."""
    mark, off, poor = _SIGNALS[name]
    first, stop = np.searchsorted(beats["time_s"][np.isfinite(beats[mark])], [start_s, end_s])
    if name == "ppg2":
        return np.where(stop > first, Fault.NONE, off)
    quality, unrest = _shape_and_rhythm(beats, name, start_s, end_s)
    # Noise can mimic a beat's shape, or a rhythm, but not both: the less of one, the more of the
    # other is asked.
    doubtful = quality < _PLAIN_QUALITY[name] + 0.7 * unrest
    return np.select(
        [stop == first, doubtful & (quality < _SOUND_QUALITY), doubtful | (unrest > _IRREGULAR)],
        [off, poor, Fault.IRREGULAR_RHYTHM],
        Fault.NONE,
    )


def _shape_and_rhythm(
    beats: Beats, name: str, start_s: Floats, end_s: Floats
) -> tuple[Floats, Floats]:
    """Return the mean quality and the unrest of one signal's beats in each window."""
    marks_s = beats[_SIGNALS[name][0]]
    own = np.isfinite(marks_s)
    first, stop = np.searchsorted(beats["time_s"][own], [start_s, end_s])
    quality = ratio(_sums(np.nan_to_num(beats[f"{name}_quality"][own]), first, stop), stop - first)
    intervals_s = np.maximum(np.abs(np.diff(marks_s[own])), 1e-3)
    jumps = np.append(np.minimum(np.abs(np.diff(np.log(intervals_s))), _LARGEST_JUMP), [0, 0])
    last = np.maximum(stop - 2, first)
    return quality, ratio(_sums(jumps, first, last), last - first)


def _sums(values: NDArray[Any], first: Indices, stop: Indices) -> Floats:
    """Add up stretches, in whole thousandths so that it is exact wherever the table begins."""
    sums = np.concatenate([[0], np.cumsum(np.rint(1000.0 * values).astype(np.int64))])
    return (sums[stop] - sums[first]) / 1000


def fault_at(faults: FaultSpans, time_s: float) -> Fault:
    """Return the fault, of any signal, that fills most of the seconds before a time."""
    end_s = np.array([time_s])
    share, cause = _worst(faults, np.maximum(end_s - _ENDING_S, 0), end_s, SIGNAL_NAMES)
    return Fault(int(cause[0])) if share[0] > _ENDING_SHARE else Fault.NONE


def _scores(beats: Beats, needs: Sequence[str]) -> tuple[NDArray[np.bool_], Floats]:
    """Return which rows hold any needed signal, and their quality: 0 unless they hold all."""
    present, score = np.zeros(len(beats), bool), np.ones(len(beats))
    for name in {"ecg", "ppg"} & set(needs) or {"ppg"}:
        present |= np.isfinite(beats[f"{name}_quality"])
        score = np.minimum(score, np.nan_to_num(beats[f"{name}_quality"]))
    if "ppg2" in needs:
        score[np.isnan(beats["transit_ms"])] = 0
    return present, score


def _worst(
    faults: FaultSpans, start_s: Floats, end_s: Floats, needs: Sequence[str]
) -> tuple[Floats, NDArray[np.intp]]:
    """Return the share of each stretch that faults cover in its worst signal, and the main one."""
    covered = np.zeros((len(SIGNAL_NAMES), len(_CAUSES), len(start_s)))
    for signal, fault in set(zip(faults["signal"].tolist(), faults["fault"].tolist(), strict=True)):
        if SIGNAL_NAMES[signal] in needs and fault in _CAUSES:
            spans = faults[(faults["signal"] == signal) & (faults["fault"] == fault)]
            covered[signal, _CAUSES.index(fault)] = covered_s(spans, start_s, end_s)
    share = np.minimum(ratio(covered.sum(axis=1).max(axis=0), end_s - start_s), 1.0)
    # A lead that comes off is noisy for a moment, and a clipped pulse is misshapen.
    weight = np.linspace(2, 1, len(_CAUSES))[:, None]
    return share, np.array(_CAUSES)[(covered.max(axis=0) * weight).argmax(axis=0)]
