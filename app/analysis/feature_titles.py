"""What people see a feature called. Files keep its key, such as ``ptt_foot_ms``."""

import re

from pulsebench.app.analysis.arrival_points import ARRIVAL_POINTS
from pulsebench.app.edits.wording import POINT_NAMES
from pulsebench.models.signal.beats import PULSE_POINTS

#: Viunytskyi et al. number the pulse's points from 1.
_POINTS = {number: POINT_NAMES[point] for number, point in enumerate(PULSE_POINTS, 1)}
_RUNDO_CURVES = {"pulse": "pulse", "d1": "first derivative", "d2": "second derivative"}

_TITLES = {
    **{key: f"Arrival time at the {point}" for key, point in ARRIVAL_POINTS.items()},
    "heart_rate_bpm": "Heart rate",
    # The default estimator.
    "arrival_slow_ms": "Arrival time at the steepest rise, slow mean",
    "arrival_jitter_ms": "Arrival time's jitter from beat to beat",
    "arrival_slip": "Sign of the PPG slipping against the ECG",
    "interval_ms": "Beat interval",
    "interval_slow_ms": "Beat interval, slow mean",
    "interval_recent_ms": "Beat interval, latest beats",
    "pairing_shift": "Shift in the pairing of R peaks and pulses",
    "pairing_variance": "Doubt in the pairing of R peaks and pulses",
    "irregularity": "Irregularity of the rhythm",
    "pulse_scatter": "Scatter of the pulses about their average",
    "log_height": "Pulse height, log",
    "rise_ms": "Rise time of the pulse",
    "foot_s": "Time of the foot",
    "steepest_fall": "Slope of the steepest fall",
    "steepest_fall_s": "Time of the steepest fall",
    "log_a_wave": "Second derivative: a wave, log",
    "b_over_a": "Second derivative: b wave over a wave",
    "e_over_a": "Second derivative: e wave over a wave",
    "e_wave_s": "Second derivative: time of the e wave",
    "skewness": "Skewness of the pulse",
    "kurtosis": "Kurtosis of the pulse",
    "area": "Area under the pulse",
    # Viunytskyi.
    **{f"t{k - 1}_ms": f"Time from onset to {point}" for k, point in _POINTS.items()},
    **{
        f"t{k - 1}_over_rr": f"Time from onset to {point}, over the beat interval"
        for k, point in _POINTS.items()
    },
    **{f"p{k}_over_p3": f"Height at the {point}, over the peak's" for k, point in _POINTS.items()},
    # Savostin.
    "delta_t_ms": "Time from peak to diastolic peak",
    "lasi_ms": "Time from peak to inflection (LASI)",
    "crest_time_ms": "Time from foot to peak (crest time)",
    "ai": "Height at the diastolic peak, over the peak's (AI)",
    "ri": "Height at the inflection, over the peak's (RI)",
    "ni": "Height at the notch, over the peak's",
    "mi": "Height at the steepest rise, over the peak's",
    "ipa": "Area after the inflection, over that before (IPA)",
    "s_over_s2": "Whole area, over that from steepest rise to peak",
    "s_over_s3": "Whole area, over that from peak to inflection",
    "s_over_s4": "Whole area, over that after the inflection",
    "t_sf1_ms": "Time from peak to next foot",
    "t_sn_ms": "Time from peak to notch",
    "t_f0m_ms": "Time from foot to steepest rise",
    "t_df1_ms": "Time from diastolic peak to next foot",
    "t_mn_ms": "Time from steepest rise to notch",
    "t_md_ms": "Time from steepest rise to diastolic peak",
    "tg_alpha": "Slope from foot to peak",
    "tg_beta": "Slope from peak to next foot",
    "tg_alpha_prime": "Slope from foot to steepest rise",
    "tg_beta_prime": "Slope from diastolic peak to next foot",
    # Rundo.
    **{
        f"{phase}_{key}_{statistic}": f"{phase.capitalize()} arc length of the {curve}, {words}"
        for phase in ("systolic", "diastolic", "dicrotic")
        for key, curve in _RUNDO_CURVES.items()
        for statistic, words in (("log_mean", "log of the mean"), ("sd", "SD"))
    },
    # Yen.
    "transit_ms": "Transit time between the two PPGs",
    "velocity_m_s": "Pulse wave velocity",
    "perfusion_pct": "Perfusion index",
    **{
        f"{key}_{level}": f"{sensor} PPG's {level}"
        for key, sensor in (("ppg", "First"), ("ppg2", "Second"))
        for level in ("peak", "trough", "amplitude")
    },
}
#: The default estimator's series of measures of the pulse's shape.
_SERIES = {
    r"(rise|fall)_to_(\d+)_pct_s": r"Time of the \1 to \2% of the pulse's height",
    r"(level|slope)_after_0_ms": r"Pulse's \1 at the steepest rise",
    r"(level|slope)_(before|after)_(\d+)_ms": r"Pulse's \1 \3 ms \2 the steepest rise",
    r"harmonic_(\d)_(size|phase)": r"Harmonic \1: \2",
    r"harmonic_(\d)_log_size": r"Harmonic \1: relative size, log",
    r"harmonic_(\d)_cos": r"Harmonic \1: cosine part",
    r"harmonic_(\d)_sin": r"Harmonic \1: sine part",
}


def feature_title(key: str) -> str:
    """Return a feature's name in words, or its key if it has none."""
    for pattern, title in _SERIES.items():
        if match := re.fullmatch(pattern, key):
            return match.expand(title)
    return _TITLES.get(key, key)
