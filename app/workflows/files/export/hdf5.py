"""Writes fixed windows of signal with their labels into one HDF5 file, a row for each window."""

import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.formats.deferring_file import DeferringFile
from pulsebench.acquisition.formats.excerpt import Excerpt
from pulsebench.acquisition.formats.signal_reader import PIECE_VALUES
from pulsebench.acquisition.stream import Channel, Role
from pulsebench.app.analysis.arrival_points import describe_arrivals
from pulsebench.app.analysis.continuous import spans_with_samples
from pulsebench.app.analysis.result_files import fault_name
from pulsebench.app.workflows.files.export.labelled_session import LabelledSession, label_source
from pulsebench.app.workflows.files.export.source_windows import SlowerWindows, SourceWindows
from pulsebench.app.workflows.files.export.tables import PRESSURES
from pulsebench.app.workflows.files.export.writers import Writer
from pulsebench.models.estimators.tables import STEP_S, blank_estimates
from pulsebench.models.progress import Progress, part_of
from pulsebench.models.signal.beats import SHORTEST_INTERVAL_S, Fault
from pulsebench.models.signal.inputs import Floats

_CHUNK_VALUES = 32_768
#: Rates that differ by less than this need no filter before interpolation.
_NEARLY_EQUAL = 1.05

Table = dict[str, NDArray[Any]]


