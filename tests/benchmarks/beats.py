"""The beat analysis beside NeuroKit2 and SleepECG: for docs/accuracy.md and performance.md.

``python -m tests.benchmarks.beats [PART ...]``, with the ``benchmark`` extra installed and
PULSEBENCH_DATA set. It exits with 1 if a target is missed.
"""

import argparse
import multiprocessing
import os
import sys
import threading
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from scipy.signal import resample_poly

from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.models.pipeline import Pipeline
from pulsebench.models.signal.analyzer import BeatAnalyzer, find_beats
from pulsebench.models.signal.beats import GOOD_QUALITY, SIGNAL_NAMES
from pulsebench.models.signal.faults import crosses
from pulsebench.models.signal.inputs import Signals, SignalSettings
from pulsebench.models.signal.measures import stack
from pulsebench.models.signal.quality import assess_windows
from tests.models.signal import manoeuvres, recordings
from tests.models.signal.manoeuvres import Manoeuvre
from tests.models.signal.recordings import Score, known, match, monitor, names

BOTH = ("ecg", "ppg")


def verdict(text, met):
    print(f"  {'met   ' if met else 'MISSED'} {text}")
    return met


def f1_table(title, detectors, records, tolerance_s):
    """Score every detector on the same records, and return each one's F1."""
    scores = dict.fromkeys(detectors, Score())
    for signals, true_s in records:
        for name, detect in detectors.items():
            scores[name] += match(detect(signals), true_s, tolerance_s)
    print(title)
    for name, score in scores.items():
        print(f"  {name:10} F1 {score.f1:6.2f}%, {score.false} false, {score.missed} missed")
    return [score.f1 for score in scores.values()]


def r_peaks(data):
    import neurokit2 as nk
    import sleepecg

    def neurokit(s):
        found = nk.ecg_peaks(nk.ecg_clean(s.ecg, s.rate_hz), s.rate_hz)[1]["ECG_R_Peaks"]
        return found / s.rate_hz

    detectors = {
        "PulseBench": lambda s: find_beats(s)["r_s"],
        "SleepECG": lambda s: sleepecg.detect_heartbeats(s.ecg, s.rate_hz) / s.rate_hz,
        "NeuroKit2": neurokit,
    }
    every = names(data / "mitdb")
    first = [recordings.mitdb(data, name) for name in every]
    clean = f1_table("R peaks: mitdb, first lead, within 150 ms", detectors, first, 0.15)
    met = verdict("at least 99.7%", clean[0] >= 99.7)
    second = (recordings.mitdb(data, name, lead=1) for name in every)
    f1_table("R peaks: mitdb, second lead", detectors, second, 0.15)
    mixed = ((recordings.with_electrode_noise(data, s, true, 6), true) for s, true in first)
    noisy = f1_table("R peaks: first lead with electrode noise at 6 dB", detectors, mixed, 0.15)
    return verdict("above both peers", noisy[0] > max(noisy[1:])) and met


def pulses(data):
    import neurokit2 as nk

    def neurokit(s):
        return nk.ppg_findpeaks(nk.ppg_clean(s.ppg, s.rate_hz), s.rate_hz)["PPG_Peaks"] / s.rate_hz

    detectors = {"PulseBench": lambda s: find_beats(s)["peak_s"], "NeuroKit2": neurokit}
    records = (
        (monitor(data, "capnobase", name), recordings.capnobase_labels(data, name)["ppg_peak"])
        for name in names(data / "capnobase")
    )
    ours, theirs = f1_table("Pulse peaks: capnobase, within 50 ms", detectors, records, 0.05)
    met = [verdict("above NeuroKit2", ours > theirs)]
    print("Pulse points against the annotators' mean: ppg-bp")
    for point, errors_ms in recordings.fiducial_errors_ms(data, find_beats).items():
        mae, rmse = np.nanmean(np.abs(errors_ms)), np.sqrt(np.nanmean(errors_ms**2))
        limit, unmarked = recordings.FIDUCIAL_LIMITS_MS[point], np.isnan(errors_ms).sum()
        text = f"{point}: MAE {mae:.1f} ms (at most {limit}), RMSE {rmse:.1f}, {unmarked} unmarked"
        met.append(verdict(text, mae <= limit and not unmarked))
    return all(met)


def analysed(signals):
    """Return the analyzer, the beats, and the ends of back-to-back 10 s windows."""
    analyzer = BeatAnalyzer(signals.rate_hz)
    beats = stack(analyzer.push(signals), analyzer.finish())
    return analyzer, beats, np.arange(10, len(signals) / signals.rate_hz + 0.01, 10)


