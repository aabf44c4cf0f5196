"""The default estimator's cost, and how it stands a delay and a gain.

``python -m tests.benchmarks.estimator``; all but the cost need PULSEBENCH_DATA.
"""

import csv
import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import wfdb

from pulsebench.acquisition.recorders.physiology import RATE_HZ, Volunteer
from pulsebench.models.estimators.calibration import estimate, estimate_readings
from pulsebench.models.estimators.tables import Reading
from pulsebench.models.pipeline import Pipeline
from pulsebench.models.signal.analyzer import find_beats
from pulsebench.models.signal.inputs import Signals, SignalSettings
from pulsebench.models.validation.arterial import arterial_beats
from tests.models.estimators.made import default_windows, shipped, windows_of
from tests.models.signal.recordings import monitor

DAY_S = 86_400


def cpu_s(work):
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def cost():
    ecg, ppg, _ = Volunteer(0).generate(600 * RATE_HZ).T.copy()
    signals = Signals(RATE_HZ, ecg, ppg)

    def analyse():
        pipeline = Pipeline(shipped(), RATE_HZ, SignalSettings())
        pipeline.add_reading(Reading(0, 30, 120, 80))
        return pipeline.push(signals), pipeline.finish()

    whole_s, beats_s = cpu_s(analyse), cpu_s(lambda: find_beats(signals))
    print(f"10 min at 1000 Hz: {1000 * whole_s:.0f} ms, of which {1000 * beats_s:.0f} find beats")
    features = default_windows(signals).features[12:]
    day = windows_of(np.resize(features, (DAY_S // 5, features.shape[1])), 30.0)
    readings = [Reading(start_s, start_s + 30, 120, 80) for start_s in range(0, DAY_S, 60)]
    for work in (estimate, estimate_readings):
        took_s = cpu_s(lambda work=work: work(shipped(), day, readings))
        print(f"{work.__name__}, 24 h with 1440 readings: {took_s:.2f} s")


def recordings(data, folder, every):
    """Yield signals and a reading over the first minute."""
    with (data / folder / "manifest.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows[::every]:
        name = Path(row["path"]).stem
        abp = wfdb.rdrecord(str(data / folder / name), channel_names=["ABP"])
        line = arterial_beats(abp.p_signal[:, 0], abp.fs)
        if first := line.over(0, 60):
            yield monitor(data, folder, name), Reading(0, 60, *first[:2])


def calibrated(signals, reading):
    estimates = estimate(shipped(), default_windows(signals), [reading])
    return estimates[estimates["end_s"] > reading.end_s]


def delayed(signals, delay_s):
    count = round(delay_s * signals.rate_hz)
    return replace(signals, ppg=np.append(np.full(count, signals.ppg[0]), signals.ppg[:-count]))


def invariance(data, folder, every):
    changes = {
        "gain": lambda signals: replace(signals, ecg=signals.ecg / 9, ppg=37 * signals.ppg),
        "200 ms delay": lambda signals: delayed(signals, 0.2),
        "500 ms delay": lambda signals: delayed(signals, 0.5),
    }
    moves = {name: [] for name in changes}
    for signals, reading in recordings(data, folder, every):
        plain = calibrated(signals, reading)
        for name, change in changes.items():
            other = calibrated(change(signals), reading)
            moved = np.maximum(*(np.abs(other[key] - plain[key]) for key in ("sbp", "dbp")))
            if np.isfinite(moved).any():
                moves[name].append(moved[np.isfinite(moved)])
    for name, each in moves.items():
        pooled = np.concatenate(each)
        print(
            f"{folder}, {len(each)} recordings, {name}: {np.mean(pooled <= 1):.2%} of estimates "
            f"within 1 mmHg; mean {pooled.mean():.2f}, largest {pooled.max():.2f}, "
            f"worst recording's mean {max(one.mean() for one in each):.2f}"
        )


if __name__ == "__main__":
    cost()
    if folder := os.environ.get("PULSEBENCH_DATA"):
        invariance(Path(folder), "uci", 1)
        invariance(Path(folder), "mimic1", 1)
