"""The ambulatory report as ``report.json`` holds it. Keys are only ever added."""

from dataclasses import asdict
from typing import Any

from pulsebench.app.workflows.session_report.ambulatory import AmbulatoryReport, Comparison
from pulsebench.models.validation.ambulatory import (
    AmbulatoryFigures,
    DayFigures,
    day_and_night,
    dip_class,
)
from pulsebench.models.validation.sleep import time_of_day


def ambulatory_json(report: AmbulatoryReport) -> dict[str, Any]:
    """Return the figures, with NaN for those that rest on too little."""
    awake, asleep = day_and_night(report.sleep)
    calibration = report.calibration
    return {
        "awake": str(awake),
        "asleep": str(asleep),
        "own_sleep_times": report.sleep is not None,
        "rules": asdict(report.rules),
        "cuff": {**_series(report.cuff), "aasi": report.cuff.aasi, "aasi_r2": report.cuff.aasi_r2},
        "estimate": {
            **_series(report.estimate),
            "calibrated_by": [
                {"time": time_of_day(clock_s), "sbp": sbp, "dbp": dbp}
                for clock_s, (sbp, dbp, _) in zip(
                    calibration.clock_s, calibration.values.tolist(), strict=True
                )
            ],
            "problem": report.problem or None,
        },
        "comparison": _comparison(report.comparison) if report.comparison else None,
    }


def _comparison(found: Comparison) -> dict[str, Any]:
    cuff, estimate, no_sensor = map(_series, (found.cuff, found.estimate, found.no_sensor))
    for series, errors in ((estimate, found.errors), (no_sensor, found.no_sensor_errors)):
        series["sbp"]["mae"], series["dbp"]["mae"] = errors
    return {"cuff": cuff, "estimate": estimate, "no_sensor": no_sensor}


def _series(found: AmbulatoryFigures) -> dict[str, Any]:
    counts = "attempted", "count", "valid_pct", "awake_count", "asleep_count", "enough"
    return {
        **{name: getattr(found, name) for name in counts},
        "sbp": {**_quantity(found.sbp), "dip_class": dip_class(found.sbp.dip_pct)},
        "dbp": {**_quantity(found.dbp), "dip_class": dip_class(found.dbp.dip_pct)},
        "heart_rate": {k: v for k, v in _quantity(found.heart_rate).items() if "load" not in k},
    }


def _quantity(found: DayFigures) -> dict[str, float]:
    figures = asdict(found)
    for period, prefix in (("whole_day", ""), ("awake", "awake_"), ("asleep", "asleep_")):
        figures |= {prefix + name: value for name, value in figures.pop(period).items()}
    return {**figures, "dip_pct": found.dip_pct}