def artefacts(data):
    print("Quality against the rater's artefact spans: capnobase")
    counts = {
        (name, unit): np.zeros((2, 2), int)
        for name in BOTH
        for unit in ("spans", "beats", "windows")
    }
    for case in names(data / "capnobase"):
        analyzer, beats, end_s = analysed(monitor(data, "capnobase", case))
        for name, mark in zip(BOTH, ("r_s", "peak_s"), strict=True):
            edges_s = recordings.capnobase_labels(data, case)[f"{name}_artefact_edge"]
            spans = {"start_s": edges_s[0::2], "end_s": edges_s[1::2]}
            faults = analyzer.faults[analyzer.faults["signal"] == SIGNAL_NAMES.index(name)]
            own = beats[np.isfinite(beats[mark])]
            refused = assess_windows(beats, faults, end_s - 10, end_s, (name,))[1] != 0
            judged = {
                "spans": (True, crosses(faults, spans["start_s"], spans["end_s"])),
                "beats": (
                    crosses(spans, own[mark], own[mark]),
                    own[f"{name}_quality"] < GOOD_QUALITY,
                ),
                "windows": (crosses(spans, end_s - 10, end_s), refused),
            }
            for unit, (inside, flagged) in judged.items():
                np.add.at(counts[name, unit], (1 * inside, 1 * flagged), 1)
    for (name, unit), (clean, spoilt) in counts.items():
        others = f"; {clean[1]} of {clean.sum()} others" if clean.sum() else ""
        print(f"  {name} {unit} flagged: {spoilt[1]} of {spoilt.sum()} with an artefact{others}")
    return True


def monitors(data):
    """Report on records whose PPG is known to be upright, and whose lag is known roughly."""
    for folder, (low_ms, high_ms) in recordings.MONITOR_LAGS_MS.items():
        passed, turned, astray = {BOTH: [], ("ppg",): []}, 0, 0
        for name in names(data / folder):
            analyzer, beats, end_s = analysed(monitor(data, folder, name))
            for needs, results in passed.items():
                results += list(
                    assess_windows(beats, analyzer.faults, end_s - 10, end_s, needs)[1] == 0
                )
            turned += bool(analyzer.recognised.ppg_inverted)
            arrivals_ms = known(beats["pat_slope_ms"])
            astray += bool(len(arrivals_ms)) and not low_ms < np.median(arrivals_ms) < high_ms
        both, alone = (100 * np.mean(results) for results in passed.values())
        print(f"{folder}: {len(names(data / folder))} records")
        print(f"  10 s windows passed: {both:.1f}% on ECG and PPG, {alone:.1f}% on PPG alone")
        print(f"  PPG taken as inverted: {turned}; lag outside {low_ms} to {high_ms} ms: {astray}")
    return True


def delays(data):
    print("Records whose pulses pair with other R peaks once the PPG is delayed by 500 ms, untold")
    for folder in recordings.MONITOR_LAGS_MS:
        shifts_ms = []
        for name in names(data / folder):
            signals = monitor(data, folder, name).between(0, 60 * 125)
            late = Signals(125.0, signals.ecg[62:], signals.ppg[:-62])
            before, after = (known(find_beats(each)["pat_slope_ms"]) for each in (signals, late))
            if len(before) and len(after):
                shifts_ms.append(np.median(after) - np.median(before) - 496)
        print(f"  {folder}: {(np.abs(shifts_ms) > 150).sum()} of {len(shifts_ms)}")
    return True


def strain(data):
    print("Manoeuvres imposed on resting recordings: beats and 10 s windows answered")
    rests = [
        rest
        for folder in ("capnobase", "mimic1")
        for name in names(data / folder)[:: 1 if folder == "capnobase" else 3]
        if (rest := manoeuvres.resting(monitor(data, folder, name)))
    ]
    kinds = {
        f"Valsalva to {height:.0%}": partial(Manoeuvre.random, height)
        for height in (0.5, 0.3, 0.2, 0.1, 0.05)
    }
    kinds |= {name: partial(replace, each) for name, each in manoeuvres.OTHERS.items()}
    met = []
    for kind, make in kinds.items():
        shares = []
        for needs in (BOTH, ("ppg",)):
            results = [make(seed=k).answered(*rest, needs) for k, rest in enumerate(rests)]
            shares += [100 * np.concatenate(each).mean() for each in zip(*results, strict=True)]
        text = "{:.0f}% and {:.0f}%; on PPG alone {:.0f}% and {:.0f}%".format(*shares)
        met.append(verdict(f"{kind}, {len(rests)} recordings: {text}", min(shares) >= 75))
    return all(met)


def at_1000_hz(data, name):
    signals = monitor(data, "capnobase", name)
    waves = (resample_poly(values, 10, 3, padtype="line") for values in (signals.ecg, signals.ppg))
    return Signals(1000.0, *waves)


def decimation(data):
    shifts_ms = []
    for name in names(data / "capnobase"):
        fine = at_1000_hz(data, name)
        coarse = [resample_poly(values, 1, 8, padtype="line") for values in (fine.ecg, fine.ppg)]
        before, after = find_beats(fine), find_beats(Signals(125.0, *coarse))
        for column in ("pat_foot_ms", "pat_slope_ms", "pat_peak_ms"):
            shifts_ms.append(abs(np.nanmedian(after[column]) - np.nanmedian(before[column])))
    print("From 1000 to 125 Hz: capnobase")
    return verdict(f"median arrival moves by at most {max(shifts_ms):.2f} ms", max(shifts_ms) < 1)


