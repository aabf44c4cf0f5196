"""Alignment by heartbeats on real recordings: the figures of docs/accuracy.md.

``python -m tests.benchmarks.alignment [--half tuning]``, with PULSEBENCH_DATA set. Each recording
is split into two files with a known offset and drift. The constants were chosen on the subjects of
the tuning half; the other half is the default. Every wrong alignment is listed.
"""

import argparse
import csv
import os
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import groupby, product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import wfdb
from scipy.signal import resample_poly

from pulsebench.acquisition.stream import Channel, Role, StreamInfo
from pulsebench.app.analysis.heartbeats import RecordedHeart, match_hearts
from pulsebench.models.alignment.matching import MatchVerdict, match_beats
from pulsebench.models.alignment.series import TYPICAL_DELAY_S, BeatKind, BeatSeries
from pulsebench.models.signal.analyzer import find_beats
from pulsebench.models.signal.inputs import Signals, SignalSettings
from tests.models.alignment.hearts import second_device
from tests.models.signal.recordings import known, names

ECG, PRESSURE, PULSE, TABLE = BeatKind
OVERLAPS_S = (30, 60, 90, 240)
SECOND_RATE_HZ = 100
#: A heart counts as steady if half of its intervals differ from the one before by less than this.
STEADY_S = 0.005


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
    """Return each choice of the session's kinds (one, or a rig's ECG and PPG) and the source's."""
    first = [(kind,) for kind in recording.first] + [(ECG, PULSE)] * 2 * (PULSE in recording.first)
    second = [*recording.second, *[TABLE] * (PRESSURE in recording.second)]
    return list(product(first, second))


def session_of(recording, kinds, start_s, end_s):
    return [BeatSeries(kind, between(recording.first[kind], start_s, end_s)) for kind in kinds]


def source_marks(recording, kind):
    return recording.second[PRESSURE if kind is TABLE else kind]


def true_pair(recording, kinds, overlap_s, rng):
    """Return how many beats the result is from the truth (NaN if refused), and if it is steady."""
    start_s = rng.uniform(recording.span[0], recording.span[1] - overlap_s)
    end_s = start_s + overlap_s
    # The source began up to 5 min earlier; either of the two runs on afterwards.
    before_s, after_s, source_runs_on = rng.uniform(0, 300), rng.uniform(0, 120), rng.random() < 0.5
    session = session_of(recording, kinds[0], start_s, end_s + after_s * (not source_runs_on))
    all_s = source_marks(recording, kinds[1])
    source_s = between(all_s, start_s - before_s, end_s + after_s * source_runs_on)
    source, truth = second_device(kinds[1], source_s, rng)
    match = match_beats(session, [source])
    intervals_s = np.diff(between(recording.first[ECG], start_s, end_s))
    steady = len(intervals_s) > 2 and np.median(np.abs(np.diff(intervals_s))) < STEADY_S
    if match.verdict is not MatchVerdict.ALIGNED:
        return np.nan, steady
    ends_s = np.array([start_s, end_s])
    errors_s = match.line(truth.inverse()(ends_s)) - ends_s
    # A monitor may delay its PPG by more than half a beat, which no alignment can know. The beat
    # is right if the error is what that delay, measured on the one clock, leads one to expect.
    used = match.session.kind
    errors_s -= extra_delay_s(recording, recording.first[used], used)
    errors_s += extra_delay_s(recording, all_s, kinds[1])
    return np.abs(errors_s).max() / np.median(np.diff(match.session.marks_s)), steady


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
    session = session_of(recording, kinds[0], start_s, start_s + length_s)
    source_s = between(source_marks(other, kinds[1]), other.span[0] - 300, other.span[1] + 300)
    if other.first is recording.first:
        source_s = source_s[(source_s < start_s - 2) | (source_s > start_s + length_s + 2)]
    source, _ = second_device(kinds[1], source_s, rng)
    return match_beats(session, [source])


def trials(recordings, rng, per_group):
    """Yield so many draws of a recording, kinds and length for each group and length."""
    for group, length_s in product(sorted({r.group for r in recordings}), OVERLAPS_S):
        fit = [r for r in recordings if r.group == group and np.ptp(r.span) > length_s]
        for _ in range(per_group if fit else 0):
            recording = fit[rng.integers(len(fit))]
            kinds = kinds_of(recording)
            yield recording, kinds[rng.integers(len(kinds))], length_s


