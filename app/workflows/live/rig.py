"""From the specifications of a recorder and a cuff to the sources themselves."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from pulsebench.acquisition.cuffs.base import Cuff
from pulsebench.acquisition.cuffs.gate import history_of
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.recorders.base import Recorder
from pulsebench.acquisition.recorders.replay import Replay
from pulsebench.acquisition.recorders.simulator import Simulator
from pulsebench.acquisition.spec import Spec
from pulsebench.app.errors import WorkflowError

_NO_CUFF = ("none", "typed", "manual")
_REPLAY_CHANNELS = ("ecg", "ppg", "ppg2", "abp", "time")


@dataclass(frozen=True)
class Rig:
    """Device specifications.

    Attributes
    ----------
    cuff
        Empty for the cuff that a simulator or a replay brings, if any; ``none`` for typed
        readings alone.
    """

    recorder: str
    cuff: str = ""

    @property
    def cuff_hold(self) -> str:
        """Why its cuff was left on hold, if it was. Disconnecting does not end a hold."""
        return history_of(Spec.parse(self.cuff).address).alarm

    @property
    def summary(self) -> str:
        """The rig in a few words."""
        recorder, cuff = (text.partition("?")[0] for text in (self.recorder, self.cuff))
        driver, _, address = recorder.partition(":")
        named = f"Replay {Path(address).name}" if driver == "replay" else _title(driver)
        cuff = cuff.partition(":")[0]
        return named if cuff in ("", driver, *_NO_CUFF) else f"{named} + {_title(cuff)}"


def _title(driver: str) -> str:
    if driver == "simulator":
        return "Simulator"
    from pulsebench.acquisition.cuffs.drivers import DRIVERS as CUFFS
    from pulsebench.acquisition.recorders.drivers import DRIVERS as RECORDERS

    found = RECORDERS.get(driver) or CUFFS.get(driver)
    return found.title if found else driver


@dataclass
class Sources:
    """A recorder and a cuff, not yet opened.

    Attributes
    ----------
    cuff_is_built_in
        Readings come in the recorder's own stream.
    files
        Close it when the recorder is done.
    """

    recorder: Recorder
    cuff: Cuff | None = None
    cuff_is_built_in: bool = False
    warnings: tuple[str, ...] = ()
    files: ExitStack = field(default_factory=ExitStack)


def make_sources(rig: Rig, speed: float = 1.0, options: ReadOptions | None = None) -> Sources:
    """Build a rig.

    Parameters
    ----------
    speed
        Seconds of signal in each second, for a simulator or a replay.
    options
        How to read a replay's file.
    """
    spec, cuff_spec = Spec.parse(rig.recorder), Spec.parse(rig.cuff)
    built_in = cuff_spec.driver in ("", spec.driver) and spec.driver in ("simulator", "replay")
    cuff = None if built_in or cuff_spec.driver in ("", *_NO_CUFF) else _hardware_cuff(cuff_spec)
    if spec.driver == "simulator":
        simulator = Simulator(spec, speed, with_cuff=built_in)
        return Sources(simulator, simulator.cuff or cuff, built_in)
    if spec.driver == "replay":
        return _replay(spec, speed, options or ReadOptions(), cuff, built_in)
    from pulsebench.acquisition.recorders.drivers import make_recorder

    return Sources(make_recorder(spec), cuff)


def _hardware_cuff(spec: Spec) -> Cuff:
    if spec.driver in ("simulator", "replay"):
        raise WorkflowError(
            f"The {spec.driver}'s cuff works only with its own recorder: its readings would be "
            "false for any other signal. Choose a real cuff, or type the readings."
        )
    from pulsebench.acquisition.cuffs.drivers import make_cuff

    return make_cuff(spec)


def _replay(
    spec: Spec, speed: float, options: ReadOptions, cuff: Cuff | None, built_in: bool
) -> Sources:
    from pulsebench.app.analysis.analysis import corrections_with
    from pulsebench.app.recordings.inputs import open_input
    from pulsebench.models.validation.arterial import arterial_pressure

    if not spec.address:
        raise WorkflowError("Say which file to replay, as replay:FILE.")
    with ExitStack() as files:
        opened = files.enter_context(open_input(Path(spec.address), _with_spec(options, spec)))
        replay = Replay(
            opened.source,
            speed,
            readings=corrections_with(opened.source, opened.readings).readings if built_in else (),
            meter=arterial_pressure if built_in else None,
        )
        return Sources(replay, cuff, replay.gives_readings, opened.warnings, files.pop_all())


def _with_spec(options: ReadOptions, spec: Spec) -> ReadOptions:
    given = dict(vars(options))
    for name, value in spec.options.items():
        if name in _REPLAY_CHANNELS:
            given[name] = value
        elif name == "rate" and value.replace(".", "", 1).isdecimal():
            given["rate_hz"] = float(value)
        else:
            raise WorkflowError(
                f"A replay cannot use {name}={value}. "
                f"Its options are {', '.join(_REPLAY_CHANNELS)} and rate (in Hz)."
            )
    return ReadOptions(**given)
