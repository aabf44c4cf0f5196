"""Writes signals as text that reads back exactly, with a sidecar in the form that BIDS gives it."""

import gzip
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.formats.csv_out import (
    SpelledColumn,
    csv_bytes,
    join_columns,
    spell_numbers,
)
from pulsebench.acquisition.formats.excerpt import Excerpt
from pulsebench.acquisition.formats.signal_reader import Progress
from pulsebench.acquisition.formats.signal_tables.metadata import OWN_KEY
from pulsebench.acquisition.stream import Role, Samples

_ALWAYS = (Role.ECG, Role.PPG)


def write_signals_csv(path: Path, excerpt: Excerpt, progress: Progress) -> None:
    """Write ``time_s, ecg, ppg`` and any other signals. Short gaps are empty cells.

    Parameters
    ----------
    path
        The table; its sidecar gets the suffix ``.json``.
    excerpt, progress
        What to write, and whom to tell how far it has got.
    """
    about = _described(excerpt)
    absent = {str(role): {"Absent": True} for role in _ALWAYS if role not in about}
    header = ["time_s", *map(str, _ALWAYS), *(name for name in about if name not in _ALWAYS)]
    header += ["simulated"] * excerpt.simulated
    with path.open("wb") as file:
        file.write(csv_bytes([header]))
        for first, samples in excerpt.pieces(progress, excerpt.parts):
            own_s = np.arange(first, first + len(samples)) / excerpt.rate_hz
            times_s = (excerpt.alignment or Alignment()).to_session(own_s).round(9)
            columns = {name: np.full(len(samples), np.nan) for name in absent}
            columns |= {"time_s": times_s, "simulated": np.ones(len(samples))}
            columns |= zip(about, samples.T, strict=True)
            file.write(join_columns([_spelled(columns[name]) for name in header]))
    _write_sidecar(
        path.with_suffix(".json"), excerpt, header, {"time_s": {"Units": "s"}, **about, **absent}
    )


def write_physio(stem: Path, excerpt: Excerpt, progress: Progress) -> None:
    """Write a BIDS physio pair, ``STEM.tsv.gz`` with no header and ``STEM.json``.

    Parameters
    ----------
    stem
        The path of both, without a suffix.
    excerpt, progress
        As for `write_signals_csv`, but every instant of a gap gets a row.
    """
    about = _described(excerpt)
    with (
        stem.with_suffix(".tsv.gz").open("wb") as raw,
        gzip.GzipFile("", "wb", 1, raw, mtime=0) as file,
    ):
        for _, samples in excerpt.pieces(progress):
            file.write(join_columns([_spelled(values, "n/a") for values in samples.T], "\t"))
    _write_sidecar(stem.with_suffix(".json"), excerpt, list(about), about)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Write JSON that is plain ASCII, and so reads alike in any locale."""
    path.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", "ascii", newline="\n")


def _described(excerpt: Excerpt) -> dict[str, dict[str, Any]]:
    return {
        label if channel.role is Role.OTHER else str(channel.role): {
            "Description": channel.name,
            "Units": channel.unit,
        }
        for label, channel in zip(excerpt.labels(), excerpt.channels, strict=True)
    }


def _write_sidecar(
    path: Path, excerpt: Excerpt, header: list[str], about: Mapping[str, Any]
) -> None:
    fixed = {"SamplingFrequency": excerpt.rate_hz, "StartTime": 0, "Columns": header}
    if placed := excerpt.alignment:
        # On the first source's clock, so that any reader of BIDS lines the two up.
        fixed |= {"SamplingFrequency": excerpt.rate_hz / placed.scale, "StartTime": placed.offset_s}
    write_json(path, {**fixed, **about, **fixed, OWN_KEY: excerpt.provenance})


def _spelled(values: Samples, missing: str = "") -> SpelledColumn:
    """Spell a piece of a signal, as integers if all its values are whole."""
    known = values[np.isfinite(values)]
    whole = np.abs(known).max(initial=0) < 2**53 and np.array_equal(known, known.round())
    # Adding zero takes the sign from -0.0.
    return spell_numbers(values + 0.0 if whole else values, missing=missing, keep_point=not whole)
