"""A method with its weights and the card that says how good they are."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pulsebench.models.estimators.method import Method, Weights
from pulsebench.models.signal.inputs import Floats


@dataclass(frozen=True, eq=False)
class Model:
    """An estimator that is ready to run.

    Attributes
    ----------
    card
        Plain JSON values. `fit_model` writes ``training_subjects`` (codes), ``recordings``,
        ``windows``, ``simulated``, ``seed``, ``training_mean`` (SBP, DBP and mean),
        ``error`` (a `Summary` for each setting), ``intervals`` and ``folds``. Others may add to it.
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
        digest = hashlib.sha256(self.method.stored_name.encode() + self.interval_scale.tobytes())
        for name in sorted(self.weights):
            array = np.asarray(self.weights[name])
            digest.update(f"{name}{array.dtype.str}{array.shape}".encode() + array.tobytes())
        return digest.hexdigest()[:16]
