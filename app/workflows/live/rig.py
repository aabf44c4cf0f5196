"""From the specifications of recorders and a cuff to the sources themselves."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from pulsebench.acquisition.cuffs.base import Cuff
from pulsebench.acquisition.cuffs.gate import history_of
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.further_capture import FurtherCapture
from pulsebench.acquisition.recorders.base import Recorder
from pulsebench.acquisition.recorders.simulator import VOLUNTEER_OPTIONS, Simulator
from pulsebench.acquisition.spec import Spec
from pulsebench.app.errors import WorkflowError
from pulsebench.app.workflows.settings import Settings

_NO_CUFF = ("none", "typed", "manual")
_NO_DEVICE = ("simulator", "replay")


@dataclass(frozen=True)
class Rig:
    """Device specifications.

    Attributes
    ----------
    cuff
        Empty for the cuff that a simulator or a replay brings, if any; ``none`` for typed
        readings alone.
    further
        The recorders after the first, which sets the session's time and feeds the live analysis.
    markers
        A stream of event markers, if any.
    """

    recorder: str
    cuff: str = ""
    further: tuple[str, ...] = ()
    markers: str = ""

    @classmethod
    def remembered(cls, settings: Settings) -> "Rig":
        """Return the rig that the user chose last."""
        further = tuple(settings.further_recorders)
        return cls(settings.recorder, settings.cuff, further, settings.markers)

    @property
    def recorders(self) -> tuple[str, ...]:
        """Every recorder, in order."""
        return (self.recorder, *self.further)

    @property
    def cuff_hold(self) -> str:
        """Why its cuff was left on hold, if it was. Disconnecting does not end a hold."""
        return history_of(Spec.parse(self.cuff).address).alarm

    @property
    def summary(self) -> str:
        """The rig in a few words."""
        names = [_recorder_title(self.recorder)]
        for text in self.further:
            is_monitor = _driver_of(text) == "simulator"
            names.append("its finger monitor" if is_monitor else _recorder_title(text))
        cuff = _driver_of(self.cuff)
        if cuff not in ("", _driver_of(self.recorder), *_NO_CUFF):
            names.append(_title(cuff))
        return " + ".join(names + ["markers"] * bool(self.markers))

    def name_of(self, place: int) -> str:
        """Return what alarms call the recorder at a place, from 1."""
        if not self.further:
            return "Recorder"
        return f"Recorder {place} ({_recorder_title(self.recorders[place - 1])})"

    def check(self, speed: float = 1.0) -> None:
        """Raise `WorkflowError` if these devices cannot be used together at this speed."""
        first, *further = specs = [Spec.parse(text) for text in self.recorders]
        for spec in further:
            if spec.driver in _NO_DEVICE and first.driver not in (spec.driver, "simulator"):
                raise WorkflowError(
                    f"A {spec.driver} can be a further recorder only after a {spec.driver}: "
                    "its signals would be false for any other volunteer."
                )
        if speed != 1 and (self.markers or any(s.driver not in _NO_DEVICE for s in further)):
            raise WorkflowError("A device or a stream cannot be hurried. Leave the speed at 1.")
        devices = (s for s in (*specs, Spec.parse(self.cuff)) if s.driver not in _NO_DEVICE)
        addresses = Counter((s.address.strip(), s.options.get("id")) for s in devices if s.address)
        for (address, _), count in addresses.items():
            # ble:NAME is the first device so named, of which there may be two.
            if count > 1 and not address.startswith("ble:"):
                raise WorkflowError(f"Two devices cannot share one port or stream: {address}.")


def _driver_of(spec: str) -> str:
    return spec.partition("?")[0].partition(":")[0]


def _recorder_title(spec: str) -> str:
    driver, _, address = spec.partition("?")[0].partition(":")
    if driver == "replay":
        return f"Replay {Path(address).name}"
    return f"LSL {address}" if driver == "lsl" else _title(driver)


def _title(driver: str) -> str:
    if driver == "simulator":
        return "Simulator"
    from pulsebench.acquisition.cuffs.drivers import DRIVERS as CUFFS
    from pulsebench.acquisition.recorders.drivers import DRIVERS as RECORDERS

    found = RECORDERS.get(driver) or CUFFS.get(driver)
    return found.title if found else driver


@dataclass
class Sources:
    """Recorders and a cuff, not yet opened.

    Attributes
    ----------
    cuff_is_built_in
        Readings come in the recorder's own stream.
    further
        The recorders after the first, and last any stream of markers.
    files
        Close it when the recorder is done.
    """

    recorder: Recorder
    cuff: Cuff | None = None
    cuff_is_built_in: bool = False
    warnings: tuple[str, ...] = ()
    further: list[FurtherCapture] = field(default_factory=list)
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
    rig.check(speed)
    spec, cuff_spec = Spec.parse(rig.recorder), Spec.parse(rig.cuff)
    built_in = cuff_spec.driver in ("", spec.driver) and spec.driver in _NO_DEVICE
    cuff = None if built_in or cuff_spec.driver in ("", *_NO_CUFF) else _hardware_cuff(cuff_spec)
    with ExitStack() as files:
        sources = _first_recorder(spec, speed, options or ReadOptions(), files, with_cuff=built_in)
        sources.cuff = sources.cuff or cuff
        sources.further = _further_captures(rig, files)
        sources.files = files.pop_all()
    return sources


def _hardware_cuff(spec: Spec) -> Cuff:
    if spec.driver in _NO_DEVICE:
        raise WorkflowError(
            f"The {spec.driver}'s cuff works only with its own recorder: its readings would be "
            "false for any other signal. Choose a real cuff, or type the readings."
        )
    from pulsebench.acquisition.cuffs.drivers import make_cuff

    return make_cuff(spec)


def _first_recorder(
    spec: Spec, speed: float, options: ReadOptions, files: ExitStack, *, with_cuff: bool
) -> Sources:
    if spec.driver == "simulator":
        simulator = Simulator(spec, speed, with_cuff=with_cuff)
        return Sources(simulator, simulator.cuff, with_cuff)
    if spec.driver == "replay":
        from pulsebench.app.workflows.live.replays import first_replay

        replay, warnings = first_replay(spec, speed, options, files, with_cuff=with_cuff)
        return Sources(replay, None, replay.gives_readings, warnings)
    from pulsebench.acquisition.recorders.drivers import make_recorder

    return Sources(make_recorder(spec))


def make_further(spec: Spec, first: Spec, files: ExitStack) -> Recorder:
    """Build a recorder after the first, whose specification is ``first``.

    Parameters
    ----------
    files
        Takes a replay's file.
    """
    if spec.driver == "simulator":
        volunteer = {name: v for name, v in first.options.items() if name in VOLUNTEER_OPTIONS}
        spec = replace(spec, options=volunteer | spec.options)
        return Simulator(spec, with_cuff=False, as_monitor=True)
    if spec.driver == "replay":
        from pulsebench.app.workflows.live.replays import further_replay

        return further_replay(spec, files)
    from pulsebench.acquisition.recorders.drivers import make_recorder

    return make_recorder(spec)


def _further_captures(rig: Rig, files: ExitStack) -> list[FurtherCapture]:
    first = Spec.parse(rig.recorder)
    captures = [
        FurtherCapture(
            make_further(Spec.parse(text), first, files), place, rig.name_of(place), public(text)
        )
        for place, text in enumerate(rig.further, 2)
    ]
    if rig.markers:
        from pulsebench.acquisition.recorders.drivers import make_markers

        markers = make_markers(Spec.parse(rig.markers))
        captures.append(FurtherCapture(markers, len(captures) + 2, "Markers", rig.markers))
    return captures


def public(recorder: str) -> str:
    """Return a specification without a replayed file's folders, which can hold a person's name."""
    spec = Spec.parse(recorder)
    if spec.driver != "replay":
        return recorder
    return str(Spec(spec.driver, Path(spec.address).name, spec.options))
