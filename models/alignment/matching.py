"""Aligns two recordings by their heartbeats, or says why it cannot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import product

import numpy as np

from pulsebench.models.alignment.evidence import IN_STEP_S, BeatRhythm, evidence
from pulsebench.models.alignment.search import (
    SHORTEST_OVERLAP_S,
    Lead,
    find_leads,
    first_line,
    refitted,
)
from pulsebench.models.alignment.series import BeatKind, BeatSeries, ClockLine, nearest
from pulsebench.models.progress import Progress, no_progress
from pulsebench.models.signal.inputs import Floats, Span

#: The evidence that a line needs beyond chance, and beyond what other places in the file reach.
#: Marks of one kind need more: they share the quirks that recur at other times of one recording.
_BEYOND_CHANCE, _LIKE_BEYOND_CHANCE = 12.0, 20.0
#: The share of a line's evidence that another place may have.
_RIVAL_SHARE = 0.6
#: Rhythms that are merely alike fit loosely. So for each millisecond by which the beats' median
#: distance exceeds the usual, a line needs this much more evidence, up to a limit.
_USUAL_DISTANCE_MS, _PER_LOOSE_MS, _MOST_FOR_LOOSENESS = 7.0, 2.0, 60.0
#: Lines within so many beats of each other are neighbours. Slow swings of the rate fit them all.
_NEIGHBOUR_BEATS = 2.5
#: The evidence by which a line must lead its neighbours: in all, and for each beat.
_LEAD, _LEAD_PER_BEAT = 8.0, 0.1
#: Breathing moves a pulse against its R peak, which can favour a neighbour. So these two need a
#: larger lead, and far more for each beat if half of the intervals change by less than this.
_ARRIVAL_LEAD, _STEADY_LEAD_PER_BEAT, _STEADY_S = 14.0, 0.7, 0.006
#: With this evidence where the best line has little, another line shows that a clock has jumped.
_ELSEWHERE = 60.0
_FEWEST_BEATS = 15
_MOST_PAIRINGS = 3
_MOST_LEADS = 24
#: The best line is moved by a beat or two, for as long as that betters it and at most so often.
_MOST_STEPS = 4
#: A span over which a line holds is made this many times as long, until it is the whole overlap.
_GROWTH = 3.0
#: The clocks of two devices are as likely as not to agree within this.
_HINT_S = 120.0
#: So much can the delay between two kinds of mark change by itself, and between two of one kind.
_WANDER_S, _LIKE_WANDER_S = 0.03, 0.005


class MatchVerdict(Enum):
    """How an attempt to align ended."""

    ALIGNED = auto()
    TOO_FEW_BEATS = auto()
    NO_MATCH = auto()
    AMBIGUOUS = auto()
    CLOCK_JUMP = auto()


@dataclass(frozen=True)
class BeatMatch:
    """The outcome of `match_beats`.

    Attributes
    ----------
    line
        From the source's clock to the session's. Unless the verdict is ALIGNED it is only the best
        guess, or None.
    session, source
        The two series that were compared.
    evidence, chance, rival
        Natural logs of likelihood ratios: the line's own, what the best of so many offsets reaches
        by chance, and that of the next best line.
    """

    verdict: MatchVerdict
    line: ClockLine | None = None
    session: BeatSeries | None = None
    source: BeatSeries | None = None
    evidence: float = -math.inf
    chance: float = 0.0
    rival: float = -math.inf


@dataclass(frozen=True)
class _Fit:
    line: ClockLine
    span: Span
    evidence: float
    #: Where it was first seen, and its evidence there.
    lead_span: Span
    lead_evidence: float


def match_beats(
    session: Sequence[BeatSeries],
    source: Sequence[BeatSeries],
    hint_s: float | None = None,
    progress: Progress = no_progress,
) -> BeatMatch:
    """Find the offset and drift that put a source's heartbeats on a session's.

    Marks of one kind are compared where both sides have them. Otherwise the result is right to
    the beat, and within it only as far as `TYPICAL_DELAY_S` holds for this person and rig.

    Parameters
    ----------
    session, source
        The series that each recording offers, each on its own clock.
    hint_s
        The offset that the clocks suggest. A match near it needs a little less evidence.
    progress
        Told the share done.
    """
    pairs = pairings(session, source)[:_MOST_PAIRINGS]
    matches = []
    for done, pair in enumerate(pairs):
        progress(done / len(pairs), "Comparing heartbeats")
        matches.append(_match_pair(*pair, hint_s, len(pairs)))
        if matches[-1].verdict in (MatchVerdict.ALIGNED, MatchVerdict.CLOCK_JUMP):
            return matches[-1]
    none = BeatMatch(MatchVerdict.TOO_FEW_BEATS)
    return max(matches, key=lambda match: match.evidence, default=none)


def pairings(
    session: Sequence[BeatSeries], source: Sequence[BeatSeries]
) -> list[tuple[BeatSeries, BeatSeries]]:
    """Return the pairs with enough beats to compare: like with like first, then the most exact."""
    usable = (
        [s for s in side if len(s.heartbeats_s()) >= _FEWEST_BEATS] for side in (session, source)
    )
    return sorted(
        ((a, b) for a, b in product(*usable)),
        key=lambda pair: (pair[0].kind is not pair[1].kind, sum(map(_roughness, pair))),
    )


def lags_among(session_s: Floats, placed_s: Floats) -> tuple[Floats, Floats]:
    """Return those of a source's beats that fall among a session's, and how late each one is.

    Parameters
    ----------
    session_s, placed_s
        The heartbeats of each, in order and in session time; two or more of the session.
    """
    lags_s = placed_s - session_s[nearest(session_s, placed_s)]
    among = np.abs(lags_s) < 0.6 * np.median(np.diff(session_s))
    return placed_s[among], lags_s[among]


def _roughness(series: BeatSeries) -> int:
    return list(BeatKind).index(series.kind)


def _match_pair(
    session: BeatSeries, source: BeatSeries, hint_s: float | None, pair_count: int
) -> BeatMatch:
    swapped = _roughness(session) > _roughness(source)
    rough, exact = (
        BeatRhythm(s.heartbeats_s()) for s in (source, session)[:: -1 if swapped else 1]
    )
    fits = _fits(rough, exact)
    if not fits:
        return BeatMatch(MatchVerdict.NO_MATCH, None, session, source)
    best = max(fits, key=lambda fit: fit.evidence)
    for _ in range(_MOST_STEPS):
        fits += [_shifted(rough, exact, best, beats) for beats in (-2, -1, 1, 2)]
        before, best = best, max(fits, key=lambda fit: fit.evidence)
        if _same(before.line, best.line, best.span, exact):
            break
    rivals = [fit for fit in fits if not _same(fit.line, best.line, fit.span, exact)]
    neighbour = rival = -math.inf
    for fit in rivals:
        if _same(fit.line, best.line, fit.span, exact, _NEIGHBOUR_BEATS):
            neighbour = max(neighbour, fit.evidence)
        else:
            rival = max(rival, fit.evidence)
    wander_s = _LIKE_WANDER_S if session.kind is source.kind else _WANDER_S
    line = _without_doubtful_drift(rough, exact, best, wander_s)
    line = line.inverse() if swapped else line
    offsets = float(len(rough.beats_s) + len(exact.beats_s))
    if hint_s is not None:
        near = abs(line.offset_s - hint_s) < _HINT_S
        offsets = 2 * min(offsets, 2 * _HINT_S / exact.usual_interval_s if near else math.inf)
    chance = math.log(offsets * pair_count)
    placed_s, lags_s = _lags(rough, exact, best)
    loose_ms = max(1000 * np.median(np.abs(lags_s)) - _USUAL_DISTANCE_MS, 0)
    margin = min(_PER_LOOSE_MS * loose_ms, _MOST_FOR_LOOSENESS)
    margin += _LIKE_BEYOND_CHANCE if session.kind is source.kind else _BEYOND_CHANCE
    lead = max(_LEAD, _LEAD_PER_BEAT * len(lags_s))
    if [session.kind, source.kind].count(BeatKind.ECG) == 1:
        per_beat = _STEADY_LEAD_PER_BEAT if _is_steady(exact, placed_s) else _LEAD_PER_BEAT
        lead = max(_ARRIVAL_LEAD, per_beat * len(lags_s))
    if best.evidence < chance + margin:
        verdict = MatchVerdict.NO_MATCH
    elif (
        rival > min(best.evidence - margin, _RIVAL_SHARE * best.evidence)
        or max(neighbour, 0) > best.evidence - lead
    ):
        verdict = MatchVerdict.AMBIGUOUS
    else:
        verdict = MatchVerdict.ALIGNED
    if verdict is not MatchVerdict.NO_MATCH and any(
        fit.lead_evidence > _ELSEWHERE
        and evidence(rough, exact, best.line, fit.lead_span) < fit.lead_evidence / 4
        for fit in rivals
    ):
        verdict = MatchVerdict.CLOCK_JUMP
    return BeatMatch(verdict, line, session, source, best.evidence, chance, max(rival, neighbour))


def _fits(rough: BeatRhythm, exact: BeatRhythm) -> list[_Fit]:
    """Follow up the likeliest leads. Those that lie on a line already fitted are passed over."""
    fits: list[_Fit] = []
    tried: list[ClockLine] = []
    for lead in find_leads(rough, exact):
        if any(_same(ClockLine(lead.offset_s), line, lead.span, exact) for line in tried):
            continue
        fit = _followed(rough, exact, lead)
        tried.append(fit.line)
        if math.isfinite(fit.evidence):
            fits.append(fit)
        if len(tried) == _MOST_LEADS:
            break
    return fits


def _followed(rough: BeatRhythm, exact: BeatRhythm, lead: Lead) -> _Fit:
    """Extend a lead's line over the whole overlap, unless the evidence gives out before."""
    line, span, first = first_line(rough, exact, lead), lead.span, None
    while True:
        first_s, last_s = line.inverse()(exact.beats_s[[0, -1]])
        first_s, last_s = max(first_s, rough.beats_s[0]), min(last_s, rough.beats_s[-1])
        if last_s - first_s < SHORTEST_OVERLAP_S:
            return _Fit(line, span, -math.inf, span, -math.inf)
        span = max(span[0], first_s - 0.1), min(span[1], last_s + 0.1)
        found = evidence(rough, exact, line, span)
        first = first or (span, found)
        if found < 0 or (span[0] <= first_s and span[1] >= last_s):
            return _Fit(line, span, found, *first)
        more_s = (span[1] - span[0]) * (_GROWTH - 1) / 2
        span = span[0] - more_s, span[1] + more_s
        line = refitted(rough, exact, line, span)


