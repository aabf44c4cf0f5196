"""Scores one recording against its continuous reference, by Evaluate's own pairs and figures."""

from dataclasses import dataclass

import numpy as np

from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.analysis import Analysis
from pulsebench.app.analysis.personal import personal_caution
from pulsebench.app.analysis.references import with_continuous
from pulsebench.app.analysis.signals import to_details
from pulsebench.models.estimators.beat_estimates import estimates_each_beat
from pulsebench.models.estimators.tables import is_too_uncertain
from pulsebench.models.progress import Progress, no_progress
from pulsebench.models.signal.inputs import Span
from pulsebench.models.validation.cases import StudyCase
from pulsebench.models.validation.pairs import PAUSE_S, answered, pair_study
from pulsebench.models.validation.scores import Summary, score_setting, summarise
from pulsebench.models.validation.settings import QUESTIONS, Setting, settings_for

ONE_SESSION = "One session of one person is no validation."
NOTHING_SCORED = (
    f"Nothing is scored. Scoring begins {PAUSE_S:g} s after a calibration, where the reference "
    "and the signals are both good. If readings come too often for that, calibrate with fewer, or "
    "with the reference's first good minute."
)


@dataclass(frozen=True)
class ReferenceScore:
    """One of Evaluate's rows for one recording.

    Attributes
    ----------
    count, withheld_count
        How many windows or beats are scored, and how many of them are too uncertain to show.
    """

    setting: Setting
    count: int
    withheld_count: int
    summary: Summary

    @property
    def title(self) -> str:
        """That of the row in Evaluate."""
        return QUESTIONS[self.setting].title

    @property
    def unit(self) -> str:
        """What is counted."""
        return "beat" if self.setting is Setting.EACH_BEAT else "window"


def score_against_reference(
    analysis: Analysis, span: Span = (-np.inf, np.inf), progress: Progress = no_progress
) -> list[ReferenceScore]:
    """Return the scores window by window and beat by beat, as far as there are any.

    Parameters
    ----------
    analysis, span
        The recording, and the part of it in which a window or a beat must end.
    progress
        Told before each score.
    """
    reference, corrections, model = analysis.reference, analysis.corrections, analysis.model
    if reference is None:
        return []
    case = StudyCase(
        "",
        corrections.subject.code,
        analysis.windows,
        np.empty((0, 3)),
        person=to_details(corrections.subject),
        duration_s=analysis.duration_s,
    )
    beats = analysis.beats if estimates_each_beat(model.method) else None
    case = with_continuous(case, reference, corrections, beats)
    if not case.chosen:
        settings = [Setting.NO_READING]
    elif Setting.AS_CHOSEN in settings_for([case]):
        settings = [Setting.AS_CHOSEN]
    else:
        settings = [Setting.ONE_READING, Setting.EACH_BEAT]
    scores, mean = [], np.array(model.card.get("training_mean") or [np.nan] * 3)
    for done, setting in enumerate(settings):
        progress(done / len(settings), "Scoring")
        pairs = pair_study(model, [case], setting, mean)
        pairs = pairs[(pairs["time_s"] >= span[0]) & (pairs["time_s"] <= span[1])]
        if len(scored := answered(pairs)) and np.isfinite(scored["baseline"][:, 0]).all():
            withheld = int(is_too_uncertain(scored["high"] - scored["estimate"][:, :2]).sum())
            summary = summarise(score_setting(setting, pairs))
            scores.append(ReferenceScore(setting, len(scored), withheld, summary))
    return scores


def score_caution(analysis: Analysis, session: Session) -> str:
    """Say why one session's errors are no validation: the gravest reason that holds."""
    model, code = analysis.model, analysis.corrections.subject.code
    if analysis.simulated:
        return "Simulated data tests the program. It says nothing about accuracy."
    return personal_caution(model, session, code) or ONE_SESSION
