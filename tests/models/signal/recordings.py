"""Real recordings with their labels, and the scoring that tests and the benchmark share."""

import csv
from dataclasses import dataclass

import numpy as np
import wfdb

from pulsebench.models.signal.inputs import Signals

BEAT_SYMBOLS = set("NLRBAaJSVrFejnE/fQ?")
#: Our points and their names in the annotators' table.
FIDUCIALS = {"onset": "on", "max_slope": "u", "peak": "sp", "notch": "dn"}
FIDUCIAL_LIMITS_MS = {"onset": 7, "max_slope": 3, "peak": 7, "notch": 9}
#: From R peak to steepest rise, with each set's monitors.
MONITOR_LAGS_MS = {"uci": (430, 780), "mimic1": (150, 450)}


@dataclass(frozen=True)
class Score:
    hits: int = 0
    false: int = 0
    missed: int = 0

    def __add__(self, other):
        return Score(self.hits + other.hits, self.false + other.false, self.missed + other.missed)

    @property
    def f1(self):
        return 100 * 2 * self.hits / (2 * self.hits + self.false + self.missed)


def known(values):
    return values[np.isfinite(values)]


def match(found_s, true_s, tolerance_s):
    """Score marks one to one. Taking both in order gives the largest matching."""
    found_s, true_s = np.sort(known(found_s)).tolist(), np.sort(true_s).tolist()
    hits = i = j = 0
    while i < len(found_s) and j < len(true_s):
        if abs(found_s[i] - true_s[j]) <= tolerance_s + 1e-9:
            hits, i, j = hits + 1, i + 1, j + 1
        elif found_s[i] < true_s[j]:
            i += 1
        else:
            j += 1
    return Score(hits, len(found_s) - hits, len(true_s) - hits)


def names(folder):
    return sorted(path.stem for path in folder.glob("*.hea"))


def mitdb(data, name, lead=0):
    """Return one lead and the times of all beats."""
    path = str(data / "mitdb" / name)
    record, labels = wfdb.rdrecord(path, channels=[lead]), wfdb.rdann(path, "atr")
    beats = [symbol in BEAT_SYMBOLS for symbol in labels.symbol]
    return Signals(record.fs, ecg=record.p_signal[:, 0]), labels.sample[beats] / record.fs


def with_electrode_noise(data, signals, true_s, snr_db):
    """Add electrode-motion noise throughout, scaled as the Noise Stress Test defines it.

    Signal power is the squared peak-to-peak QRS height over 8; noise power is the variance within
    one-second stretches. Both are trimmed means.
    """
    noise = wfdb.rdrecord(str(data / "nstdb" / "em"), channels=[0]).p_signal[: len(signals), 0]
    second, reach = round(signals.rate_hz), round(0.05 * signals.rate_hz)
    centres = np.rint(true_s[:300] * signals.rate_hz).astype(int)
    heights = np.ptp(signals.ecg.take(centres[:, None] + np.arange(-reach, reach), mode="clip"), 1)
    spreads = noise[: 300 * second].reshape(-1, second).std(axis=1)
    height, spread = (np.sort(x)[len(x) // 20 : -len(x) // 20].mean() for x in (heights, spreads))
    gain = height / np.sqrt(8) / spread / 10 ** (snr_db / 20)
    return Signals(signals.rate_hz, ecg=signals.ecg + gain * noise)


def monitor(data, folder, name):
    """Return ECG and PPG of a record of uci, mimic1 or capnobase."""
    record = wfdb.rdrecord(str(data / folder / name))
    ppg = record.p_signal[:, record.sig_name.index("PLETH")]
    return Signals(record.fs, ecg=record.p_signal[:, 0].copy(), ppg=ppg.copy())


def capnobase_labels(data, name):
    """Return the rater's times in seconds, by kind."""
    with (data / "capnobase" / f"{name}.labels.csv").open() as file:
        rows = list(csv.DictReader(file))
    kinds = ("r_peak", "ppg_peak", "ecg_artefact_edge", "ppg_artefact_edge")
    return {k: np.array([float(r["sample"]) for r in rows if r["kind"] == k]) / 300 for k in kinds}


def clip(data, name):
    values = np.array((data / "ppg-bp" / "clips" / name).read_text().split(), float)
    return Signals(1000.0, ppg=values)


def fiducials(data):
    """Return for each clip the annotators' mean time of each point, in seconds."""
    marks = {}
    with (data / "ppg-bp" / "fiducials.csv").open() as file:
        for row in csv.DictReader(file):
            for point, column in FIDUCIALS.items():
                if row[column]:
                    marks.setdefault(row["file"], {}).setdefault(point, []).append(
                        float(row[column])
                    )
    return {name: {p: np.mean(v) / 1000 for p, v in each.items()} for name, each in marks.items()}


def fiducial_errors_ms(data, find):
    """Return each point's errors; NaN where ``find(signals)[point]`` has no mark within 0.2 s."""
    errors = {point: [] for point in FIDUCIALS}
    for name, marks in fiducials(data).items():
        found = find(clip(data, name))
        for point, true_s in marks.items():
            error_s = min(known(found[f"{point}_s"]) - true_s, key=abs, default=np.nan)
            errors[point].append(1000 * error_s if abs(error_s) < 0.2 else np.nan)
    return {point: np.array(values) for point, values in errors.items()}


def volunteer(path):
    """Return raw ECG and infrared PPG of a MAX86150 kit's file."""
    columns = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(4, 2), encoding="utf-8-sig")
    return Signals(200.0, ecg=columns[:, 0].copy(), ppg=columns[:, 1].copy())
