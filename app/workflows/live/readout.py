"""The numbers on the monitor, each either fresh or absent with a reason."""

import math
from dataclasses import dataclass

import numpy as np

from pulsebench.app.wording import age_text, clock_text
from pulsebench.app.workflows.live.analysis import Findings
from pulsebench.models.estimators.tables import CALIBRATED, STEP_S, Estimates, status_text
from pulsebench.models.signal.beats import Fault

#: An estimate comes every 5 s and some 4 s late; anything older has been missed.
_ESTIMATE_FRESH_S = 14.0
_BEATS_FRESH_S = 8.0
_LEAST_BEATS = 3
#: A request for a reading outlasts its cause by so much of good signal, so that it cannot flicker.
_REQUEST_STAYS_S = 60.0
#: After a reading, the arm rests and the estimates catch up before another is asked for.
_REQUEST_PAUSE_S = 30.0
_PER_BEAT = ("heart_rate_bpm", "pat_foot_ms", "perfusion_pct", "transit_ms", "velocity_m_s")
#: Faults that cast no doubt on an estimate that was already judged good.
_HARMLESS = (Fault.NONE, Fault.TOO_FEW_BEATS, Fault.IRREGULAR_RHYTHM)


@dataclass(frozen=True)
class Readout:
    """What to show now.

    Attributes
    ----------
    estimate
        A row of estimates that has numbers, or None.
    status
        How the estimate is calibrated, or why there is none.
    measures
        Medians over the last good beats, by their column in the table of beats; NaN if unknown.
    inferred_share
        Of the recent pulses, with a point that the method inferred; NaN unless it counts them.
    """

    estimate: np.void | None
    status: str
    measures: dict[str, float]
    quality: float
    advice: str
    inferred_share: float = math.nan

    @property
    def calibrated(self) -> bool:
        """Whether there is an estimate, and a cuff reading stands behind it."""
        return self.estimate is not None and self.estimate["status"].decode() == CALIBRATED


def absent(reason: str) -> Readout:
    """Return dashes, and why."""
    return Readout(None, reason, dict.fromkeys(_PER_BEAT, math.nan), math.nan, reason)


def read_out(findings: Findings, now_s: float, needs: tuple[str, ...]) -> Readout:
    """Decide what may be shown now.

    Parameters
    ----------
    now_s
        The present, in signal time.
    needs
        The signals that the method needs, such as ``ecg``.
    """
    if findings.problem:
        return absent("The analysis failed")
    fault = findings.fault
    recent = findings.beats[findings.beats["time_s"] > now_s - _BEATS_FRESH_S]
    good = recent[np.isin(recent["fault"], _HARMLESS)]
    measures = {name: _median(good[name]) for name in _PER_BEAT}
    if fault not in _HARMLESS:
        # The heart rate can come from either signal; every other measure needs a good pulse.
        measures = {k: v if k == "heart_rate_bpm" else math.nan for k, v in measures.items()}
    quality = _median(recent["quality"]) if fault in _HARMLESS else 0.0
    needless = fault is Fault.LEAD_OFF and "ecg" not in needs
    estimate, status = _estimate(findings, Fault.NONE if needless else fault, now_s)
    return Readout(estimate, status, measures, quality, fault.advice)


def wants_reading(estimates: Estimates, last_reading_s: float) -> bool:
    """Whether to ask for a new reading, given the recent estimates and when the last one ended."""
    ends_s, wanted = estimates["end_s"], estimates["wants_reading"]
    if not wanted.any():
        return False
    wanted_s = ends_s[wanted][-1]
    content_s = STEP_S * np.isfinite(estimates["sbp"][ends_s > wanted_s]).sum()
    return bool(wanted_s > last_reading_s + _REQUEST_PAUSE_S and content_s < _REQUEST_STAYS_S)


def estimate_line(row: np.void) -> str:
    """Return an estimate as a line of text for a terminal."""
    numbers = (
        "-"
        if math.isnan(row["sbp"])
        else f"{row['sbp']:.0f}/{row['dbp']:.0f} mmHg (90%: {row['sbp_low']:.0f}-"
        f"{row['sbp_high']:.0f}/{row['dbp_low']:.0f}-{row['dbp_high']:.0f})"
    )
    return f"{clock_text(row['end_s']):>8}  estimate {numbers}  {row['status'].decode()}"


def _estimate(findings: Findings, fault: Fault, now_s: float) -> tuple[np.void | None, str]:
    if fault not in _HARMLESS:
        return None, fault.advice
    if not len(findings.estimates):
        return None, Fault.TOO_FEW_BEATS.advice
    newest = findings.estimates[-1]
    late_s = now_s - newest["end_s"]
    if late_s > _ESTIMATE_FRESH_S:
        return None, "Waiting for the analysis"
    if math.isnan(newest["sbp"]):
        return None, status_text(newest["status"])
    if newest["status"].decode() == CALIBRATED:
        return newest, f"Calibrated {age_text(newest['calibration_age_s'] + late_s)} ago"
    return newest, status_text(newest["status"])


def _median(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) >= _LEAST_BEATS else math.nan
