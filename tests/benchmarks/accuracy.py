"""Makes the tables of docs/accuracy.md: every method on the same folds, beside the baselines.

``python -m tests.benchmarks.accuracy DIR [--write]``. Each table comes from reports in DIR. Those
that are there already are kept, so ``rebuild_models.py --reports DIR`` can supply most of them;
start from an empty DIR to measure everything anew. ``--write`` puts the tables into the page.
"""

import argparse
import json
import math
import os
import re
import sys
from pathlib import Path

from pulsebench.app.analysis.catalog import shipped_path
from pulsebench.app.cli.main import main as pulsebench
from pulsebench.app.workflows.study import wording
from pulsebench.models.estimators.registry import METHOD_NAMES

PAGE = Path(__file__).parents[2] / "docs" / "accuracy.md"
#: yen needs two PPG sites, which neither set has.
METHODS = [name for name in METHOD_NAMES if name != "yen"]
CLAIMS = {
    "viunytskyi": "1.72 / 1.10",
    "savostin": "8.05 / 4.28",
    "heravi": "5.41 / 7.01",
    "rundo": "2.85 / 2.72",
}
#: The default's targets: data, setting, its name, and the largest ratios for SBP and DBP.
TARGETS = (
    ("uci", "no_reading", "No cuff reading", (0.88, 0.95)),
    ("uci", "one_reading", "One reading", (0.85, 0.90)),
    ("mimic1", "one_reading", "One reading, other monitors", (1.0, 1.0)),
)
LEAST_ANSWERED = 0.75
COVERAGE = (0.85, 0.95)
COLUMNS = ("Model", "Baseline", "Ratio", "Answered", "90% covers")


class Reports:
    """The JSON reports in a folder, each made through the command line when first needed."""

    def __init__(self, folder, data):
        self.folder, self.data = folder, data

    def get(self, method, kind):
        out = self.folder / f"{method}-{kind}"
        if not (out / "report.json").is_file():
            how = ["--model", self._trained(method)] if kind == "mimic1" else ["--method", method]
            how += ["--leaky-split"] * (kind == "leaky")
            run(
                "evaluate",
                self.data / ("mimic1" if kind == "mimic1" else "uci"),
                *how,
                "--out",
                out,
            )
        return json.loads((out / "report.json").read_text("utf-8"), object_hook=nan_for_null)

    def _trained(self, method):
        if shipped_path(method).is_file():
            return method
        path = self.folder / f"{method}.pbmodel"
        run("train", self.data / "uci", "--method", method, "--out", path)
        return path


def nan_for_null(values):
    return {key: math.nan if value is None else value for key, value in values.items()}


def run(*words):
    if pulsebench([str(word) for word in words]):
        sys.exit(1)


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def pressures(scores):
    return [scores["pressures"][name] for name in ("sbp", "dbp")]


def plainest(pressure, key):
    return next(iter(pressure[key].values()))


def figures(scores):
    if not scores["pressures"]:
        return [wording.DASH] * 3 + ["0%", wording.DASH]
    pair = pressures(scores)
    return [
        wording.both(p["model"]["agreement"]["mae"]["value"] for p in pair),
        wording.both(plainest(p, "baselines")["agreement"]["mae"]["value"] for p in pair),
        wording.both((plainest(p, "mae_ratio")["value"] for p in pair), 2),
        wording.percent(scores["share_answered"]),
        wording.percent(*(p["coverage"] for p in pair)),
    ]


def methods_table(reports, kind, setting):
    rows = [[f"`{m}`", *figures(reports.get(m, kind)["settings"][setting])] for m in METHODS]
    if (kind, setting) != ("uci", "no_reading"):
        return table(("Method", *COLUMNS), rows)
    claimed = [[*row, CLAIMS.get(m, wording.DASH)] for m, row in zip(METHODS, rows, strict=True)]
    return table(("Method", *COLUMNS, "Its paper's claim"), claimed)


