"""The scatter, Bland-Altman, histogram and change-against-change plots of one pressure."""

import math

import numpy as np

from pulsebench.app.workflows.study.report.markup import Markup, tag
from pulsebench.app.workflows.study.report.svg_plot import SvgPlot, span_of
from pulsebench.app.workflows.study.wording import number
from pulsebench.models.estimators.training_rows import subject_shares
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.pairs import Pairs
from pulsebench.models.validation.scores import PRESSURES, PressureScores
from pulsebench.models.validation.statistics import Agreement

_HALF_BINS = 18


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
        plots.append(_change(reference - baseline, estimate - baseline, weights, scores.change_r))
    return tag("div", *plots, class_="plots")


def _against(x: Floats, y: Floats, weights: Floats, x_label: str, y_label: str) -> SvgPlot:
    """Plot estimates against the truth, with the line of identity and the regression line."""
    limits = span_of(x, y)
    plot = SvgPlot(limits, limits, x_label, y_label)
    plot.points(x, y)
    plot.line(limits, limits, "guide")
    if len(x) > 2 and np.ptp(x) > 1e-6:
        fitted = np.polynomial.Polynomial.fit(x, y, 1, w=np.sqrt(weights))
        along = np.linspace(x.min(), x.max(), 50)
        along = along[(fitted(along) >= limits[0]) & (fitted(along) <= limits[1])]
        plot.line(along, fitted(along), "fit")
    return plot


def _scatter(reference: Floats, estimate: Floats, weights: Floats, found: Agreement) -> Markup:
    plot = _against(reference, estimate, weights, "Reference (mmHg)", "Estimate (mmHg)")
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


def _change(true: Floats, estimated: Floats, weights: Floats, r: float) -> Markup:
    plot = _against(true, estimated, weights, "True change (mmHg)", "Estimated change (mmHg)")
    plot.line(plot.x_range, (0, 0), "outline")
    return plot.figure("Change against change", f"r = {number(r, 2)}; the baseline is level")
