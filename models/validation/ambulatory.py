"""The figures of an ambulatory report. One that rests on too little is NaN.

Times are clock times: seconds after the midnight before the recording. The dip, its classes and
the surges follow Kario 2003 as the R package ``bp`` gives them; see docs/ambulatory.md.
"""

import math
from dataclasses import dataclass

import numpy as np

from pulsebench.models.signal.inputs import Floats, Mask
from pulsebench.models.validation.sleep import DAY_S, HOUR_S, DailyPeriod

#: Where the subject's own times are not known. They skip the hours in which people differ.
FIXED_DAY = DailyPeriod(9 * HOUR_S, 21 * HOUR_S)
FIXED_NIGHT = DailyPeriod(1 * HOUR_S, 6 * HOUR_S)
#: A period with fewer values has no figures.
FEWEST_VALUES = 3
#: A continuous series gives one value for each slot in which it has enough.
SLOT_S = 20 * 60.0
_SURGE_S = 2 * HOUR_S
_DIPPER_PCT, _EXTREME_PCT = 10.0, 20.0

Limits = tuple[float, float]


@dataclass(frozen=True)
class AmbulatoryRules:
    """The thresholds of a report, in mmHg, and what it asks of a recording.

    Attributes
    ----------
    whole_day, awake, asleep
        The SBP and DBP from which a pressure counts as raised.
    sbp_limits, dbp_limits, pulse_pressure_limits
        A cuff reading outside these is an artefact.
    """

    name: str = "ESH"
    whole_day: Limits = (130.0, 80.0)
    awake: Limits = (135.0, 85.0)
    asleep: Limits = (120.0, 70.0)
    least_valid_pct: float = 70.0
    fewest_awake: int = 20
    fewest_asleep: int = 7
    sbp_limits: Limits = (70.0, 260.0)
    dbp_limits: Limits = (40.0, 150.0)
    pulse_pressure_limits: Limits = (20.0, 150.0)

    def is_artefact(self, sbp: float, dbp: float) -> bool:
        """Whether a cuff reading is outside the limits."""
        limits = self.sbp_limits, self.dbp_limits, self.pulse_pressure_limits
        pairs = zip((sbp, dbp, sbp - dbp), limits, strict=True)
        return not all(low <= value <= high for value, (low, high) in pairs)


ESH_RULES = AmbulatoryRules()


@dataclass(frozen=True)
class DaySeries:
    """Values in time order: ``clock_s`` has shape (n,), and ``values`` (n, 3).

    The columns are SBP and DBP in mmHg, and the heart rate, which may be NaN.
    """

    clock_s: Floats
    values: Floats

    def __len__(self) -> int:
        return len(self.clock_s)

    def __getitem__(self, rows: Mask) -> "DaySeries":
        return DaySeries(self.clock_s[rows], self.values[rows])


@dataclass(frozen=True)
class PeriodFigures:
    """One quantity over one period. ``load_pct`` is the share at or above the threshold."""

    mean: float = math.nan
    sd: float = math.nan
    lowest: float = math.nan
    highest: float = math.nan
    load_pct: float = math.nan


@dataclass(frozen=True)
class DayFigures:
    """One quantity over the day.

    Attributes
    ----------
    mean_by_hours, weighted_sd
        The awake and asleep figures, weighted by the hours of each.
    arv, arv_by_time
        Average real variability: the mean absolute step between successive values, and the same
        with each step weighted by its interval.
    trough_surge, prewaking_surge
        The mean of the 2 h after waking, less that of the night's lowest value and its neighbours,
        or less that of the 2 h before waking. Several mornings are averaged.
    """

    whole_day: PeriodFigures
    awake: PeriodFigures
    asleep: PeriodFigures
    mean_by_hours: float
    weighted_sd: float
    arv: float
    arv_by_time: float
    trough_surge: float
    prewaking_surge: float

    @property
    def dip_pct(self) -> float:
        """How far the asleep mean lies below the awake one."""
        return 100 * (1 - self.asleep.mean / self.awake.mean)


@dataclass(frozen=True)
class AmbulatoryFigures:
    """The report of one series.

    Attributes
    ----------
    attempted, count
        How many values there should have been, and how many there are.
    enough
        Whether the counts reach those of the rules.
    aasi, aasi_r2
        The ambulatory arterial stiffness index, and the r² of its line.
    """

    attempted: int
    count: int
    awake_count: int
    asleep_count: int
    enough: bool
    sbp: DayFigures
    dbp: DayFigures
    heart_rate: DayFigures
    aasi: float
    aasi_r2: float

    @property
    def valid_pct(self) -> float:
        """The share of the attempts that gave a value."""
        return 100 * self.count / self.attempted if self.attempted else math.nan


def dip_class(dip_pct: float) -> str | None:
    """Return riser, non-dipper (from 0%), dipper (from 10%) or extreme dipper (over 20%)."""
    if math.isnan(dip_pct):
        return None
    # 108 against 120 is 10%, though not in floating point.
    dip_pct = round(dip_pct, 6)
    if dip_pct < _DIPPER_PCT:
        return "riser" if dip_pct < 0 else "non-dipper"
    return "dipper" if dip_pct <= _EXTREME_PCT else "extreme dipper"


