"""A small study of made-up volunteers, to try the program on. It says nothing of accuracy."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from pulsebench.acquisition.recorders.physiology import RATE_HZ, Volunteer
from pulsebench.acquisition.recorders.simulator import Simulator
from pulsebench.acquisition.records import CuffReading, Event, EventKind, ReadingSource, Subject
from pulsebench.acquisition.session.schema import SUFFIX
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.spec import Spec
from pulsebench.app.workflows.study import jobs
from pulsebench.models.estimators.registry import DEFAULT
from pulsebench.models.progress import Progress, no_progress, part_of

#: Each volunteer's code, and how far handgrip raises their SBP in mmHg. Intervals need five.
_RISES_MMHG = {"SIM01": 24, "SIM02": 16, "SIM03": 31, "SIM04": 12, "SIM05": 21}
#: The rest outlasts the minute that calibrates and the pause after it, so that it is scored too.
_STEPS_S = {"Rest": (0, 190), "Handgrip": (190, 290), "Recovery": (290, 370)}
_READINGS_END_S = (50, 365)
_READING_S, _CUFF_SD_MMHG = 25, 2.0
_THINNING = 4


def score_demo_study(folder: Path, progress: Progress) -> jobs.JobResult:
    """Make the study, and score the shipped default estimator on it."""
    make_demo_study(folder, part_of(progress, 0.0, 0.5))
    return jobs.score(folder, DEFAULT, part_of(progress, 0.5, 1.0), jobs=1)


def make_demo_study(folder: Path, progress: Progress = no_progress) -> None:
    """Write the sessions that the folder lacks. Nothing that is there is changed."""
    folder.mkdir(parents=True, exist_ok=True)
    for place, code in enumerate(_RISES_MMHG):
        progress(place / len(_RISES_MMHG), f"Simulating volunteer {place + 1}")
        if not (path := folder / f"{code}_handgrip{SUFFIX}").exists():
            # Made out of sight, so that a start that is cut short leaves no half session.
            with TemporaryDirectory(prefix=".", dir=folder) as drafts:
                _write_session(draft := Path(drafts, path.name), code, seed=place + 1)
                draft.rename(path)


def _write_session(path: Path, code: str, seed: int) -> None:
    (grip_s, release_s), end_s = _STEPS_S["Handgrip"], _STEPS_S["Recovery"][1]
    times_s = grip_s, grip_s + 30, release_s, release_s + 25, end_s
    rises = _RISES_MMHG[code] * np.array([0, 0.6, 1, 0.3, 0])

    def change_mmhg(time_s: float) -> float:
        return float(np.interp(time_s, times_s, rises) + 2 * np.sin(time_s / 11 + seed))

    volunteer = Volunteer(seed, monitored=True, change_mmhg=change_mmhg)
    info = replace(
        Simulator(Spec("simulator", options={"abp": "1"})).info, rate_hz=RATE_HZ / _THINNING
    )
    started_at = datetime.now().astimezone() - timedelta(hours=len(_RISES_MMHG) + 1 - seed)
    subject = Subject(code, posture="seated", notes="A simulated volunteer")
    random = np.random.default_rng(seed)
    with Session.create(path, info, subject, started_at) as session:
        ecg, ppg, _, finger, _ = volunteer.generate(end_s * RATE_HZ)[::_THINNING].T
        session.append(0, np.column_stack([ecg, ppg, finger]))
        for name, span_s in _STEPS_S.items():
            session.add_event(Event(*span_s, name, EventKind.PROTOCOL))
        for read_s in _READINGS_END_S:
            true = volunteer.pressure(read_s - _READING_S / 2)
            sbp, dbp = random.normal(true, _CUFF_SD_MMHG).round().tolist()
            session.add_reading(
                CuffReading(read_s - _READING_S, read_s, sbp, dbp, source=ReadingSource.SIMULATED)
            )
        session.finish()
