"""The public data sets as cases, each with a third of its subjects set aside.

The data folder holds a folder for each of `SET_NAMES`. Who is set aside follows from a hash of
their code, so that nobody chose them.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy
from python_calamine import CalamineWorkbook

from pulsebench.app.analysis.references import with_line
from pulsebench.app.recordings.study_entries import find_entries
from pulsebench.app.workflows.study.datasets import load_study
from pulsebench.app.workflows.study.extraction import extract
from pulsebench.models.estimators.default import pulses
from pulsebench.models.estimators.method import Method, Step
from pulsebench.models.estimators.tables import (
    STEP_S,
    Reading,
    ReferencedBeats,
    SubjectDetails,
    Windows,
)
from pulsebench.models.estimators.windows import SHORTEST_S
from pulsebench.models.signal.analyzer import find_beats
from pulsebench.models.signal.beats import Beats, blank_beats
from pulsebench.models.signal.inputs import Floats, Signals, SignalSettings
from pulsebench.models.validation.arterial import ArterialBeats
from pulsebench.models.validation.cases import StudyCase

SET_NAMES = ("uci", "mimic1", "mimic1-long", "carlson", "stress-beats", "ppg-bp")
CREDITS = {
    "uci": "Cuff-Less Blood Pressure Estimation data set, parts 1 to 3 (Kachuee et al. 2015, UCI "
    "Machine Learning Repository, doi:10.24432/C5B602, CC BY 4.0), drawn from MIMIC-II",
    "mimic1": "MIMIC Database (Moody and Mark 1996, PhysioNet, ODC-By)",
    "carlson": "Carlson et al. 2021, as cut by Gonzalez et al. 2023 (CC BY 4.0, unconfirmed)",
    "stress-beats": "Junxi Zhu 2022, CufflessCentralBloodPressureMonitoring (MIT); the marks are "
    "its author's",
    "ppg-bp": "PPG-BP Database (Liang et al. 2018, CC0)",
}
#: These may be second visits of other subjects, who could then be on both sides of the split.
_REPEAT_VISITS = ("b601", "b701", "b801")
#: The tables have no steepest rise. In the other sets it lies this far from the foot to the peak.
_STEEPEST_SHARE = 0.35
_FEWEST_BEATS = 4
#: Keeps a lab's own "a101" from being taken for that set's. It has no part in who is set aside.
_STRESS_PREFIX = "stress_"


@dataclass(frozen=True)
class DataSet:
    """The cases that may guide choices and be trained on, and those that are only ever scored."""

    development: list[StudyCase]
    set_aside: list[StudyCase]


def set_aside(codes: Iterable[str]) -> set[str]:
    """Return the third of some codes whose SHA-256 comes first."""

    def digest(code: str) -> bytes:
        return hashlib.sha256(code.removeprefix(_STRESS_PREFIX).encode()).digest()

    ordered = sorted(set(codes), key=digest)
    return set(ordered[: round(len(ordered) / 3)])


def load_sets(
    folder: Path, method: Method, jobs: int | None = None, names: Iterable[str] = SET_NAMES
) -> dict[str, DataSet]:
    """Return some sets by name, as one of the default methods measures them.

    Parameters
    ----------
    jobs
        How many worker processes; by default one a core.
    """
    readers = {"carlson": _carlson, "stress-beats": _stress_beats, "ppg-bp": _ppg_bp}
    sets = {}
    for name in names:
        if name in readers:
            cases = readers[name](folder / name, method)
            sets[name] = _divided(cases, set_aside(case.subject for case in cases))
            continue
        cases = load_study([folder / name], method, jobs=jobs).cases
        entries = find_entries([folder / name], print)
        # uci's subjects are only clusters of similar records, so a whole part is set aside.
        folds = set_aside(entry.fold for entry in entries if entry.fold)
        aside = {entry.subject for entry in entries if entry.fold in folds}
        sets[name] = _divided(cases, aside or set_aside(entry.subject or "" for entry in entries))
    return sets


def _divided(cases: Sequence[StudyCase], aside: set[str] | set[str | None]) -> DataSet:
    kept = [case for case in cases if case.subject not in aside]
    return DataSet(kept, [case for case in cases if case.subject in aside])


def _line(start_s: Floats, end_s: Floats, sbp: Floats, dbp: Floats) -> ArterialBeats:
    return ArterialBeats(start_s, end_s, np.column_stack([sbp, dbp, np.full(len(sbp), np.nan)]))


def _carlson(folder: Path, method: Method) -> list[StudyCase]:
    """Finger PPG, with a finger monitor's pressure for each 5 s in a table beside it."""
    cases = []
    for entry in find_entries([folder], print):
        table = np.loadtxt(entry.path.with_suffix(".reference.csv"), delimiter=",", skiprows=1)
        if case := extract(entry, method, needs_reference=False).case:
            cases.append(with_line(case, _line(*table.T)))
    return cases


