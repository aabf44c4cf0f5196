"""Alignment by heartbeats on real recordings: the figures of docs/sources.md.

``python -m tests.benchmarks.alignment [--half tuning]``, with PULSEBENCH_DATA set. Each recording
is split into two files with a known offset and drift. The constants were chosen on the subjects of
the tuning half; the other half is the default. It exits with 1 if any alignment is wrong.
"""

import argparse
import csv
import os
import sys
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import groupby, product
from pathlib import Path

import numpy as np
import wfdb
from scipy.signal import resample_poly

from pulsebench.models.alignment.matching import MatchVerdict, match_beats
from pulsebench.models.alignment.series import TYPICAL_DELAY_S, BeatKind, BeatSeries
from pulsebench.models.signal.analyzer import find_beats
from pulsebench.models.signal.inputs import Signals, SignalSettings
from tests.models.alignment.hearts import heartbeats, second_device
from tests.models.signal.recordings import known, names

ECG, PRESSURE, PULSE, TABLE = BeatKind
OVERLAPS_S = (30, 60, 90, 240)
SECOND_RATE_HZ = 100


@dataclass(frozen=True)
class Recording:
    """The marks of each kind as two devices would find them, on one clock."""

    group: str
    subject: str
    first: dict
    second: dict
    #: Where the overlap is to lie.
    span: tuple


def marks(kind, samples, rate_hz):
    if kind is ECG:
        return known(find_beats(Signals(rate_hz, ecg=samples))["r_s"])
    upright = SignalSettings(ppg_inverted=False)
    return known(find_beats(Signals(rate_hz, ppg=samples), upright)["max_slope_s"])


def from_waves(group, subject, path, rng, seconds=600):
    """The second device samples at 100 Hz, has noise of its own, and takes another lead if any."""
    record = wfdb.rdrecord(str(path))
    rate_hz, first, second = round(record.fs), {}, {}
    for name, wave in zip(record.sig_name, record.p_signal[: seconds * rate_hz].T, strict=True):
        kind = {"PLETH": PULSE, "ABP": PRESSURE}.get(name, ECG)
        wave = np.nan_to_num(wave - np.nanmean(wave))
        if kind not in first:
            first[kind] = marks(kind, wave, rate_hz)
        slower = resample_poly(wave, SECOND_RATE_HZ, rate_hz)
        noise = 0.02 * slower.std() * rng.standard_normal(len(slower))
        second[kind] = marks(kind, slower + noise, SECOND_RATE_HZ)
    return Recording(group, subject, first, second, (0, len(wave) / rate_hz))


def from_stress_beats(path):
    """These have marks, not waves. The second device's pulse is the ear's; it has no ECG."""
    with path.open() as file:
        rows = list(csv.DictReader(file))
    r_s = np.array([float(row["r_s"]) for row in rows])

    def after(column):
        return known(r_s + np.array([float(row[column] or "nan") for row in rows]) / 1000)

    first = {ECG: r_s, PULSE: after("pat_finger_ms")}
    second = {PRESSURE: after("bp_foot_ms"), PULSE: after("pat_ear_ms")}
    subject = "b601" if path.name[:4] in ("b701", "b801") else path.name[:4]
    for (_, event), block in groupby(rows, lambda row: (row["block"], row["event"])):
        times_s = [float(row["r_s"]) for row in block]
        group = "volunteers, slow breathing" if event == "SB" else "volunteers, other tasks"
        yield Recording(group, subject, first, second, (times_s[0], times_s[-1]))


def load(data, half):
    """Return the recordings of every other subject of each set."""
    rng, start = np.random.default_rng(0), ("tuning", "other").index(half)
    found = [r for p in sorted(data.glob("stress-beats/*.csv")) for r in from_stress_beats(p)]
    subjects = sorted({r.subject for r in found})[start::2]
    found = [r for r in found if r.subject in subjects]
    for folder, group in (("capnobase", "anaesthesia"), ("mitdb", "arrhythmia")):
        for name in names(data / folder)[start::2]:
            found.append(from_waves(group, name, data / folder / name, rng))
    for folder in ("uci", "mimic1"):
        paths = defaultdict(list)
        with (data / folder / "manifest.csv").open() as file:
            for row in csv.DictReader(file):
                paths[row["subject"]].append(data / folder / Path(row["path"]).stem)
        for subject in sorted(paths)[start::2]:
            found += [from_waves("intensive care", subject, p, rng) for p in paths[subject][:2]]
    return found


def between(times_s, start_s, end_s):
    return times_s[(times_s >= start_s) & (times_s < end_s)]


def kinds_of(recording):
    second = [*recording.second, *[TABLE] * (PRESSURE in recording.second)]
    return list(product(recording.first, second))


def source_marks(recording, kind):
    return recording.second[PRESSURE if kind is TABLE else kind]


