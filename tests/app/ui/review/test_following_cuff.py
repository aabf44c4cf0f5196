"""Review owns up to an estimate whose course is that of its calibrating readings."""

from tests.app.workflows.files.making import run
from tests.holter_day import WORKED_EXAMPLE, cuff_log, looped_session


def test_a_day_that_every_reading_calibrates_says_so_until_that_is_changed(empty, tmp_path):
    path, desk = looped_session(tmp_path / "day.pulse", clip_s=20), empty
    assert run("import-cuff", path, cuff_log(tmp_path / "day.csv", WORKED_EXAMPLE[:10])) == 0
    desk.open(path)
    said = desk.page.banner.text()
    assert said.startswith("10 readings calibrate") and "Report" in said
    desk.page.corrector.calibrate_with(desk.page.review.corrections.reviewed[:3])
    desk.settle()
    assert desk.page.banner.isHidden()