class Hdf5Writer(Writer):
    """Every session's windows end to end.

    Parameters
    ----------
    window_s, rate_hz
        The length and the rate of every window. A session at another rate is resampled.
    """

    def __init__(self, folder: Path, *, study: bool, window_s: float, rate_hz: float) -> None:
        super().__init__(folder, study=study)
        self._window_s, self._rate_hz = window_s, rate_hz
        self._length = max(round(window_s * rate_hz), 1)
        self._count = 0
        self._sessions: dict[str, Mapping[str, Any]] = {}
        self._raw = DeferringFile(folder / "windows.h5")
        self._file = h5py.File(self._raw, "w")

    def add(self, name: str, labelled: LabelledSession, progress: Progress) -> list[str]:
        excerpt = labelled.excerpt
        starts_s = self._starts(labelled)
        table = _labels(labelled, starts_s, starts_s + self._window_s)
        table |= _beats(labelled, starts_s, self._window_s)
        for key, value in (("subject", excerpt.subject), ("session", name)):
            table[key] = np.full(len(starts_s), value, object)
        table["simulated"] = np.full(len(starts_s), labelled.analysis.simulated)
        if labelled.analysis.pat_relative:
            table["pat_relative"] = np.ones(len(starts_s), bool)
        held = np.ceil((labelled.duration_s - starts_s) * self._rate_hz - 1e-6)
        table["padding"] = np.maximum(self._length - held, 0).astype(np.int32)
        parts = {s.name: part for s in labelled.further_sources if (part := s.excerpt(excerpt))}
        sources = [SourceWindows(key, part, self._window_s) for key, part in parts.items()]
        slower = [
            SlowerWindows(prefix, part, self._window_s, part_of(progress, 0.0, 0.0))
            for prefix, part in [("", excerpt), *((f"{key}_", part) for key, part in parts.items())]
        ]
        width = len(excerpt.channels) * self._length
        step = max(PIECE_VALUES // (width + sum(len(s.channels) * s.length for s in sources)), 1)
        for first in range(0, len(starts_s), step):
            progress(first / len(starts_s), "Writing windows")
            rows = {key: values[first : first + step] for key, values in table.items()}
            signals = self._signals(excerpt, rows["start_s"])
            if labelled.analysed_excerpt.source is not excerpt.source:
                signals = self._signals(labelled.analysed_excerpt, rows["start_s"]) | signals
            for cut in [source.cut for source in sources] + [each.cut for each in slower]:
                signals |= cut(rows["start_s"])
            self._append(rows, signals)
            self._raw.check()
        self._sessions[name] = excerpt.provenance
        self._describe(labelled)
        for source in sources:
            self._describe_signals(source.channels.items(), source.rate_hz)
        warnings = (
            [] if len(starts_s) else ["It has no window outside its gaps and excluded spans."]
        )
        for each in slower:
            warnings += each.warnings
            for key, channel in each.channels.items():
                self._describe_signals([(key, channel)], channel.native_rate_hz or self._rate_hz)
        if excerpt.rate_hz != self._rate_hz:
            warnings.append(
                f"Resampled from {excerpt.rate_hz:g} Hz to the study's lowest rate, "
                f"{self._rate_hz:g} Hz, so that all windows have one length."
            )
        return warnings

    def close(self) -> None:
        self._file.close()
        self._raw.close()

    def finish(self) -> None:
        simulated = any(session["simulated"] for session in self._sessions.values())
        self._file.attrs["simulated"] = simulated
        self._file["metadata"] = json.dumps(self._sessions)
        self._file.close()
        self._raw.check()

    def _starts(self, labelled: LabelledSession) -> Floats:
        """Return where windows start: on the estimator's steps, outside gaps and exclusions."""
        first_s = -labelled.offset_s % STEP_S
        numbers = spans_with_samples(labelled.session, labelled.offset_s + first_s, self._window_s)
        starts_s = first_s + self._window_s * np.array(numbers, float)
        starts_s = starts_s[starts_s < labelled.duration_s - 1e-9]
        kept = [not labelled.is_excluded(t, t + self._window_s) for t in starts_s.tolist()]
        return starts_s[np.array(kept, bool)]

    def _signals(self, excerpt: Excerpt, starts_s: Floats) -> Table:
        windows = np.stack([self._window(excerpt, start_s) for start_s in starts_s.tolist()])
        return {
            str(channel.role): windows[:, :, column]
            for column, channel in enumerate(excerpt.channels)
            if channel.role is not Role.OTHER
        }

    def _window(self, excerpt: Excerpt, start_s: float) -> Floats:
        start = round(start_s * excerpt.rate_hz)
        if excerpt.rate_hz == self._rate_hz:
            samples = excerpt.read(start, start + self._length)
            return np.pad(
                samples, ((0, self._length - len(samples)), (0, 0)), constant_values=np.nan
            )
        from scipy.ndimage import convolve1d
        from scipy.signal import firwin

        ratio = excerpt.rate_hz / self._rate_hz
        reach = round(8 * ratio)
        first = max(start - reach, 0)
        samples = excerpt.read(first, start + round(self._length * ratio) + reach)
        if ratio > _NEARLY_EQUAL:
            samples = convolve1d(
                samples, firwin(2 * reach + 1, 0.8 / ratio), axis=0, mode="nearest"
            )
        places = start_s * excerpt.rate_hz - first + np.arange(self._length) * ratio
        known = np.arange(len(samples))
        return np.column_stack([np.interp(places, known, x, right=np.nan) for x in samples.T])

    def _append(self, rows: Table, signals: Table) -> None:
        count = len(rows["start_s"])
        complete = [np.isfinite(signals[r]).all(axis=1) for r in ("ecg", "ppg") if r in signals]
        good = (rows["fault"] == "") & np.isfinite(rows["sbp"]) & (rows["padding"] == 0)
        rows["usable"] = np.logical_and.reduce(
            [good, rows["label_source"] != "estimate", *complete]
        )
        for key, values in (rows | signals).items():
            if key not in self._file:
                self._create(key, values)
        self._count += count
        # A signal that this session lacks grows too, and stays NaN.
        for dataset in self._file.values():
            dataset.resize(self._count, axis=0)
        for key, values in (rows | signals).items():
            self._file[key][-count:] = values

    def _create(self, key: str, values: NDArray[Any]) -> None:
        shape = values.shape[1:]
        dataset = self._file.create_dataset(
            key,
            (0, *shape),
            h5py.string_dtype() if values.dtype == object else values.dtype,
            maxshape=(None, *shape),
            chunks=(min(max(_CHUNK_VALUES // int(np.prod(shape)), 1), 1024), *shape),
            fillvalue=np.nan if values.dtype.kind == "f" else None,
            compression="gzip" if shape else None,
            compression_opts=1 if shape else None,
        )
        if key.endswith((*PRESSURES, "_s")):
            dataset.attrs["units"] = "s" if key.endswith("_s") else "mmHg"

    def _describe(self, labelled: LabelledSession) -> None:
        provenance, attributes = labelled.excerpt.provenance, self._file.attrs
        names = labelled.analysis.model.method.feature_names
        attributes.update({key: provenance[key] for key in ("version", "export_format", "notice")})
        attributes.update(
            rate_hz=self._rate_hz,
            window_s=self._window_s,
            model=provenance["model"]["name"],
            model_digest=provenance["model"]["digest"],
            feature_names=list(names),
            feature_descriptions=json.dumps(describe_arrivals(names)),
        )
        channels = (*labelled.excerpt.channels, *labelled.analysed_excerpt.channels)
        self._describe_signals(((channel.role, channel) for channel in channels), self._rate_hz)

    def _describe_signals(self, channels: Iterable[tuple[str, Channel]], rate_hz: float) -> None:
        for key, channel in channels:
            if key in self._file:
                attributes = self._file[key].attrs
                same = attributes.get("units", channel.unit) == channel.unit
                attributes["units"] = channel.unit if same else "differs by session; see metadata"
                attributes["rate_hz"] = rate_hz


def _labels(labelled: LabelledSession, starts_s: Floats, ends_s: Floats) -> Table:
    """Label each window by the continuous reference, or else a reading, or else the estimate."""
    analysis, offset_s = labelled.analysis, labelled.offset_s
    ends_s = np.minimum(ends_s, labelled.duration_s)
    # Features and quality are those of the estimator's window that ends where this one does.
    found = np.searchsorted(analysis.windows.end_s, ends_s + offset_s + 1e-6) - 1
    known = found >= 0
    known[known] = analysis.windows.end_s[found[known]] > starts_s[known] + offset_s
    estimates = blank_estimates(len(starts_s))
    estimates[known] = analysis.estimates[found[known]]
    features = np.full((len(starts_s), analysis.windows.features.shape[1]), np.nan)
    features[known] = analysis.windows.features[found[known]]
    shares = np.full(len(starts_s), np.nan)
    shares[known] = analysis.inferred_shares[found[known]]
    faults = np.full(len(starts_s), Fault.TOO_FEW_BEATS, np.uint8)
    faults[known] = analysis.windows.fault[found[known]]

    pressures = np.column_stack([estimates[name] for name in PRESSURES])
    sources = np.where(np.isfinite(pressures[:, 0]), "estimate", "none").astype(object)
    for reading in (item.reading for item in labelled.readings):
        overlap_s = np.minimum(ends_s, reading.end_s) - np.maximum(starts_s, reading.start_s)
        if len(overlap_s) and overlap_s.max() >= 0:
            rows = overlap_s >= np.minimum((ends_s - starts_s) / 2, overlap_s.max())
            pressures[rows] = reading.sbp, reading.dbp, reading.map or np.nan
            sources[rows] = label_source(reading)
    if analysis.reference:
        line = analysis.reference.good.over_each(starts_s + offset_s, ends_s + offset_s)
        measured = np.isfinite(line[:, 0])
        pressures[measured], sources[measured] = line[measured], labelled.reference_source
    calibrates = np.zeros(len(starts_s), bool)
    for start_s, end_s in analysis.calibration.spans:
        calibrates |= (starts_s + offset_s < end_s) & (ends_s + offset_s > start_s)
    steps = list(map(labelled.step_of, starts_s.tolist(), ends_s.tolist()))
    return {
        "start_s": starts_s,
        "end_s": ends_s,
        **dict(zip(PRESSURES, pressures.T, strict=True)),
        "label_source": sources,
        **{f"estimate_{name}": estimates[name] for name in PRESSURES},
        "estimate_status": np.array([status.decode() for status in estimates["status"]], object),
        "quality": np.nan_to_num(estimates["quality"]),
        "fault": np.array([fault_name(fault) for fault in faults.tolist()], object),
        "features": features,
        "estimate_slopes": estimates["slopes"].astype(str).astype(object),
        "estimate_wants_reading": estimates["wants_reading"],
        "inferred_share": shares,
        "reference_calibrates": calibrates,
        "step": np.array([name for name, _ in steps], object),
        "posture": np.array([posture for _, posture in steps], object),
    }


def _beats(labelled: LabelledSession, starts_s: Floats, window_s: float) -> Table:
    """Return the time and pressures of each window's beats that have any, then NaN."""
    pressures = np.c_[labelled.beat_pressures, labelled.reference_pressures]
    beats = np.c_[labelled.beats["time_s"], pressures][np.isfinite(pressures).any(axis=1)]
    first, stop = beats[:, 0].searchsorted((starts_s, starts_s + window_s))
    rows = first[:, None] + np.arange(math.ceil(window_s / SHORTEST_INTERVAL_S))
    padded = np.vstack([beats, np.full(5, np.nan)])[np.where(rows < stop[:, None], rows, -1)]
    names = (
        "beat_time_s",
        "beat_estimate_sbp",
        "beat_estimate_dbp",
        "beat_ref_sbp",
        "beat_ref_dbp",
    )
    return {name: padded[..., column] for column, name in enumerate(names)}