def true_pair(recording, kinds, overlap_s, rng):
    """Return the outcome, and for a right one how far it puts the source from the truth."""
    start_s = rng.uniform(recording.span[0], recording.span[1] - overlap_s)
    end_s = start_s + overlap_s
    # The source began up to 5 min earlier; either of the two runs on afterwards.
    before_s, after_s, source_runs_on = rng.uniform(0, 300), rng.uniform(0, 120), rng.random() < 0.5
    session_s = between(recording.first[kinds[0]], start_s, end_s + after_s * (not source_runs_on))
    all_s = source_marks(recording, kinds[1])
    source_s = between(all_s, start_s - before_s, end_s + after_s * source_runs_on)
    source, truth = second_device(kinds[1], source_s, rng)
    match = match_beats([BeatSeries(kinds[0], session_s)], [source])
    if match.verdict is not MatchVerdict.ALIGNED:
        return "refused", np.nan, match
    ends_s = np.array([start_s, end_s])
    errors_s = match.line(truth.inverse()(ends_s)) - ends_s
    # A monitor may delay its PPG by more than half a beat, which no alignment can know. The beat
    # is right if the error is what that delay, measured on the one clock, leads one to expect.
    expected_s = extra_delay_s(recording, recording.first[kinds[0]], kinds[0]) - extra_delay_s(
        recording, all_s, kinds[1]
    )
    half_beat_s = np.median(np.diff(between(session_s, start_s, end_s))) / 2
    right = np.abs(errors_s - expected_s).max() < half_beat_s
    return "right" if right else "wrong", np.abs(errors_s).max() / half_beat_s / 2, match


def extra_delay_s(recording, marks_s, kind):
    """Return by how much marks follow their R peaks later than is typical."""
    if kind is ECG:
        return 0.0
    uci_pulse = kind is PULSE and recording.subject.startswith("uci")
    earliest_s, r_s = 0.4 if uci_pulse else 0.05, recording.first[ECG]
    own_r_s = r_s[np.maximum(np.searchsorted(r_s, marks_s - earliest_s) - 1, 0)]
    return np.median(marks_s - own_r_s) - TYPICAL_DELAY_S[kind]


def false_pair(recording, other, kinds, length_s, rng):
    """Return the match of a stretch of one recording with beats that do not include it."""
    start_s = rng.uniform(recording.span[0], recording.span[1] - length_s)
    session_s = between(recording.first[kinds[0]], start_s, start_s + length_s)
    source_s = between(source_marks(other, kinds[1]), other.span[0] - 300, other.span[1] + 300)
    if other.first is recording.first:
        source_s = source_s[(source_s < start_s - 2) | (source_s > start_s + length_s + 2)]
    source, _ = second_device(kinds[1], source_s, rng)
    return match_beats([BeatSeries(kinds[0], session_s)], [source])


def trials(recordings, rng, per_group):
    """Yield so many draws of a recording, kinds and length for each group and length."""
    for group, length_s in product(sorted({r.group for r in recordings}), OVERLAPS_S):
        fit = [r for r in recordings if r.group == group and np.ptp(r.span) > length_s]
        for _ in range(per_group if fit else 0):
            recording = fit[rng.integers(len(fit))]
            kinds = kinds_of(recording)
            yield recording, kinds[rng.integers(len(kinds))], length_s


def true_pairs(recordings, rng, per_group):
    counts, errors = defaultdict(Counter), defaultdict(list)
    for recording, kinds, overlap_s in trials(recordings, rng, per_group):
        outcome, error_beats, _ = true_pair(recording, kinds, overlap_s, rng)
        by_kinds = f"{recording.group.split(',')[0]}: {' and '.join(sorted(kinds))}"
        for row in (recording.group, f"~ {by_kinds}"):
            counts[row, overlap_s][outcome] += 1
        if outcome == "right":
            errors[recording.subject.startswith("uci") and kinds.count(PULSE) == 1].append(
                error_beats
            )
    print(f"{'Right, of those tried, by overlap':46}", *(f"{s:>9} s" for s in OVERLAPS_S))
    for row in sorted({row for row, _ in counts}):
        cells = [counts[row, s] for s in OVERLAPS_S]
        print(
            f"{row:46}", *(f"{c['right'] / max(c.total(), 1):4.0%} of {c.total():3}" for c in cells)
        )
    for late, title in enumerate(("Error in beats", "The same with uci's late PPG on one side")):
        print(f"{title}: median, 95%, most", np.percentile(errors[late], [50, 95, 100]).round(2))
    total = sum((c for (row, _), c in counts.items() if row[0] != "~"), Counter())
    print("True pairs:", dict(total))
    return total["wrong"]


def false_pairs(recordings, rng, per_group):
    counts = defaultdict(Counter)
    for recording, kinds, length_s in trials(recordings, rng, per_group):
        alike = [r for r in recordings if r.group == recording.group and kinds in kinds_of(r)]
        strangers = [r for r in alike if r.subject != recording.subject]
        others = {
            "another person": strangers[rng.integers(len(strangers))],
            "another time": recording,
        }
        for title, other in others.items():
            counts[title][false_pair(recording, other, kinds, length_s, rng).verdict.name] += 1
    for title, count in counts.items():
        print(f"Mismatched, {title}:", dict(count))
    return sum(count["ALIGNED"] for count in counts.values())


def whole_day(rng):
    """Time made-up beats, as no recording here is a day long."""
    day_s, other_s = heartbeats(86_400, rng), heartbeats(86_400, rng)
    session = [BeatSeries(kind, day_s + TYPICAL_DELAY_S[kind]) for kind in (ECG, PULSE)]
    for title, beats_s in (("the same heart", day_s), ("another heart", other_s)):
        source, _ = second_device(PRESSURE, beats_s + TYPICAL_DELAY_S[PRESSURE], rng)
        began = time.process_time()
        verdict = match_beats(session, [source]).verdict
        print(f"24 h against 24 h of {title}: {verdict.name}, {time.process_time() - began:.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=("tuning", "other"), default="other")
    parser.add_argument("--trials", type=int, default=150, help="for each group and overlap")
    arguments, rng = parser.parse_args(), np.random.default_rng(1)
    recordings = load(Path(os.environ["PULSEBENCH_DATA"]), arguments.half)
    wrong = sum(part(recordings, rng, arguments.trials) for part in (true_pairs, false_pairs))
    whole_day(rng)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
