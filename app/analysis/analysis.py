"""The whole analysis of a session or a file, with any corrections applied."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.records import CuffReading, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import SignalSource, StreamInfo
from pulsebench.app.analysis.aligned import analysed_signals, arrival_is_relative, is_simulated
from pulsebench.app.analysis.catalog import needs_text
from pulsebench.app.analysis.estimation import ScoredReading
from pulsebench.app.analysis.signals import lacking_signals
from pulsebench.app.analysis.stages import StagedAnalysis
from pulsebench.app.edits.corrections import (
    Corrections,
    ReviewedReading,
    corrections_of,
)
from pulsebench.models.estimators.beat_estimates import estimate_beats
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import Estimates, Windows
from pulsebench.models.progress import Progress, no_progress, part_of
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Floats, SettingsHistory, SignalSettings, Span


@dataclass(frozen=True)
class Analysis:
    """What a model makes of a recording.

    Attributes
    ----------
    faults
        Spans of poor signal, as `BeatAnalyzer.faults`.
    estimates
        A row for each of ``windows``.
    readings
        Those in force, in time order, each with the estimate made without it.
    history
        Polarity and mains as overridden, or else as recognised at each time.
    inferred_shares
        For each window, the share of its pulses in which the method had to infer a point; NaN if
        it has no features, or the method does not count them.
    info
        The signals that were analysed, which several sources may have given.
    pat_relative
        Whether the ECG and the PPG are on two clocks. Arrival times then lack a known zero.
    simulated
        Whether any source in use is.
    """

    beats: Beats
    faults: NDArray[np.void]
    windows: Windows
    estimates: Estimates
    readings: tuple[ScoredReading, ...]
    excluded: tuple[Span, ...]
    model: Model
    history: SettingsHistory
    inferred_shares: Floats
    info: StreamInfo
    pat_relative: bool
    simulated: bool

    @cached_property
    def beat_pressures(self) -> Floats:
        """Each beat's estimated SBP and DBP in mmHg, shape (beats, 2); NaN where there is none."""
        return estimate_beats(self.model, self.beats, self.estimates, self.excluded)

    @property
    def settings(self) -> SignalSettings:
        """Those in force at the end of the recording."""
        return self.history.at(math.inf)


def analyse(
    source: SignalSource,
    model: Model,
    readings: Sequence[CuffReading] | None = None,
    progress: Progress = no_progress,
) -> Analysis:
    """Analyse a recording. A session's stored results are used, and kept if it is writable.

    Parameters
    ----------
    readings
        A file's cuff readings. For a session they are added to its own, which always count as
        corrected in review; any that it holds already are passed over.
    """
    corrections = corrections_with(source, readings or ())
    stages = StagedAnalysis(source)
    windows = stages.windows(model.method, corrections, part_of(progress, 0.0, 0.95))
    beat_store = stages.beat_store(corrections)
    estimation = stages.estimation(model, corrections, part_of(progress, 0.95, 1.0))
    return Analysis(
        beat_store.between(corrections.marks),
        beat_store.faults,
        windows,
        estimation.estimates,
        estimation.readings,
        corrections.excluded,
        model,
        beat_store.history,
        stages.inferred_shares(model.method, corrections),
        analysed_signals(source, corrections).info,
        arrival_is_relative(source, corrections),
        is_simulated(source, corrections),
    )


def corrections_with(source: SignalSource, readings: Sequence[CuffReading]) -> Corrections:
    """Return a source's corrections, with further readings that it does not hold already."""
    if isinstance(source, Session):
        corrections = corrections_of(source)
    else:
        corrections = Corrections(Subject("unknown"))
    held = {_identity(r) for item in corrections.reviewed for r in (item.reading, item.original)}
    added = [ReviewedReading(r, r) for r in readings if _identity(r) not in held]
    reviewed = sorted((*corrections.reviewed, *added), key=lambda item: item.reading.end_s)
    return replace(corrections, reviewed=tuple(reviewed))


def missing_signals(model: Model, info: StreamInfo) -> str:
    """Say which signals a model needs and a recording lacks; empty if there are none."""
    missing = lacking_signals(info, model.method.needs)
    if not missing:
        return ""
    return f"There are no estimates: the estimator '{model.name}' needs {needs_text(missing)}."


def _identity(reading: CuffReading) -> tuple[int, ...]:
    # Rounded, because the table beside a session may be its own export.
    return round(reading.end_s), round(reading.sbp), round(reading.dbp)
