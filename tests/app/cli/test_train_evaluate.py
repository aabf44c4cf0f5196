import csv
import json
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest

from pulsebench.app.cli.main import main
from pulsebench.app.cli.study_flags import METHOD_HELP
from pulsebench.models.estimators.modelfile import load_model
from pulsebench.models.estimators.registry import METHOD_NAMES
from tests.app.workflows.study.studies import make_session, make_study

MARKUP = "=<script>&Ж"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("href", "src")]

    def handle_data(self, data):
        self.text += f"{data} "


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = make_study(tmp_path_factory.mktemp("study"), 4, simulated=False)
    make_session(folder, MARKUP, 5, name="odd", simulated=False)
    return folder


def run(*words):
    return main([*map(str, words), "--jobs", "1"])


def evaluate(study, folder, *flags):
    assert run("evaluate", study, "--out", folder, *flags) == 0
    return json.loads((folder / "report.json").read_text()), Page(folder / "report.html")


def test_the_help_names_every_method():
    assert METHOD_HELP.replace(" or ", ", ").split(", ") == list(METHOD_NAMES)


def test_training_is_seeded_and_prints_the_baseline(study, tmp_path, capsys):
    for name in ("a", "b"):
        assert run("train", study, "--method", "heravi", "--out", tmp_path / "new" / name) == 0
    assert (tmp_path / "new/a").read_bytes() == (tmp_path / "new/b").read_bytes()
    assert len(load_model(tmp_path / "new/a").card["training_subjects"]) == 5
    assert "Training mean" in capsys.readouterr().out


def test_a_report_holds_every_figure_and_needs_no_other_file(study, tmp_path):
    report, page = evaluate(study, tmp_path, "--method", "heravi")
    assert (report["split"], report["leaky"], report["warnings"]) == ("by_subject", False, [])
    assert sorted(map(len, report["folds"].values())) == [1] * 5
    assert {key: s["references"] for key, s in report["settings"].items()} == {
        "no_reading": 25,
        "one_reading": 20,
        "earlier_readings": 20,
    }
    sbp = report["settings"]["earlier_readings"]["pressures"]["sbp"]
    for score in (sbp["model"], sbp["baselines"]["carried_forward"]):
        assert score["standards"]["iso_criterion_1"] == "too few subjects"
        for name in ("mean_error", "sd", "mae", "rmse", "r", "lower_limit", "upper_limit"):
            assert score["agreement"][name]["low"] <= score["agreement"][name]["high"]
    assert (
        np.sum(report["screening"]["confusion_matrix"]) == report["settings"]["no_reading"]["pairs"]
    )
    for words in ("Bland-Altman", "Change against change", "too few subjects", "not for diagnosis"):
        assert words in page.text
    assert page.tags.count("svg") == 2 * (3 + 4 + 4) + 3 * 2
    assert sbp["follows"]["low"] < sbp["follows"]["value"] < sbp["follows"]["high"]
    assert sbp["model"]["iso_81060_3"]["type_a"] == "needs an arterial line"
    assert all(link.startswith("#") for link in page.links)
    assert MARKUP in page.text
    assert not {"script", "link", "img"} & set(page.tags)
    assert "nan" not in page.text.split()


def test_a_reading_every_n_minutes_is_scored_or_its_absence_explained(study, tmp_path, capsys):
    report, page = evaluate(study, tmp_path, "--model", "heravi", "--reading-every", "1")
    # Of five readings 20 s apart, the first and the fourth calibrate.
    assert report["settings"]["periodic_readings"]["references"] == 5 * 3
    assert report["reading_every_min"] == 1
    assert "A reading every 1 min" in page.text
    assert "A reading every 1 min" in capsys.readouterr().out
    for minutes, reason in (("0.1", "no reference is left"), ("15", "no recording has a second")):
        report, _ = evaluate(study, tmp_path, "--model", "heravi", "--reading-every", minutes)
        assert "periodic_readings" not in report["settings"]
        assert reason in capsys.readouterr().err


def test_the_pairs_give_the_reported_error(study, tmp_path):
    report, _ = evaluate(study, tmp_path, "--method", "heravi", "--folds", "2")
    errors = {}
    with (tmp_path / "pairs.csv").open(encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            if row["setting"] == "one_reading" and row["sbp"]:
                error = abs(float(row["sbp"]) - float(row["reference_sbp"]))
                errors.setdefault(row["subject"], []).append(error)
    mae = report["settings"]["one_reading"]["pressures"]["sbp"]["model"]["agreement"]["mae"]
    assert mae["value"] == pytest.approx(np.mean([np.mean(e) for e in errors.values()]), abs=0.01)
    assert f"'{MARKUP}" in errors


def test_a_model_scored_on_its_own_subjects_is_flagged_even_if_renamed(study, tmp_path, capsys):
    model, other = tmp_path / "lab.pbmodel", tmp_path / "other"
    run("train", study, "--method", "heravi", "--out", model)
    make_session(other, "New", 6, simulated=False)
    assert evaluate(other, tmp_path / "clean", "--model", model)[0]["warnings"] == []
    make_session(other, "s02", 7, simulated=False)
    make_session(other, "Renamed", 1, simulated=False)
    report, page = evaluate(other, tmp_path / "own", "--model", model)
    assert report["scored_training_subjects"] == ["Renamed", "s02"]
    assert "its own training subjects" in page.text
    assert "its own training subjects" in capsys.readouterr().err


def test_the_leaky_split_says_so_everywhere(study, tmp_path, capsys):
    report, page = evaluate(study, tmp_path, "--method", "heravi", "--leaky-split")
    assert report["leaky"]
    assert page.text.count("Leaky split") >= page.tags.count("section") - 1
    assert "Leaky split" in capsys.readouterr().err
    assert "leaky" in (tmp_path / "pairs.csv").read_text("utf-8")


def test_simulated_data_is_never_evidence(study, tmp_path, capsys):
    mixed = shutil.copytree(study, tmp_path / "mixed")
    make_session(mixed, "Demo", 6)
    report, page = evaluate(mixed, tmp_path, "--method", "heravi", "--folds", "2")
    assert report["simulated"]
    assert "Simulated data in 1 of 6" in page.text
    assert capsys.readouterr().out.count("Not evidence") == len(report["settings"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("train {study} --method magic --out {tmp}/m", "Choose from default"),
        ("train {tmp}/gone --method heravi --out {tmp}/m", "does not exist"),
        ("train {tmp} --method heravi --out {tmp}/m", "holds no sessions"),
        ("train {study} --method heravi --out {tmp}", "is a folder"),
        ("train {study} --method heravi --out {study}/S01.pulse", "is not a model"),
        ("evaluate {study}/S01.pulse --method heravi --out {tmp}/r", "at least 2 subjects"),
        ("evaluate {study} --method heravi --out {study}/S01.pulse/r", "is a file"),
        ("evaluate {study} --model yen --out {tmp}/r", "no weights"),
        ("evaluate {study} --model default --leaky-split --out {tmp}/r", "with --method"),
        (
            "evaluate {study} --method heravi --leaky-split --reading-every 5 --out {tmp}/r",
            "no readings",
        ),
    ],
)
def test_a_failure_is_one_line_and_writes_nothing(study, tmp_path, capsys, words, message):
    before = (study / "S01.pulse").read_bytes()
    assert run(*(word.format(study=study, tmp=tmp_path) for word in words.split())) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())
    assert (study / "S01.pulse").read_bytes() == before
