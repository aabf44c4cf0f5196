"""The report's plots: four of each pressure, and some recordings against time."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from pulsebench.app.analysis.score_tables import number
from pulsebench.app.workflows.study.report.markup import Markup, join, note, tag
from pulsebench.app.workflows.study.report.svg_plot import SvgPlot, span_of
from pulsebench.models.estimators.training_rows import subject_shares
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.cases import ReferenceKind
from pulsebench.models.validation.pairs import Pairs
from pulsebench.models.validation.scores import PRESSURES, PressureScores
from pulsebench.models.validation.statistics import Agreement

_HALF_BINS = 18
_PLOTTED_RECORDINGS = 2
_TIME_ASPECT = 4.8
#: Fields of the pairs, which are also classes in the style sheet, in the order drawn.
_TRACES = {"baseline": "No sensor", "reference": "Reference", "estimate": "Estimate"}
#: Joins the minutes of a continuous reference, but not across the pause for a calibration.
_LONGEST_STEP_MIN = 1.5


def pressure_plots(pairs: Pairs, name: str, scores: PressureScores) -> Markup:
    """Return a row of plots of one pressure.

    Parameters
    ----------
    pairs, name, scores
        The answered pairs, which of `PRESSURES` to plot, and its figures.
    """
    column = PRESSURES.index(name)
    reference, estimate, baseline = (
        pairs[field][:, column] for field in ("reference", "estimate", "baseline")
    )
    weights = subject_shares(pairs["subject"].astype(str))
    plots = [
        _scatter(reference, estimate, weights, scores.model.agreement),
        _bland_altman(reference, estimate, scores.model.agreement),
        _histogram(estimate - reference, baseline - reference, weights),
    ]
    if np.isfinite(pairs["age_s"]).all():
        plots.append(_change(reference - baseline, estimate - baseline, scores))
    return tag("div", *plots, class_="plots")


def time_plots(pairs: Pairs) -> Markup:
    """Return estimate, baseline and reference against time, given all of a setting's pairs.

    The recordings are chosen by their reference alone, so that the model's best are not picked.
    """
    names = np.column_stack([pairs["subject"], pairs["recording"]]).astype(str)
    starts = np.flatnonzero((names[1:] != names[:-1]).any(axis=1) | (np.diff(pairs["time_s"]) < 0))
    recordings = [own for own in np.split(pairs, starts + 1) if len(own) > 1]
    recordings.sort(key=lambda own: -np.ptp(own["reference"][:, 0]))
    if not recordings:
        return Markup()
    key = (tag("span", name, class_=f"key {style}") for style, name in _TRACES.items())
    which = "Where the reference SBP ranged most. SBP is above, and DBP below."
    plots = tag("div", *map(_against_time, recordings[:_PLOTTED_RECORDINGS]), class_="wide")
    return join([tag("h3", "Against time"), note(which, *key), plots])


def _against_time(pairs: Pairs) -> Markup:
    minutes = pairs["time_s"] / 60
    pressures = np.concatenate([pairs[field][:, :2].ravel() for field in _TRACES])
    limits = span_of(minutes, least=1.0), span_of(pressures[np.isfinite(pressures)])
    plot = SvgPlot(*limits, "Time (min)", "Pressure (mmHg)", _TIME_ASPECT)
    cuff = pairs["reference_kind"][0] == ReferenceKind.CUFF
    for field in _TRACES:
        for values in pairs[field].T[:2]:
            plot.trace(minutes, values, 0 if cuff else _LONGEST_STEP_MIN, field + " spot" * cuff)
    return plot.figure(pairs["recording"][0], f"Subject {pairs['subject'][0]}")


def _against(x: Floats, y: Floats, x_label: str, y_label: str) -> SvgPlot:
    """Plot estimates against the truth, with the line of identity."""
    limits = span_of(x, y)
    plot = SvgPlot(limits, limits, x_label, y_label)
    plot.points(x, y)
    plot.line(limits, limits, "guide")
    return plot


def _draw_fit(plot: SvgPlot, x: Floats, fitted: Polynomial) -> None:
    along = np.linspace(x.min(), x.max(), 50)
    along = along[(fitted(along) >= plot.y_range[0]) & (fitted(along) <= plot.y_range[1])]
    plot.line(along, fitted(along), "fit")


def _scatter(reference: Floats, estimate: Floats, weights: Floats, found: Agreement) -> Markup:
    plot = _against(reference, estimate, "Reference (mmHg)", "Estimate (mmHg)")
    if len(reference) > 2 and np.ptp(reference) > 1e-6:
        _draw_fit(plot, reference, Polynomial.fit(reference, estimate, 1, w=np.sqrt(weights)))
    return plot.figure("Scatter", f"r = {number(found.r.value, 2)}; dashed is identity")


def _bland_altman(reference: Floats, estimate: Floats, found: Agreement) -> Markup:
    mean, error = (reference + estimate) / 2, estimate - reference
    limits = np.nan_to_num([found.lower_limit.value, found.upper_limit.value])
    plot = SvgPlot(
        span_of(mean), span_of(error, 1.25 * limits), "Mean of the two (mmHg)", "Error (mmHg)"
    )
    plot.points(mean, error)
    plot.level(found.upper_limit.value, "", "guide")
    plot.level(found.lower_limit.value, "", "guide")
    plot.level(found.mean_error.value, "mean ", "fit")
    return plot.figure("Bland-Altman", "Dashed are the 95% limits")


def _histogram(error: Floats, baseline_error: Floats, weights: Floats) -> Markup:
    reach = np.percentile(np.abs([error, baseline_error]), 99.5)
    half = min(_HALF_BINS, max(4, math.isqrt(len(error))))
    edges = max(math.ceil(reach / half), 1) * (np.arange(-half, half + 2) - 0.5)
    # The outermost bins take what lies beyond them, so that no error is hidden.
    shares = [
        100 * np.histogram(np.clip(e, edges[0], edges[-1]), edges, weights=weights)[0]
        for e in (error, baseline_error)
    ]
    plot = SvgPlot((edges[0], edges[-1]), (0, 1.08 * np.max(shares)), "Error (mmHg)", "Pairs (%)")
    for share, style in zip(shares, ("bars", "outline"), strict=True):
        plot.line(np.repeat(edges, 2), np.r_[0, np.repeat(share, 2), 0], style)
    return plot.figure("Histogram of errors", "The outline is the baseline")


def _change(true: Floats, estimated: Floats, scores: PressureScores) -> Markup:
    plot = _against(true, estimated, "True change (mmHg)", "Estimated change (mmHg)")
    plot.line(plot.x_range, (0, 0), "outline")
    if math.isfinite(follows := scores.follows.value):
        _draw_fit(plot, true, Polynomial([0, follows]))
    figures = f"Follows {number(follows, 2)} (baseline 0); r = {number(scores.change_r, 2)}"
    return plot.figure("Change against change", figures)
