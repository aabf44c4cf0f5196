"""A method's own marks, for the trace: the very ones that its features are measured from."""

import math

import numpy as np

from pulsebench.models.estimators.method import STEP_MARGIN_S, Method, Step
from pulsebench.models.signal.beats import PULSE_POINTS, Beats
from pulsebench.models.signal.inputs import SettingsHistory, Signals, Span


def samples_needed(method: Method, rate_hz: float, span: Span) -> tuple[int, int]:
    """Return the indices between which `own_marks` needs the signals for a span in seconds."""
    first = math.floor((span[0] - method.context_s) * rate_hz)
    return max(first, 0), math.ceil((span[1] + STEP_MARGIN_S) * rate_hz)


def own_marks(
    method: Method, signals: Signals, beats: Beats, history: SettingsHistory, span: Span
) -> Beats:
    """Return the beats of a span with the method's marks, and NaN for those that it does not use.

    Parameters
    ----------
    signals, beats
        The raw signals around the span, and the beat analysis's corrected beats.
    span
        In seconds. Over one step of the windows, the marks are exactly those that were measured.
    """
    beats = beats[slice(*beats["time_s"].searchsorted(span))]
    if not len(beats):
        return beats
    part = signals.between(*samples_needed(method, signals.rate_hz, span))
    marked = method.place_marks(Step(*span, part, beats, history.at(span[1]))).copy()
    for point in {"r", *PULSE_POINTS} - set(method.marked_points):
        marked[f"{point}_s"] = np.nan
    return marked


def inferred_share(marked: Beats) -> float:
    """Return the share of the marked pulses that have an inferred point; NaN if there is none."""
    inferred = marked["inferred"][np.isfinite(marked["peak_s"])] > 0
    return float(inferred.mean()) if len(inferred) else math.nan
