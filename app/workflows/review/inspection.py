"""One beat, close up."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pulsebench.acquisition.stream import Role
from pulsebench.app.analysis.edited_marks import PULSE_FIELDS, nearest_mark, pulse_at
from pulsebench.app.workflows.review.channels import LaneChannel, with_role
from pulsebench.app.workflows.review.traces import read_traces
from pulsebench.models.signal.beats import PULSE_POINTS, Beats
from pulsebench.models.signal.inputs import Floats, SignalSettings

_SEARCH_S = 5.0
_NEAR_S = 1.5
_LEAD_IN_S = 0.1
_USUAL_PULSE_S = 0.8


@dataclass(frozen=True)
class Pulse:
    """A filtered, upright pulse with its derivatives per second.

    Attributes
    ----------
    points
        The time of each of `PULSE_POINTS` that it has.
    """

    unit: str
    times_s: Floats
    wave: Floats
    slope: Floats
    curvature: Floats
    points: dict[str, float]
    inferred: frozenset[str]


def beat_near(
    between: Callable[[float, float], Beats], time_s: float, point: str | None = None
) -> np.void | None:
    """Return the beat that has this mark at a time, or else the one whose pulse is there.

    Parameters
    ----------
    between
        Gives the beats from one time to another, in seconds.
    """
    beats = between(time_s - _SEARCH_S, time_s + _SEARCH_S)
    row = nearest_mark(beats, f"{point}_s", time_s) if point else pulse_at(beats, time_s)
    if row is None and len(beats):
        distance_s = np.abs(beats["time_s"] - time_s)
        row = int(distance_s.argmin()) if distance_s.min() <= _NEAR_S else None
    return None if row is None else beats[row]


def pulse_of(
    channels: Sequence[LaneChannel], beat: np.void, settings: SignalSettings
) -> Pulse | None:
    """Return a beat's pulse, or None if it has none."""
    times = zip(PULSE_POINTS, (float(beat[field]) for field in PULSE_FIELDS), strict=True)
    points = {point: time_s for point, time_s in times if not math.isnan(time_s)}
    if not points:
        return None
    first_s, last_s = min(points.values()), max(points.values())
    end_s = (
        float(beat["end_s"]) if beat["end_s"] > last_s else max(first_s + _USUAL_PULSE_S, last_s)
    )
    span = first_s - _LEAD_IN_S, end_s - 0.01
    (trace,) = read_traces(with_role(channels, Role.PPG), *span, 1_000_000, settings)
    if len(trace.high) < 5:
        return None
    slope = np.gradient(trace.high, trace.times_s)
    curvature = np.gradient(slope, trace.times_s)
    if not np.isfinite(curvature).any():
        return None
    inferred = frozenset(p for bit, p in enumerate(PULSE_POINTS) if beat["inferred"] >> bit & 1)
    return Pulse(trace.unit, trace.times_s, trace.high, slope, curvature, points, inferred)
