"""A study's scored pairs as Bland-Altman and change-against-change plots."""

import math

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QSizePolicy, QWidget

from pulsebench.app.analysis.score_tables import number
from pulsebench.app.ui.plots.scales import padded_range
from pulsebench.app.ui.plots.scatter import Cloud, Guide, ScatterPlot
from pulsebench.app.ui.widgets.basic import Grow, column, label, row
from pulsebench.app.ui.widgets.fields import combo, fill
from pulsebench.app.wording import clock_text, counted
from pulsebench.app.workflows.study.evaluation import Evaluation
from pulsebench.app.workflows.study.moments import moment_of
from pulsebench.models.validation.pairs import answered, join_pairs
from pulsebench.models.validation.scores import PressureScores
from pulsebench.models.validation.settings import Setting

_HINT = "Click a point to open that moment in Review"
_LEAST_PLOT_PX = 190
#: No axis spans less, so that noise is not magnified to look like change.
_LEAST_SPAN_MMHG = 10.0


class PairPlots(QWidget):
    """One setting and one pressure at a time. The arrow keys start at the largest error."""

    #: With a `Moment`, and the pair's figures in words.
    moment_picked = Signal(object, str)

    def __init__(self) -> None:
        super().__init__()
        self._evaluation: Evaluation | None = None
        self.pairs = join_pairs([])
        self.settings, self.pressures = combo({}), combo({0: "Systolic", 1: "Diastolic"})
        self.settings.setAccessibleName("Setting to plot")
        self.settings.setFixedWidth(215)
        self.pressures.setAccessibleName("Pressure to plot")
        self.pressures.setFixedWidth(105)
        self.readout = label(_HINT, "muted")
        self.readout.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.bland_altman, self.change = (
            ScatterPlot("Bland-Altman"),
            ScatterPlot("Change against change"),
        )
        for plot in (self.bland_altman, self.change):
            plot.setMinimumHeight(_LEAST_PLOT_PX)
            plot.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
            plot.pointed.connect(self._point)
            plot.picked.connect(self._pick)
        for box in (self.settings, self.pressures):
            box.currentIndexChanged.connect(self._plot)
        choices = row(self.settings, self.pressures, 4, Grow(self.readout))
        plots = row(Grow(self.bland_altman), Grow(self.change))
        self.setLayout(column(choices, Grow(plots), spacing=6))

    def show_evaluation(self, evaluation: Evaluation | None) -> None:
        """Plot an evaluation's pairs, at first those after one reading; with None, hide."""
        self._evaluation = None
        self.setVisible(evaluation is not None)
        if evaluation:
            titles = {key.value: evaluation.question(key).title for key in evaluation.settings}
            fill(self.settings, titles, Setting.ONE_READING.value)
            self._evaluation = evaluation
            self._plot()

    @property
    def _setting(self) -> Setting:
        return Setting(self.settings.currentData())

    def _plot(self) -> None:
        if not (evaluation := self._evaluation):
            return
        pairs, place = answered(evaluation.pairs[self._setting]), self.pressures.currentIndex()
        errors = np.abs(pairs["estimate"] - pairs["reference"])[:, place]
        self.pairs = pairs = pairs[np.argsort(-errors, kind="stable")]
        self.readout.setText(_HINT)
        if not len(pairs):
            for plot in (self.bland_altman, self.change):
                plot.show_cloud(None, "The model gave no estimates in this setting.")
            return
        scores = evaluation.settings[self._setting].sbp_and_dbp[place]
        reference, estimate, baseline = (
            pairs[field][:, place] for field in ("reference", "estimate", "baseline")
        )
        self.bland_altman.show_cloud(_bland_altman(reference, estimate, scores))
        if np.isfinite(pairs["age_s"]).all():
            self.change.show_cloud(_change(reference - baseline, estimate - baseline, scores))
        else:
            self.change.show_cloud(None, "A change counts from a reading; this setting has none.")

    def _point(self, place: int) -> None:
        for plot in (self.bland_altman, self.change):
            plot.ring(place)
        if place < 0 or not self._evaluation:
            self.readout.setText(_HINT)
            return
        pair = self.pairs[place]
        end_s = moment_of(self._evaluation, self._setting, pair).end_s
        parts = pair["subject"], clock_text(max(end_s, 0)), _figures(pair), pair["step"]
        self.readout.setText("  ·  ".join(filter(None, parts)))

    def _pick(self, place: int) -> None:
        if self._evaluation:
            pair = self.pairs[place]
            words = f"In the study ({self.settings.currentText().lower()}): {_figures(pair)}"
            self.moment_picked.emit(moment_of(self._evaluation, self._setting, pair), words)


def _figures(pair: np.void) -> str:
    reference, estimate = ("{:.0f}/{:.0f}".format(*pair[key]) for key in ("reference", "estimate"))
    return f"reference {reference}, estimate ≈{estimate} mmHg"


def pressure_range(*values: np.ndarray) -> tuple[float, float]:
    """Return the ends of an axis in mmHg that holds all the values."""
    low, high = padded_range(np.concatenate(values))
    lacking = max(_LEAST_SPAN_MMHG - (high - low), 0) / 2
    return low - lacking, high + lacking


def _bland_altman(reference: np.ndarray, estimate: np.ndarray, scores: PressureScores) -> Cloud:
    found, mean, error = scores.model.agreement, (reference + estimate) / 2, estimate - reference
    bias, limits = found.mean_error.value, (found.lower_limit.value, found.upper_limit.value)
    return Cloud(
        mean,
        error,
        pressure_range(mean),
        pressure_range(error, np.array([0, *limits])),
        "Mean of estimate and reference (mmHg)",
        "Error (mmHg)",
        f"{counted(len(mean), 'pair')}, 95% limits of agreement",
        (
            Guide(bias, text=f"mean {number(bias)}", colour="accent"),
            *(Guide(limit, text=f"limit {number(limit)}") for limit in limits),
        ),
    )


def _change(true: np.ndarray, estimated: np.ndarray, scores: PressureScores) -> Cloud:
    limits, follows = pressure_range(true, estimated, np.zeros(1)), scores.follows.value
    guides = [Guide(0, 0, "no sensor"), Guide(0, 1, "perfect")]
    if math.isfinite(follows):
        guides.append(Guide(0, follows, "follows", colour="accent"))
    return Cloud(
        true,
        estimated,
        limits,
        limits,
        "Reference's change since the reading (mmHg)",
        "Estimated change (mmHg)",
        f"follows {number(follows, 2)}, r = {number(scores.change_r, 2)}",
        tuple(guides),
    )
