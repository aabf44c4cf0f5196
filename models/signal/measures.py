"""Joins R peaks and pulses into rows, and measures what follows from their times."""

import numpy as np

from pulsebench.models.signal.beats import (
    LONGEST_INTERVAL_S,
    SIGNAL_NAMES,
    Beats,
    Fault,
    FaultSpans,
)
from pulsebench.models.signal.faults import crosses
from pulsebench.models.signal.inputs import Floats, Indices, SignalSettings
from pulsebench.models.signal.kernels import ratio

#: The two PPGs' pulses are no farther apart than this.
LONGEST_TRANSIT_S = 0.2
#: An interval that differs from the one before by this factor is irregular.
_IRREGULAR = 1.25
#: A heart may slow by up to this factor at once, as when a breath or a strain is let go...
_SLOWING = 1.7
#: ...but not just after it has quickened by this one: that is the pause after an early beat.
_EARLY = 1.1


def gaps_of(faults: FaultSpans, *names: str) -> FaultSpans:
    """Return the spans in which any of the named signals is missing."""
    gaps = faults[faults["fault"] == Fault.GAP]
    wanted = np.array([name in names for name in SIGNAL_NAMES])
    return gaps[wanted[gaps["signal"]]]


def set_intervals(beats: Beats, times_s: Floats, gaps: FaultSpans) -> None:
    """Fill in interval, rate and irregularity of one signal's beats.

    Parameters
    ----------
    times_s
        Ends with the beats' own times, and may begin with up to three earlier ones.
    gaps
        An interval across one of these is unknown.
    """
    times_s = np.concatenate([np.full(3, np.nan), times_s])[-len(beats) - 3 :]
    interval_s = np.diff(times_s)
    unknown = (interval_s > LONGEST_INTERVAL_S) | (interval_s <= 0)
    interval_s[unknown | crosses(gaps, times_s[:-1], times_s[1:])] = np.nan
    beats["interval_s"] = interval_s[2:]
    beats["heart_rate_bpm"] = 60 / interval_s[2:]
    growth = interval_s[1:] / interval_s[:-1]
    longest = np.where(growth[:-1] < 1 / _EARLY, _IRREGULAR, _SLOWING)
    irregular = (growth[1:] < 1 / _IRREGULAR) | (growth[1:] > longest)
    beats["fault"][irregular & (beats["fault"] == Fault.NONE)] = Fault.IRREGULAR_RHYTHM


def set_transit(pulses: Beats, second_s: Floats, gaps: FaultSpans) -> None:
    """Fill in the time from each steepest rise to the nearest one of the second PPG.

    Parameters
    ----------
    second_s
        The second PPG's steepest rises in seconds, in order.
    gaps
        A transit across one of these is unknown.
    """
    if len(second_s):
        own_s = pulses["max_slope_s"]
        other_s = second_s[np.searchsorted((second_s[1:] + second_s[:-1]) / 2, own_s)]
        near = (np.abs(other_s - own_s) <= LONGEST_TRANSIT_S) & ~crosses(gaps, own_s, other_s)
        pulses["transit_ms"] = np.where(near, 1000 * (other_s - own_s), np.nan)


def join(peaks: Beats, pulses: Beats, partners: Indices, gaps: FaultSpans) -> Indices:
    """Write each pulse's R peak into its row, and return the numbers of the R peaks so used.

    Parameters
    ----------
    partners
        For each pulse, the row of its R peak in ``peaks``, or -1.
    gaps
        No pair is made across one of these.
    """
    rows = np.flatnonzero(partners >= 0)
    r_s = peaks["r_s"][partners[rows]]
    first_s = np.fmin(r_s, pulses["time_s"][rows])
    last_s = np.fmax(np.fmax(r_s, pulses["time_s"][rows]), pulses["peak_s"][rows])
    rows = rows[~crosses(gaps, first_s, last_s)]
    own = peaks[partners[rows]]
    for name in ("time_s", "r_s", "interval_s", "heart_rate_bpm", "ecg_quality"):
        pulses[name][rows] = own[name]
    # The ECG is the judge of rhythm; a poor signal matters more than the rhythm.
    pulse_fault = pulses["fault"][rows]
    poor = (pulse_fault != Fault.NONE) & (pulse_fault != Fault.IRREGULAR_RHYTHM)
    worse = (own["ecg_quality"] < pulses["ppg_quality"][rows]) & (own["fault"] != Fault.NONE)
    pulses["fault"][rows] = np.where(poor & ~worse, pulse_fault, own["fault"])
    pulses["quality"][rows] = np.fmin(own["quality"], pulses["quality"][rows])
    pulses["edited"][rows] |= own["edited"]
    return partners[rows]


def set_arrivals(beats: Beats, settings: SignalSettings) -> None:
    """Fill in the arrival times and the wave's velocity."""
    sent_s = beats["r_s"] + settings.ppg_delay_s
    for measure, point in (("foot", "onset"), ("slope", "max_slope"), ("peak", "peak")):
        beats[f"pat_{measure}_ms"] = 1000 * (beats[f"{point}_s"] - sent_s)
    if settings.sensor_distance_m:
        transit_ms = np.abs(beats["transit_ms"].astype(float))
        velocity = ratio(np.full(len(beats), 1000 * settings.sensor_distance_m), transit_ms)
        # A shorter transit is within the error of the marks.
        beats["velocity_m_s"] = np.where(transit_ms >= 0.5, velocity, np.nan)


def in_order(*tables: Beats) -> Beats:
    """Return the rows of all tables in order of time."""
    beats = stack(*tables)
    return beats.take(np.argsort(beats["time_s"], kind="stable"))


def stack(*tables: Beats) -> Beats:
    """Return one table after another, as bytes: NumPy is slow to compare so many fields."""
    whole = np.dtype((np.void, tables[0].dtype.itemsize))
    return np.concatenate([table.view(whole) for table in tables]).view(tables[0].dtype)
