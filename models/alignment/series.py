"""The beats that one signal gives, and the line that carries them to another clock."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from pulsebench.models.signal.inputs import Floats


class BeatKind(StrEnum):
    """What marks each beat, from the most exact kind to the least."""

    ECG = "ecg"  # the R peak
    PRESSURE = "pressure"  # the steepest rise of a pressure wave
    PULSE = "pulse"  # the steepest rise of a PPG
    TABLE = "table"  # the upstroke, as a monitor's beat table times it

    @property
    def label(self) -> str:
        """The beats' name, for people."""
        return _LABELS[self]


_LABELS = {
    BeatKind.ECG: "R peaks",
    BeatKind.PRESSURE: "pressure beats",
    BeatKind.PULSE: "PPG pulses",
    BeatKind.TABLE: "table beats",
}
#: How long after its R peak each kind of mark usually comes, at the wrist or a finger.
TYPICAL_DELAY_S = {
    BeatKind.ECG: 0.0,
    BeatKind.PRESSURE: 0.2,
    BeatKind.PULSE: 0.32,
    BeatKind.TABLE: 0.2,
}


@dataclass(frozen=True)
class BeatSeries:
    """The marks of one signal. Some may be missing, and some false.

    Attributes
    ----------
    marks_s
        Shape (beats,), on the recording's own clock; NaN is passed over.
    """

    kind: BeatKind
    marks_s: Floats

    def heartbeats_s(self) -> Floats:
        """Return when the R peaks are taken to be, in order: the marks less their usual delay."""
        return np.unique(self.marks_s[np.isfinite(self.marks_s)]) - TYPICAL_DELAY_S[self.kind]


@dataclass(frozen=True)
class ClockLine:
    """Other clock's time = ``offset_s`` + own time x (1 + ``drift_ppm`` / 1e6)."""

    offset_s: float
    drift_ppm: float = 0.0

    def __call__(self, own_s: Floats) -> Floats:
        return self.offset_s + own_s * (1 + self.drift_ppm / 1e6)

    def inverse(self) -> "ClockLine":
        """Return the line that leads back."""
        rate = 1 + self.drift_ppm / 1e6
        return ClockLine(-self.offset_s / rate, (1 / rate - 1) * 1e6)

    def moved(self, by_s: float, by_ppm: float = 0.0, about_s: float = 0.0) -> "ClockLine":
        """Return the line shifted, and turned about the own time ``about_s``."""
        return ClockLine(self.offset_s + by_s - about_s * by_ppm / 1e6, self.drift_ppm + by_ppm)


def nearest(beats_s: Floats, times_s: Floats) -> np.ndarray:
    """Return the index of the beat nearest to each time; there must be two beats or more."""
    after = np.clip(np.searchsorted(beats_s, times_s), 1, len(beats_s) - 1)
    return after - (times_s - beats_s[after - 1] < beats_s[after] - times_s)