def wearables(data):
    print("PPG alone, with only every few samples kept: capnobase")
    met = []
    for step in (6, 12):
        score, shifts_ms, passed = Score(), [], []
        for name in names(data / "capnobase"):
            fine = replace(monitor(data, "capnobase", name), ecg=None)
            analyzer, beats, end_s = analysed(Signals(fine.rate_hz / step, ppg=fine.ppg[::step]))
            true_s = recordings.capnobase_labels(data, name)["ppg_peak"]
            score += match(beats["peak_s"], true_s, 0.05)
            passed += list(assess_windows(beats, analyzer.faults, end_s - 10, end_s, ("ppg",))[1])
            apart_s = beats["max_slope_s"][:, None] - find_beats(fine)["max_slope_s"]
            shifts_ms += list(1000 * np.abs(apart_s).min(axis=1))
        text = (
            f"{fine.rate_hz / step:g} Hz: F1 {score.f1:.2f}%, {np.mean(np.equal(passed, 0)):.1%} "
            f"of windows pass, the steepest rise moves by {np.median(shifts_ms):.1f} ms (median)"
        )
        met.append(verdict(text, score.f1 > 99.5))
    return all(met)


def run_pipeline(model, pieces):
    """Return the CPU time of the whole analysis, whose results are all kept until its end."""
    started = time.process_time()
    pipeline = Pipeline(model, 1000.0, SignalSettings())
    updates = [*(pipeline.push(piece) for piece in pieces), pipeline.finish()]
    spent_s = time.process_time() - started
    assert any(np.isfinite(update.estimates["sbp"]).any() for update in updates)
    return spent_s


def long_run(data, hours):
    """Return CPU seconds and peak megabytes for one case played over and over."""
    signals = at_1000_hz(data, names(data / "capnobase")[0]).between(0, 480_000)
    process, sizes, done = psutil.Process(), [], threading.Event()

    def watch():
        while not done.wait(0.05):
            sizes.append(process.memory_info().rss / 1e6)

    threading.Thread(target=watch, daemon=True).start()
    starts = range(0, round(hours * 3_600_000), len(signals))
    pieces = (Signals(1000.0, signals.ecg, signals.ppg, start=start) for start in starts)
    spent_s = run_pipeline(resolve_model("default"), pieces)
    done.set()
    return spent_s, max(sizes)


def scale(data):
    print("Long recordings at 1000 Hz, each in a process of its own")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        short, long = (pool.apply(long_run, (data, hours)) for hours in (2.4, 24))
    print(f"  2.4 h: {short[0]:.1f} s, {short[1]:.0f} MB; 24 h: {long[0]:.1f} s, {long[1]:.0f} MB")
    growth = long[0] / short[0]
    return verdict(f"time grows {growth:.1f}-fold, under 500 MB", growth < 12 and long[1] < 500)


def live(data):
    """Push 0.2 s at a time, and time each offline mark until it is shown within 4 ms for good."""
    waits_s, spent_s, signal_s = [], 0.0, 0.0
    for name in names(data / "capnobase")[::3]:
        signals = at_1000_hz(data, name).between(0, 60_000)
        offline, analyzer, final = find_beats(signals), BeatAnalyzer(1000.0), []
        marks_s = {mark: known(offline[mark]) for mark in ("r_s", "onset_s", "peak_s")}
        steady_s = {mark: times_s.copy() for mark, times_s in marks_s.items()}
        for stop in range(200, len(signals) + 1, 200):
            started = time.process_time()
            final.append(analyzer.push(signals.between(stop - 200, stop)))
            pending = analyzer.pending()
            spent_s += time.process_time() - started
            shown = stack(*final, pending)
            for mark, times_s in marks_s.items():
                there = (np.abs(shown[mark] - times_s[:, None]) <= 0.004).any(axis=1)
                steady_s[mark][~there] = stop / 1000 + 0.2
        signal_s += len(signals) / 1000
        waits_s += [(steady_s[mark] - times_s)[times_s < 55] for mark, times_s in marks_s.items()]
    median, longest = np.percentile(np.concatenate(waits_s), [50, 100])
    print(f"Live, {100 * spent_s / signal_s:.1f}% of a core")
    return verdict(
        f"marks stand after {median:.2f} s (median), {longest:.2f} s at most", longest <= 2
    )


PARTS = {
    part.__name__: part
    for part in (
        *(r_peaks, pulses, artefacts, monitors, delays, strain),
        *(decimation, wearables, scale, live),
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    chosen = parser.parse_args().parts or list(PARTS)
    if not set(chosen) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    if "PULSEBENCH_DATA" not in os.environ:
        parser.error("set PULSEBENCH_DATA to the folder of real recordings")
    warnings.filterwarnings("ignore", module="neurokit2|wfdb")
    results = [PARTS[name](Path(os.environ["PULSEBENCH_DATA"])) for name in chosen]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
