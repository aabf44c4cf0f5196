"""Viunytskyi, Lukin, Totsky, Shulgin and Kozhemiakina 2023, doi:10.32620/reks.2023.2.04."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.method import Method, Step
from pulsebench.models.estimators.published.examples import Scale
from pulsebench.models.estimators.published.network import Network
from pulsebench.models.estimators.published.optimisers import levenberg_marquardt
from pulsebench.models.estimators.published.perceptron import PerceptronMethod, Recipe
from pulsebench.models.features.averages import complete, ratio_or_nan, time_to_next, trimmed_mean
from pulsebench.models.features.marks import r_times, times_of, with_corrections, with_marks
from pulsebench.models.features.nine_points import PulseMarker
from pulsebench.models.features.pan_tompkins import find_r_peaks, find_upstrokes
from pulsebench.models.features.traces import Band, FilteredSignal, filtered, nearest
from pulsebench.models.signal.beats import (
    LONGEST_INTERVAL_S,
    PULSE_POINTS,
    SHORTEST_INTERVAL_S,
    Beats,
)
from pulsebench.models.signal.inputs import Floats

ECG_BAND = Band(12.0, 98.0)
PPG_BAND = Band(0.0, 40.0)
#: Differentiating 40 Hz of bandwidth three times would find the extrema of noise.
_MARKING_BAND = Band(0.0, 16.0)
_SAME_MARK_S = 0.15

_RATIO_POINTS = (2, 4, 5, 6, 7, 8)
_IN_ORDER_OF_TABLES = (
    *(f"ptt{k}_ms" for k in range(1, 10)),
    *(f"t{k}_ms" for k in range(1, 9)),
    *(f"t{k}_over_rr" for k in range(1, 9)),
    *(f"p{k}_over_p3" for k in _RATIO_POINTS),
)
SELECTED = (
    *("ptt1_ms", "ptt5_ms", "ptt9_ms", "t4_ms"),
    *(f"t{k}_over_rr" for k in range(1, 9)),
    *(f"p{k}_over_p3" for k in range(4, 9)),
)
CANDIDATES = (*SELECTED, *(name for name in _IN_ORDER_OF_TABLES if name not in SELECTED))
_COLUMNS = [_IN_ORDER_OF_TABLES.index(name) for name in CANDIDATES]


class Viunytskyi(PerceptronMethod):
    """Seventeen features of a minute's ECG and pulse, into a network with three hidden layers."""

    name = "viunytskyi"
    title = "Viunytskyi 2023: nine pulse points, neural network"
    needs = ("ecg", "ppg")
    #: Every candidate of the paper's correlation tables. The network takes the first 17.
    feature_names: ClassVar[tuple[str, ...]] = CANDIDATES
    window_s = 60.0
    #: With the step and its lookahead, the 10 s from which the detector sets its thresholds.
    context_s = 2.0
    marked_points = ("r", *PULSE_POINTS)
    recipe = Recipe(
        Network((len(SELECTED), 64, 64, 64, 2), "logistic"),
        levenberg_marquardt,
        Scale.standard,
        most_rounds=40,
        patience=4,
    )

    def measure(self, step: Step) -> Floats:
        """Return for each beat its time, R peak, nine arrival times and six amplitude ratios.

        A last column is 1 if any of its points is inferred.
        """
        pulse = filtered(step.signals, "ppg", PPG_BAND, step.settings)
        beats = self._marked(step, pulse)
        r_s, points_s = beats["r_s"], np.column_stack([beats[f"{p}_s"] for p in PULSE_POINTS])
        levels = pulse.at(points_s) if pulse else np.full_like(points_s, np.nan)
        heights = levels - levels[:, :1]
        ratios = ratio_or_nan(heights[:, [k - 1 for k in _RATIO_POINTS]], heights[:, 2:3])
        arrivals_ms = 1000 * (points_s - r_s[:, None] - step.settings.ppg_delay_s)
        return np.column_stack([beats["time_s"], r_s, arrivals_ms, ratios, beats["inferred"] > 0])

    def summarise(self, rows: Floats) -> Floats:
        """Return the `CANDIDATES` of a window. Its last beat waits for the next R peak."""
        arrivals_ms, ratios = rows[:, 2:11], rows[:, 11:-1]
        since_onset_ms = arrivals_ms[:, 1:] - arrivals_ms[:, :1]
        shares = since_onset_ms / (1000 * time_to_next(rows[:, 1]))[:, None]
        per_beat = np.column_stack([arrivals_ms, since_onset_ms, shares, ratios])
        return trimmed_mean(complete(per_beat))[_COLUMNS]

    def place_marks(self, step: Step) -> Beats:
        """Return the beats with this method's R peaks and nine points."""
        return self._marked(step, filtered(step.signals, "ppg", PPG_BAND, step.settings))

    def counting_inferred(self) -> Method:
        """Return this method with the share of pulses that lack one of the nine extrema."""
        return _CountingViunytskyi()

    def _marked(self, step: Step, pulse: FilteredSignal | None) -> Beats:
        signals, beats, settings = step.signals, step.beats, step.settings
        ecg = filtered(signals, "ecg", ECG_BAND, settings)
        smooth = filtered(signals, "ppg", _MARKING_BAND, settings)
        if ecg is None or pulse is None or smooth is None:
            none_s = np.full((len(beats), len(self.marked_points)), np.nan)
            return with_marks(beats, self.marked_points, none_s)
        r_s = nearest(find_r_peaks(ecg), r_times(beats), _SAME_MARK_S)
        r_s = np.where(beats["edited"], beats["r_s"], r_s)
        own_s, inferred = _own_points(PulseMarker(pulse, smooth), beats)
        points_s = with_corrections(own_s, beats, PULSE_POINTS)
        return with_marks(beats, self.marked_points, np.column_stack([r_s, points_s]), inferred)


class _CountingViunytskyi(Viunytskyi):
    feature_names = (*CANDIDATES, "inferred_share")

    def summarise(self, rows: Floats) -> Floats:
        features = super().summarise(rows)
        share = np.nan if np.isnan(features).all() else complete(rows)[:, -1].mean()
        return np.append(features, share)


def _own_points(marker: PulseMarker, beats: Beats) -> tuple[Floats, NDArray[np.uint16]]:
    """Return each beat's nine times, and the bits of those that are inferred."""
    points_s = np.full((len(beats), len(PULSE_POINTS)), np.nan)
    inferred = np.zeros(len(beats), np.uint16)
    upstrokes_s = find_upstrokes(marker.slope)
    if len(upstrokes_s) < 2:
        return points_s, inferred
    # The last pulse is taken to be as long as the one before it.
    lengths_s = np.diff(upstrokes_s)
    lengths_s = np.append(lengths_s, lengths_s[-1]).clip(SHORTEST_INTERVAL_S, LONGEST_INTERVAL_S)
    own_s = nearest(upstrokes_s, times_of(beats, ("max_slope",))[:, 0], _SAME_MARK_S)
    for row in np.flatnonzero(np.isfinite(own_s)):
        # The marker's scalar arithmetic is several times quicker on Python's floats than NumPy's.
        points = marker.mark(own_s.item(row), lengths_s.item(upstrokes_s.searchsorted(own_s[row])))
        if points is not None:
            points_s[row], inferred[row] = points
    return points_s, inferred
