"""The analysis of a recording as it comes: samples and readings in; beats and estimates out."""

from dataclasses import dataclass

from pulsebench.models.estimators.calibration import Calibrator
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import (
    Estimates,
    Reading,
    SubjectDetails,
    Windows,
    blank_estimates,
)
from pulsebench.models.estimators.windows import WindowStream
from pulsebench.models.signal.analyzer import BeatAnalyzer
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Signals, SignalSettings, Span

_NO_ESTIMATES = blank_estimates()


@dataclass(frozen=True)
class Update:
    """What has become final since the last update; an estimate for each window."""

    beats: Beats
    windows: Windows
    estimates: Estimates


class Pipeline:
    """Joins the three stages for a stream. The size of the pieces changes no result.

    A stored recording goes through the same three, one after another, so that each can be kept.

    Attributes
    ----------
    analyzer
        The beat analysis, for provisional marks, faults and the recognised settings.
    """

    def __init__(self, model: Model, rate_hz: float, settings: SignalSettings) -> None:
        self.analyzer = BeatAnalyzer(rate_hz, settings)
        self._stream = WindowStream(model.method, self.analyzer)
        self._calibrator = Calibrator(model)

    def push(self, signals: Signals) -> Update:
        """Take the next samples, which may begin at any index, with NaN for any that were lost."""
        return self._update(*self._stream.push(signals))

    def add_reading(self, reading: Reading) -> None:
        """Calibrate with a reading, early or late. Estimates already given are not revised."""
        self._calibrator.add_reading(reading)

    def withdraw_reading(self, reading: Reading) -> None:
        """Calibrate from now on as if a reading had never been added."""
        self._calibrator.withdraw_reading(reading)

    def describe(self, person: SubjectDetails) -> None:
        """Estimate from now on for a subject of this age, sex and size."""
        self._calibrator.describe(person)

    def exclude(self, span: Span) -> None:
        """Leave a span out of the estimates to come, and pair no reading with it."""
        self._calibrator.revise(self._stream.exclude(span))

    def finish(self) -> Update:
        """Return the rest, at the end of the recording."""
        return self._update(*self._stream.finish())

    def _update(self, beats: Beats, windows: Windows) -> Update:
        estimates = self._calibrator.push(windows) if len(windows) else _NO_ESTIMATES
        return Update(beats, windows, estimates)