def true_pairs(recordings, rng, per_group):
    counts, total = defaultdict(Counter), Counter()
    for recording, kinds, overlap_s in trials(recordings, rng, per_group):
        beats_off, steady = true_pair(recording, kinds, overlap_s, rng)
        outcome = "refused" if np.isnan(beats_off) else "right" if beats_off < 0.5 else "wrong"
        if outcome == "wrong":
            print(f"Wrong by {beats_off:.1f} beats:", recording.subject, *kinds[0], "/", kinds[1])
        total[outcome] += 1
        rows = ["all", f"group: {recording.group}", f"source: {kinds[1]}"]
        rows += [f"session: {' and '.join(kinds[0])}", f"heart: {'steady' if steady else 'varied'}"]
        rows += ["heart: varied, with ecg and pulse"] * (len(kinds[0]) > 1 and not steady)
        for row, column in product(rows, (overlap_s, "any")):
            counts[row, column][outcome] += 1
    print(f"{'Right, by seconds of overlap':36}", *(f"{s:>11}" for s in (*OVERLAPS_S, "any")))
    for row in sorted({row for row, _ in counts}):
        cells = [counts[row, column] for column in (*OVERLAPS_S, "any")]
        shares = (f"{c['right'] / max(c.total(), 1):4.0%} of {c.total():3}" for c in cells)
        print(f"{row:36}", *shares)
    print("True pairs:", dict(total))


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
            verdict = false_pair(recording, other, kinds, length_s, rng).verdict
            counts[title][verdict.name] += 1
            if verdict is MatchVerdict.ALIGNED:
                print(f"Took {title}:", recording.subject, *kinds[0], "/", kinds[1], length_s)
    for title, count in counts.items():
        print(f"Mismatched, {title}:", dict(count))


def heart_of(samples, rate_hz, *roles):
    signals = SimpleNamespace(
        info=StreamInfo(rate_hz, tuple(Channel(role.upper(), role) for role in roles), "Monitor"),
        sample_count=len(samples),
        started_at=None,
        stretches=lambda: [(0, len(samples))],
        read=lambda start, stop: samples[start:stop],
    )
    return RecordedHeart(signals)


def whole_day(data):
    """Time one patient's runs, joined, from the waves on: ECG and PPG against pressure."""
    folder = data / "mimic1-long"
    waves = np.vstack([wfdb.rdrecord(str(folder / name)).p_signal for name in names(folder)])
    times_s, offset_s, drift_ppm = np.arange(len(waves)) / 125, 600.0, 50.0
    own_s = np.arange(0, times_s[-1] - 2 * offset_s, 1 / SECOND_RATE_HZ)
    pressure = np.interp(offset_s + own_s * (1 + drift_ppm / 1e6), times_s, waves[:, 2])[:, None]
    half = len(waves) // 2
    for title, first, second in (
        (f"offset {offset_s} s and drift {drift_ppm} ppm", waves, pressure),
        ("no overlap", waves[:half], pressure[half * SECOND_RATE_HZ // 125 :]),
    ):
        session = heart_of(first[:, :2], 125, Role.ECG, Role.PPG)
        source, began = heart_of(second, SECOND_RATE_HZ, Role.ABP), time.process_time()
        match = match_hearts(session, source)
        print(
            f"{session.duration_s / 3600:.1f} h against {source.duration_s / 3600:.1f} h, {title}:",
            f"{match.verdict.name}, {match.line}, {time.process_time() - began:.1f} s",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=("tuning", "other"), default="other")
    parser.add_argument("--trials", type=int, default=40, help="for each group and overlap")
    arguments = parser.parse_args()
    data = Path(os.environ["PULSEBENCH_DATA"])
    recordings = load(data, arguments.half)
    true_pairs(recordings, np.random.default_rng(2), arguments.trials)
    false_pairs(recordings, np.random.default_rng(3), arguments.trials)
    whole_day(data)


if __name__ == "__main__":
    main()