def day_and_night(sleep: DailyPeriod | None) -> tuple[DailyPeriod, DailyPeriod]:
    """Return the hours that count as awake and as asleep."""
    return (sleep.rest_of_day, sleep) if sleep else (FIXED_DAY, FIXED_NIGHT)


def ambulatory_figures(
    series: DaySeries, attempted: int, sleep: DailyPeriod | None, rules: AmbulatoryRules = ESH_RULES
) -> AmbulatoryFigures:
    """Return every figure of a series.

    Parameters
    ----------
    series, attempted
        The valid values, and how many there should have been.
    sleep
        The subject's own times. Without them fixed hours stand in, and the figures that need the
        time of waking or the length of sleep are NaN.
    """
    awake, asleep = (int(period.holds(series.clock_s).sum()) for period in day_and_night(sleep))
    enough = (
        100 * len(series) >= rules.least_valid_pct * attempted
        and awake >= rules.fewest_awake
        and asleep >= rules.fewest_asleep
    )
    thresholds = *zip(rules.awake, rules.asleep, strict=True), (math.nan, math.nan)
    sbp, dbp, heart_rate = (
        _day_figures(series.clock_s, values, sleep, limits)
        for values, limits in zip(series.values.T, thresholds, strict=True)
    )
    aasi = _aasi(series) if math.isfinite(sbp.whole_day.mean) else (math.nan, math.nan)
    return AmbulatoryFigures(
        attempted, len(series), awake, asleep, enough, sbp, dbp, heart_rate, *aasi
    )


def slot_medians(clock_s: Floats, values: Floats, fewest: int) -> tuple[Floats, Floats]:
    """Reduce a dense series to the median time and values of each `SLOT_S` of the clock.

    Parameters
    ----------
    clock_s, values
        Shapes (n,), rising, and (n, columns).
    fewest
        A slot with fewer rows is left out.
    """
    rows = np.column_stack([clock_s, values])
    slots = np.split(rows, np.flatnonzero(np.diff(clock_s // SLOT_S)) + 1)
    medians = [np.median(slot, axis=0) for slot in slots if len(slot) >= fewest]
    table = np.reshape(medians, (-1, rows.shape[1]))
    return table[:, 0], table[:, 1:]


def _day_figures(
    clock_s: Floats, values: Floats, sleep: DailyPeriod | None, thresholds: Limits
) -> DayFigures:
    known = np.isfinite(values)
    clock_s, values = clock_s[known], values[known]
    by_day, by_night = (period.holds(clock_s) for period in day_and_night(sleep))
    raised = np.where(by_night, values >= thresholds[1], values >= thresholds[0]).astype(float)
    if math.isnan(thresholds[0]):
        raised[:] = np.nan
    awake, asleep = (_period_figures(values[rows], raised[rows]) for rows in (by_day, by_night))
    if math.isnan(awake.mean + asleep.mean):
        # A figure of the day alone must not pass for one of 24 hours.
        return DayFigures(PeriodFigures(), awake, asleep, *[math.nan] * 6)
    night_share = sleep.length_s / DAY_S if sleep else math.nan
    steps = np.abs(np.diff(values))
    return DayFigures(
        _period_figures(values, raised),
        awake,
        asleep,
        awake.mean * (1 - night_share) + asleep.mean * night_share,
        awake.sd * (1 - night_share) + asleep.sd * night_share,
        float(steps.mean()),
        float(np.average(steps, weights=np.diff(clock_s))),
        *(_surges(clock_s, values, sleep) if sleep else (math.nan, math.nan)),
    )


def _period_figures(values: Floats, raised: Floats) -> PeriodFigures:
    if len(values) < FEWEST_VALUES:
        return PeriodFigures()
    figures = values.mean(), values.std(ddof=1), values.min(), values.max(), 100 * raised.mean()
    return PeriodFigures(*map(float, figures))


def _surges(clock_s: Floats, values: Floats, sleep: DailyPeriod) -> tuple[float, float]:
    from_trough, from_before = [], []
    for asleep_s, waking_s in sleep.spans(clock_s[0], clock_s[-1]):
        in_night = (clock_s >= asleep_s) & (clock_s < waking_s)
        night, before = values[in_night], values[in_night & (clock_s >= waking_s - _SURGE_S)]
        morning = values[(clock_s >= waking_s) & (clock_s <= waking_s + _SURGE_S)]
        if not len(morning) or len(night) < FEWEST_VALUES:
            continue
        lowest = int(night.argmin())
        from_trough.append(morning.mean() - night[max(lowest - 1, 0) : lowest + 2].mean())
        if len(before):
            from_before.append(morning.mean() - before.mean())
    trough, prewaking = (float(np.mean(s)) if s else math.nan for s in (from_trough, from_before))
    return trough, prewaking


def _aasi(series: DaySeries) -> tuple[float, float]:
    (sbp_variance, covariance), (_, dbp_variance) = np.cov(series.values[:, :2].T)
    if min(sbp_variance, dbp_variance) < 1e-9:
        return math.nan, math.nan
    slope = covariance / sbp_variance
    return float(1 - slope), float(slope * covariance / dbp_variance)
