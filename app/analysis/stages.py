"""Analyses a stored recording in three stages, and repeats only what an edit has touched.

Beats depend on the samples, their alignment and the overrides. A method's windows depend also on
edited marks and excluded spans. A model's estimates depend also on the cuff readings.
"""

import math
from collections.abc import Iterator
from dataclasses import astuple, fields, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.stream import Role, SignalSource
from pulsebench.app.analysis.aligned import analysed_signals, placing_of
from pulsebench.app.analysis.beat_store import BeatStore
from pulsebench.app.analysis.cache import CachedResult, CacheKey, ResultCache, fingerprint
from pulsebench.app.analysis.edited_marks import reach_of
from pulsebench.app.analysis.estimation import Estimation, scored
from pulsebench.app.analysis.signals import iter_signals, signal_settings, to_details, to_reading
from pulsebench.app.edits.corrections import Corrections, MarkEdit
from pulsebench.app.edits.sources import SourceState
from pulsebench.app.errors import WorkflowError
from pulsebench.models.blas import one_blas_thread
from pulsebench.models.estimators.calibration import Calibrator
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import ESTIMATE_DTYPE, STEP_S, Windows
from pulsebench.models.estimators.windows import KnownBeats, WindowStream, extract_windows
from pulsebench.models.progress import Progress, no_progress
from pulsebench.models.signal.analyzer import BeatAnalyzer
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import (
    Floats,
    SettingsHistory,
    Signals,
    SignalSettings,
    Span,
    merged,
)
from pulsebench.models.signal.measures import stack

_RECOGNISED = ("ecg_inverted", "ppg_inverted", "ppg2_inverted", "mains_hz")
_ESTIMATE_FIELDS = list(ESTIMATE_DTYPE.names or ())
_SCORE_DTYPE = np.dtype([("order", "f8"), ("window", "i8"), *ESTIMATE_DTYPE.descr])


class _WindowEdits(NamedTuple):
    """The edits that some windows were made with."""

    marks: tuple[MarkEdit, ...]
    excluded: tuple[Span, ...]


