"""Analyses one recording in three stages, and repeats only what an edit has touched.

Beats depend on the samples and the overrides. A method's windows depend also on edited marks and
excluded spans. A model's estimates depend also on the cuff readings.
"""

import math
from contextlib import suppress
from dataclasses import asdict, astuple, replace
from functools import partial

import numpy as np

from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.stream import Role, SignalSource
from pulsebench.app.analysis.beat_store import BeatStore, reader_of
from pulsebench.app.analysis.cache import (
    ResultCache,
    Table,
    code_digest,
    fingerprint,
    stored_windows,
    windows_table,
)
from pulsebench.app.analysis.edited_marks import merged, reach_of
from pulsebench.app.analysis.estimation import Estimation, scored
from pulsebench.app.analysis.signals import iter_signals, read_signals, signal_settings, to_reading
from pulsebench.app.edits.corrections import Corrections, MarkEdit
from pulsebench.app.errors import WorkflowError
from pulsebench.models.estimators import calibration
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import STEP_S, Windows
from pulsebench.models.estimators.windows import windows_from_beats
from pulsebench.models.progress import Progress, no_progress
from pulsebench.models.signal.analyzer import BeatAnalyzer
from pulsebench.models.signal.inputs import Signals, SignalSettings, Span

_RECOGNISED = ("ecg_inverted", "ppg_inverted", "ppg2_inverted", "mains_hz")

#: The edited marks and the excluded spans that some windows were made with.
_Basis = tuple[tuple[MarkEdit, ...], tuple[Span, ...]]


