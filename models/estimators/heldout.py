"""Measures a new model on subjects kept out of its training, for its card and its intervals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.calibration import estimate, estimate_readings
from pulsebench.models.estimators.tables import (
    CALIBRATED,
    UNCALIBRATED,
    Case,
    Estimates,
    Reading,
    fill_mean,
)
from pulsebench.models.signal.beats import Fault
from pulsebench.models.signal.inputs import Floats

if TYPE_CHECKING:
    from pulsebench.models.estimators.model import Model

_GROUPS = 4
_SMALL_STUDY = 40
_READING_S = 60.0
_SETTLING_S = 60.0
#: A tracker's own spread counts as this many subjects, so that a few cannot narrow it much.
_PRIOR_SUBJECTS = 3


def usable_rows(case: Case) -> NDArray[np.bool_]:
    """Return which windows have a good signal and a reference."""
    return (case.windows.fault == Fault.NONE) & np.isfinite(case.reference[:, :2]).all(axis=1)


def equal_weights(subjects: NDArray[Any]) -> Floats:
    """Return a weight for each row such that every subject's rows add up to 1."""
    _, index, counts = np.unique(subjects, return_inverse=True, return_counts=True)
    return 1 / counts[index]


def filled_reference(case: Case) -> Floats:
    """Return the reference of the usable windows, with a mean pressure where it has none."""
    return fill_mean(case.reference[usable_rows(case)])


def training_mean(cases: Sequence[Case]) -> Floats:
    """Return the mean SBP, DBP and mean pressure, with subjects weighed equally."""
    references = [filled_reference(case) for case in cases]
    subjects = np.repeat([case.subject for case in cases], [len(rows) for rows in references])
    return np.average(np.concatenate(references), axis=0, weights=equal_weights(subjects))


def held_out_groups(cases: Sequence[Case], rounds: int, seed: int) -> list[set[str]]:
    """Return the groups of subjects to hold out in turn.

    Where folds are given they are the groups, since they may keep apart people whom the subject
    codes do not.
    """
    fold_of = {case.subject: case.fold for case in cases}
    subjects = sorted(fold_of)
    folds = sorted({fold for fold in fold_of.values() if fold is not None})
    if 2 <= len(folds) <= _GROUPS + 1 and None not in fold_of.values():
        groups = [{s for s in subjects if fold_of[s] == fold} for fold in folds]
    else:
        order = np.random.default_rng(seed).permutation(len(subjects))
        groups = [{subjects[i] for i in order[first::_GROUPS]} for first in range(_GROUPS)]
    groups = [group for group in groups if 0 < len(group) < len(subjects)]
    return groups if len(subjects) < _SMALL_STUDY else groups[:rounds]


class Trials:
    """Gathers held-out estimates beside their references and no-sensor baselines."""

    def __init__(self) -> None:
        #: Per setting and recording: the subject, then the error, the baseline's and the spread.
        self._found: dict[str, list[tuple[str, Floats]]] = {UNCALIBRATED: [], CALIBRATED: []}

    def add(self, model: "Model", cases: Sequence[Case], mean: Floats) -> None:
        """Try a model on recordings, with no reading and with the first alone."""
        for case in cases:
            self._keep(UNCALIBRATED, case, estimate(model, case.windows), case.reference, mean)
            if case.readings:
                self._try_cuff(model, case)
            else:
                self._try_arterial(model, case)

    def _try_cuff(self, model: "Model", case: Case) -> None:
        readings = sorted(case.readings, key=lambda reading: reading.end_s)
        truth = np.array([(reading.sbp, reading.dbp) for reading in readings])
        # A method that fits a person's own curve may need more than one reading to begin.
        for count in (1, 2, 3):
            first = [index < count for index in range(len(readings))]
            _, estimates = estimate_readings(model, case.windows, readings, first)
            carried = truth[:count][-1]
            if self._keep(CALIBRATED, case, estimates[count:], truth[count:], carried):
                return

    def _try_arterial(self, model: "Model", case: Case) -> None:
        windows, usable = case.windows, usable_rows(case)
        start_s = float(windows.start_s[usable][0])
        end_s = max(start_s + _READING_S, float(windows.end_s[usable][0]))
        truth = case.reference[usable & (windows.end_s <= end_s), :2].mean(axis=0)
        estimates = estimate(model, windows, [Reading(start_s, end_s, *truth)])
        later = windows.start_s >= end_s + _SETTLING_S
        self._keep(CALIBRATED, case, estimates[later], case.reference[later], truth)

    def _keep(
        self, setting: str, case: Case, estimates: Estimates, truth: Floats, baseline: Floats
    ) -> bool:
        value = np.column_stack([estimates["sbp"], estimates["dbp"]])
        high = np.column_stack([estimates["sbp_high"], estimates["dbp_high"]])
        rows = np.hstack([value - truth[:, :2], baseline[:2] - truth[:, :2], high - value])
        rows = rows[(estimates["status"] == setting.encode()) & np.isfinite(rows).all(axis=1)]
        if len(rows):
            self._found[setting].append((case.subject, np.abs(rows)))
        return bool(len(rows))

    def _pooled(self) -> dict[str, tuple[Floats, Floats]]:
        pooled = {}
        for setting, found in self._found.items():
            if found:
                subjects = np.repeat([s for s, _ in found], [len(rows) for _, rows in found])
                pooled[setting] = np.vstack([rows for _, rows in found]), equal_weights(subjects)
        return pooled

    def errors(self) -> dict[str, Any]:
        """Return per setting the ``subjects``, and ``mae`` and ``baseline_mae`` as [SBP, DBP].

        A setting in which nobody could be held out is missing.
        """
        errors = {}
        for setting, (rows, weights) in self._pooled().items():
            mean = np.average(rows, axis=0, weights=weights).round(2).tolist()
            count = round(float(weights.sum()))
            errors[setting] = {"subjects": count, "mae": mean[:2], "baseline_mae": mean[2:4]}
        return errors

    def interval_scales(self) -> dict[str, list[float]]:
        """Return per setting the factors on the spread that make it cover 90% of references."""
        scales = {}
        for setting, (rows, weights) in self._pooled().items():
            ratio = rows[:, :2] / np.maximum(rows[:, 4:], 1e-6)
            needed = np.quantile(ratio, 0.9, axis=0, weights=weights, method="inverted_cdf")
            trust = weights.sum() / (weights.sum() + _PRIOR_SUBJECTS)
            scale = np.maximum(needed, trust * needed + 1 - trust)
            scales[setting] = scale.round(3).tolist()
        return scales
