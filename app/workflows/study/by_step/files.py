"""A study's results by step as JSON values and CSV tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pulsebench.app.analysis.result_files import write_columns
from pulsebench.app.analysis.step_results import MEASURES
from pulsebench.app.workflows.study.by_step.recordings import SubjectStep
from pulsebench.app.workflows.study.by_step.results import StudyByStep, StudyStep
from pulsebench.app.workflows.study.by_step.time_course import mean_and_sd
from pulsebench.models.signal.inputs import Floats

STEPS, SUBJECT_STEPS, TIME_COURSE = "step_means.csv", "subject_steps.csv", "time_course.csv"
#: As in one session's steps, in the order of `SERIES`.
_PRESSURES = ("ref_sbp", "ref_dbp", "sbp", "dbp", "no_sensor_sbp", "no_sensor_dbp")

Record = dict[str, Any]


def by_step_data(results: StudyByStep | None) -> dict[str, Any] | None:
    """Return the rows of the three tables, and who is left out."""
    if results is None:
        return None
    return {
        "steps": [_step_record(step) for step in results.steps],
        "subjects": [_subject_record(each) for each in results.recorded],
        "time_course": [row for step in results.steps for row in _course_records(step)],
        "left_out_training_subjects": results.trained_on,
    }


def write_by_step(folder: Path, data: dict[str, Any] | None, *, simulated: bool) -> None:
    """Write the tables of `by_step_data` that have rows. An earlier report's others are removed."""
    for name, key in ((STEPS, "steps"), (SUBJECT_STEPS, "subjects"), (TIME_COURSE, "time_course")):
        rows: Sequence[Record] = data[key] if data else ()
        if rows:
            columns = {field: [row[field] for row in rows] for field in rows[0]}
            write_columns(folder / name, columns, simulated=simulated)
        elif _is_ours(folder / name):
            (folder / name).unlink()


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b",no_sensor_dbp_change," in file.readline(4096)


def _named(pressures: Floats, suffix: str = "") -> Record:
    values = (pressures.round(3) + 0.0).ravel().tolist()
    return {name + suffix: value for name, value in zip(_PRESSURES, values, strict=True)}


def _subject_record(each: SubjectStep) -> Record:
    case, step = each.case, each.step
    return {
        "subject": case.subject,
        "recording": case.name,
        "step": step.name,
        "posture": step.posture,
        "start_s": step.start_s,
        "end_s": step.end_s,
        "baseline": each.is_baseline,
        "ref_source": case.reference_kind.value,
        "pairs": each.count,
        **_named(each.means),
        **_named(each.changes, "_change"),
        "change_from_reading": each.from_reading,
        **dict(zip(MEASURES, each.measures.round(3).tolist(), strict=True)),
        **{
            f"{n}_change": round(v, 3)
            for n, v in zip(MEASURES, each.measure_changes.tolist(), strict=True)
        },
        "pat_relative": case.pat_relative,
    }


def _step_record(step: StudyStep) -> Record:
    record: Record = {
        "step": step.name,
        "baseline": step.is_baseline,
        "subjects": step.subject_count,
        "subjects_scored": len(step.means),
        "subjects_with_change": len(step.changes),
    }
    for suffix, values in (("", step.means), ("_change", step.changes)):
        mean, sd = mean_and_sd(values)
        record |= _named(mean, suffix) | _named(sd, f"{suffix}_sd")
    for pressure, score in zip(("sbp", "dbp"), step.scores, strict=True):
        for name, value in vars(score).items():
            key = f"{pressure}_change_{name}"
            if isinstance(value, float):
                record[key] = value
            else:
                record |= {key: value.value, f"{key}_low": value.low, f"{key}_high": value.high}
    for name in MEASURES:
        for key, change in ((name, False), (f"{name}_change", True)):
            record[key], record[f"{key}_sd"] = step.measure(name, change=change)
    return record


def _course_records(step: StudyStep) -> list[Record]:
    if (course := step.course) is None:
        return []
    return [
        {
            "step": step.name,
            "time_s": time_s,
            "in_step": 0 < time_s < course.length_s,
            "subjects": int(course.subjects[place]),
            **_named(course.mean[place], "_change"),
            **_named(course.sd[place], "_change_sd"),
        }
        for place, time_s in enumerate(course.time_s.tolist())
    ]
