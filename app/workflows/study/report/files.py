"""Writes a report's files."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, is_dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from pulsebench.acquisition.formats.atomic import replacing
from pulsebench.acquisition.formats.csv_out import write_csv
from pulsebench.app.errors import WorkflowError
from pulsebench.app.version import VERSION
from pulsebench.app.wording import RESEARCH_ONLY
from pulsebench.app.workflows.study.by_step.files import by_step_data, write_by_step
from pulsebench.app.workflows.study.by_step.results import study_by_step
from pulsebench.app.workflows.study.evaluation import Evaluation, Split
from pulsebench.app.workflows.study.report.page import render
from pulsebench.models.estimators.tables import is_too_uncertain
from pulsebench.models.validation.iso_81060_3 import CHANGE_INTERVAL_S

FORMAT, FORMAT_VERSION = "pulsebench-report", 1
PAGE, DATA, PAIRS = "report.html", "report.json", "pairs.csv"

_PAIR_COLUMNS = (
    *("setting", "subject", "recording", "time_s", "calibration_age_s"),
    *("reference_sbp", "reference_dbp", "sbp", "dbp", "baseline_sbp", "baseline_dbp"),
    *("sbp_low", "dbp_low", "sbp_high", "dbp_high", "status", "split", "simulated"),
    *("reference_kind", "non_overlapping", "too_uncertain", "step", "posture"),
)


def check_report_folder(folder: Path) -> None:
    """Refuse, before any work is done, a place that cannot hold a report."""
    blocking = next((p for p in (folder, *folder.parents) if p.exists()), None)
    if blocking and not blocking.is_dir():
        raise WorkflowError(f"{blocking} is a file. Name a folder for the report.")


def write_report(evaluation: Evaluation, folder: Path) -> Path:
    """Write the page, its figures as JSON and the pairs behind them; return the page's path."""
    made_at = datetime.now().astimezone()
    page, data = render(evaluation, made_at), report_data(evaluation, made_at)
    write_csv(folder / PAIRS, _PAIR_COLUMNS, _pair_rows(evaluation))
    write_by_step(folder, data["by_step"], simulated=evaluation.study.simulated)
    return write_page_and_data(folder, page, data)


def write_page_and_data(folder: Path, page: str, data: dict[str, Any]) -> Path:
    """Write ``report.html`` and ``report.json``, and return the page's path."""
    texts = {DATA: json.dumps(data, indent=1, allow_nan=False) + "\n", PAGE: page}
    for name, text in texts.items():
        with replacing(folder / name) as draft:
            draft.write_bytes(text.encode("utf-8", "replace"))
    return folder / PAGE


def report_data(evaluation: Evaluation, made_at: datetime) -> dict[str, Any]:
    """Return the report as plain JSON values, with None for what is unknown."""
    study, model = evaluation.study, evaluation.model
    return plain(
        {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "pulsebench": VERSION,
            "made_at": made_at.isoformat(timespec="seconds"),
            "notice": RESEARCH_ONLY,
            "units": "mmHg",
            "method": study.method.name,
            "model": {"name": model.name, "digest": model.digest} if model else None,
            "split": evaluation.split,
            "leaky": evaluation.split is Split.LEAKY,
            "simulated": evaluation.study.simulated,
            "warnings": evaluation.warnings,
            "scored_training_subjects": evaluation.trained_on,
            "study": {
                "name": study.name,
                "subjects": len(study.subjects),
                "recordings": len(study.cases),
                "hours": study.hours,
                "share_of_windows_refused": study.share_poor,
                "notes": study.notes,
                "references": study.references,
                "unused_cuff_readings": sum(case.unused_readings for case in study.cases),
                "left_out": [
                    {"path": item.name, "reason": item.reason, "day": item.day}
                    for item in study.left_out
                ],
            },
            "settings": evaluation.settings,
            "screening": evaluation.screening,
            "correlations": evaluation.correlations,
            "seed": evaluation.seed,
            "folds": evaluation.folds,
            "reading_every_min": evaluation.reading_every_min,
            "iso_81060_3": {
                "window_s": study.method.window_s,
                "change_interval_s": CHANGE_INTERVAL_S,
            },
            "by_step": by_step_data(study_by_step(evaluation)),
        }
    )


def plain(value: Any, digits: int = 6) -> Any:
    """Return dataclasses, arrays and all within them as rounded JSON values."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item, digits) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, digits) for item in value]
    if isinstance(value, float):
        return round(value, digits) if math.isfinite(value) else None
    return value


def _pair_rows(evaluation: Evaluation) -> Iterator[list[object]]:
    for setting, pairs in evaluation.pairs.items():
        pressures = (
            pairs[key][:, :2] for key in ("reference", "estimate", "baseline", "low", "high")
        )
        numbers = np.column_stack([pairs["time_s"], pairs["age_s"], *pressures]).round(3).tolist()
        withheld = is_too_uncertain(pairs["high"] - pairs["estimate"][:, :2]).tolist()
        for pair, figures, too_uncertain in zip(pairs, numbers, withheld, strict=True):
            names = [setting.value, pair["subject"], pair["recording"]]
            standing = [pair["status"], evaluation.split.value, evaluation.study.simulated]
            kind = [pair["reference_kind"], bool(pair["non_overlapping"])]
            yield [*names, *figures, *standing, *kind, too_uncertain, pair["step"], pair["posture"]]
