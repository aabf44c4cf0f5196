"""What stands in for the waves when they are too close to tell apart: the beats' measures."""

import numpy as np

from pulsebench.acquisition.stream import Role
from pulsebench.app.ui.plots.lane import Lane
from pulsebench.app.ui.plots.measure_trend import ARRIVAL_TIME, HEART_RATE, MeasureTrend
from pulsebench.app.ui.plots.quality_trend import QualityTrend
from pulsebench.app.ui.review.document import Review
from pulsebench.app.workflows.review.channels import channel_name
from pulsebench.models.estimators.beat_estimates import is_left_out
from pulsebench.models.signal.beats import GOOD_QUALITY, Beats, Fault
from pulsebench.models.signal.inputs import Mask

#: The height of each signal's strip in the lane of quality, and the share of it that bars fill.
_STRIP_PX, _STRIP_FILL = 13, 0.8
_FOUND_BY = {Role.ECG: "r_s", Role.PPG: "peak_s"}


class BeatTrends:
    """Heart rate, arrival time and quality over a whole review, with its edits as they stand.

    Attributes
    ----------
    measures
        Each trend that the signals can give, with its scale. The scale is the whole recording's,
        so that it holds still in a pan.
    rate_from
        The signal whose faults explain a break in the heart rate.
    """

    def __init__(self, review: Review) -> None:
        self._made_from = _sources_of(review)
        beats, info = review.beats(-np.inf, np.inf), review.signals.info
        times_s = np.ascontiguousarray(beats["time_s"])
        found = {role: np.isfinite(beats[field]) for role, field in _FOUND_BY.items()}
        good = _good_in_each(beats)
        self._qualities = [
            (role, channel_name(channel), QualityTrend(times_s[its], good[role][its]))
            for role, its in found.items()
            if (channel := info.channel(role))
        ]
        self.rate_from = Role.ECG if info.channel(Role.ECG) else Role.PPG
        # The rate is from R to R wherever there is one, so it outlasts a finger that is off.
        wanted = {HEART_RATE: np.where(found[Role.ECG], good[Role.ECG], good[Role.PPG])}
        if len(self._qualities) == len(_FOUND_BY):
            wanted[ARRIVAL_TIME] = good[Role.ECG] & good[Role.PPG]
        excluded = tuple((each.start_s, each.end_s) for each in review.corrections.exclusions)
        kept = ~is_left_out(beats, excluded) if excluded else True
        trends = (
            MeasureTrend(measure, times_s, np.where(chosen & kept, beats[measure.column], np.nan))
            for measure, chosen in wanted.items()
        )
        self.measures = [(trend, trend.limits()) for trend in trends]

    @property
    def quality_px(self) -> int:
        """The height of the lane of quality."""
        return _STRIP_PX * len(self._qualities)

    def is_of(self, review: Review) -> bool:
        """Tell whether nothing that it was made from has changed since."""
        return self._made_from == _sources_of(review)

    def draw_quality(self, lane: Lane) -> None:
        """Draw a named strip for each signal, in a lane whose values run from 0 to 1."""
        time, height = lane.time, 1 / len(self._qualities)
        for place, (role, name, quality) in enumerate(reversed(self._qualities)):
            colour, floor = lane.colours.of_signal(role), place * height
            quality.draw(lane, colour, floor, _STRIP_FILL * height)
            y = lane.values.y(floor + _STRIP_FILL * height / 2)
            lane.front.text(time.left - 7, y, name, colour, anchor=1, room=time.left - 14)


def _sources_of(review: Review) -> object:
    return review.beat_store, review.corrections.marks, review.corrections.exclusions


def _good_in_each(beats: Beats) -> dict[Role, Mask]:
    """Tell which beats are good in the ECG, and which in the PPG."""
    ecg, ppg = (beats[f"{role}_quality"] >= GOOD_QUALITY for role in _FOUND_BY)
    # An irregular rhythm is no fault of the signals, and another fault is the poor signal's.
    sound = (beats["fault"] == Fault.NONE) | (beats["fault"] == Fault.IRREGULAR_RHYTHM)
    return {Role.ECG: ecg & (sound | ~ppg), Role.PPG: ppg & (sound | ~ecg)}
