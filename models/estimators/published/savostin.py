"""Savostin et al. 2022: a stack of regressions on 25 features, and screening by extra trees."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.method import Method, Step, Weights
from pulsebench.models.estimators.published.examples import Examples, Scale, gather
from pulsebench.models.estimators.published.forest import Forest
from pulsebench.models.estimators.published.screening import CLASSES, train_screen
from pulsebench.models.estimators.published.stack import check_stack, run_stack, train_stack
from pulsebench.models.estimators.tables import Case
from pulsebench.models.features import savostin_features
from pulsebench.models.progress import Progress, part_of
from pulsebench.models.signal.inputs import Floats

#: The forests and the neighbours grow with every window, and so does the model's file.
MOST_WINDOWS = 12_000
_INNER_FOLDS = 3
_ARRIVAL_TIMES = slice(0, 3)
_KEPT_QUANTILE = 0.99


class Savostin(Method):
    """SBP, DBP and mean pressure of 10 s of ECG and pulse, and whether it is low, normal or high.

    Parameters
    ----------
    leaky
        Make the stack's inner folds of random windows, as the paper does, and not of subjects.
        It serves only to compare with the paper's figures.
    """

    name = "savostin"
    title = "Savostin 2022: 25 features, stacked regression and screening"
    needs = ("ecg", "ppg")
    feature_names = savostin_features.FEATURES
    window_s = 10.0
    #: The deepest wavelets are long, and the start of a stretch disturbs them.
    context_s = 3.0

    def __init__(self, *, leaky: bool = False) -> None:
        self._leaky = leaky

    def measure(self, step: Step) -> Floats:
        """Return each beat's 25 features."""
        return savostin_features.measure_beats(step.signals, step.beats, step.settings)

    def summarise(self, rows: Floats) -> Floats:
        """Return their means after the 1.5 IQR rule."""
        return savostin_features.summarise_beats(rows)

    def fit(self, cases: Sequence[Case], *, seed: int, progress: Progress) -> Weights:
        """Train the stack and the screening. Scaling and SMOTE see these recordings alone."""
        examples = _without_longest_arrivals(gather(cases, self.name)).thinned(MOST_WINDOWS)
        scale = Scale.standard(examples.features, examples.shares)
        features, random = scale.apply(examples.features), np.random.default_rng(seed)
        if self._leaky:
            folds = random.permutation(len(examples)) % _INNER_FOLDS
        else:
            folds = examples.groups(_INNER_FOLDS, random)
        stack = train_stack(features, examples.pressure, folds, seed, part_of(progress, 0, 0.6))
        screen = train_screen(features, examples.pressure, seed, part_of(progress, 0.6, 1))
        return {"inputs": scale.packed(), **stack, **screen.as_weights("screen")}

    def predict(self, weights: Weights, features: Floats) -> Floats:
        """Return the stack's SBP, DBP and mean."""
        known = np.isfinite(features).all(axis=1)
        pressure = np.full((len(features), 3), np.nan)
        pressure[known] = run_stack(weights, Scale(*weights["inputs"]).apply(features[known]))
        return pressure

    def screen(self, weights: Weights, features: Floats) -> NDArray[np.intp]:
        """Return each window's index into `CLASSES`; -1 if a feature is unknown."""
        scaled = Scale(*weights["inputs"]).apply(features)
        votes = Forest.from_weights(weights, "screen").mean(scaled)
        return np.where(np.isfinite(features).all(axis=1), votes.argmax(axis=1), -1)

    def check(self, weights: Weights) -> None:
        """Raise `ValueError` unless every tree leads to its leaves."""
        super().check(weights)
        check_stack(weights, len(self.feature_names))
        Forest.from_weights(weights, "screen").check(len(self.feature_names), len(CLASSES))


def _without_longest_arrivals(examples: Examples) -> Examples:
    """Drop windows beyond the 0.99 quantile of an arrival time, if two subjects remain."""
    arrivals = examples.features[:, _ARRIVAL_TIMES]
    limits = np.quantile(arrivals, _KEPT_QUANTILE, axis=0, method="higher")
    kept = examples[np.flatnonzero((arrivals <= limits).all(axis=1))]
    return kept if np.ptp(kept.subject) else examples
