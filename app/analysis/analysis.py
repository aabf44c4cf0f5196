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
from pulsebench.app.analysis.calibrating import (
    Calibration,
    CalibrationChoice,
    calibration_of,
)
from pulsebench.app.analysis.catalog import needs_text
from pulsebench.app.analysis.continuous import ContinuousReference, ReferenceFinder
from pulsebench.app.analysis.estimation import Estimation, ScoredReading
from pulsebench.app.analysis.estimator_titles import model_title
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
        The cuff readings in force, in time order, each with the estimate made without it.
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
    reference, calibration
        The continuous reference if there is one, and what calibrated the estimates.
    corrections, duration_s
        The edits that it was made with, and the recording's length.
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
    reference: ContinuousReference | None
    calibration: Calibration
    corrections: Corrections
    duration_s: float

    @cached_property
    def beat_pressures(self) -> Floats:
        """Each beat's estimated SBP and DBP in mmHg, shape (beats, 2); NaN where there is none."""
        return estimate_beats(self.model, self.beats, self.estimates, self.excluded)

    @cached_property
    def reference_pressures(self) -> Floats:
        """The same by the continuous reference."""
        if self.reference is None:
            return np.full((len(self.beats), 2), np.nan)
        return self.reference.of_beats(self.beats, self.excluded)

    @property
    def settings(self) -> SignalSettings:
        """Those in force at the end of the recording."""
        return self.history.at(math.inf)


def analyse(
    source: SignalSource,
    model: Model,
    readings: Sequence[CuffReading] | None = None,
    progress: Progress = no_progress,
    choice: CalibrationChoice | None = None,
) -> Analysis:
    """Analyse a recording. A session's stored results are used, and kept if it is writable.

    Parameters
    ----------
    readings
        A file's cuff readings. For a session they are added to its own, which always count as
        corrected in review; any that it holds already are passed over.
    choice
        What calibrates, in place of the recording's own setting.
    """
    corrections = corrections_with(source, readings or ())
    reference = ReferenceFinder(source).find(corrections, part_of(progress, 0.0, 0.1))
    if choice:
        duration_s = source.sample_count / source.info.rate_hz
        corrections = choice.applied_to(corrections, reference, duration_s)
    stages, rest = StagedAnalysis(source), part_of(progress, 0.1, 1.0)
    return analysis_of(source, stages, model, corrections, reference, rest)


def analysis_of(
    source: SignalSource,
    stages: StagedAnalysis,
    model: Model,
    corrections: Corrections,
    reference: ContinuousReference | None,
    progress: Progress = no_progress,
) -> Analysis:
    """Do as `analyse`, with what is known already.

    Parameters
    ----------
    source, stages
        The recording, and the results that are kept of it.
    corrections, reference
        The edits in force, and the continuous reference under them.
    """
    duration_s = source.sample_count / source.info.rate_hz
    calibration = calibration_of(reference, corrections, duration_s)
    windows = stages.windows(model.method, corrections, part_of(progress, 0.0, 0.95))
    beat_store = stages.beat_store(corrections)
    estimation = calibrated_estimation(
        stages, model, corrections, calibration, part_of(progress, 0.95, 1.0)
    )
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
        reference,
        calibration,
        corrections,
        duration_s,
    )


def calibrated_estimation(
    stages: StagedAnalysis,
    model: Model,
    corrections: Corrections,
    calibration: Calibration,
    progress: Progress = no_progress,
) -> Estimation:
    """Return a model's estimates, and each cuff reading beside the one made without it.

    Parameters
    ----------
    corrections, calibration
        The edits in force, and what calibrates under them.
    """
    found = stages.estimation(model, calibration.applied_to(corrections), progress)
    if not calibration.readings:
        return found
    # Only the reference's own stand-ins calibrate, and they are no cuff readings.
    return replace(found, readings=tuple(item for item in found.readings if not item.calibrates))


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
    title = model_title(model)
    return f"There are no estimates: the estimator '{title}' needs {needs_text(missing)}."


def _identity(reading: CuffReading) -> tuple[int, ...]:
    # Rounded, because the table beside a session may be its own export.
    return round(reading.end_s), round(reading.sbp), round(reading.dbp)
