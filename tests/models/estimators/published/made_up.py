"""Studies in which pressure follows the first feature by a known rule."""

import numpy as np

from pulsebench.models.estimators.tables import Case, Reading, Windows


def windows_of(features):
    end_s = 60.0 * np.arange(1, len(features) + 1)
    return Windows(end_s - 15, end_s, features, np.ones(len(end_s)), np.zeros(len(end_s), np.uint8))


def study(method, subjects, readings, seed=0):
    random = np.random.default_rng(seed)
    cases = []
    for subject in range(subjects):
        state = random.normal(size=(readings, 1))
        features = 250 + 20 * state + random.normal(0, 2, (readings, len(method.feature_names)))
        reference = np.array([120, 75, np.nan]) - state * [18, 9, 0]
        windows = windows_of(features)
        cuff = tuple(map(Reading, windows.start_s, windows.end_s, *reference[:, :2].T))
        cases.append(Case(f"visit{subject}", f"S{subject}", windows, reference, cuff))
    return cases
