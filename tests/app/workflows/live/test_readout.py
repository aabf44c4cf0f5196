import math
from dataclasses import replace

import numpy as np
import pytest

from pulsebench.app.workflows.live.analysis import Findings
from pulsebench.app.workflows.live.readout import read_out, wants_reading
from pulsebench.models.estimators.tables import blank_estimates
from pulsebench.models.signal.beats import Fault, blank_beats

BOTH = ("ecg", "ppg")


@pytest.fixture
def findings():
    beats, estimates = blank_beats(10), blank_estimates(1)
    beats["time_s"], beats["heart_rate_bpm"], beats["pat_foot_ms"] = np.arange(90, 100), 60, 200
    estimates[["end_s", "sbp", "status", "calibration_age_s"]] = (95, 120, "calibrated", 130)
    return Findings(beats, estimates, Fault.NONE)


def test_a_fresh_estimate_says_how_old_its_calibration_is(findings):
    readout = read_out(findings, 100, BOTH)
    assert (readout.estimate["sbp"], readout.status) == (120, "Calibrated 2 min ago")
    assert (readout.measures["heart_rate_bpm"], readout.measures["pat_foot_ms"]) == (60, 200)


def test_old_numbers_are_never_shown(findings):
    readout = read_out(findings, 115, BOTH)
    assert readout.estimate is None
    assert all(map(math.isnan, readout.measures.values()))


def test_a_fault_takes_the_number_down_at_once_with_its_reason(findings):
    readout = read_out(replace(findings, fault=Fault.FINGER_OFF), 100, BOTH)
    assert (readout.estimate, readout.status) == (None, Fault.FINGER_OFF.advice)


def test_a_loose_lead_matters_only_to_a_method_that_needs_the_ecg(findings):
    loose = replace(findings, fault=Fault.LEAD_OFF)
    assert read_out(loose, 100, BOTH).estimate is None
    assert read_out(loose, 100, ("ppg",)).calibrated


def flagged(*wanted_s, until_s):
    estimates = blank_estimates(until_s // 5)
    estimates["end_s"], estimates["sbp"] = np.arange(5, until_s + 1, 5), 120
    estimates["wants_reading"] = np.isin(estimates["end_s"], wanted_s)
    return estimates


def test_a_request_for_a_reading_holds_while_the_flag_comes_and_goes():
    asked_s = [t for t in range(5, 300, 5) if wants_reading(flagged(100, 130, until_s=t), 20)]
    assert asked_s == list(range(100, 190, 5))


def test_a_poor_signal_does_not_end_the_request_but_a_reading_does():
    estimates = flagged(100, 105, until_s=300)
    estimates["sbp"][estimates["end_s"] > 105] = np.nan
    assert wants_reading(estimates, 20)
    assert not wants_reading(estimates, 98)
