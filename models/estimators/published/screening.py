"""Savostin's screening of a window as low, normal or high pressure."""

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.published.forest import Forest, from_extra_trees
from pulsebench.models.estimators.tables import SCREENING_CLASSES
from pulsebench.models.progress import Progress
from pulsebench.models.signal.inputs import Floats

LOW, NORMAL, HIGH = (SCREENING_CLASSES.index(name) for name in ("low", "normal", "high"))

TREES = 443
_SMOTE_NEIGHBOURS = 5


def pressure_class(sbp: Floats, dbp: Floats) -> NDArray[np.intp]:
    """Return the index into `SCREENING_CLASSES` by the paper's table 1; -1 if it is unknown.

    A pressure that is both low and high by the table, such as 140/45, counts as high.
    """
    sbp, dbp = np.asarray(sbp), np.asarray(dbp)
    rules = [np.isnan(sbp + dbp), (sbp >= 130) | (dbp >= 85), (sbp < 90) | (dbp < 50)]
    return np.select(rules, [-1, HIGH, LOW], NORMAL)


def balanced(
    features: Floats, classes: NDArray[np.intp], seed: int
) -> tuple[Floats, NDArray[np.intp]]:
    """Add made-up windows by SMOTE until each class that has two or more is as large as any.

    Parameters
    ----------
    features, classes
        Shapes (windows, features) and (windows,); the classes as from `pressure_class`.
    """
    from imblearn.over_sampling import SMOTE

    counts = np.bincount(classes)
    for rare in np.flatnonzero((counts > 1) & (counts < counts.max())):
        smote = SMOTE(
            sampling_strategy={rare: counts.max()},
            k_neighbors=min(_SMOTE_NEIGHBOURS, counts[rare] - 1),
            random_state=seed,
        )
        features, classes = smote.fit_resample(features, classes)
    return features, classes


def train_screen(features: Floats, pressure: Floats, seed: int, progress: Progress) -> Forest:
    """Return extra trees that vote for each of `SCREENING_CLASSES`, once those are `balanced`.

    Parameters
    ----------
    features, pressure
        A row for each window: standardised features, and SBP and DBP in mmHg.
    """
    from sklearn.ensemble import ExtraTreesClassifier

    features, classes = balanced(features, pressure_class(pressure[:, 0], pressure[:, 1]), seed)
    trees = ExtraTreesClassifier(TREES, random_state=seed)
    forest = from_extra_trees(trees, features, classes, progress)
    return forest.placed(np.unique(classes), len(SCREENING_CLASSES))
