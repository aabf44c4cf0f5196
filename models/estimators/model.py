"""A method with its weights and the card that says how good they are."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.heldout import Trials, held_out_groups, training_mean, usable_rows
from pulsebench.models.estimators.method import Method, Weights
from pulsebench.models.estimators.tables import Case
from pulsebench.models.progress import Progress, no_progress, part_of
from pulsebench.models.signal.inputs import Floats


@dataclass(frozen=True, eq=False)
class Model:
    """An estimator that is ready to run.

    Attributes
    ----------
    card
        Plain JSON values. `fit_model` writes ``training_subjects`` (codes), ``recordings``,
        ``windows``, ``simulated``, ``seed``, ``training_mean`` (SBP, DBP and mean),
        ``error`` (see `Trials.errors`) and ``intervals``. Others may add to it.
    """

    name: str
    method: Method
    weights: Weights = field(default_factory=dict)
    card: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def interval_scale(self) -> Floats:
        """Factors on the spread: rows uncalibrated and calibrated, columns SBP and DBP."""
        intervals = self.card.get("intervals", {})
        return np.array([intervals.get(k, (1, 1)) for k in ("uncalibrated", "calibrated")], float)

    @cached_property
    def digest(self) -> str:
        """A short fingerprint of all that decides the estimates."""
        digest = hashlib.sha256(self.method.name.encode() + self.interval_scale.tobytes())
        for name in sorted(self.weights):
            array = np.asarray(self.weights[name])
            digest.update(f"{name}{array.dtype.str}{array.shape}".encode() + array.tobytes())
        return digest.hexdigest()[:16]


def fit_model(
    method: Method, cases: Sequence[Case], *, seed: int = 0, progress: Progress = no_progress
) -> Model:
    """Train a method, and set its intervals from its error on subjects that it has not seen."""
    cases = [case for case in cases if usable_rows(case).any()]
    if not cases:
        raise ModelError(
            f"There is nothing to train {method.name} on: no window has both a good signal "
            f"({' and '.join(method.needs).upper()}) and a reference pressure."
        )
    groups = held_out_groups(cases, method.held_out_rounds, seed)
    share = 1 / (len(groups) + 1)
    weights = method.fit(cases, seed=seed, progress=part_of(progress, 0, share))
    trials = Trials()
    for number, group in enumerate(groups, 1):
        rest = [case for case in cases if case.subject not in group]
        part = part_of(progress, number * share, (number + 1) * share)
        try:
            trial = Model(method.name, method, method.fit(rest, seed=seed, progress=part))
        except ModelError:
            continue  # A study can be large enough to train on, yet too small to spare anyone.
        trials.add(trial, [case for case in cases if case.subject in group], training_mean(rest))
    card = {
        "training_subjects": sorted({case.subject for case in cases}),
        "recordings": len(cases),
        "windows": sum(int(usable_rows(case).sum()) for case in cases),
        "simulated": any(case.simulated for case in cases),
        "seed": seed,
        "training_mean": training_mean(cases).round(2).tolist(),
        "error": trials.errors(),
        "intervals": trials.interval_scales(),
    }
    progress(1.0, "Trained")
    return Model(method.name, method, weights, card)
