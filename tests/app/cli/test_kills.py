import pytest

from tests import kills


@pytest.mark.parametrize(("after_s", "recorders"), [(0.0, 2), (1.7, 1), (2.9, 2)])
def test_a_killed_recording_opens_with_at_most_a_second_lost(tmp_path, after_s, recorders):
    lost_s = kills.kill_recording(tmp_path / "a.pulse", after_s, recorders=recorders)
    # At 0 s the figure would time the start-up; that case shows only that the file is sound.
    assert lost_s <= 1 or after_s == 0


def test_no_finished_edit_is_lost_to_a_kill(tmp_path):
    samples = kills.simulated_session(tmp_path / "a.pulse", 20)
    for after_s in (0.0, 0.03, 0.11):
        assert kills.kill_editing(tmp_path / "a.pulse", samples, after_s, f"t{after_s}") >= 1


def test_a_killed_export_leaves_nothing_under_its_name(tmp_path):
    path = tmp_path / "a.pulse"
    samples = kills.simulated_session(path, 300)
    assert kills.export(path, "csv", tmp_path / "whole").wait() == 0
    kills.kill_exporting(path, samples, "csv", tmp_path / "whole", tmp_path / "k" / "out", 0.02)
