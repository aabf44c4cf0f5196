"""Analyses recordings into tables of beats and estimates, one pair of files for each."""

import logging
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.app.analysis.analysis import Analysis, analyse, missing_signals
from pulsebench.app.analysis.arrival_points import RELATIVE_ARRIVAL
from pulsebench.app.analysis.calibrating import CalibrationChoice
from pulsebench.app.analysis.references import source_of
from pulsebench.app.analysis.result_files import write_beats, write_estimates
from pulsebench.app.errors import EXPECTED_ERRORS, WorkflowError, explain
from pulsebench.app.file_names import numbered, unreserved
from pulsebench.app.recordings.inputs import open_input
from pulsebench.app.wording import counted
from pulsebench.app.workflows.log import start_logging
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import CALIBRATED, UNCALIBRATED


@dataclass(frozen=True)
class Job:
    """One input and the two files to write for it."""

    path: Path
    beats_path: Path
    estimates_path: Path


@dataclass(frozen=True)
class AnalysisSummary:
    """What became of a job.

    Attributes
    ----------
    text
        A line that sums up its tables, or that says why it ``failed``.
    """

    text: str
    warnings: tuple[str, ...] = ()
    failed: bool = False


def plan(paths: Sequence[Path], folder: Path) -> list[Job]:
    """Name the outputs so that none replaces another or an input. A repeated input counts once.

    Inputs with equal stems get their folder's name before the stem, or else a number after it.
    """
    if folder.exists() and not folder.is_dir():
        raise WorkflowError(f"{folder} is a file. Give --out a folder.")
    inputs = {os.path.normcase(path.resolve()): path for path in paths}
    # Without regard to case, since Windows and macOS have none for it.
    stems = Counter(path.stem.casefold() for path in inputs.values())
    taken = {stem for stem, uses in stems.items() if uses == 1}
    jobs = []
    for path in inputs.values():
        name = path.stem
        if stems[name.casefold()] > 1:
            names = numbered(f"{path.absolute().parent.name}-{name}", "-")
            name = next(n for n in names if n.casefold() not in taken)
            taken.add(name.casefold())
        jobs.append(
            Job(
                path,
                folder / unreserved(f"{name}.beats.csv"),
                folder / unreserved(f"{name}.estimates.csv"),
            )
        )
    for output in (path for job in jobs for path in (job.beats_path, job.estimates_path)):
        if os.path.normcase(output.resolve()) in inputs:
            raise WorkflowError(f"{output} is an input and would be replaced. Use another --out.")
    return jobs


def run(
    job: Job, model: Model, options: ReadOptions, choice: CalibrationChoice | None = None
) -> AnalysisSummary:
    """Analyse one input, which is only read, and write its tables. It may run in a worker.

    Parameters
    ----------
    options
        How to read an input that is no session.
    choice
        What calibrates, in place of the input's own setting.
    """
    try:
        return _analysed(job, model, options, choice)
    except Exception as error:
        # One bad file must not cost the rest of a night's batch.
        if not isinstance(error, EXPECTED_ERRORS):
            start_logging()
            logging.getLogger(__name__).exception("Analysing %s failed", job.path)
        return AnalysisSummary(explain(error), failed=True)


def _analysed(
    job: Job, model: Model, options: ReadOptions, choice: CalibrationChoice | None
) -> AnalysisSummary:
    with open_input(job.path, options) as opened:
        analysis = analyse(opened.source, model, opened.readings, choice=choice)
    info, simulated = analysis.info, analysis.simulated
    write_beats(
        job.beats_path,
        analysis.beats,
        analysis.beat_pressures,
        analysis.reference_pressures,
        source_of(analysis.reference),
        simulated=simulated,
        pat_relative=analysis.pat_relative,
    )
    write_estimates(
        job.estimates_path,
        analysis.estimates,
        analysis.inferred_shares,
        model=model.name,
        simulated=simulated,
    )
    summary = _summary(analysis) + (", simulated data" if simulated else "")
    statuses = set(analysis.estimates["status"].astype(str))
    if UNCALIBRATED in statuses and CALIBRATED not in statuses:
        summary += f". {model.method.population_text(model.weights)}"
    notes = missing_signals(model, info), RELATIVE_ARRIVAL * analysis.pat_relative
    return AnalysisSummary(summary, (*opened.warnings, *filter(None, notes)))


def _summary(analysis: Analysis) -> str:
    estimates = analysis.estimates
    answered = int(np.isfinite(estimates["sbp"]).sum())
    calibrated = int((estimates["status"] == CALIBRATED.encode()).sum())
    text = (
        f"{len(analysis.beats)} beats, {counted(len(analysis.readings), 'cuff reading')}, "
        f"{answered} of {len(estimates)} windows estimated ({calibrated} calibrated)"
    )
    if len(shares := analysis.inferred_shares[np.isfinite(analysis.inferred_shares)]):
        text += f", inferred points in {shares.mean():.0%} of their pulses"
    if analysis.reference:
        labelled = counted(int(np.isfinite(analysis.reference_pressures[:, 0]).sum()), "beat")
        text += f", {analysis.reference.kind.words} as the reference of {labelled}"
        text += f", {analysis.calibration.sentence}" * bool(analysis.calibration.text)
    return text
