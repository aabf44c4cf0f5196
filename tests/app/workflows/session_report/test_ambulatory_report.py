import json
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest

from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.analysis.signals import samples_digest
from pulsebench.app.edits.editor import Editor
from pulsebench.app.errors import WorkflowError
from pulsebench.app.workflows.session_report.ambulatory import ambulatory_report
from pulsebench.models.validation.sleep import DailyPeriod
from tests.app.workflows.files.making import plain_session, run
from tests.holter_day import WORKED_EXAMPLE, cuff_log, looped_session

SLEEP = DailyPeriod.parse("23:00-06:00")


@pytest.fixture(scope="module")
def looped(tmp_path_factory):
    path = looped_session(tmp_path_factory.mktemp("holter") / "day.pulse")
    with Session.open(path, writable=True) as session:
        analyse(session, resolve_model("default"))
    return path


@pytest.fixture
def day(looped, tmp_path):
    return shutil.copy(looped, tmp_path / "day.pulse")


def imported(path, rows=WORKED_EXAMPLE, *flags):
    assert run("import-cuff", path, cuff_log(path.with_suffix(".csv"), rows), *flags) == 0
    return path


def reported(path, edit=lambda editor: None, sleep=SLEEP):
    with Session.open(path, writable=True) as session:
        edit(Editor(session))
        analysis = analyse(session, resolve_model("default"))
        return ambulatory_report(session, analysis, sleep), analysis


def test_a_looped_clip_shows_no_dip_though_every_reading_calibrates(day):
    report, analysis = reported(imported(day))
    hours, sbp = analysis.estimates["end_s"] / 3600 + 10, analysis.estimates["sbp"]
    asleep = SLEEP.holds(hours * 3600)
    assert np.nanmean(sbp[~asleep]) - np.nanmean(sbp[asleep]) > 10
    assert report.cuff.sbp.dip_pct == pytest.approx(16.19, abs=0.005)
    assert abs(report.estimate.sbp.dip_pct) < 1 and abs(report.estimate.dbp.dip_pct) < 1
    assert (len(report.calibration), report.passed_over) == (1, 10)
    compared = report.comparison
    assert (compared.cuff.count, compared.cuff.sbp.awake.mean) == (10, 135)
    assert abs(compared.estimate.sbp.dip_pct) < 1
    assert compared.no_sensor_errors[0] == pytest.approx(12.8)


def test_the_command_reports_the_worked_example_by_stored_or_given_times(day, tmp_path, capsys):
    def command(*flags):
        assert run("report", day, "--out", tmp_path / "out", *flags) == 0
        data = json.loads((tmp_path / "out" / "report.json").read_text())
        return data["ambulatory"], (tmp_path / "out" / "report.html").read_text("utf-8")

    found, page = command()
    assert found["cuff"]["sbp"]["dip_pct"] is None and "not calibrated" in page
    assert not found["own_sleep_times"] and "nan" not in page
    with Session.open(imported(day), writable=True) as session:
        Editor(session).set_sleep(DailyPeriod.parse("21:00-06:00"))
    assert command()[0]["cuff"]["asleep_count"] == 5
    found, page = command("--sleep", "23:00-06:00")
    figures = [found["cuff"]["sbp"][key] for key in ("awake_mean", "asleep_mean", "dip_pct")]
    assert figures == pytest.approx([135.429, 113.5, 16.19], abs=0.005)
    assert abs(found["estimate"]["sbp"]["dip_pct"]) < 1
    assert found["estimate"]["calibrated_by"] == [{"time": "10:00", "sbp": 138, "dbp": 86}]
    assert all(text in page for text in ("16.2 / 19.3", "Dipper", "Too few", "Simulated"))
    assert run("report", day, "--out", tmp_path / "out", "--sleep", "late") == 1
    assert "23:00-06:30" in capsys.readouterr().err


def test_a_dip_that_the_sensor_saw_does_show(tmp_path):
    report, _ = reported(imported(looped_session(tmp_path / "day.pulse", night_delay_s=0.04)))
    assert report.estimate.sbp.dip_pct > 3


@pytest.mark.parametrize(
    ("calibrating", "used"), [(range(1, 12), 1), ((1, 7, 8), 1), ((2, 3, 11), 2), ((), 0)]
)
def test_no_compared_reading_can_move_the_estimate(day, calibrating, used):
    def choose(editor):
        editor.choose_calibrating({id_: id_ in calibrating for id_ in range(1, 12)})

    def alter(editor):
        for id_ in range(used + 1, 12):
            editor.correct_reading(id_, 170, 100)

    (before, _), (after, _) = reported(imported(day), choose), reported(day, alter)
    assert before.comparison.cuff.count == 11 - used
    assert after.comparison.cuff.sbp.whole_day.mean == 170
    assert len(before.slots) >= 9
    np.testing.assert_array_equal(before.slots.values, after.slots.values)
    assert before.comparison.estimate.sbp.awake == after.comparison.estimate.sbp.awake


def test_failed_rejected_and_artefact_readings_are_attempts_only(day):
    rows = sorted([*WORKED_EXAMPLE, (11, 0, 0), (12, 110, 100), (14, 200, 100)])
    report, _ = reported(imported(day, rows), lambda editor: editor.reject_readings([4]))
    assert (report.cuff.count, report.cuff.attempted) == (11, 14)
    assert report.cuff.sbp.whole_day.mean == pytest.approx(127.455, abs=5e-4)
    assert (report.estimate.count, report.estimate.enough) == (11, False)


def test_a_model_that_learnt_from_the_session_gives_dashes(day):
    _, analysis = reported(imported(day))
    with Session.open(day) as session:
        model = replace(analysis.model, card={"training_digests": [samples_digest(session)]})
        report = ambulatory_report(session, replace(analysis, model=model), SLEEP)
    assert "learnt from this session" in report.problem
    assert math.isnan(report.estimate.sbp.awake.mean) and report.comparison is None


def test_a_short_recording_has_no_report_and_sleep_needs_a_clock(tmp_path):
    assert reported(plain_session(tmp_path / "short.pulse"), sleep=None)[0] is None
    with pytest.raises(WorkflowError, match="no start time"):
        reported(plain_session(tmp_path / "undated.pulse", started_at=None))
