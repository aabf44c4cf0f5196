"""PulseBench for notebooks and scripts: open a recording, get arrays and tables, analyse.

What is in ``__all__`` keeps working in later versions; the other modules may change. Nothing here
writes to a recording. Times are seconds from the first sample, and pressures are in mmHg.

>>> with open_recording("S01.pulse") as recording:  # doctest: +SKIP
...     ecg = recording.signals(60, 70)["ecg"]
...     estimates = pandas.DataFrame(recording.analyze().estimates)
"""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import asdict, astuple, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.own_samples import (
    OwnSamples,
    find_own_samples,
    read_instants,
    uneven_warning,
)
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import MONITOR_BEAT_DTYPE, Channel, Role
from pulsebench.app.analysis.aligned import AlignedSource, aligned_sources, is_simulated
from pulsebench.app.analysis.analysis import (
    Analysis,
    analyse,
    corrections_with,
    missing_signals,
)
from pulsebench.app.analysis.calibrating import CalibrationChoice
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.analysis.result_files import fault_name
from pulsebench.app.analysis.step_results import SpanAverager
from pulsebench.app.analysis.step_table import FIELDS, StepResultsTable
from pulsebench.app.analysis.steps import steps_of
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.recordings.inputs import Input, open_input
from pulsebench.app.workflows.review.landmarks import landmarks_of
from pulsebench.models.signal.beats import Fault

__all__ = ["PulseBenchError", "Recording", "Results", "Source", "Table", "open_recording"]

#: Columns of equal length by name; ``pandas.DataFrame`` takes it as it is. Unknown numbers are NaN.
Table = dict[str, NDArray[Any]]

_BEAT_COLUMNS = (
    *("r_s", "onset_s", "max_slope_s", "peak_s", "notch_s", "diastolic_peak_s", "quality"),
    *("heart_rate_bpm", "pat_foot_ms", "pat_slope_ms", "pat_peak_ms", "perfusion_pct"),
    *("transit_ms", "velocity_m_s", "edited"),
)
_ESTIMATE_COLUMNS = (
    *("start_s", "end_s", "sbp", "dbp", "map", "sbp_low", "sbp_high", "dbp_low", "dbp_high"),
    *("calibration_age_s", "quality"),
)


class PulseBenchError(Exception):
    """A file or a model cannot be used. The message says why, and what to do."""


@dataclass(frozen=True)
class Results:
    """What `Recording.analyze` found.

    Attributes
    ----------
    beats
        A row for every R peak or pulse. Arrival times run from the R peak to the pulse's foot
        (``pat_foot_ms``), steepest rise (``pat_slope_ms``) and peak (``pat_peak_ms``). ``sbp``
        and ``dbp`` are the beat's own estimate, ``ref_sbp`` and ``ref_dbp`` the reference's.
    estimates, features
        A row for every window, in the same order. The default's ``arrival_ms`` and
        ``arrival_slow_ms`` end at the steepest rise.
    readings
        `Recording.readings`, each with the estimate made without it.
    model
        The estimator's name.
    pat_relative
        Whether the ECG and the PPG come from two sources. Only changes of arrival time then count.
    reference
        ``"arterial_line"`` or ``"finger_monitor"``; None without a continuous reference.
    steps
        A row for every protocol step or marked span, with the columns of ``steps.csv``.
    """

    beats: Table
    estimates: Table
    features: Table
    readings: Table
    model: str
    pat_relative: bool = False
    reference: str | None = None
    steps: Table = field(default_factory=dict)


