"""A method and cases whose every figure is known by construction."""

import numpy as np

from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import Reading, Windows
from pulsebench.models.validation.cases import ReferenceKind, StudyCase


class Echo(Method):
    """Answers with its features, which are SBP and DBP, and notes whom it is trained on."""

    name = title = "echo"
    needs = ("ppg",)
    feature_names = ("sbp", "dbp")
    window_s = 10.0

    def __init__(self):
        self.fits = []

    def measure(self, step):
        raise NotImplementedError

    def summarise(self, rows):
        raise NotImplementedError

    def fit(self, cases, *, seed, progress):
        self.fits.append({case.subject for case in cases})
        return {}

    def predict(self, weights, features):
        return np.column_stack([features, features @ [1 / 3, 2 / 3]])


ECHO = Model("echo", Echo())
MEAN = np.array([110.0, 70.0, 85.0])


def windows(sbp, seconds):
    end_s = np.arange(10.0, seconds + 1, 5)
    features = np.column_stack([sbp(end_s - 5), sbp(end_s - 5) - 40])
    return Windows(end_s - 10, end_s, features, np.ones(len(end_s)), np.zeros(len(end_s), np.uint8))


def line_case(subject="A", level=120.0, slope=0.0, bias=0.0, seconds=300, **fields):
    """SBP is ``level + slope * t``, and the features say that plus ``bias``."""
    made = windows(lambda t: level + slope * t + bias, seconds)
    truth = ECHO.method.predict({}, made.features - bias)
    minutes = tuple(
        Reading(t, t + 60, level + slope * (t + 30), level + slope * (t + 30) - 40)
        for t in range(0, seconds - 59, 60)
    )
    fields |= {"reference_kind": ReferenceKind.ARTERIAL, "duration_s": seconds}
    return StudyCase(subject, subject, made, truth, minutes, **fields)


def cuff_case(values, subject="A", **fields):
    """The features never move from 100/60, and the cuff reads these SBPs a minute apart."""
    made = windows(lambda t: np.full(len(t), 100.0), 60 * len(values))
    readings = tuple(Reading(60 * k + 20, 60 * k + 50, v, v - 40) for k, v in enumerate(values))
    reference = np.full((len(made), 3), np.nan)
    return StudyCase(
        subject, subject, made, reference, readings, duration_s=60 * len(values), **fields
    )
