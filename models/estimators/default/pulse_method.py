"""What the default method and the first default have in common."""

import numpy as np

from pulsebench.models.estimators.default import features, pulses
from pulsebench.models.estimators.default.population import population_pressure
from pulsebench.models.estimators.default.shape import SHAPE_NAMES
from pulsebench.models.estimators.method import Method, Step, Weights
from pulsebench.models.signal.inputs import Floats

_INPUTS = 1 + len(SHAPE_NAMES)
_SHAPES: dict[str, tuple[int, ...]] = {
    "centre": (_INPUTS,),
    "scale": (_INPUTS,),
    "population": (1 + _INPUTS, 2),
    "shape_scale": (_INPUTS,),
    "reversion": (2,),
    "usual": (2,),
    "mean_share": (),
}


class PulseMethod(Method):
    """Works from a PPG alone, and adds arrival time when there is an ECG."""

    needs = ("ppg",)
    window_s = features.WINDOW_S
    context_s = pulses.CONTEXT_S
    memory_s = features.MEMORY_S
    stepwise = False
    held_out_rounds = 4

    def measure(self, step: Step) -> Floats:
        """Return each beat's timing and sampled pulse."""
        return pulses.measure_pulses(step)

    def summarise(self, rows: Floats) -> Floats:
        """Return the features of the window that ends with these beats."""
        return self.summarise_windows(rows, rows[:1, 0], np.nextafter(rows[-1:, 0], np.inf))[0]

    def tracker_inputs(self, weights: Weights, features: Floats) -> Floats:
        """Return what the pulse says of SBP and DBP with no reading, then the features."""
        return np.hstack([population_pressure(weights, features), features])


def check_shapes(weights: Weights, further: dict[str, tuple[int, ...]]) -> None:
    """Raise `ValueError` unless the shared weights and some further ones are sound arrays."""
    for name, size in (_SHAPES | further).items():
        if weights[name].shape != size or not (np.abs(weights[name]) < 1e9).all():
            raise ValueError(f"the weights {name} do not fit")
    if min(weights["scale"].min(), weights["shape_scale"].min()) <= 0:
        raise ValueError("a scale is not positive")
