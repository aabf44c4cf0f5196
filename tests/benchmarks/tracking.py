"""Scores the shipped default on the subjects that were set aside, for docs/accuracy.md.

``python packaging/launch.py benchmark tracking [--write]``. ``--write`` puts the tables into the
page and redraws its plot. Do not choose between designs by these figures: that would spend them.
"""

import argparse
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from default_recipe import TRAINED_SETS, default_model
from public_data import load_sets

from pulsebench import resources
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.analysis.score_tables import (
    DASH,
    both,
    follows_text,
    number,
    percent,
    ratio_text,
)
from pulsebench.app.workflows.personalising import TEACHING_S
from pulsebench.app.workflows.study.report import plots
from pulsebench.models.estimators.calibration import Calibrator
from pulsebench.models.estimators.registry import DEFAULT, FIRST_DEFAULT, method_named
from pulsebench.models.estimators.tables import Reading
from pulsebench.models.validation.fitting import fit_model
from pulsebench.models.validation.pairs import answered, join_pairs, pair_study
from pulsebench.models.validation.scores import score_setting, summarise
from pulsebench.models.validation.settings import QUESTIONS, Setting
from tests.benchmarks.accuracy import PAGE, table, write_tables

PLOT = PAGE.parent / "images" / "tracking.svg"
#: The settings that each set is long enough for.
CALIBRATED = {
    "uci": (Setting.ONE_READING, Setting.EARLIER_READINGS),
    "mimic1": (Setting.ONE_READING, Setting.ACROSS_RECORDINGS),
    "carlson": (Setting.ONE_READING,),
    "stress-beats": (Setting.ONE_READING, Setting.PERIODIC_READINGS),
}
LONG = (Setting.ONE_READING, Setting.PERIODIC_READINGS)
REFINING_SUBJECTS = 3
COLUMNS = ("Subjects", "Model", "No sensor", "Ratio", "Follows", "Answered", "90% covers")
LARGE_COLUMNS = ("Large changes: ratio", "Large changes: covers")


def pairs_of(model, cases, setting):
    return pair_study(model, cases, setting, np.array(model.card["training_mean"]))


def summary_of(model, cases, setting):
    return summarise(score_setting(setting, pairs_of(model, cases, setting)))


def cells(summary):
    return [
        str(summary.subjects),
        both(summary.mae),
        both(summary.baseline_mae),
        ratio_text(summary),
        follows_text(summary),
        percent(summary.share_answered),
        percent(*summary.coverage),
    ]


def large_cells(summary):
    large = summary.large_changes
    return [both((p.mae_ratio.value for p in large), 2), percent(*(p.coverage for p in large))]


def brief(summary):
    """The ratios, and how much of SBP's change is followed."""
    follows = number(summary.follows[0].value, 2) if summary.follows else DASH
    return f"{ratio_text(summary)}; {follows}"


def calibrated_rows(sets, part):
    for name, settings in CALIBRATED.items():
        for setting in settings:
            yield name, setting, [f"{name}: {QUESTIONS[setting].title.lower()}"], part(sets[name])


def aside_table(model, sets):
    rows = []
    for _, setting, title, cases in calibrated_rows(sets, lambda one: one.set_aside):
        summary = summary_of(model, cases, setting)
        rows.append([*title, *cells(summary), *large_cells(summary)])
    return table(("", *COLUMNS, *LARGE_COLUMNS), rows)


def compared_table(model, sets, without, earlier, earlier_sets):
    rows = []
    for name, setting, title, cases in calibrated_rows(sets, lambda one: one.set_aside):
        unseen = summary_of(without[name], cases, setting)
        found = summary_of(model, cases, setting), unseen
        before = summary_of(earlier, earlier_sets[name].set_aside, setting)
        rows.append([*title, *map(brief, found), percent(*unseen.coverage), brief(before)])
    header = "", "Shipped", "Never saw the set", "Its 90% covers", f"`{FIRST_DEFAULT}`"
    return table(header, rows)


def long_table(model, cases, earlier, earlier_cases):
    rows = []
    for setting in LONG:
        for title, each, own in ((DEFAULT, model, cases), (FIRST_DEFAULT, earlier, earlier_cases)):
            summary = summary_of(each, own, setting)
            title = f"{QUESTIONS[setting].title}, `{title}`"
            rows.append([title, *cells(summary)[1:], *large_cells(summary)])
    return table(("", *COLUMNS[1:], *LARGE_COLUMNS), rows)


def beats_table(model, sets):
    rows = []
    for name in ("uci", "mimic1", "stress-beats"):
        summary = summary_of(model, sets[name].set_aside, Setting.EACH_BEAT)
        rows.append([name, *cells(summary)[:-1]])
    return table(("", *COLUMNS[:-1]), rows)


def unaided_table(model, sets, earlier, earlier_sets):
    """Both defaults beside one baseline, the mean of the seated people who were trained on."""
    rows, setting = [], Setting.NO_READING
    earlier = replace(earlier, card={**earlier.card, "training_mean": model.card["training_mean"]})
    for name in ("ppg-bp", "carlson", "stress-beats", "uci", "mimic1"):
        pairs = pairs_of(model, sets[name].set_aside, setting)
        summary = summarise(score_setting(setting, pairs))
        found = answered(pairs)
        bias = (found["estimate"] - found["reference"])[:, :2].mean(axis=0)
        before = summary_of(earlier, earlier_sets[name].set_aside, setting)
        # The tables of stress-beats have no waves, which the earlier default cannot do without.
        before_text = DASH if name == "stress-beats" else ratio_text(before)
        rows.append([name, *cells(summary)[:4], both(bias), cells(summary)[-1], before_text])
    return table(("", *COLUMNS[:4], "Mean error", COLUMNS[-1], f"`{FIRST_DEFAULT}`: ratio"), rows)


