"""The figures that stand beside an error, worded once for the terminal, window, report and PDF."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from pulsebench.models.validation import iso_81060_3 as iso
from pulsebench.models.validation.changes import LARGE_CHANGE_MMHG
from pulsebench.models.validation.scores import Summary
from pulsebench.models.validation.standards import MEETS, MISSES
from pulsebench.models.validation.statistics import Figure

DASH = "—"
#: Names the row of the baseline, under that of the model.
BASELINE_ROW = "    no sensor"
FINGER_CAUTION = (
    "A finger monitor is a reference for change, not for level, and supports no ISO verdict."
)
FOLLOWS_NOTE = (
    "Follows is how much of the change since the last reading is shown: 1 is all of it, and the "
    "baseline's is 0 by construction. A dash means no reading, or that pressure hardly moved."
)

Row = tuple[str, ...]
#: Summaries by the name of their row: a setting or an estimator.
Summaries = Mapping[str, Summary]


@dataclass(frozen=True)
class ScoreTable:
    """A table in words.

    Attributes
    ----------
    name
        A title short enough for a tab.
    corner, header
        The headings of the first column, which names the rows, and of the others.
    """

    name: str
    title: str
    header: Row
    rows: list[Row]
    note: str = ""
    corner: str = "SBP / DBP"


def number(value: float, digits: int = 1) -> str:
    """Return a figure with a true minus sign, or a dash for one that is unknown."""
    if not math.isfinite(value):
        return DASH
    return f"{value:z.{digits}f}".replace("-", "−")


def both(values: Iterable[float], digits: int = 1) -> str:
    """Return SBP's and DBP's figures as ``8.1 / 4.2``; one dash if neither is known."""
    texts = [number(value, digits) for value in values]
    return " / ".join(texts) if set(texts) - {DASH} else DASH


def percent(*shares: float) -> str:
    """Return shares of one as ``91%`` or ``91 / 89%``."""
    text = both((100 * share for share in shares), 0)
    return text + "%" * (text != DASH)


def interval_text(figure: Figure, digits: int = 1) -> str:
    """Return a figure's 95% interval as ``0.2 to 0.5``, or a dash."""
    known = math.isfinite(figure.low)
    return f"{number(figure.low, digits)} to {number(figure.high, digits)}" if known else DASH


def ratio_text(summary: Summary) -> str:
    """Return the errors of SBP and DBP over the baseline's."""
    errors = zip(summary.mae, summary.baseline_mae, strict=True)
    return both((ours / theirs if theirs else math.nan for ours, theirs in errors), 2)


def follows_text(summary: Summary) -> str:
    """Return how much of the changes in SBP and DBP is followed."""
    return both((figure.value for figure in summary.follows), 2)


def error_table(summaries: Summaries) -> ScoreTable:
    """Return the errors beside the baseline's, for where no verdict can be given."""
    rows: list[Row] = [
        (
            name,
            both(s.mae),
            both(s.baseline_mae),
            ratio_text(s),
            follows_text(s),
            percent(*s.coverage),
        )
        for name, s in summaries.items()
    ]
    header = "Model", "No sensor", "Ratio", "Follows", "90% covers"
    return _table("Error", "Mean absolute error in mmHg", header, rows, FOLLOWS_NOTE)


def change_tables(summaries: Summaries) -> list[ScoreTable]:
    """Return the errors in large changes, and the intervals of Follows if there are any."""
    large = _table(
        "Large changes",
        f"Mean absolute error in mmHg where SBP had moved by {LARGE_CHANGE_MMHG:g} or more "
        "since the last reading",
        ("Pairs", "Subjects", "Model", "No sensor", "Ratio", "90% covers"),
        [(name, *_large_cells(summary)) for name, summary in summaries.items()],
    )
    if not any(math.isfinite(f.low) for summary in summaries.values() for f in summary.follows):
        return [large]
    follows = _table(
        "Follows",
        "The share of a change that is followed",
        ("SBP", "95% interval, SBP", "DBP", "95% interval, DBP"),
        [
            (name, *(t for f in summary.follows for t in (number(f.value, 2), interval_text(f, 2))))
            for name, summary in summaries.items()
        ],
    )
    return [large, replace(follows, corner="")]


