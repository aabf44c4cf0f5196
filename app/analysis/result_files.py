"""beats.csv and estimates.csv."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.formats.csv_out import write_csv_columns
from pulsebench.models.estimators.tables import Estimates
from pulsebench.models.signal.beats import Beats, Fault
from pulsebench.models.signal.inputs import Floats

_BEAT_COLUMNS = (
    *("r_s", "onset_s", "max_slope_s", "peak_s", "notch_s", "diastolic_peak_s", "quality"),
    *("heart_rate_bpm", "pat_foot_ms", "pat_slope_ms", "pat_peak_ms", "perfusion_pct"),
    *("transit_ms", "velocity_m_s", "a2_s", "a3_s", "a4_s", "a5_s", "edited"),
)
#: The fields of an estimate that came after the first release.
ADDED_FIELDS = ("slopes", "wants_reading")

Columns = Mapping[str, Sequence[object] | NDArray]


def write_beats(
    path: Path,
    beats: Beats,
    pressures: Floats,
    reference: Floats,
    reference_source: str,
    *,
    simulated: bool = False,
    pat_relative: bool = False,
) -> None:
    """Write a row for every R peak or pulse, by `write_columns`.

    Parameters
    ----------
    pressures, reference
        Each beat's SBP and DBP in mmHg, as estimated and by the continuous reference. Both have
        shape (beats, 2).
    reference_source
        What measured the reference, as `source_of` names it.
    pat_relative
        Adds a last column of this name, which says that arrival times span two clocks.
    """
    columns = {name: _rounded(name, beats[name]) for name in _BEAT_COLUMNS}
    faults, which = np.unique(beats["fault"], return_inverse=True)
    columns["fault"] = np.array([fault_name(fault) for fault in faults.tolist()], str)[which]
    added = dict(
        zip(
            ("sbp", "dbp", "ref_sbp", "ref_dbp"),
            np.c_[pressures, reference].round(3).T,
            strict=True,
        )
    )
    added["ref_source"] = np.where(np.isfinite(reference[:, 0]), reference_source, "")
    if pat_relative:
        added["pat_relative"] = np.ones(len(beats))
    write_columns(path, columns, simulated=simulated, added=added)


def write_estimates(
    path: Path,
    estimates: Estimates,
    inferred_shares: Floats,
    *,
    model: str = "",
    simulated: bool = False,
) -> None:
    """Write a row for every window, with the name of the model that made it, by `write_columns`.

    Parameters
    ----------
    inferred_shares
        Shape (windows,), as `Analysis.inferred_shares`.
    """
    columns = {name: _rounded(name, estimates[name]) for name in estimates.dtype.names or ()}
    added = {name: columns.pop(name) for name in ADDED_FIELDS}
    added["inferred_share"] = inferred_shares.round(3)
    columns["model"] = np.full(len(estimates), model)
    write_columns(path, columns, simulated=simulated, added=added)


def write_columns(
    path: Path, columns: Columns, *, simulated: bool, added: Columns | None = None
) -> None:
    """Write named columns; a table of simulated data gets one more that says so.

    Parameters
    ----------
    path
        Replaced if it exists.
    columns
        Of equal length. Arrays are written much faster than lists.
    simulated
        Whether the values come from no person.
    added
        Columns that came after the first release. They go last, so that no other moves.
    """
    if simulated:
        columns = {**columns, "simulated": np.ones(len(next(iter(columns.values()))))}
    write_csv_columns(path, {**columns, **(added or {})})


def fault_name(fault: int) -> str:
    """Return a fault as tables spell it; empty for none."""
    return Fault(fault).name.lower() if fault else ""


def _rounded(name: str, values: NDArray[np.generic]) -> NDArray[np.generic]:
    if values.dtype.kind != "f":
        return values
    return values.astype(float).round(6 if name.endswith("_s") else 3)