class StagedAnalysis:
    """Works on the samples that a source holds now. Use it from one thread at a time.

    Parameters
    ----------
    source
        A session or a file. The corrections say what a session's further sources add to it.
    samples_digest
        As for `ResultCache`.
    """

    def __init__(self, source: SignalSource, samples_digest: str = "") -> None:
        self._source = source
        self._duration_s = source.sample_count / source.info.rate_hz
        self._joined: tuple[tuple[SourceState, ...], SignalSource] = (), source
        self._cache = ResultCache(source, samples_digest)
        self._beats: dict[CacheKey, BeatStore] = {}
        self._windows: dict[CacheKey, tuple[_WindowEdits, Windows]] = {}

    def beat_store(self, corrections: Corrections, progress: Progress = no_progress) -> BeatStore:
        """Return the beats, found now or earlier."""
        if store := self._known_beats(corrections):
            return store
        analyzer = self._analyzer(corrections)
        with one_blas_thread():
            beats = stack(
                *map(analyzer.push, self._pieces(corrections, progress)), analyzer.finish()
            )
        return self._keep_beats(corrections, analyzer, beats)

    def windows(
        self, method: Method, corrections: Corrections, progress: Progress = no_progress
    ) -> Windows:
        """Return a method's features, with the edits and exclusions of ``corrections`` applied."""
        windows = self._counted_windows(method, corrections, progress)
        return replace(windows, features=windows.features[:, : len(method.feature_names)])

    def inferred_shares(self, method: Method, corrections: Corrections) -> Floats:
        """Return each window's share of pulses with an inferred point; NaN unless it is counted."""
        features = self._counted_windows(method, corrections, no_progress).features
        return features[:, -1] if method.counting_inferred() else np.full(len(features), np.nan)

    def estimation(
        self, model: Model, corrections: Corrections, progress: Progress = no_progress
    ) -> Estimation:
        """Return a model's estimates, and each reading beside the one made without it.

        Parameters
        ----------
        corrections
            The readings and edits in force.
        """
        flags = corrections.calibrating
        readings = [to_reading(r) for r in corrections.readings]
        person = to_details(corrections.subject)
        inputs = self._windows_key(model.method, corrections).inputs
        inputs += model.digest, corrections.marks, corrections.excluded, readings, flags, person
        key = CacheKey("estimates", model.digest, inputs)
        if not (result := self._cache.find(key)):
            windows = self.windows(model.method, corrections, progress)
            progress(1.0, "Estimating pressure")
            calibrator = Calibrator(model, compress(readings, flags), person)
            with one_blas_thread():
                estimates = calibrator.push(windows)
            scores = np.zeros(len(readings), _SCORE_DTYPE)
            scores["order"] = np.arange(len(readings))
            scores["window"], scores[_ESTIMATE_FIELDS] = calibrator.score(windows, readings)
            result = CachedResult({"estimates": estimates, "scores": scores}, {"digest": key.slot})
            self._cache.keep(key, result, model.name)
        scores = result.tables["scores"]
        without = scores[_ESTIMATE_FIELDS].astype(ESTIMATE_DTYPE)
        pairs = scored(corrections.readings, flags, scores["window"], without)
        return Estimation(result.tables["estimates"], pairs)

    def _counted_windows(
        self, method: Method, corrections: Corrections, progress: Progress
    ) -> Windows:
        """Return the windows, with inferred points counted in the same pass over the samples."""
        method = method.counting_inferred() or method
        key = self._windows_key(method, corrections)
        known = self._windows.get(key) or _restored(self._cache.find(key))
        if not known:
            known = self._measure_all(method, corrections, progress)
            marks, excluded = known[0]
            details = {"marks": [astuple(edit) for edit in marks], "excluded": excluded}
            self._cache.keep(key, CachedResult({"windows": _table(known[1])}, details), method.name)
        earlier_edits, windows = known
        edits = _WindowEdits(corrections.marks, corrections.excluded)
        spans = _changed(earlier_edits, edits, method.reach_s)
        for done, span in enumerate(spans):
            progress(done / len(spans), "Applying edits")
            windows = _overlay(windows, self._measure(method, corrections, span, no_progress))
        self._windows[key] = edits, windows
        return windows

    def _signals(self, corrections: Corrections) -> SignalSource:
        if corrections.sources != self._joined[0]:
            self._joined = corrections.sources, analysed_signals(self._source, corrections)
        return self._joined[1]

    def _sample_count(self, corrections: Corrections) -> int:
        return round(self._duration_s * self._signals(corrections).info.rate_hz)

    def _settings(self, corrections: Corrections) -> SignalSettings:
        return replace(signal_settings(self._signals(corrections).info), **corrections.overrides)

    def _beats_key(self, corrections: Corrections) -> CacheKey:
        signals, settings = self._signals(corrections), self._settings(corrections)
        inputs = (
            signals.info.rate_hz,
            self._sample_count(corrections),
            settings,
            placing_of(signals),
        )
        return CacheKey("beats", fingerprint(settings), inputs)

    def _windows_key(self, method: Method, corrections: Corrections) -> CacheKey:
        inputs = *self._beats_key(corrections).inputs, method.name, method.feature_names
        return CacheKey("windows", method.name, inputs)

    def _pieces(self, corrections: Corrections, progress: Progress) -> Iterator[Signals]:
        stop = self._sample_count(corrections)
        return iter_signals(self._signals(corrections), 0, stop, progress, "Finding beats")

    def _analyzer(self, corrections: Corrections) -> BeatAnalyzer:
        info = self._signals(corrections).info
        if not (info.channel(Role.ECG) or info.channel(Role.PPG)):
            raise WorkflowError(
                "This recording has no ECG or PPG to analyse. "
                "Import it again and say which channel is which."
            )
        return BeatAnalyzer(info.rate_hz, self._settings(corrections))

    def _known_beats(self, corrections: Corrections) -> BeatStore | None:
        key, given = self._beats_key(corrections), self._settings(corrections)
        if key not in self._beats and (result := self._cache.find(key)):
            changes = [(at_s, replace(given, **now)) for at_s, now in result.details["recognised"]]
            beats, faults = result.tables["beats"], result.tables["faults"]
            history = SettingsHistory(tuple(changes))
            self._beats = {key: BeatStore(self._signals(corrections), beats, faults, history)}
        return self._beats.get(key)

    def _keep_beats(
        self, corrections: Corrections, analyzer: BeatAnalyzer, beats: Beats
    ) -> BeatStore:
        key, faults = self._beats_key(corrections), np.sort(analyzer.faults, order="start_s")
        recognised = [
            (at_s, {name: np.array(getattr(now, name)).item() for name in _RECOGNISED})
            for at_s, now in analyzer.history.changes
        ]
        result = CachedResult({"beats": beats, "faults": faults}, {"recognised": recognised})
        self._cache.keep(key, result)
        self._beats = {key: BeatStore(self._signals(corrections), beats, faults, analyzer.history)}
        return self._beats[key]

    def _measure_all(
        self, method: Method, corrections: Corrections, progress: Progress
    ) -> tuple[_WindowEdits, Windows]:
        """Measure the whole recording. Beats still to be found are found in the same pass."""
        if self._known_beats(corrections):
            windows = self._measure(method, corrections, (0.0, math.inf), progress)
            return _WindowEdits(corrections.marks, corrections.excluded), windows
        analyzer = self._analyzer(corrections)
        stream = WindowStream(method, analyzer, corrections.excluded)
        with one_blas_thread():
            parts = [*map(stream.push, self._pieces(corrections, progress)), stream.finish()]
        self._keep_beats(corrections, analyzer, stack(*(beats for beats, _ in parts)))
        return _WindowEdits((), corrections.excluded), Windows.join([part for _, part in parts])

    def _measure(
        self, method: Method, corrections: Corrections, span: Span, progress: Progress
    ) -> Windows:
        """Return the windows that a change within a span can affect."""
        store, signals = self.beat_store(corrections), self._signals(corrections)
        rate_hz = signals.info.rate_hz
        last_end_s = span[1] + method.reach_s + STEP_S
        start_s = max(span[0] - method.reach_s - method.context_s - 2 * STEP_S, 0.0)
        end_s = last_end_s + 2 * STEP_S
        stop = round(min(end_s * rate_hz, self._sample_count(corrections)))
        pieces = iter_signals(signals, round(start_s * rate_hz), stop, progress, "Measuring pulses")
        beats = store.between(corrections.marks, start_s - STEP_S, end_s)
        known = KnownBeats(beats, store.faults, store.history)
        with one_blas_thread():
            windows = extract_windows(method, pieces, known, corrections.excluded)
        return windows[(windows.end_s >= span[0]) & (windows.end_s <= last_end_s)]


