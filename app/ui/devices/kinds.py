"""What the dialog offers: each driver, and the sources that need no hardware."""

from dataclasses import dataclass
from typing import Any

from pulsebench.acquisition.cuffs.drivers import DRIVERS as CUFF_DRIVERS
from pulsebench.acquisition.options import Driver, Option
from pulsebench.acquisition.recorders.drivers import DRIVERS as RECORDER_DRIVERS
from pulsebench.acquisition.recorders.rig_options import SIGNAL_NAMES, rate_option
from pulsebench.app.workflows.discovery import Found


@dataclass(frozen=True)
class DeviceKind:
    """One entry of a list of recorders or cuffs. ``name`` is its driver in a specification."""

    name: str
    title: str
    help: str
    options: tuple[Option, ...] = ()
    serial: bool = False
    bluetooth: bool = False
    file: bool = False

    @property
    def address_label(self) -> str:
        """What its address is; empty if it has none."""
        if self.serial:
            return "Port or Bluetooth address" if self.bluetooth else "Port"
        return "Bluetooth address" if self.bluetooth else "File" if self.file else ""

    def could_be(self, found: Found) -> bool:
        """Whether a device of this kind could be at that address."""
        return self.bluetooth if found.is_bluetooth else self.serial


def _of_driver(driver: Driver[Any]) -> DeviceKind:
    return DeviceKind(
        driver.name, driver.title, driver.help, driver.options, driver.serial, driver.bluetooth
    )


_SIMULATOR = DeviceKind(
    "simulator",
    "Simulator",
    "A made-up volunteer with a cuff, for learning PulseBench. It says nothing about accuracy.",
    (
        Option("ppgs", "PPG sensors", "Two give a transit time.", "1", {"1": "One", "2": "Two"}),
        Option("mains", "Mains hum", "Added to the ECG.", "50", {"50": "50 Hz", "60": "60 Hz"}),
    ),
)
_REPLAY = DeviceKind(
    "replay",
    "Replay a file",
    "Plays a session or a WFDB, EDF or CSV recording as if it were live.",
    (
        *(
            Option(str(role), f"{name} channel", "Its name, or its number from 1.", unset="By name")
            for role, name in SIGNAL_NAMES.items()
        ),
        Option("rate", "Sampling rate", rate_option().help, unit="Hz", unset="From the file"),
    ),
    file=True,
)
RECORDERS = (*map(_of_driver, RECORDER_DRIVERS.values()), _SIMULATOR, _REPLAY)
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
