"""Says at which point of the pulse each feature that is an arrival time ends."""

from collections.abc import Iterable

from pulsebench.app.edits.wording import POINT_NAMES
from pulsebench.models.signal.beats import PULSE_POINTS

RELATIVE_ARRIVAL = (
    "Arrival times are relative: the ECG and the PPG are on two clocks, so only changes count."
)
ARRIVAL_POINTS = {
    "arrival_ms": "steepest rise",
    "arrival_slow_ms": "steepest rise",
    "ptt_foot_ms": "foot",
    "ptt_middle_ms": "steepest rise",
    "ptt_peak_ms": "peak",
    **{f"ptt{number}_ms": POINT_NAMES[point] for number, point in enumerate(PULSE_POINTS, 1)},
}


def describe_arrivals(feature_names: Iterable[str]) -> dict[str, str]:
    """Return a description of each of these features that is an arrival time."""
    return {
        name: f"Arrival time from the R peak to the pulse's {ARRIVAL_POINTS[name]}"
        for name in feature_names
        if name in ARRIVAL_POINTS
    }
