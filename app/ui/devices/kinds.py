"""The kinds of recorder, cuff and marker stream that the dialog offers."""

from dataclasses import dataclass, replace
from typing import Any

from pulsebench.acquisition.cuffs.drivers import DRIVERS as CUFF_DRIVERS
from pulsebench.acquisition.options import Driver, Option
from pulsebench.acquisition.recorders.drivers import DRIVERS as RECORDER_DRIVERS
from pulsebench.acquisition.recorders.drivers import MARKER_DRIVERS
from pulsebench.acquisition.recorders.pressure_options import pressure_options
from pulsebench.acquisition.recorders.rig_options import INPUT_NAMES, rate_option
from pulsebench.app.workflows.discovery import Found
from pulsebench.app.workflows.live.replays import FURTHER_OPTIONS


@dataclass(frozen=True)
class DeviceKind:
    """One entry of a list of recorders or cuffs. ``name`` is its driver in a specification."""

    name: str
    title: str
    help: str
    options: tuple[Option, ...] = ()
    serial: bool = False
    bluetooth: bool = False
    network: bool = False
    file: bool = False
    is_markers: bool = False

    @property
    def address_label(self) -> str:
        """What its address is; empty if it has none."""
        if self.network:
            return "Stream's name"
        if self.serial:
            return "Port or Bluetooth address" if self.bluetooth else "Port"
        return "Bluetooth address" if self.bluetooth else "File" if self.file else ""

    def could_be(self, found: Found) -> bool:
        """Whether a device of this kind could be at that address."""
        if found.is_stream:
            return self.network and found.is_markers == self.is_markers
        return self.bluetooth if found.is_bluetooth else self.serial


def _of_driver(driver: Driver[Any]) -> DeviceKind:
    return DeviceKind(
        driver.name,
        driver.title,
        driver.help,
        driver.options,
        driver.serial,
        driver.bluetooth,
        driver.network,
    )


_NO_OR_YES = {"0": "No", "1": "Yes"}
_PEOPLE = {str(seed): f"Number {seed + 1}" for seed in range(10)}
_PHYSIOCAL = Option(
    "physiocal",
    "Physiocal",
    "The finger monitor holds its pressure for a few beats, to calibrate itself.",
    "0",
    {"0": "Never", "30": "Every 30 s", "60": "Every minute"},
)
_BREATHING = Option("breathing", "Breathing belt", "One more channel.", "0", _NO_OR_YES)
_SIMULATED_MONITOR = DeviceKind(
    "simulator",
    "Simulated finger monitor",
    "The simulated volunteer's continuous pressure. The simulator must be the first recorder.",
    (_PHYSIOCAL, _BREATHING),
)
_SIMULATOR = DeviceKind(
    "simulator",
    "Simulator",
    "A made-up volunteer with a cuff, for learning PulseBench. Their pressure drifts, and rises in "
    "a handgrip step. It says nothing about accuracy.",
    (
        Option("ppgs", "PPG sensors", "Two give a transit time.", "1", {"1": "One", "2": "Two"}),
        Option("mains", "Mains hum", "Added to the ECG.", "50", {"50": "50 Hz", "60": "60 Hz"}),
        _BREATHING,
        Option("seed", "Volunteer", "Each has their own pressure and heart rate.", "0", _PEOPLE),
        Option("abp", "Finger monitor", "A continuous reference.", "", {"": "No", "1": "Yes"}),
        replace(_PHYSIOCAL, needs="abp"),
    ),
)
_REPLAY = DeviceKind(
    "replay",
    "Replay a file",
    "Plays a session or a WFDB, EDF or CSV recording as if it were live.",
    (
        *(
            Option(str(role), f"{name} channel", "Its name, or its number from 1.", unset="By name")
            for role, name in INPUT_NAMES.items()
        ),
        Option("rate", "Sampling rate", rate_option().help, unit="Hz", unset="From the file"),
        *pressure_options(),
    ),
    file=True,
)
_DEVICES = tuple(map(_of_driver, RECORDER_DRIVERS.values()))
RECORDERS = (*_DEVICES, _SIMULATOR, _REPLAY)
FURTHER_RECORDERS = (
    *_DEVICES,
    _SIMULATED_MONITOR,
    replace(_REPLAY, options=(*FURTHER_OPTIONS, *_REPLAY.options)),
)
MARKERS = (
    DeviceKind("", "None", ""),
    *(replace(_of_driver(driver), is_markers=True) for driver in MARKER_DRIVERS.values()),
)
CUFFS = (
    DeviceKind(
        "",
        "No connected cuff",
        "Type each reading as you take it, or import them afterwards, as for a CardioSens. "
        "The simulator, and a replay that has readings, bring their own cuff.",
    ),
    DeviceKind("none", "Typed readings only", "Even with the simulator or a replay."),
    *map(_of_driver, CUFF_DRIVERS.values()),
)