def targets_table(reports):
    rows = []
    for kind, setting, title, limits in TARGETS:
        scores = reports.get("default", kind)["settings"][setting]
        pair = pressures(scores)
        ratios = [plainest(p, "mae_ratio") for p in pair]
        checks = {
            "SBP": ratios[0]["value"] <= limits[0],
            "DBP": ratios[1]["value"] <= limits[1],
            "share answered": scores["share_answered"] >= LEAST_ANSWERED,
            "coverage": all(COVERAGE[0] <= p["coverage"] <= COVERAGE[1] for p in pair),
        }
        missed = ", ".join(name for name, met in checks.items() if not met)
        cells = [f"{r['value']:.3f} ({r['low']:.2f} to {r['high']:.2f})" for r in ratios]
        result = f"**missed**: {missed}" if missed else "met"
        rows.append([title, str(scores["subjects"]), *cells, wording.both(limits, 2), result])
    return table(("Setting", "Subjects", "SBP ratio", "DBP ratio", "Target", "Result"), rows)


def ages_table(reports):
    bands = reports.get("default", "mimic1")["settings"]["across_recordings"]["by_calibration_age"]
    rows = [
        [
            band["title"],
            str(band["subjects"]),
            wording.both(band["mae"]),
            wording.both(band["baseline_mae"]),
            wording.percent(*band["coverage"]),
        ]
        for band in bands
    ]
    return table(("Age of the reading", "Subjects", "Model", "Baseline", "90% covers"), rows)


def leaky_table(reports):
    rows = [["The paper, random windows", CLAIMS["savostin"], wording.DASH, "0.85", wording.DASH]]
    for kind, title in (("leaky", "Here, random windows (**leaky**)"), ("uci", "Here, new people")):
        report = reports.get("savostin", kind)
        hits = [f"{report['screening'][k]['accuracy']:.2f}" for k in ("model", "baseline")]
        rows.append([title, *figures(report["settings"]["no_reading"])[:2], *hits])
    return table(("Split", "Model", "Baseline", "Screening accuracy", "Commonest class"), rows)


def standards_table(reports):
    rows = []
    for setting, title in (("no_reading", "No cuff reading"), ("one_reading", "One reading")):
        pair = pressures(reports.get("default", "uci")["settings"][setting])
        for name, scores in (
            ("`default`", [p["model"] for p in pair]),
            ("baseline", [plainest(p, "baselines") for p in pair]),
        ):
            found = [score["standards"] for score in scores]
            errors = " / ".join(f"{wording.number(f['mean_error'])} ± {f['sd']:.1f}" for f in found)
            verdicts = [
                " / ".join(f[key].removesuffix(" the numerical limit") for f in found)
                for key in ("iso_criterion_1", "iso_criterion_2", "bhs", "ieee_1708")
            ]
            rows.append([f"{title}, {name}", errors, *verdicts])
    return table(("", "Mean ± SD", "ISO criterion 1", "ISO criterion 2", "BHS", "IEEE 1708"), rows)


def all_tables(reports):
    found = {"targets": targets_table(reports)}
    for kind, setting in (
        ("uci", "no_reading"),
        ("uci", "one_reading"),
        ("uci", "earlier_readings"),
        ("mimic1", "no_reading"),
        ("mimic1", "one_reading"),
    ):
        found[f"{kind} {setting}"] = methods_table(reports, kind, setting)
    return found | {
        "ages": ages_table(reports),
        "leaky": leaky_table(reports),
        "standards": standards_table(reports),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    found = all_tables(Reports(arguments.folder, Path(os.environ["PULSEBENCH_DATA"])))
    for name, text in found.items():
        print(f"\n{name}\n{text}")
    if arguments.write:
        page = re.sub(
            r"<!-- table: (.+?) -->.*?<!-- end -->",
            lambda match: f"<!-- table: {match[1]} -->\n{found[match[1]]}\n<!-- end -->",
            PAGE.read_text("utf-8"),
            flags=re.DOTALL,
        )
        PAGE.write_text(page, "utf-8", newline="\n")


if __name__ == "__main__":
    main()
