"""Judges windows: whether they may give a pressure, and if not, why."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.signal.beats import GOOD_QUALITY, SIGNAL_NAMES, Beats, Fault, FaultSpans
from pulsebench.models.signal.faults import covered_s
from pulsebench.models.signal.inputs import Floats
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
#: The column that shows a signal to be there, and the fault if it is not.
_WITNESS = {"ecg": "ecg_quality", "ppg": "ppg_quality", "ppg2": "transit_ms"}
_OFF = {"ecg": Fault.LEAD_OFF, "ppg": Fault.FINGER_OFF, "ppg2": Fault.FINGER_OFF}
#: A window is refused if faults cover this share of it, or most of its last seconds.
_FAULTY_SHARE = 0.35
_ENDING_S, _ENDING_SHARE = 3.0, 0.65
_FEWEST_BEATS = 3
_GOOD_SHARE = 0.5
_IRREGULAR_SHARE = 0.5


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
    first, stop = np.searchsorted(beats["time_s"], [start_s, end_s])

    def total(values: NDArray[np.generic]) -> Floats:
        # Whole numbers add up exactly, wherever the table begins.
        sums = np.concatenate([[0], np.cumsum(np.rint(1000.0 * values).astype(np.int64))])
        return (sums[stop] - sums[first]) / 1000

    present, score = _scores(beats, needs)
    count, good = total(present), total(score >= GOOD_QUALITY)
    irregular = total(present & (beats["fault"] == Fault.IRREGULAR_RHYTHM))
    share, cause = _worst(faults, start_s, end_s, needs)
    ending, last_cause = _worst(faults, np.maximum(end_s - _ENDING_S, start_s), end_s, needs)
    absent = [total(np.isfinite(beats[_WITNESS[name]])) == 0 for name in needs]
    few = (good < _FEWEST_BEATS) | (good < _GOOD_SHARE * count)
    fault = np.select(
        [
            ending > _ENDING_SHARE,
            (share > _FAULTY_SHARE) | (few & (share > 0.15)),
            *absent,
            irregular > _IRREGULAR_SHARE * np.maximum(count, _FEWEST_BEATS),
            few,
        ],
        [
            last_cause,
            cause,
            *(_OFF[name] for name in needs),
            Fault.IRREGULAR_RHYTHM,
            Fault.TOO_FEW_BEATS,
        ],
        Fault.NONE,
    )
    return np.minimum(ratio(total(score), count), 1 - share), fault.astype(np.uint8)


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