def _stress_beats(folder: Path, method: Method) -> list[StudyCase]:
    """Tables of beats with no waves, so that every pulse is given the same shape."""
    cases = []
    for path in sorted(folder.glob("*.beats.csv")):
        if (subject := path.name.partition(".")[0]) in _REPEAT_VISITS:
            continue
        table = np.genfromtxt(path, delimiter=",", names=True)
        beats = _tabled_beats(table)
        time_s, pressure = beats["time_s"], np.column_stack([table["sbp"], table["dbp"]])
        windows = _tabled_windows(method, beats)
        code = _STRESS_PREFIX + subject
        case = StudyCase(subject, code, windows, np.empty((0, 3)), duration_s=time_s[-1])
        # The tables leave out many beats, so each stands for the time until the next, if soon.
        end_s = time_s + np.minimum(np.diff(time_s, append=np.inf), 3.0)
        case = with_line(case, _line(time_s, end_s, *pressure.T))
        cases.append(replace(case, beats=ReferencedBeats(beats, pressure)))
    return cases


def _tabled_beats(table: np.ndarray) -> Beats:
    beats = blank_beats(len(table))
    beats["time_s"] = beats["r_s"] = table["r_s"] - table["r_s"][0]
    foot_ms, peak_ms = table["pat_finger_ms"], table["finger_peak_ms"]
    beats["pat_slope_ms"] = foot_ms + _STEEPEST_SHARE * (peak_ms - foot_ms)
    beats["onset_s"], beats["peak_s"] = beats["r_s"] + foot_ms / 1000, beats["r_s"] + peak_ms / 1000
    beats["peak_level"] = table["finger_amp"]
    beats["quality"] = beats["ecg_quality"] = beats["ppg_quality"] = 1.0
    since_s = np.diff(beats["r_s"], prepend=-np.inf)
    usual_s = scipy.ndimage.percentile_filter(since_s, 30, size=21)
    beats["interval_s"] = np.where(since_s < 1.5 * usual_s, since_s, np.nan)
    return beats


def _tabled_windows(method: Method, beats: Beats) -> Windows:
    rows = np.zeros((len(beats), pulses.RISE_TIME + 1))
    rows[:, pulses.TIME], rows[:, pulses.ARRIVAL] = beats["time_s"], beats["pat_slope_ms"]
    rows[:, pulses.R_PEAK], rows[:, pulses.INTERVAL] = beats["r_s"], 1000 * beats["interval_s"]
    rows[:, pulses.HEIGHT] = np.log(beats["peak_level"])
    rows[:, pulses.RISE_TIME] = 1000 * (beats["peak_s"] - beats["onset_s"])
    rows[:, pulses.WAVE] = np.exp(-(((pulses.OFFSETS_S - 0.1) / 0.14) ** 2))
    rows[:, pulses.CYCLE] = np.hanning(pulses.CYCLE_POINTS)
    end_s = np.arange(SHORTEST_S, beats["time_s"][-1], STEP_S)
    first, stop = beats["time_s"].searchsorted([end_s - SHORTEST_S, end_s])
    end_s = end_s[stop - first >= _FEWEST_BEATS]
    start_s = np.maximum(end_s - method.window_s, 0.0)
    features = method.summarise_windows(rows, start_s, end_s)
    return Windows(start_s, end_s, features, np.ones(len(end_s)), np.zeros(len(end_s), np.uint8))


def _ppg_bp(folder: Path, method: Method) -> list[StudyCase]:
    """Seated people with one cuff reading each, and one window made of their three short clips."""
    sheet = CalamineWorkbook.from_path(folder / "subjects.xlsx").get_sheet_by_index(0)
    cases = []
    for row in sheet.to_python()[2:]:
        number, age, height, weight, sbp, dbp = (float(str(row[k])) for k in (1, 3, 4, 5, 6, 7))
        clips = sorted(folder.glob(f"clips/{number:.0f}_*.txt"))
        features = method.summarise(np.vstack([*map(_clip_rows, clips, (0.0, 5.0, 10.0))]))
        span = np.array([0.0]), np.array([method.window_s])
        cases.append(
            StudyCase(
                name=f"{number:.0f}",
                subject=f"ppgbp{number:.0f}",
                windows=Windows(*span, features[None], np.ones(1), np.zeros(1, np.uint8)),
                reference=np.array([[sbp, dbp, np.nan]]),
                readings=(Reading(0.0, method.window_s, sbp, dbp),),
                person=SubjectDetails(age, str(row[2]), height, weight),
                duration_s=method.window_s,
            )
        )
    return cases


def _clip_rows(path: Path, start_s: float) -> Floats:
    signals = Signals(1000.0, ppg=np.array(path.read_text().split(), float))
    settings = SignalSettings(ppg_inverted=False)
    rows = pulses.measure_pulses(
        Step(0.0, STEP_S, signals, find_beats(signals, settings), settings)
    )
    rows[:, pulses.TIME] += start_s
    return rows
