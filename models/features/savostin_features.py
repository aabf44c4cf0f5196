"""The 25 features of Savostin et al. 2022, and the wavelet filter and marks that they rest on."""

import numpy as np

from pulsebench.models.features.ampd import ampd
from pulsebench.models.features.averages import complete, fenced_mean, ratio
from pulsebench.models.features.falling_limb import limb_points
from pulsebench.models.features.marks import r_times, times_of, unmeasured, with_corrections
from pulsebench.models.features.traces import Band, FilteredSignal, filtered, highest, nearest
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Floats, Signals, SignalSettings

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


def measure_beats(signals: Signals, beats: Beats, settings: SignalSettings) -> Floats:
    """Return for each beat its time and its `FEATURES`."""
    pulse = filtered(signals, "ppg", _BAND, settings, WAVELET_RATE_HZ)
    if pulse is None:
        return unmeasured(beats, len(FEATURES))
    pulse = without_drift(pulse)
    marks_s = _marks(pulse, beats)
    arrivals_ms = 1000 * (marks_s[:, 2::-1] - r_times(beats)[:, None] - settings.ppg_delay_s)
    shape = pulse_features(pulse, marks_s)
    return np.column_stack([beats["time_s"], arrivals_ms, beats["heart_rate_bpm"], shape])


def summarise_beats(rows: Floats) -> Floats:
    """Return a window's `FEATURES`: means after the 1.5 IQR rule."""
    return fenced_mean(complete(rows[:, 1:]))


def pulse_features(pulse: FilteredSignal, marks_s: Floats) -> Floats:
    """Return the 21 features of the paper's table 3, for a pulse whose peak is 1 high.

    Parameters
    ----------
    marks_s
        Shape (pulses, 7): foot, steepest rise, peak, notch, inflection, diastolic peak and end.
    """
    heights, areas = _above_feet(pulse, marks_s)
    _, mi, _, ni, ri, ai, _ = ratio(heights, heights[:, 2:3]).T
    _, to_rise, to_peak, _, to_inflection, _, whole = areas.T
    s2, s3, s4 = to_peak - to_rise, to_inflection - to_peak, whole - to_inflection
    foot, rise, peak, notch, inflection, top, end = 1000 * marks_s.T
    per_second = np.full(len(marks_s), 1000.0)
    return np.column_stack(
        [
            *(top - peak, inflection - peak, peak - foot, ai, ri, ratio(s4, to_inflection)),
            *(ratio(whole, s2), ratio(whole, s3), ratio(whole, s4)),
            *(end - peak, notch - peak, ni, mi, rise - foot, end - top),
            *(ratio(per_second, peak - foot), ratio(per_second, end - peak)),
            *(ratio(per_second * mi, rise - foot), ratio(per_second * ai, end - top)),
            *(notch - rise, top - rise),
        ]
    )


def _above_feet(pulse: FilteredSignal, marks_s: Floats) -> tuple[Floats, Floats]:
    """Return each mark's height above the line from foot to foot, and the area up to it."""
    since_s = marks_s - marks_s[:, :1]
    levels = pulse.at(marks_s)
    foot = levels[:, :1]
    tilt = ratio(levels[:, -1:] - foot, since_s[:, -1:])
    running = (np.cumsum(pulse.values) - pulse.values / 2) / pulse.rate_hz
    under = FilteredSignal(running, pulse.rate_hz, pulse.start_s).at(marks_s)
    areas = under - under[:, :1] - (foot + tilt * since_s / 2) * since_s
    return levels - foot - tilt * since_s, areas


def _marks(pulse: FilteredSignal, beats: Beats) -> Floats:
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
    limb_s = limb_points(pulse, peak_s, end_s)
    # The table has no inflection: keep the fit's if it lies between the corrected marks.
    between = (limb_s[:, 1] > notch_s) & (limb_s[:, 1] < top_s)
    inflection_s = np.where(between, limb_s[:, 1], (notch_s + top_s) / 2)
    corrected_s = np.column_stack([notch_s, inflection_s, top_s])
    limb_s = np.where(beats["edited"][:, None], corrected_s, limb_s)
    return np.column_stack([foot_s, rise_s, peak_s, limb_s, end_s])


def _extrema(values: Floats, rate_hz: float) -> Floats:
    rough = _THINNING * ampd(values[::_THINNING], round(_LONGEST_SCALE_S * rate_hz / _THINNING))
    return np.array([highest(values, i - _THINNING, i + _THINNING) for i in rough.tolist()])