def _shifted(rough: BeatRhythm, exact: BeatRhythm, fit: _Fit, beats: int) -> _Fit:
    """Return the fit that pairs each beat with one so many beats later."""
    times_s = fit.line(np.linspace(*fit.span, 9))
    interval_s = np.median(exact.usual_s[nearest(exact.beats_s, times_s)])
    line = refitted(rough, exact, fit.line.moved(beats * float(interval_s)), fit.span)
    return replace(fit, line=line, evidence=evidence(rough, exact, line, fit.span), lead_evidence=0)


def _same(
    one: ClockLine, other: ClockLine, span: Span, exact: BeatRhythm, within_beats: float = 0.5
) -> bool:
    """Whether two lines pair the same beats, or nearly, in the middle of a span."""
    middle_s = np.array(sum(span) / 2)
    return bool(abs(one(middle_s) - other(middle_s)) < within_beats * exact.usual_interval_s)


def _is_steady(rhythm: BeatRhythm, times_s: Floats) -> bool:
    """Whether the intervals around some times barely change from one to the next."""
    changes_s = np.abs(np.diff(rhythm.intervals_s))
    return bool(np.median(changes_s[nearest(rhythm.beats_s[1:-1], times_s)]) < _STEADY_S)


def _lags(rough: BeatRhythm, exact: BeatRhythm, fit: _Fit) -> tuple[Floats, Floats]:
    return lags_among(exact.beats_s, fit.line(rough.beats_s[rough.within(fit.span)]))


def _without_doubtful_drift(
    rough: BeatRhythm, exact: BeatRhythm, fit: _Fit, wander_s: float
) -> ClockLine:
    """Drop a drift that the marks' own wander could explain, as it would mislead far from them."""
    placed_s, lags_s = _lags(rough, exact, fit)
    own_s = fit.line.inverse()(placed_s)
    close = np.abs(lags_s) < IN_STEP_S
    if close.sum() < 3:
        return fit.line
    # The error of a fitted line's rise from end to end is the marks' scatter times sqrt(12 / n).
    error_s = lags_s[close].std() * math.sqrt(12 / close.sum())
    if abs(fit.line.drift_ppm) / 1e6 * np.ptp(own_s[close]) > wander_s + 2 * error_s:
        return fit.line
    level = fit.line.moved(0.0, -fit.line.drift_ppm, float(own_s[close].mean()))
    return replace(level, drift_ppm=0.0)