def _changed(old: _WindowEdits, new: _WindowEdits, reach_s: float) -> list[Span]:
    """Return the spans in which two sets of edits differ; close ones are made one."""
    same = 0
    while same < min(len(old.marks), len(new.marks)) and old.marks[same] == new.marks[same]:
        same += 1
    touched = [reach_of(edit) for edit in (*old.marks[same:], *new.marks[same:])]
    # Neighbouring edits are measured together, so one can affect the whole of its group.
    groups = merged(reach_of(edit) for edit in (*old.marks, *new.marks))
    spans = [g for g in groups if any(g[0] <= start_s <= g[1] for start_s, _ in touched)]
    spans += set(old.excluded) ^ set(new.excluded)
    padded = merged((start_s, end_s + reach_s) for start_s, end_s in spans)
    return [(start_s, end_s - reach_s) for start_s, end_s in padded]


def _overlay(windows: Windows, fresh: Windows) -> Windows:
    if not len(fresh):
        return windows
    first, last = np.searchsorted(windows.end_s, fresh.end_s[[0, -1]])
    return Windows.join([windows[:first], fresh, windows[last + 1 :]])


def _table(windows: Windows) -> NDArray[np.void]:
    # A stored table is ordered by its first field, and only the ends are in order.
    columns = {"end_s": windows.end_s, **vars(windows)}
    table = np.empty(len(windows), [(name, c.dtype, c.shape[1:]) for name, c in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table


def _restored(result: CachedResult | None) -> tuple[_WindowEdits, Windows] | None:
    if not result:
        return None
    marks = tuple(MarkEdit(*edit) for edit in result.details["marks"])
    excluded = tuple((start_s, end_s) for start_s, end_s in result.details["excluded"])
    table = result.tables["windows"]
    columns = (table[field.name].copy() for field in fields(Windows))
    return _WindowEdits(marks, excluded), Windows(*columns)