class Source:
    """One source of a recording, at its own rate. Every ``time_s`` is the session's time.

    Attributes
    ----------
    number, device
        From 1, in the order added, and the recorder or the file.
    rate_hz
        On its own clock; None if it has only a beat table or markers.
    offset_s, drift_ppm
        Session time = ``offset_s`` + its own time x (1 + ``drift_ppm`` / 1e6).
    units
        The unit of each signal, under its key in `signals`.
    rates_hz
        The rate at which each signal was recorded, likewise.
    pressure
        For a source with ``abp`` or a beat table: ``kind`` (``arterial_line`` or
        ``finger_monitor``), ``mmhg_per_unit``, ``offset_mmhg`` and ``delay_s``. Otherwise None.
        Values and times come as they were stored, without these applied.
    """

    def __init__(
        self, aligned: AlignedSource, reading: Callable[[], AbstractContextManager[None]]
    ) -> None:
        self._aligned, self._reading = aligned, reading
        info, further = aligned.source.info, aligned.further
        self.number, self.device, self.simulated = aligned.number, info.device, info.simulated
        self.rate_hz = info.rate_hz if info.channels else None
        self.offset_s, self.drift_ppm = astuple(aligned.alignment)
        self.units = _units(info.channels)
        rates_hz = (channel.native_rate_hz or info.rate_hz for channel in info.channels)
        self.rates_hz = dict(zip(self.units, rates_hz, strict=True))
        line = info.channel(Role.ABP)
        sensor = line.pressure if line else further and further.description.beat_sensor
        self.pressure = {**asdict(sensor), "kind": sensor.kind.value} if sensor else None

    def signals(self, start_s: float | None = None, end_s: float | None = None) -> Table:
        """Return ``time_s`` and each signal as recorded, up to but not including ``end_s``.

        Lost samples are NaN. By default it is all of the source, also outside the session.
        """
        source, alignment = self._aligned.source, self._aligned.alignment
        with self._reading():
            start, stop = (math.ceil(place - 1e-6) for place in self._places(start_s, end_s))
            samples = source.read(start, stop)
        times_s = alignment.to_session((start + np.arange(len(samples))) / source.info.rate_hz)
        return {"time_s": times_s, **dict(zip(self.units, samples.T, strict=True))}

    def signal(self, name: str, start_s: float | None = None, end_s: float | None = None) -> Table:
        """Return ``time_s`` and one signal at its own rate: only the samples that were taken.

        Parameters
        ----------
        name
            Its key in `signals`.
        start_s, end_s
            As for `signals`. Lost samples have no row.
        """
        if name not in self.units:
            raise PulseBenchError(f"There is no signal '{name}'. Choose from {list(self.units)}.")
        source, column = self._aligned.source, list(self.units).index(name)
        channel = source.info.channels[column]
        with self._reading():
            if channel.native_rate_hz and (own := self._own_samples.get(column)):
                places, instants = own.between(*self._places(start_s, end_s))
                times_s = self._aligned.alignment.to_session(places / source.info.rate_hz)
                return {"time_s": times_s, name: read_instants(source, column, instants)}
        if channel.native_rate_hz:
            warnings.warn(uneven_warning(channel), stacklevel=2)
        table = self.signals(start_s, end_s)
        return {key: table[key][np.isfinite(table[name])] for key in ("time_s", name)}

    def beats(self) -> Table:
        """Return a monitor's own beat table, if any: ``time_s, sbp, dbp, map, flagged``."""
        further = self._aligned.further
        with self._reading():
            rows = further.beats() if further else np.empty(0, MONITOR_BEAT_DTYPE)
        table = {name: rows[name].copy() for name in rows.dtype.names or ()}
        return table | {"time_s": self._aligned.alignment.to_session(rows["time_s"])}

    @cached_property
    def _own_samples(self) -> dict[int, OwnSamples]:
        return find_own_samples(self._aligned.source)

    def _places(self, start_s: float | None, end_s: float | None) -> list[float]:
        """Return a span of the session's time in the source's instants, clipped to it."""
        source, alignment = self._aligned.source, self._aligned.alignment
        span = -math.inf if start_s is None else start_s, math.inf if end_s is None else end_s
        places = (alignment.to_own(time_s) * source.info.rate_hz for time_s in span)
        return [min(max(place, 0), source.sample_count) for place in places]

    def __repr__(self) -> str:
        return f"<Source {self.number}: {self.device}, {self._aligned.alignment}>"


class Recording:
    """A session with its corrections applied, or an importable file. See `open_recording`.

    Attributes
    ----------
    subject
        The subject's code; None for a file that is no session.
    units
        The unit of each signal, under its key in `signals`.
    sources
        Every `Source` in use. `signals`, ``rate_hz`` and ``units`` are those of the first.
    """

    def __init__(self, opened: Input, closer: ExitStack) -> None:
        source = self._source = opened.source
        self._opened, self._closer = opened, closer
        self._corrections = corrections_with(source, opened.readings)
        is_session = isinstance(source, Session) and not opened.is_file
        self.subject = self._corrections.subject.code if is_session else None
        self.rate_hz = source.info.rate_hz
        self.duration_s = source.sample_count / self.rate_hz
        self.started_at = source.started_at
        self.simulated = is_simulated(source, self._corrections)
        self.units = _units(source.info.channels)
        self.sources = [
            Source(a, self._reading) for a in aligned_sources(source, self._corrections)
        ]
        self._closed = False

    def signals(self, start_s: float = 0.0, end_s: float | None = None) -> Table:
        """Return ``time_s`` and each signal as recorded, up to but not including ``end_s``.

        Lost samples are NaN. The span is clipped to the recording.
        """
        return self.sources[0].signals(start_s, self.duration_s if end_s is None else end_s)

    def readings(self) -> Table:
        """Return the cuff readings in force: corrected, and without the rejected ones."""
        readings = self._corrections.readings
        table = _columns(readings, dict.fromkeys(("start_s", "end_s", "sbp", "dbp"), float))
        table |= _columns(readings, {"source": str})
        return table | {"calibrates": np.array(self._corrections.calibrating, bool)}

    def events(self) -> Table:
        """Return events, protocol steps, notes, gaps and excluded spans in time order."""
        source = self._source
        with self._reading():
            if isinstance(source, Session):
                found = landmarks_of(self._corrections.events, source.gaps(), self._corrections)
            else:
                found = landmarks_of(getattr(source, "events", ()), (), self._corrections)
        return {
            **_columns(found, {"start_s": float, "end_s": float}),
            "kind": np.array([landmark.kind.name.lower() for landmark in found], str),
            "label": np.array([landmark.text for landmark in found], str),
        }

    def analyze(
        self, model: str | os.PathLike[str] = "default", *, calibrate: str | None = None
    ) -> Results:
        """Mark the beats and estimate pressure with a shipped estimator or a model file.

        ``calibrate`` is as the command line's ``--calibrate``, such as ``"0-60"`` or ``"none"``.
        """
        with self._reading():
            choice = None if calibrate is None else CalibrationChoice.parse(calibrate)
            estimator = resolve_model(os.fspath(model))
            analysis = analyse(self._source, estimator, self._opened.readings, choice=choice)
        if missing := missing_signals(analysis.model, analysis.info):
            warnings.warn(missing, stacklevel=2)
        beats, estimates = analysis.beats, analysis.estimates
        faults = np.array([fault_name(fault) for fault in Fault])
        names = analysis.model.method.feature_names
        return Results(
            {name: beats[name].copy() for name in _BEAT_COLUMNS}
            | {"fault": faults[beats["fault"]]}
            | dict(zip(("sbp", "dbp"), analysis.beat_pressures.T, strict=True))
            | dict(zip(("ref_sbp", "ref_dbp"), analysis.reference_pressures.T, strict=True)),
            {name: estimates[name].copy() for name in _ESTIMATE_COLUMNS}
            | {name: estimates[name].astype(str) for name in ("status", "slopes")}
            | {"wants_reading": estimates["wants_reading"].copy()}
            | {"inferred_share": analysis.inferred_shares},
            dict(zip(names, analysis.windows.features.T, strict=True)),
            self.readings() | _estimates_of_readings(analysis),
            analysis.model.name,
            analysis.pat_relative,
            analysis.reference.kind.value if analysis.reference else None,
            _steps(analysis),
        )

    def close(self) -> None:
        """Release the file. Tables that were returned stay valid."""
        self._closed = True
        self._closer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        signals = ", ".join(self.units)
        return f"<Recording {self._opened.path.name}: {self.duration_s:g} s of {signals}>"

    @contextmanager
    def _reading(self) -> Iterator[None]:
        if self._closed:
            raise PulseBenchError(f"{self._opened.path} has been closed. Open it again.")
        with _one_error():
            yield