def iso_tables(
    summaries: Summaries, window_s: float | None = None, *, trusted: bool = True
) -> list[ScoreTable]:
    """Return the statistics of ISO 81060-3, and its verdicts if the sample allows any.

    Parameters
    ----------
    window_s
        The length of the estimator's window, if all rows share one.
    trusted
        False if the figures are no evidence, and so get no verdict.
    """
    window = f"{window_s:g} s window" if window_s else "window"
    verdicts = {
        v for s in summaries.values() for f in _every_series(s) for v in (f.type_a, f.type_t)
    }
    judged = trusted and bool(verdicts & {MEETS, MISSES})
    reasons = "; ".join(sorted(verdicts)) if trusted else "these figures are not evidence"
    errors = _table(
        "ISO errors",
        "ISO 81060-3: errors in mmHg",
        ("Mean error", "Corrected SD", "ICC", "Indep. pairs", "Type T SD"),
        _beside_baseline(summaries, _error_cells),
        f"Pairs do not overlap. Each is averaged over the estimator's {window}, or is a reading "
        "and its window. All count alike, though the standard wants as many from each subject. "
        "Type T removes each subject's mean error."
        + f" No verdict: {reasons}."
        * bool(reasons and not judged),
    )
    sbp_mmhg, dbp_mmhg, _ = iso.CHANGE_MMHG
    changes = _table(
        "ISO changes",
        "ISO 81060-3: disagreement in changes, as a share of the larger",
        ("Median", "85th percentile", "Changes per subject"),
        _beside_baseline(summaries, _change_cells),
        f"Between any two pairs at most {iso.CHANGE_INTERVAL_S:g} s apart, if either side moved by "
        f"{sbp_mmhg:g} / {dbp_mmhg:g} mmHg. The limits are {iso.CHANGE_MEDIAN_LIMIT_PCT:g}% and "
        f"{iso.CHANGE_P85_LIMIT_PCT:g}%, with {iso.LEAST_CHANGES} changes per subject. "
        "No verdict: the rule for the interval is unconfirmed.",
    )
    return [errors, changes, _spread(summaries), *([_verdicts(summaries)] if judged else [])]


def _table(name: str, title: str, header: Row, rows: Sequence[Row], note: str = "") -> ScoreTable:
    """Fill with dashes the rows that have no figures."""
    full = [row + (DASH,) * (len(header) + 1 - len(row)) for row in rows]
    return ScoreTable(name, title, header, full, note)


def _large_cells(summary: Summary) -> Row:
    if not (found := summary.large_changes):
        return ()
    return (
        f"{found[0].pairs:,}",
        f"{found[0].subjects:,}",
        both(each.mae for each in found),
        both(each.baseline_mae for each in found),
        both((each.mae_ratio.value for each in found), 2),
        percent(*(each.coverage for each in found)),
    )


def _every_series(summary: Summary) -> list[iso.ContinuousStandard]:
    return [*summary.iso_81060_3, *summary.baseline_iso_81060_3]


def _beside_baseline(
    summaries: Summaries, cells: Callable[[Sequence[iso.ContinuousStandard]], Row]
) -> list[Row]:
    rows = []
    for name, summary in summaries.items():
        rows.append((name, *cells(summary.iso_81060_3)))
        rows.append((BASELINE_ROW, *cells(summary.baseline_iso_81060_3)))
    return rows


def _error_cells(found: Sequence[iso.ContinuousStandard]) -> Row:
    errors = [each.errors for each in found]
    return (
        both(each.mean_error for each in errors),
        both(each.corrected_sd for each in errors),
        both((each.icc for each in errors), 2),
        both((each.independent_pairs for each in errors), 0),
        both(each.type_t_sd for each in errors),
    )


def _change_cells(found: Sequence[iso.ContinuousStandard]) -> Row:
    return (
        percent(*(each.changes.median_pct / 100 for each in found)),
        percent(*(each.changes.p85_pct / 100 for each in found)),
        both(each.changes.per_subject for each in found),
    )


def _spread(summaries: Summaries) -> ScoreTable:
    rows: list[Row] = []
    for name, summary in summaries.items():
        sbp, dbp = summary.reference_spread[:5], summary.reference_spread[5:10]
        rows.append((name, *(percent(a.found, b.found) for a, b in zip(sbp, dbp, strict=True))))
    rows.append(("The standard asks for", *map(percent, iso.SPREAD_SHARES)))
    edges = zip(iso.SPREAD_EDGES["SBP"], iso.SPREAD_EDGES["DBP"], strict=True)
    very_low, low, high, very_high = (both(pair, 0) for pair in edges)
    return _table(
        "ISO spread",
        "ISO 81060-3: the share of references in each range of mmHg",
        (f"≤ {very_low}", f"≤ {low}", "Between", f"≥ {high}", f"≥ {very_high}"),
        rows,
    )


def _verdicts(summaries: Summaries) -> ScoreTable:
    def cells(found: Sequence[iso.ContinuousStandard]) -> Row:
        return _verdict_text([f.type_a for f in found]), _verdict_text([f.type_t for f in found])

    return _table(
        "ISO limits",
        "ISO 81060-3: the numerical limits",
        ("Type A", "Type T"),
        _beside_baseline(summaries, cells),
        f"Type A: mean error within {iso.MEAN_LIMIT_MMHG:g} mmHg, and corrected SD at most "
        f"{iso.SD_LIMIT_MMHG:g}. Type T: SD at most {iso.TYPE_T_LIMIT_MMHG:g}. Both need "
        f"{iso.LEAST_SUBJECTS} subjects and {iso.LEAST_INDEPENDENT_PAIRS} independent pairs. "
        "Meeting a limit is not validation.",
    )


def _verdict_text(verdicts: Sequence[str]) -> str:
    words = [{MEETS: "meets", MISSES: "misses"}.get(verdict, verdict) for verdict in verdicts]
    same_reason = len(set(words)) == 1 and words[0] == verdicts[0]
    return words[0] if same_reason else " / ".join(words) or DASH