def refined_table(sets, without):
    """A model that never saw a rig, refined on each group of a few of its people in turn."""
    rows = []
    for name in ("stress-beats", "carlson", "mimic1"):
        start, (development, aside) = without[name], vars(sets[name]).values()
        subjects = sorted({case.subject for case in development})
        groups = zip(*[iter(subjects)] * REFINING_SUBJECTS, strict=False)
        method = start.method.refining(start.weights)
        refined = [fit_model(method, [c for c in development if c.subject in g]) for g in groups]
        for setting in (Setting.ONE_READING, Setting.EACH_BEAT)[: 1 if name == "carlson" else 2]:
            found = [summary_of(each, aside, setting) for each in (start, *refined)]
            before, *after = (summary.mae[0] / summary.baseline_mae[0] for summary in found)
            title = f"{name}: {QUESTIONS[setting].title.lower()}"
            rows.append([title, number(before, 2), ", ".join(number(r, 2) for r in sorted(after))])
    return table(("", "SBP ratio before", "After each group"), rows)


def teaching_readings(beats, until_s):
    """The readings that `personalise` would make of a table of beats."""
    for start_s in np.arange(0, until_s - TEACHING_S, TEACHING_S):
        first, stop = beats.table["time_s"].searchsorted([start_s, start_s + TEACHING_S])
        if stop - first >= TEACHING_S / 2:
            yield Reading(start_s, start_s + TEACHING_S, *beats.reference[first:stop].mean(axis=0))


def carried_table(model, cases):
    """Slopes from a recording's first half, then one reading in its second."""
    borrowed, personal, setting = [], [], Setting.ONE_READING
    for case in cases:
        half_s = case.duration_s / 2
        calibrator = Calibrator(model, teaching_readings(case.beats, half_s))
        calibrator.learn_from(case.windows[case.windows.end_s <= half_s])
        own = replace(model, weights={**model.weights, **(calibrator.personal_weights() or {})})
        later = case.windows.start_s >= half_s
        second = replace(
            case,
            windows=case.windows[later],
            reference=case.reference[later],
            readings=tuple(r for r in case.readings if r.start_s >= half_s),
        )
        borrowed.append(pairs_of(model, [second], setting))
        personal.append(pairs_of(own, [second], setting))
    rows = [
        [title, *cells(summarise(score_setting(setting, join_pairs(found))))]
        for title, found in (("Borrowed slopes", borrowed), ("Carried slopes", personal))
    ]
    return table(("", *COLUMNS), rows)


def plot(model, sets):
    """The report's first plot against time for two sets, as one picture."""
    shown = {
        "mimic1": ("Intensive care", Setting.ACROSS_RECORDINGS),
        "stress-beats": ("A volunteer under cold and mental stress", Setting.ONE_READING),
    }
    parts = []
    for place, (name, (title, setting)) in enumerate(shown.items()):
        figure = plots.time_plots(pairs_of(model, sets[name].set_aside, setting))
        drawn = re.search("<svg[^>]*>(.*?)</svg>", figure, re.DOTALL)[1]
        heading = f'<text x="46" y="0" style="text-anchor:start;font-size:13px">{title}</text>'
        parts.append(f'<g transform="translate(0 {24 + 275 * place})">{heading}{drawn}</g>')
    key = "".join(
        f'<text x="{x}" y="24" class="{style}" style="fill:currentColor;font-size:13px">'
        f"{text}</text>"
        for x, style, text in (
            (790, "reference", "Reference"),
            (870, "estimate", "Estimate"),
            (955, "baseline", "No sensor"),
        )
    )
    sheet = (resources.FOLDER / "themes" / "report.css").read_text("utf-8")
    rules = re.findall(r"^(?::root \{.*?\}|(?:svg [^{]|polyline|\.)[^\n]*\})", sheet, re.M | re.S)
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1018 550" font-family="sans-serif">'
        f'<style>{"".join(rules)}</style><rect width="1018" height="550" fill="#fff"/>'
        f"{''.join(parts)}{key}</svg>\n"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    data, model = Path(os.environ["PULSEBENCH_DATA"]), resolve_model(DEFAULT)
    sets = load_sets(data, model.method, arguments.jobs)
    earlier_sets = load_sets(data, method_named(FIRST_DEFAULT), arguments.jobs)
    # The shipped one was trained on all of uci, the subjects set aside included.
    earlier = fit_model(method_named(FIRST_DEFAULT), earlier_sets["uci"].development)
    without = {
        left_out: default_model({n: sets[n].development for n in TRAINED_SETS if n != left_out})
        for left_out in CALIBRATED
    }
    long, earlier_long = (each["mimic1-long"].development for each in (sets, earlier_sets))
    found = {
        "aside": aside_table(model, sets),
        "compared": compared_table(model, sets, without, earlier, earlier_sets),
        "long": long_table(model, long, earlier, earlier_long),
        "beats": beats_table(model, sets),
        "unaided": unaided_table(model, sets, earlier, earlier_sets),
        "refined": refined_table(sets, without),
        "carried": carried_table(model, sets["stress-beats"].set_aside),
    }
    write_tables(found, arguments.write)
    if arguments.write:
        PLOT.write_text(plot(model, sets), "utf-8", newline="\n")


if __name__ == "__main__":
    main()