def open_recording(
    path: str | os.PathLike[str],
    *,
    ecg: str | int | None = None,
    ppg: str | int | None = None,
    ppg2: str | int | None = None,
    abp: str | int | None = None,
    rate_hz: float | None = None,
    skip_rows: int | None = None,
) -> Recording:
    """Open a session or any importable file, with the readings of a ``STEM.cuff.csv`` beside it.

    Parameters
    ----------
    path
        The session or file.
    ecg, ppg, ppg2, abp
        For a file whose channels have unusual names: a name, or a column number from 1.
    rate_hz
        For a table without times.
    skip_rows
        How many of a table's first rows of numbers are no samples.
    """
    given = {"ecg": ecg, "ppg": ppg, "ppg2": ppg2, "abp": abp}
    chosen = {role: str(choice) for role, choice in given.items() if choice is not None}
    with _one_error(), ExitStack() as stack:
        options = ReadOptions(**chosen, rate_hz=rate_hz, skip_rows=skip_rows)
        opened = stack.enter_context(open_input(Path(path).expanduser(), options))
        closer = ExitStack()
        recording = Recording(opened, closer)
        for warning in opened.warnings:
            warnings.warn(warning, stacklevel=2)
        closer.enter_context(stack.pop_all())
        return recording


@contextmanager
def _one_error() -> Iterator[None]:
    try:
        yield
    except EXPECTED_ERRORS as error:
        raise PulseBenchError(explain(error)) from error


def _units(channels: Sequence[Channel]) -> dict[str, str]:
    units: dict[str, str] = {}
    reserved = {"time_s", *Role} - {Role.OTHER}
    for number, channel in enumerate(channels, 1):
        key = channel.name if channel.role is Role.OTHER else channel.role.value
        while channel.role is Role.OTHER and (key in reserved or key in units):
            key = f"{key}_{number}"
        units[key] = channel.unit
    return units


def _columns(rows: Sequence[Any], types: Mapping[str, type]) -> Table:
    return {name: np.array([getattr(row, name) for row in rows], t) for name, t in types.items()}


def _steps(analysis: Analysis) -> Table:
    records = []
    if steps := steps_of(analysis.corrections, analysis.duration_s):
        averager = SpanAverager(analysis)
        records = StepResultsTable.of(averager, averager.by_step(steps)).records()
    return {name: np.array([record[name] for record in records]) for name in FIELDS}


def _estimates_of_readings(analysis: Analysis) -> Table:
    rows = [item.estimate for item in analysis.readings]
    table: Table = {
        f"estimate_{name}": np.array([math.nan if row is None else row[name] for row in rows])
        for name in ("sbp", "dbp")
    }
    statuses = ["" if row is None else row["status"].decode() for row in rows]
    slopes = ["" if row is None else row["slopes"].decode() for row in rows]
    wants = [row is not None and row["wants_reading"] for row in rows]
    return table | {
        "estimate_status": np.array(statuses, str),
        "estimate_slopes": np.array(slopes, str),
        "estimate_wants_reading": np.array(wants, bool),
    }
