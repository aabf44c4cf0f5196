"""From a replay's specification to the recorder that plays its file."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from pulsebench.acquisition.alignment import MOST_OFFSET_S, Alignment
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.signals import open_signals
from pulsebench.acquisition.options import DeviceSettings, Option
from pulsebench.acquisition.recorders.pressure_options import pressure_options, with_sensor
from pulsebench.acquisition.recorders.replay import Replay
from pulsebench.acquisition.session.schema import FIRST_SOURCE, SUFFIX
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.spec import Spec
from pulsebench.acquisition.stream import Role, SignalSource, StreamInfo
from pulsebench.app.analysis.analysis import corrections_with
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.errors import WorkflowError
from pulsebench.app.recordings.inputs import open_input
from pulsebench.models.validation.arterial import arterial_pressure

_CHANNELS = ("ecg", "ppg", "ppg2", "abp", "time")
#: Only for a replay that is not the first recorder.
FURTHER_OPTIONS = (
    Option(
        "source",
        "Source",
        "Which source of a session to play, by the number that 'info' gives it.",
        "1",
        limits=(1, 999),
    ),
    Option(
        "offset",
        "Offset",
        "The time of the recording at which this file's own time 0 falls.",
        limits=(-MOST_OFFSET_S, MOST_OFFSET_S),
        unit="s",
        unset="As aligned, or 0",
    ),
)


def first_replay(
    spec: Spec, speed: float, options: ReadOptions, files: ExitStack, *, with_cuff: bool
) -> tuple[Replay, tuple[str, ...]]:
    """Return the replay that sets the session's time, and what to know about its file.

    Parameters
    ----------
    speed, options
        Seconds of signal in each second, and how to read the file.
    files
        Takes the opened file.
    with_cuff
        Whether the file's readings, or else its arterial line, stand in for a cuff.
    """
    options, settings = _read_spec(spec, options, pressure_options())
    opened = files.enter_context(open_input(Path(spec.address), options))
    replay = Replay(
        opened.source,
        speed,
        readings=corrections_with(opened.source, opened.readings).readings if with_cuff else (),
        meter=arterial_pressure if with_cuff else None,
        info=_with_pressure(opened.source.info, settings),
    )
    return replay, opened.warnings


def further_replay(spec: Spec, files: ExitStack) -> Replay:
    """Return a replay of any file's signals, or of one source of a session, beside the first."""
    options, settings = _read_spec(spec, ReadOptions(), (*pressure_options(), *FURTHER_OPTIONS))
    path, number, alignment = Path(spec.address), settings.number("source"), Alignment()
    source: SignalSource
    if path.suffix.lower() == SUFFIX:
        source = session = files.enter_context(Session.open(path))
        states = {float(state.number): state for state in corrections_of(session).sources}
        if number in states:
            source, alignment = session.source(states[number].number), states[number].alignment
    else:
        source = files.enter_context(open_signals(path, options))
    if number != getattr(source, "number", FIRST_SOURCE):
        raise WorkflowError(f"{path.name} has no source {number:g}.")
    if not source.info.channels:
        raise WorkflowError(
            f"{path.name} has no waves to replay. Add it to the session afterwards."
        )
    replay = Replay(source, info=_with_pressure(source.info, settings))
    offset_s = settings.number("offset")
    replay.alignment = alignment if offset_s is None else replace(alignment, offset_s=offset_s)
    return replay


def _with_pressure(info: StreamInfo, settings: DeviceSettings) -> StreamInfo:
    if not any(name.startswith("abp_") for name in settings.given):
        return info
    if not info.channel(Role.ABP):
        raise WorkflowError(f"No channel of {info.device} is a pressure. Choose one with abp=.")
    return replace(info, channels=tuple(with_sensor(c, settings) for c in info.channels))


def _read_spec(
    spec: Spec, options: ReadOptions, others: tuple[Option, ...]
) -> tuple[ReadOptions, DeviceSettings]:
    """Return how to read the file, and the values of the ``others``."""
    if not spec.address:
        raise WorkflowError("Say which file to replay, as replay:FILE.")
    reading, known, given = dict(vars(options)), {option.name: option for option in others}, {}
    for name, value in spec.options.items():
        if name in _CHANNELS:
            reading[name] = value
        elif name == "rate" and value.replace(".", "", 1).isdecimal():
            reading["rate_hz"] = float(value)
        elif name in known:
            given[name] = known[name].checked(value)
        else:
            raise WorkflowError(
                f"A replay cannot use {name}={value}. "
                f"Its options are {', '.join([*_CHANNELS, *known])} and rate (in Hz)."
            )
    defaults = {option.name: option.default for option in others}
    return ReadOptions(**reading), DeviceSettings(spec.address, defaults | given, frozenset(given))
