"""The labelled windows that a published method learns from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.tables import Case
from pulsebench.models.estimators.training_rows import filled_reference, subject_shares, usable_rows
from pulsebench.models.signal.inputs import Floats

FEWEST_SUBJECTS = 2
FEWEST_WINDOWS = 4


@dataclass(frozen=True)
class Examples:
    """Windows with complete features and a reference.

    Attributes
    ----------
    pressure
        Shape (windows, 3): SBP, DBP and mean.
    subject
        A number for each window's subject.
    """

    features: Floats
    pressure: Floats
    subject: NDArray[np.intp]

    def __len__(self) -> int:
        return len(self.subject)

    def __getitem__(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> "Examples":
        return Examples(self.features[rows], self.pressure[rows], self.subject[rows])

    @property
    def shares(self) -> Floats:
        """Each window's weight: they add up to 1, and to the same for every subject."""
        return subject_shares(self.subject)

    def groups(self, count: int, random: np.random.Generator) -> NDArray[np.intp]:
        """Deal the subjects into at most ``count`` groups; return each window's, from 0."""
        subjects, index = np.unique(self.subject, return_inverse=True)
        return random.permutation(len(subjects))[index] % count

    def thinned(self, most: int) -> "Examples":
        """Return about ``most`` windows or fewer, taken evenly from the subjects who have many."""
        if len(self) <= most:
            return self
        rows = [np.flatnonzero(self.subject == subject) for subject in np.unique(self.subject)]
        counts = np.array([len(own) for own in rows])
        quota = 1
        while np.minimum(counts, quota + 1).sum() <= most:
            quota += 1
        kept = [own[np.linspace(0, len(own) - 1, min(len(own), quota)).astype(int)] for own in rows]
        return self[np.concatenate(kept)]


def gather(cases: Sequence[Case], method_name: str) -> Examples:
    """Return the usable windows of some recordings, or raise `ModelError` if they are too few."""
    codes = sorted({case.subject for case in cases})
    parts = []
    for case in cases:
        features = case.windows.features[usable_rows(case)]
        known = np.isfinite(features).all(axis=1)
        subject = np.full(np.count_nonzero(known), codes.index(case.subject))
        if len(subject):
            parts.append((features[known], filled_reference(case)[known], subject))

    subjects = len({part[2][0] for part in parts})
    windows = sum(len(part[2]) for part in parts)
    if subjects < FEWEST_SUBJECTS or windows < FEWEST_WINDOWS:
        raise ModelError(
            f"{method_name} checks its training on held-out people, so it needs at least "
            f"{FEWEST_WINDOWS} reference readings with a good signal from at least "
            f"{FEWEST_SUBJECTS} subjects. It was given {windows} from {subjects}: record more."
        )
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Scale:
    """A shift and a factor for each column."""

    centre: Floats
    size: Floats

    @classmethod
    def standard(cls, values: Floats, shares: Floats) -> "Scale":
        """Return the scale that gives a weighted mean of 0 and a standard deviation of 1."""
        centre = shares @ values
        return cls._guarded(centre, np.sqrt(shares @ (values - centre) ** 2))

    @classmethod
    def unit_range(cls, values: Floats, shares: Floats) -> "Scale":
        """Return the scale that takes the lowest value to 0 and the highest to 1."""
        return cls._guarded(values.min(axis=0), np.ptp(values, axis=0))

    @classmethod
    def _guarded(cls, centre: Floats, size: Floats) -> "Scale":
        # A column that never varies would otherwise have its rounding errors blown up.
        return cls(centre, np.where(size > 1e-9 * np.abs(centre), size, 1.0))

    def apply(self, values: Floats) -> Floats:
        """Return values on this scale."""
        return (values - self.centre) / self.size

    def undo(self, values: Floats) -> Floats:
        """Return scaled values in their own units."""
        return values * self.size + self.centre

    def packed(self) -> Floats:
        """Return one array, from which ``Scale(*array)`` makes the scale again."""
        return np.array([self.centre, self.size])
