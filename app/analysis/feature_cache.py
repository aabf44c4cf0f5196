"""A recording's windows for training and scoring, kept between runs."""

import hashlib
import logging
from collections.abc import Callable, Iterator

import joblib
import numpy as np

from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import SignalSource
from pulsebench.app.analysis import signals
from pulsebench.app.analysis.analysis import session_windows
from pulsebench.app.analysis.code_key import code_key
from pulsebench.app.edits.corrections import Corrections
from pulsebench.app.folders import cache_folder
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.tables import Windows
from pulsebench.models.estimators.windows import extract_windows
from pulsebench.models.progress import Progress
from pulsebench.models.signal.inputs import Signals

_PIECE_SAMPLES = 1 << 20
_CACHE_BYTES = 2 << 30


def trim_cache() -> None:
    """Drop the features that were used longest ago, once they take too much room."""
    _memory().reduce_size(bytes_limit=_CACHE_BYTES)


def samples_digest(source: SignalSource) -> str:
    """Fingerprint the ECG and PPG themselves: a file's date can stay the same when they change."""
    digest = hashlib.sha256()
    for start in range(0, source.sample_count, _PIECE_SAMPLES):
        piece = signals.read_signals(source, start, start + _PIECE_SAMPLES)
        for samples in (piece.ecg, piece.ppg, piece.ppg2):
            digest.update(b"-" if samples is None else np.ascontiguousarray(samples).data)
    return digest.hexdigest()[:16]


def recording_windows(
    source: SignalSource, review: Corrections, method: Method, digest: str, progress: Progress
) -> Windows:
    settings = signals.signal_settings(source.info)
    modules = [type(method).__module__, extract_windows.__module__, signals.__name__]
    key = [digest, method.name, source.info.rate_hz, settings]
    if isinstance(source, Session):
        key += [review.excluded, review.marks, dict(review.overrides)]
        modules.append(session_windows.__module__)

    def measure() -> Windows:
        if isinstance(source, Session):
            return session_windows(source, method, progress=progress)
        return extract_windows(method, _watched(source, progress), settings)

    return _memory().cache(_recall, ignore=["measure"])(repr(key), code_key(*modules), measure)


def _watched(source: SignalSource, progress: Progress) -> Iterator[Signals]:
    for piece in signals.iter_signals(source):
        progress(piece.start / source.sample_count, "")
        yield piece


def _recall(inputs: str, code: str, measure: Callable[[], Windows]) -> Windows:
    """Give joblib a function whose first two arguments say all that decides the result."""
    return measure()


def _memory() -> joblib.Memory:
    try:
        return joblib.Memory(cache_folder() / "features", verbose=0)
    except OSError as error:
        logging.getLogger(__name__).warning("Features are not cached: %s", error)
        return joblib.Memory(None)
