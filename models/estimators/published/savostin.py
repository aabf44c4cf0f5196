"""Savostin et al. 2022: a stack of regressions on 25 features, and screening by extra trees."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.method import Method, Step, Weights
from pulsebench.models.estimators.published.examples import Examples, Scale, gather
from pulsebench.models.estimators.published.forest import Forest
from pulsebench.models.estimators.published.screening import train_screen
from pulsebench.models.estimators.published.stack import check_stack, run_stack, train_stack
from pulsebench.models.estimators.tables import SCREENING_CLASSES, Case
from pulsebench.models.features.ampd import ampd
from pulsebench.models.features.averages import complete, fenced_mean, ratio_or_nan
from pulsebench.models.features.falling_limb import limb_points
from pulsebench.models.features.marks import (
    point_bits,
    r_times,
    times_of,
    unmeasured,
    with_corrections,
    with_marks,
)
from pulsebench.models.features.traces import (
    Band,
    FilteredSignal,
    filtered,
    highest,
    highest_near,
    nearest,
)
from pulsebench.models.progress import Progress, part_of
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Floats

FEATURES = (
    *("ptt_peak_ms", "ptt_middle_ms", "ptt_foot_ms", "heart_rate_bpm"),
    *("delta_t_ms", "lasi_ms", "crest_time_ms", "ai", "ri", "ipa"),
    *("s_over_s2", "s_over_s3", "s_over_s4"),
    *("t_sf1_ms", "t_sn_ms", "ni", "mi", "t_f0m_ms", "t_df1_ms"),
    *("tg_alpha", "tg_beta", "tg_alpha_prime", "tg_beta_prime", "t_mn_ms", "t_md_ms"),
)

DRIFT_HZ = 0.7
_WAVELET = "db8"
_LEVELS = 7
#: At this rate the last approximation ends at `DRIFT_HZ`, whatever the recorder's rate.
WAVELET_RATE_HZ = DRIFT_HZ * 2 ** (_LEVELS + 1)
_BAND = Band(0.0, 40.0)

_THINNING = 3  # AMPD costs the square of the rate, and needs only find the neighbourhood
_LONGEST_SCALE_S = 1.0
_SAME_PEAK_S = 0.15
_TABLE_POINTS = ("onset", "max_slope", "peak", "notch", "diastolic_peak", "end")

#: The forests and the neighbours grow with every window, and so does the model's file.
MOST_WINDOWS = 12_000
_INNER_FOLDS = 3
_ARRIVAL_TIMES = slice(0, 3)
_KEPT_QUANTILE = 0.99


class Savostin(Method):
    """SBP, DBP and mean pressure of 10 s of ECG and pulse, and whether it is low, normal or high.

    Parameters
    ----------
    leaky
        Make the stack's inner folds of random windows, as the paper does, and not of subjects.
        It serves only to compare with the paper's figures.
    """

    name = "savostin"
    title = "Savostin 2022: 25 features, stacked regression and screening"
    needs = ("ecg", "ppg")
    feature_names = FEATURES
    window_s = 10.0
    #: The deepest wavelets are long, and the start of a stretch disturbs them.
    context_s = 3.0
    #: Its inflection is the table's ``a5``: the slope's maximum after the notch.
    marked_points = ("r", "onset", "max_slope", "peak", "notch", "a5", "diastolic_peak")

    def __init__(self, *, leaky: bool = False) -> None:
        self._leaky = leaky

    def measure(self, step: Step) -> Floats:
        """Return for each beat its time and its `FEATURES`."""
        beats, settings = step.beats, step.settings
        pulse = _pulse(step)
        if pulse is None:
            return unmeasured(beats, len(FEATURES))
        marks_s, _ = _marks(pulse, beats)
        arrivals_ms = 1000 * (marks_s[:, 2::-1] - r_times(beats)[:, None] - settings.ppg_delay_s)
        shape = pulse_features(pulse, marks_s)
        return np.column_stack([beats["time_s"], arrivals_ms, beats["heart_rate_bpm"], shape])

    def place_marks(self, step: Step) -> Beats:
        """Return the beats with AMPD's feet and peaks, and the fitted points of the limb."""
        beats, points = step.beats, self.marked_points[1:]
        if (pulse := _pulse(step)) is None:
            return with_marks(beats, points, np.full((len(beats), len(points)), np.nan))
        marks_s, inferred = _marks(pulse, beats)
        bits = (inferred * point_bits("diastolic_peak")).astype(np.uint16)
        return with_marks(beats, points, marks_s[:, :-1], bits)

    def summarise(self, rows: Floats) -> Floats:
        """Return a window's `FEATURES`: means after the 1.5 IQR rule."""
        return fenced_mean(complete(rows[:, 1:]))

    def fit(self, cases: Sequence[Case], *, seed: int, progress: Progress) -> Weights:
        """Train the stack and the screening. Scaling and SMOTE see these recordings alone."""
        examples = _without_longest_arrivals(gather(cases, self.name)).thinned(MOST_WINDOWS)
        scale = Scale.standard(examples.features, examples.shares)
        features, random = scale.apply(examples.features), np.random.default_rng(seed)
        if self._leaky:
            folds = random.permutation(len(examples)) % _INNER_FOLDS
        else:
            folds = examples.groups(_INNER_FOLDS, random)
        stack = train_stack(features, examples.pressure, folds, seed, part_of(progress, 0, 0.6))
        screen = train_screen(features, examples.pressure, seed, part_of(progress, 0.6, 1))
        return {"inputs": scale.packed(), **stack, **screen.as_weights("screen")}

    def predict(self, weights: Weights, features: Floats) -> Floats:
        """Return the stack's SBP, DBP and mean."""
        known = np.isfinite(features).all(axis=1)
        pressure = np.full((len(features), 3), np.nan)
        pressure[known] = run_stack(weights, Scale(*weights["inputs"]).apply(features[known]))
        return pressure

    def screen(self, weights: Weights, features: Floats) -> NDArray[np.intp]:
        """Return each window's index into `SCREENING_CLASSES`; -1 if a feature is unknown."""
        scaled = Scale(*weights["inputs"]).apply(features)
        votes = Forest.from_weights(weights, "screen").mean(scaled)
        return np.where(np.isfinite(features).all(axis=1), votes.argmax(axis=1), -1)

    def check(self, weights: Weights) -> None:
        """Raise `ValueError` unless every tree leads to its leaves."""
        super().check(weights)
        check_stack(weights, len(self.feature_names))
        Forest.from_weights(weights, "screen").check(
            len(self.feature_names), len(SCREENING_CLASSES)
        )


