"""Measures beats again after a person has added, moved or deleted marks."""

import math

import numpy as np

from pulsebench.models.signal.beats import (
    GOOD_QUALITY,
    LONGEST_INTERVAL_S,
    PULSE_POINTS,
    SIGNAL_NAMES,
    Beats,
    Fault,
    FaultSpans,
    blank_beats,
)
from pulsebench.models.signal.channel import rails_of
from pulsebench.models.signal.drift import baseline_drift, without_drift
from pulsebench.models.signal.faults import FaultLog
from pulsebench.models.signal.inputs import Floats, Indices, Signals, SignalSettings
from pulsebench.models.signal.measures import (
    gaps_of,
    in_order,
    join,
    set_arrivals,
    set_intervals,
    stack,
)
from pulsebench.models.signal.pairing import Pairer
from pulsebench.models.signal.points import mark_points, perfusion_pct, pulse_slope
from pulsebench.models.signal.pulses import noise_level, upright_votes
from pulsebench.models.signal.trace import TICK_S, TRACE_HZ, SlopeTrace, make_trace

#: Each point's usual time after the steepest rise, to find a pulse that lacks that mark.
_USUAL_OFFSET_S = dict(
    zip(PULSE_POINTS, (-0.07, 0, 0.11, 0.17, 0.2, 0.23, 0.26, 0.29, 0.33), strict=True)
)


def remeasure(beats: Beats, signals: Signals, settings: SignalSettings) -> Beats:
    """Return the beats with pairing, heights, intervals and arrivals true to their marks.

    No mark is moved, and a row with no mark left is dropped. A new row that holds a single pulse
    point gets the other eight from the signal. A mark placed by hand counts as good.

    Parameters
    ----------
    beats
        Any stretch of a recording's beats, with ``edited`` set on the rows that were changed.
    signals
        Raw, covering the edited rows and a few seconds around them.
    """
    gaps = _gaps(signals)
    peaks, pulses = _peaks(beats), beats[np.isfinite(_rises_s(beats))]
    lags_s = (_rises_s(pulses) - pulses["r_s"] - settings.ppg_delay_s)[~pulses["edited"]]
    lags_s = lags_s[np.isfinite(lags_s)][:15]
    pulses = pulses[np.argsort(_rises_s(pulses), kind="stable")]
    before_s = pulses["r_s"].copy()
    if signals.ppg is not None and len(signals):
        _measure_edited(pulses, signals, settings)
    _detach(pulses)
    for rows, times_s, name in ((peaks, peaks["r_s"], "ecg"), (pulses, _rises_s(pulses), "ppg")):
        _renew_intervals(rows, times_s, gaps_of(gaps, name))

    pairer = Pairer(float(np.median(lags_s)) if len(lags_s) else None)
    partners = np.array(
        pairer.pair(
            peaks["r_s"], _rises_s(pulses) - settings.ppg_delay_s, pulses["quality"], math.inf
        ),
        np.intp,
    )
    # A pair that stood stays, however far a mark was moved; only the single are paired anew.
    kept = np.isfinite(before_s)
    partners[kept] = np.searchsorted(peaks["r_s"], before_s[kept])
    partners[~kept & np.isin(partners, partners[kept])] = -1
    used = join(peaks, pulses, partners, gaps_of(gaps, "ecg", "ppg"))
    result = in_order(pulses, np.delete(peaks, used))
    set_arrivals(result, settings)
    return result


def _gaps(signals: Signals) -> FaultSpans:
    logs = [FaultLog(number) for number in range(len(SIGNAL_NAMES))]
    for log, name in zip(logs, SIGNAL_NAMES, strict=True):
        if (raw := getattr(signals, name)) is not None:
            log.add_gaps(raw, signals.start, signals.rate_hz)
    return stack(*(log.spans() for log in logs))


def _rises_s(beats: Beats) -> Floats:
    """Return the time of each row's steepest rise, or a guess from its other points."""
    rises_s = beats["max_slope_s"].copy()
    for name, offset_s in _USUAL_OFFSET_S.items():
        rises_s = np.where(np.isnan(rises_s), beats[f"{name}_s"] - offset_s, rises_s)
    return rises_s


