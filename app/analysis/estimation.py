"""One estimator's answers for a recording, beside the cuff readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.records import CuffReading
from pulsebench.acquisition.session.results import LIVE
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.references import distinct_readings
from pulsebench.app.analysis.score_tables import ScoreTable, change_tables, error_table, iso_tables
from pulsebench.app.analysis.signals import to_reading
from pulsebench.app.edits.corrections import Corrections
from pulsebench.app.wording import counted
from pulsebench.models.estimators.calibration import SCORING_REACH_S
from pulsebench.models.estimators.tables import (
    CALIBRATED,
    Estimates,
    blank_estimates,
    is_too_uncertain,
    without_uncertain,
)
from pulsebench.models.validation.cases import ReferenceKind
from pulsebench.models.validation.pairs import Pairs, is_answered, join_pairs, pair_readings
from pulsebench.models.validation.scores import Summary, score_setting, summarise
from pulsebench.models.validation.settings import QUESTIONS, Setting
from pulsebench.models.validation.statistics import non_overlapping


@dataclass(frozen=True)
class ScoredReading:
    """A reading in force, and the estimate that was made without it.

    Attributes
    ----------
    window
        The row of the estimates that it is compared with; None if it is outside the recording.
    estimate
        A row of `ESTIMATE_DTYPE`, which may hold a reason instead of numbers; None as above.
    scored_estimate
        The same, but with its numbers even if they are too uncertain to show.
    """

    reading: CuffReading
    calibrates: bool
    window: int | None
    estimate: np.void | None
    scored_estimate: np.void | None = None

    @property
    def calibrated(self) -> bool:
        """Whether an earlier reading stands behind the estimate."""
        return self.estimate is not None and self.estimate["status"].decode() == CALIBRATED

    @property
    def error(self) -> tuple[float, float] | None:
        """Estimate minus reading for SBP and DBP in mmHg, or None if there is no estimate."""
        if self.estimate is None or math.isnan(self.estimate["sbp"]):
            return None
        sbp, dbp = float(self.estimate["sbp"]), float(self.estimate["dbp"])
        return sbp - self.reading.sbp, dbp - self.reading.dbp


@dataclass(frozen=True)
class Estimation:
    """A row for each window, as `without_uncertain` gives it, and the readings in time order."""

    estimates: Estimates
    readings: tuple[ScoredReading, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "estimates", without_uncertain(self.estimates))


@dataclass(frozen=True)
class ReadingErrors:
    """The scores of one or more estimators, over the same ``count`` readings.

    Attributes
    ----------
    summaries
        For each estimator.
    withheld_count
        How many of the readings have an estimate that is scored, but too uncertain to show.
    """

    count: int
    withheld_count: int
    summaries: tuple[Summary, ...]
    #: Which of Evaluate's settings these figures answer, and against what.
    question: str = f"{QUESTIONS[Setting.EARLIER_READINGS].title}, against the cuff"

    @property
    def errors(self) -> tuple[tuple[float, ...], ...]:
        """Each estimator's mean absolute errors of SBP and DBP, in mmHg."""
        return tuple(tuple(summary.mae) for summary in self.summaries)

    @property
    def baseline(self) -> tuple[float, ...]:
        """The same with no sensor: the last calibrating reading, carried forward."""
        return tuple(self.summaries[0].baseline_mae)

    def tables(self, names: Sequence[str]) -> tuple[list[ScoreTable], list[ScoreTable]]:
        """Return the errors and ISO 81060-3 in words, given a different name for each estimator."""
        named = dict(zip(names, self.summaries, strict=True))
        return [error_table(named), *change_tables(named)], iso_tables(named)

    @property
    def caution(self) -> str:
        """What must be said beside the figures; empty if nothing."""
        if not self.withheld_count:
            return ""
        return f"They include {counted(self.withheld_count, 'estimate')} too uncertain to show."


def scored(
    readings: Sequence[CuffReading],
    calibrating: Sequence[bool],
    windows: NDArray[np.integer],
    estimates: Estimates,
) -> tuple[ScoredReading, ...]:
    """Join what `estimate_readings` returned to the readings that it was given.

    Parameters
    ----------
    readings, calibrating
        The readings in force, and whether each calibrates.
    windows, estimates
        For each, its window's index (-1 if it has none) and the estimate made without it.
    """
    return tuple(
        ScoredReading(reading, flag, *((window, shown, row) if window >= 0 else (None, None)))
        for reading, flag, window, shown, row in zip(
            readings,
            calibrating,
            windows.tolist(),
            without_uncertain(estimates),
            estimates,
            strict=True,
        )
    )


