"""Makes docs/accuracy.md's tables of the other methods, on the same folds beside the baselines.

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
from pulsebench.app.analysis.score_tables import DASH, both, percent
from pulsebench.app.cli.main import main as pulsebench
from pulsebench.models.estimators.registry import DEFAULT, METHOD_NAMES

PAGE = Path(__file__).parents[2] / "docs" / "accuracy.md"
#: yen needs two PPG sites, which neither set has. The default has seen both sets: see `tracking`.
METHODS = [name for name in METHOD_NAMES if name not in ("yen", DEFAULT)]
CLAIMS = {
    "viunytskyi": "1.72 / 1.10",
    "savostin": "8.05 / 4.28",
    "heravi": "5.41 / 7.01",
    "rundo": "2.85 / 2.72",
}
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
        return [DASH] * 3 + ["0%", DASH]
    pair = pressures(scores)
    return [
        both(p["model"]["agreement"]["mae"]["value"] for p in pair),
        both(plainest(p, "baselines")["agreement"]["mae"]["value"] for p in pair),
        both((plainest(p, "mae_ratio")["value"] for p in pair), 2),
        percent(scores["share_answered"]),
        percent(*(p["coverage"] for p in pair)),
    ]


def methods_table(reports, kind, setting):
    rows = [[f"`{m}`", *figures(reports.get(m, kind)["settings"][setting])] for m in METHODS]
    if (kind, setting) != ("uci", "no_reading"):
        return table(("Method", *COLUMNS), rows)
    claimed = [[*row, CLAIMS.get(m, DASH)] for m, row in zip(METHODS, rows, strict=True)]
    return table(("Method", *COLUMNS, "Its paper's claim"), claimed)


def leaky_table(reports):
    rows = [["The paper, random windows", CLAIMS["savostin"], DASH, "0.85", DASH]]
    for kind, title in (("leaky", "Here, random windows (**leaky**)"), ("uci", "Here, new people")):
        report = reports.get("savostin", kind)
        hits = [f"{report['screening'][k]['accuracy']:.2f}" for k in ("model", "baseline")]
        rows.append([title, *figures(report["settings"]["no_reading"])[:2], *hits])
    return table(("Split", "Model", "Baseline", "Screening accuracy", "Commonest class"), rows)


def all_tables(reports):
    found = {"leaky": leaky_table(reports)}
    for kind, setting in (
        ("uci", "no_reading"),
        ("uci", "one_reading"),
        ("uci", "earlier_readings"),
        ("mimic1", "no_reading"),
        ("mimic1", "one_reading"),
    ):
        found[f"{kind} {setting}"] = methods_table(reports, kind, setting)
    return found


def write_tables(found, into_page):
    """Print tables, and perhaps put each between the page's markers of its name."""
    page = PAGE.read_text("utf-8")
    for name, text in found.items():
        print(f"\n{name}\n{text}")
        marked = re.compile(f"(<!-- table: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        page = marked.sub(lambda match, text=text: f"{match[1]}{text}\n{match[2]}", page)
    if into_page:
        PAGE.write_text(page, "utf-8", newline="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    found = all_tables(Reports(arguments.folder, Path(os.environ["PULSEBENCH_DATA"])))
    write_tables(found, arguments.write)


if __name__ == "__main__":
    main()