def _without_longest_arrivals(examples: Examples) -> Examples:
    """Drop windows beyond the 0.99 quantile of an arrival time, if two subjects remain."""
    arrivals = examples.features[:, _ARRIVAL_TIMES]
    limits = np.quantile(arrivals, _KEPT_QUANTILE, axis=0, method="higher")
    kept = examples[np.flatnonzero((arrivals <= limits).all(axis=1))]
    return kept if np.ptp(kept.subject) else examples


def without_drift(pulse: FilteredSignal) -> FilteredSignal:
    """Zero the db8 approximation under 0.7 Hz of a trace at `WAVELET_RATE_HZ`."""
    import pywt

    wavelet = pywt.Wavelet(_WAVELET)
    approximation, details = pulse.values, []
    for _ in range(_LEVELS):
        approximation, detail = pywt.dwt(approximation, wavelet)
        details.append(detail)
    values = np.zeros_like(approximation)
    for detail in reversed(details):
        values = pywt.idwt(values[: len(detail)], detail, wavelet)
    return FilteredSignal(values[: len(pulse.values)], pulse.rate_hz, pulse.start_s)


def pulse_features(pulse: FilteredSignal, marks_s: Floats) -> Floats:
    """Return the 21 features of the paper's table 3, for a pulse whose peak is 1 high.

    Parameters
    ----------
    marks_s
        Shape (pulses, 7): foot, steepest rise, peak, notch, inflection, diastolic peak and end.
    """
    heights, areas = _above_feet(pulse, marks_s)
    _, mi, _, ni, ri, ai, _ = ratio_or_nan(heights, heights[:, 2:3]).T
    _, to_rise, to_peak, _, to_inflection, _, whole = areas.T
    s2, s3, s4 = to_peak - to_rise, to_inflection - to_peak, whole - to_inflection
    foot, rise, peak, notch, inflection, top, end = 1000 * marks_s.T
    per_second = np.full(len(marks_s), 1000.0)
    return np.column_stack(
        [
            *(top - peak, inflection - peak, peak - foot, ai, ri, ratio_or_nan(s4, to_inflection)),
            *(ratio_or_nan(whole, s2), ratio_or_nan(whole, s3), ratio_or_nan(whole, s4)),
            *(end - peak, notch - peak, ni, mi, rise - foot, end - top),
            *(ratio_or_nan(per_second, peak - foot), ratio_or_nan(per_second, end - peak)),
            *(ratio_or_nan(per_second * mi, rise - foot), ratio_or_nan(per_second * ai, end - top)),
            *(notch - rise, top - rise),
        ]
    )