def agreement(*estimators: Sequence[ScoredReading]) -> ReadingErrors | None:
    """Score the readings that every estimator answered, as Evaluate's "Every earlier reading"."""
    tables = [_pairs(items) for items in estimators]
    common = np.logical_and.reduce([is_answered(pairs) for pairs in tables])
    if not common.any():
        return None
    summaries = tuple(_summary(pairs[common]) for pairs in tables)
    withheld = [is_too_uncertain(pairs["high"] - pairs["estimate"][:, :2]) for pairs in tables]
    withheld_count = int((np.any(withheld, axis=0) & common).sum())
    errors = ReadingErrors(int(common.sum()), withheld_count, summaries)
    given, count = sum(item.calibrates for item in estimators[0]), len(estimators[0])
    if given == count:
        return errors
    return replace(errors, question=f"With {given:,} of {count:,} calibrating, against the cuff")


def _summary(pairs: Pairs) -> Summary:
    pairs["reference_kind"] = ReferenceKind.CUFF.value
    pairs["non_overlapping"] = non_overlapping(
        pairs["start_s"], pairs["time_s"], is_answered(pairs)
    )
    return summarise(score_setting(Setting.EARLIER_READINGS, pairs))


def _pairs(items: Sequence[ScoredReading]) -> Pairs:
    cuff = distinct_readings([i.reading for i in items], [i.calibrates for i in items])
    given = [reading for reading, calibrates in cuff.items() if calibrates]
    known = {
        to_reading(i.reading): i.scored_estimate for i in items if i.scored_estimate is not None
    }
    blank = blank_estimates(1)[0]
    rows = (known.get(reading, blank) for reading in cuff)
    # As bytes: NumPy is slow to copy rows of so many fields one by one.
    estimates = np.frombuffer(b"".join(row.tobytes() for row in rows), blank.dtype)
    return pair_readings(list(cuff), estimates, given) if given else join_pairs([])


def was_seen_live(session: Session) -> bool:
    """Whether the session holds what an operator saw while it was recorded."""
    return any(result.kind == LIVE for result in session.results.all())


def live_estimation(session: Session, corrections: Corrections) -> Estimation:
    """Return the estimates that the operator saw. No edit changes them."""
    parts = [blank_estimates()]
    for result in session.results.all():
        rows = session.results.read(result.id, "estimates") if result.kind == LIVE else None
        if rows is not None:
            # By name, because an older version may have stored fewer fields.
            parts.append(blank_estimates(len(rows)))
            for name in set(rows.dtype.names or ()) & set(parts[0].dtype.names or ()):
                parts[-1][name] = rows[name]
    estimates = np.concatenate(parts)
    estimates = estimates[np.unique(estimates["end_s"], return_index=True)[1]]

    # The last estimate before a reading ended knew nothing of it, wherever it was moved since.
    kept = [r for r in corrections.reviewed if not r.rejected]
    ends_s = np.array([min(r.reading.end_s, r.original.end_s) for r in kept])
    starts_s = np.array([r.reading.start_s for r in kept])
    windows = _last_answered(estimates, starts_s, ends_s)
    rows = blank_estimates(len(kept))
    rows[windows >= 0] = estimates[windows[windows >= 0]]
    return Estimation(
        estimates, scored(corrections.readings, corrections.calibrating, windows, rows)
    )


def _last_answered(
    estimates: Estimates, starts_s: NDArray[np.float64], ends_s: NDArray[np.float64]
) -> NDArray[np.intp]:
    """Return for each span the last row near it with a number, or else without, or else -1."""
    found = np.full(len(ends_s), -1, np.intp)
    for rows in (np.arange(len(estimates)), np.flatnonzero(np.isfinite(estimates["sbp"]))):
        if len(rows):
            before = np.searchsorted(estimates["end_s"][rows], ends_s) - 1
            near = (before >= 0) & (estimates["end_s"][rows[before]] >= starts_s - SCORING_REACH_S)
            found[near] = rows[before[near]]
    return found