def _peaks(beats: Beats) -> Beats:
    """Return the R peaks as rows of their own."""
    source = beats[np.isfinite(beats["r_s"])]
    peaks = blank_beats(len(source))
    for name in ("r_s", "interval_s", "edited", "fault"):
        peaks[name] = source[name]
    peaks["time_s"] = source["r_s"]
    peaks["quality"] = peaks["ecg_quality"] = np.where(source["edited"], 1, source["ecg_quality"])
    _clear_faults(peaks)
    return in_order(peaks)


def _detach(pulses: Beats) -> None:
    """Take the R peaks out of the pulses' rows."""
    pulses["interval_s"][np.isfinite(pulses["r_s"])] = np.nan
    pulses["r_s"] = pulses["ecg_quality"] = np.nan
    pulses["time_s"] = np.fmin(pulses["onset_s"], _rises_s(pulses))
    pulses["quality"] = pulses["ppg_quality"] = np.where(pulses["edited"], 1, pulses["ppg_quality"])
    _clear_faults(pulses)
    # A pulse ends where the next begins, which an edit may have changed.
    next_s = np.append(pulses["onset_s"][1:], pulses["end_s"][-1:])
    known = np.isfinite(pulses["end_s"]) | pulses["edited"] | np.roll(pulses["edited"], -1)
    near = next_s - pulses["time_s"] <= LONGEST_INTERVAL_S + 0.3
    pulses["end_s"] = np.where(known & near, next_s, np.nan)


def _clear_faults(rows: Beats) -> None:
    """Keep a fault only on the signal whose quality it explains."""
    rows["fault"][rows["quality"] >= GOOD_QUALITY] = Fault.NONE


def _renew_intervals(rows: Beats, times_s: Floats, gaps: FaultSpans) -> None:
    """Set intervals anew; the first row keeps its own, since the beat before it is not here."""
    if len(rows):
        earlier_s = times_s[0] - rows["interval_s"][0]
        set_intervals(rows, np.append(earlier_s, times_s), gaps)


def _measure_edited(pulses: Beats, signals: Signals, settings: SignalSettings) -> None:
    """Read the heights of edited pulses from the signal, and complete new ones."""
    assert signals.ppg is not None
    rises_s = _rises_s(pulses)
    spacing = np.rint(np.diff(rises_s, prepend=-1e3, append=rises_s[-1:] + 1e3) * TRACE_HZ).astype(
        np.intp
    )
    inside = np.abs(rises_s * signals.rate_hz - signals.start - len(signals) / 2) < len(signals) / 2
    for number in np.flatnonzero(pulses["edited"] & inside):
        row, tick = pulses[number : number + 1], int(rises_s[number] / TICK_S)
        ticks = range(tick - 20, tick + 20)
        trace = make_trace(
            signals.ppg, signals.start, signals.rate_hz, ticks, rails_of("ppg", settings)
        )
        slope = pulse_slope(trace)
        inverted = settings.ppg_inverted
        if inverted is None:
            inverted = bool(
                upright_votes(slope, noise_level(trace), np.arange(500, 2001, 250))[0].sum() < 0
            )
        slope = without_drift(slope, baseline_drift(trace)) * (-1 if inverted else 1)
        index = round(rises_s[number] * TRACE_HZ) - trace.start
        if np.isnan(row["ppg_quality"][0]):
            _complete(row, trace, slope, index, spacing[number : number + 2])
        level = np.cumsum(slope) - slope / 2
        times_s = [row[f"{name}_s"][0] for name in PULSE_POINTS]
        heights = np.interp(times_s, np.arange(trace.start, trace.stop) / TRACE_HZ, level)
        for name, height in zip(PULSE_POINTS, heights - heights[0], strict=True):
            row[f"{name}_level"] = height
        row["perfusion_pct"] = perfusion_pct(trace, np.array([index]), row["peak_level"])


def _complete(row: Beats, trace: SlopeTrace, slope: Floats, index: int, spacing: Indices) -> None:
    """Give a pulse that was added by hand the points that it lacks."""
    upstroke = np.array([index - 30 + slope[index - 30 : index + 31].argmax()])
    found = mark_points(trace, slope, upstroke, np.ones(1, np.intp), spacing[:1], spacing[1:])
    for bit, name in enumerate(PULSE_POINTS):
        if np.isnan(row[f"{name}_s"][0]):
            row[f"{name}_s"] = found[f"{name}_s"]
            row["inferred"] |= found["inferred"] & (1 << bit)