def _above_feet(pulse: FilteredSignal, marks_s: Floats) -> tuple[Floats, Floats]:
    """Return each mark's height above the line from foot to foot, and the area up to it."""
    since_s = marks_s - marks_s[:, :1]
    levels = pulse.at(marks_s)
    foot = levels[:, :1]
    tilt = ratio_or_nan(levels[:, -1:] - foot, since_s[:, -1:])
    running = (np.cumsum(pulse.values) - pulse.values / 2) / pulse.rate_hz
    under = FilteredSignal(running, pulse.rate_hz, pulse.start_s).at(marks_s)
    areas = under - under[:, :1] - (foot + tilt * since_s / 2) * since_s
    return levels - foot - tilt * since_s, areas


def _pulse(step: Step) -> FilteredSignal | None:
    pulse = filtered(step.signals, "ppg", _BAND, step.settings, WAVELET_RATE_HZ)
    return pulse and without_drift(pulse)


def _marks(pulse: FilteredSignal, beats: Beats) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the times that `pulse_features` takes, and which diastolic peaks are inferred."""
    peaks, feet = _extrema(pulse.values, pulse.rate_hz), _extrema(-pulse.values, pulse.rate_hz)
    peaks_s, slope = pulse.time_s(peaks), pulse.derivative().values
    own_s = np.full((len(beats), len(_TABLE_POINTS)), np.nan)
    peak_s = nearest(peaks_s, times_of(beats, ("peak",))[:, 0], _SAME_PEAK_S)
    pulse_of_peak = feet.searchsorted(peaks)
    for row in np.flatnonzero(np.isfinite(peak_s)):
        index = peaks_s.searchsorted(peak_s[row])
        after = pulse_of_peak[index]
        if 0 < after < len(feet):
            foot, peak, end = feet[after - 1], peaks[index], feet[after]
            marks = [foot, highest(slope, foot, peak), peak, np.nan, np.nan, end]
            own_s[row] = pulse.time_s(np.array(marks))

    foot_s, rise_s, peak_s, notch_s, top_s, end_s = with_corrections(own_s, beats, _TABLE_POINTS).T
    limb_s, inferred = limb_points(pulse, peak_s, end_s)
    # The table has no inflection: keep the fit's if it lies between the corrected marks.
    between = (limb_s[:, 1] > notch_s) & (limb_s[:, 1] < top_s)
    inflection_s = np.where(between, limb_s[:, 1], (notch_s + top_s) / 2)
    corrected_s = np.column_stack([notch_s, inflection_s, top_s])
    limb_s = np.where(beats["edited"][:, None], corrected_s, limb_s)
    return np.column_stack([foot_s, rise_s, peak_s, limb_s, end_s]), inferred


def _extrema(values: Floats, rate_hz: float) -> Floats:
    rough = _THINNING * ampd(values[::_THINNING], round(_LONGEST_SCALE_S * rate_hz / _THINNING))
    return highest_near(values, rough.tolist(), _THINNING)