class Analyser:
    """Works on the samples that a source holds now. Use it from one thread at a time."""

    def __init__(self, source: SignalSource) -> None:
        self._source = source
        self._sample_count = source.sample_count
        self._tracks: dict[str, BeatStore] = {}
        self._windows: dict[str, tuple[_Basis, Windows]] = {}

    def track(self, corrections: Corrections, progress: Progress = no_progress) -> BeatStore:
        """Return the beats, found now or earlier."""
        key = self._beats_key(corrections)
        if key not in self._tracks:
            track = self._stored_track(corrections) or self._find_beats(corrections, progress)
            self._tracks = {key: track}
        return self._tracks[key]

    def windows(
        self, method: Method, corrections: Corrections, progress: Progress = no_progress
    ) -> Windows:
        """Return a method's features, with edits and exclusions applied."""
        cache, key = ResultCache(self._source, "windows"), self._windows_key(method, corrections)
        basis = (corrections.marks, corrections.excluded)
        if key not in self._windows and (result := cache.find(key)):
            marks = tuple(MarkEdit(*edit) for edit in result.details["marks"])
            excluded = tuple((start_s, end_s) for start_s, end_s in result.details["excluded"])
            self._windows[key] = (marks, excluded), stored_windows(cache.read(result, "windows"))
        if key in self._windows:
            old_basis, windows = self._windows[key]
            spans = _changed(old_basis, basis, _reach_s(method))
            for done, span in enumerate(spans):
                progress(done / len(spans), "Applying edits")
                windows = _overlay(windows, self._measure(method, corrections, span, no_progress))
        else:
            windows = self._measure(method, corrections, (0.0, math.inf), progress)
            details = {"marks": [astuple(edit) for edit in basis[0]], "excluded": basis[1]}
            cache.store(method.name, key, method.name, {"windows": windows_table(windows)}, details)
        self._windows[key] = basis, windows
        return windows

    def estimation(
        self, model: Model, corrections: Corrections, progress: Progress = no_progress
    ) -> Estimation:
        """Return a model's estimates, and each reading beside the one made without it."""
        flags = corrections.calibrating
        readings = [to_reading(r) for r in corrections.readings]
        cache = ResultCache(self._source, "estimates")
        key = fingerprint(
            self._windows_key(model.method, corrections),
            model.digest,
            (corrections.marks, corrections.excluded, readings, flags),
        )
        if result := cache.find(key):
            # A window that edits the session may replace the result while it is read here.
            with suppress(SessionError):
                estimates = cache.read(result, "estimates")
                return _estimation(estimates, corrections, cache.read(result, "scores"))
        windows = self.windows(model.method, corrections, progress)
        progress(1.0, "Estimating pressure")
        chosen = [reading for reading, flag in zip(readings, flags, strict=True) if flag]
        estimates = calibration.estimate(model, windows, chosen)
        index, without = calibration.estimate_readings(model, windows, readings, flags)
        scores = np.zeros(len(readings), [("order", "f8"), ("window", "i8"), *without.dtype.descr])
        scores["order"], scores["window"] = np.arange(len(readings)), index
        scores[list(without.dtype.names or ())] = without
        tables = {"estimates": estimates, "scores": scores}
        cache.store(model.digest, key, model.name, tables, {"digest": model.digest})
        return _estimation(estimates, corrections, scores)

    def _settings(self, corrections: Corrections) -> SignalSettings:
        return replace(signal_settings(self._source.info), **corrections.overrides)

    def _beats_key(self, corrections: Corrections) -> str:
        return fingerprint(code_digest("signal"), self._sample_count, self._settings(corrections))

    def _windows_key(self, method: Method, corrections: Corrections) -> str:
        code = code_digest("features"), code_digest("estimators")
        return fingerprint(self._beats_key(corrections), code, method.name, method.feature_names)

    def _stored_track(self, corrections: Corrections) -> BeatStore | None:
        cache = ResultCache(self._source, "beats")
        if not (result := cache.find(self._beats_key(corrections))):
            return None
        settings = replace(self._settings(corrections), **result.details["recognised"])
        found = partial(cache.read, result, "beats")
        return BeatStore(self._source, found, cache.read(result, "faults"), settings)

    def _find_beats(self, corrections: Corrections, progress: Progress) -> BeatStore:
        info = self._source.info
        if not (info.channel(Role.ECG) or info.channel(Role.PPG)):
            raise WorkflowError(
                "This recording has no ECG or PPG to analyse. "
                "Import it again and say which channel is which."
            )
        settings = self._settings(corrections)
        analyzer, parts = BeatAnalyzer(info.rate_hz, settings), []
        for piece in iter_signals(self._source):
            if piece.start >= self._sample_count:
                break
            progress(piece.start / self._sample_count, "Finding beats")
            parts.append(analyzer.push(piece.between(0, self._sample_count)))
        beats = np.concatenate([*parts, analyzer.finish()])
        faults = np.sort(analyzer.faults, order="start_s")
        recognised = {name: asdict(analyzer.recognised)[name] for name in _RECOGNISED}
        ResultCache(self._source, "beats").store(
            fingerprint(settings),
            self._beats_key(corrections),
            "",
            {"beats": beats, "faults": faults},
            {"recognised": {name: np.array(value).item() for name, value in recognised.items()}},
        )
        return BeatStore(self._source, reader_of(beats), faults, analyzer.recognised)

    def _measure(
        self, method: Method, corrections: Corrections, span: Span, progress: Progress
    ) -> Windows:
        def read(start: int, stop: int) -> Signals:
            progress(min(start / max(self._sample_count, 1), 1.0), "Measuring pulses")
            return read_signals(self._source, start, min(stop, self._sample_count))

        track = self.track(corrections)
        margin_s = _reach_s(method) + method.window_s + 2 * STEP_S
        beats = track.between(corrections.marks, span[0] - margin_s, span[1] + margin_s)
        return windows_from_beats(
            method, read, beats, track.faults, track.settings, corrections.excluded, span
        )


def _estimation(estimates: Table, corrections: Corrections, scores: Table) -> Estimation:
    without = scores[list(estimates.dtype.names or ())].astype(estimates.dtype)
    readings = scored(corrections.readings, corrections.calibrating, scores["window"], without)
    return Estimation(estimates, readings)


def _reach_s(method: Method) -> float:
    return max(method.window_s, method.memory_s)


def _changed(old: _Basis, new: _Basis, reach_s: float) -> list[Span]:
    """Return the spans in which two sets of edits differ; close ones are made one."""
    same = 0
    while same < min(len(old[0]), len(new[0])) and old[0][same] == new[0][same]:
        same += 1
    touched = [reach_of(edit) for edit in (*old[0][same:], *new[0][same:])]
    # Neighbouring edits are measured together, so one can affect the whole of its group.
    groups = merged([reach_of(edit) for edit in (*old[0], *new[0])])
    spans = [g for g in groups if any(g[0] <= start_s <= g[1] for start_s, _ in touched)]
    spans += set(old[1]) ^ set(new[1])
    padded = merged([(start_s, end_s + reach_s) for start_s, end_s in spans])
    return [(start_s, end_s - reach_s) for start_s, end_s in padded]


def _overlay(windows: Windows, fresh: Windows) -> Windows:
    if not len(fresh):
        return windows
    first = int(np.searchsorted(windows.end_s, fresh.end_s[0]))
    return Windows.join([windows[:first], fresh, windows[first + len(fresh) :]])
