"""A recording's windows for training and scoring, kept between runs."""

from pulsebench.acquisition.stream import SignalSource
from pulsebench.app.analysis.analyser import Analyser
from pulsebench.app.analysis.cache import trim_cache
from pulsebench.app.analysis.signals import samples_digest
from pulsebench.app.edits.corrections import Corrections
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.tables import Windows
from pulsebench.models.progress import Progress

__all__ = ["recording_windows", "samples_digest", "trim_cache"]


def recording_windows(
    source: SignalSource, review: Corrections, method: Method, digest: str, progress: Progress
) -> Windows:
    return Analyser(source, digest).windows(method, review, progress)
