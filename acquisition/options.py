"""Drivers and their options, described once for specifications, the dialog and the messages."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.spec import Spec

Device = TypeVar("Device")


def bad_spec(message: str) -> DeviceError:
    """Return the error for a specification that cannot work."""
    return DeviceError(message, DeviceProblem.BAD_SPEC)


@dataclass(frozen=True)
class Option:
    """One setting of a driver: a choice, a number, or else free text.

    Attributes
    ----------
    default
        Empty if the option is unset until the user gives it.
    choices
        Each allowed value with its label.
    limits
        The lowest and highest allowed number.
    unset
        What happens without a value, in a word or two.
    needs
        Another option, without which this one means nothing and is not shown.
    """

    name: str
    label: str
    help: str
    default: str = ""
    choices: Mapping[str, str] | None = None
    limits: tuple[float, float] | None = None
    unit: str = ""
    unset: str = ""
    needs: str = ""

    def checked(self, value: str) -> str:
        """Return a value in its usual spelling, or raise `DeviceError`."""
        if self.choices is not None:
            for choice in self.choices:
                if choice.lower() == value.lower():
                    return choice
            raise bad_spec(f"{self.name}={value} is not valid. Use {', '.join(self.choices)}.")
        if self.limits is None:
            return value
        try:
            number = float(value.replace(",", "."))
        except ValueError:
            number = math.nan
        low, high = self.limits
        if not low <= number <= high:
            span = f"{low:.10g} to {high:.10g} {self.unit}".strip()
            raise bad_spec(f"{self.name}={value} is not valid. Use a number from {span}.")
        return f"{number:.10g}"


@dataclass(frozen=True)
class DeviceSettings:
    """A device's address and checked options. ``given`` names those that the user set."""

    address: str
    values: Mapping[str, str]
    given: frozenset[str]

    def __getitem__(self, name: str) -> str:
        return self.values.get(name, "")

    def number(self, name: str) -> float | None:
        """Return a numeric option, or None if it is unset."""
        return float(self[name]) if self[name] else None


@dataclass(frozen=True)
class Driver(Generic[Device]):
    """A kind of device.

    Attributes
    ----------
    serial, bluetooth
        Whether it is reached through a serial port, through Bluetooth LE, or both.
    network
        Whether its address is the name of a stream on the local network.
    """

    name: str
    title: str
    help: str
    options: tuple[Option, ...]
    build: Callable[[DeviceSettings], Device]
    serial: bool = True
    bluetooth: bool = False
    network: bool = False

    def settings(self, spec: Spec) -> DeviceSettings:
        """Check a specification and fill in the defaults."""
        known = {option.name: option for option in self.options}
        for name in sorted(spec.options.keys() - known.keys()):
            valid = f"Its options are {', '.join(known)}" if known else "It has no options"
            raise bad_spec(f"{self.name} has no option {name!r}. {valid}.")
        if self.network and not spec.address.strip():
            raise bad_spec(
                f"{self.name} needs its stream's name, as in {self.name}:NAME. "
                "'pulsebench devices --lsl' lists the names."
            )
        if not spec.address.strip():
            raise bad_spec(
                f"{self.name} needs its device's address, as in {self.name}:ADDRESS. "
                "'pulsebench devices' lists the addresses."
            )
        given = {name: known[name].checked(value) for name, value in spec.options.items() if value}
        defaults = {option.name: option.default for option in self.options}
        return DeviceSettings(spec.address.strip(), defaults | given, frozenset(given))


def build_device(drivers: Mapping[str, Driver[Device]], spec: Spec, kind: str) -> Device:
    """Return the unopened device that a specification names, or raise `DeviceError`.

    Parameters
    ----------
    drivers
        Those to choose from, by name.
    spec
        The driver, address and options.
    kind
        "recorder" or "cuff", for the refusal.
    """
    if spec.driver not in drivers:
        raise bad_spec(
            f"There is no {kind} driver {spec.driver!r}. The drivers are {', '.join(drivers)}."
        )
    driver = drivers[spec.driver]
    return driver.build(driver.settings(spec))


def baud_option(default: int | None) -> Option:
    """Return the option for a serial port's speed."""
    return Option(
        "baud",
        "Baud rate",
        "The serial port's speed. It must match the device's.",
        str(default or ""),
        limits=(300, 12_000_000),
        unset="Usual",
    )
