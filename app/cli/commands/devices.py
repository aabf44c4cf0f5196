"""``pulsebench devices``."""

from argparse import ArgumentTypeError, Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from pulsebench.app.cli.main import Commands

if TYPE_CHECKING:
    from pulsebench.acquisition.options import Driver, Option
    from pulsebench.app.workflows.discovery import Found

_ALWAYS_THERE = (
    ("simulator", "A made-up volunteer with a cuff; needs no hardware"),
    ("replay:FILE", "Plays a recording as if it were live"),
)


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser("devices", help="list ports, Bluetooth devices and drivers")
    parser.add_argument(
        "--seconds",
        type=_seconds,
        default=4.0,
        metavar="N",
        help="listen this long for Bluetooth devices (default 4; 0 skips them)",
    )
    parser.add_argument("--options", action="store_true", help="explain each driver's options")
    parser.add_argument(
        "--lsl", action="store_true", help="ask the local network for Lab Streaming Layer streams"
    )
    parser.set_defaults(run=_run)


def _seconds(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal():
        raise ArgumentTypeError(f"{text!r} is not a number of seconds")
    return float(text)


def _run(arguments: Namespace) -> None:
    from pulsebench.acquisition.cuffs.drivers import DRIVERS as CUFFS
    from pulsebench.acquisition.recorders.drivers import DRIVERS as RECORDERS
    from pulsebench.app.workflows.discovery import find_bluetooth, find_lsl, find_serial

    if arguments.options:
        drivers: list[Driver[Any]] = [*RECORDERS.values(), *CUFFS.values()]
        for driver in drivers:
            rows = map(_option_row, driver.options)
            _section(f"{driver.name}: {driver.title}", rows, "No options.")
        return
    if arguments.lsl:
        nothing = "None found. Start the sender, and let it through the firewall."
        _section("Lab Streaming Layer", map(_found_row, find_lsl()), nothing)
        return
    _section(
        "Serial ports", map(_found_row, find_serial()), "None found. Plug in or pair a device."
    )
    if arguments.seconds:
        heard, problem = find_bluetooth(arguments.seconds)
        nothing = problem or "None heard. Switch the device on; put a cuff in pairing mode."
        _section("Bluetooth LE", map(_found_row, heard), nothing)
    _section("Recorders (--recorder)", [*_ALWAYS_THERE, *map(_driver_row, RECORDERS.values())])
    _section("Cuffs (--cuff)", map(_driver_row, CUFFS.values()))
    print("Add options as in 'bitalino:COM5?ppg=A1&ecg=A2'. 'devices --options' lists them.")


def _found_row(found: "Found") -> tuple[str, str]:
    flag = "--markers " * found.is_markers
    hint = f"(use {flag}{found.driver}:{found.address})" if found.driver else ""
    return found.address, f"{found.name} {hint}".strip()


def _driver_row(driver: "Driver[Any]") -> tuple[str, str]:
    links = {"PORT": driver.serial, "ADDRESS": driver.bluetooth, "NAME": driver.network}
    forms = "|".join(form for form, is_used in links.items() if is_used)
    return f"{driver.name}:{forms}", driver.title + " ('devices --lsl' lists them)" * driver.network


def _option_row(option: "Option") -> tuple[str, str]:
    values = "|".join(option.choices or ()) or option.unit.upper() or "VALUE"
    default = f" Default: {option.default}." if option.default else ""
    return f"{option.name}={values}", f"{option.label}. {option.help}{default}"


def _section(title: str, rows: Iterable[tuple[str, str]], if_empty: str = "") -> None:
    listed = list(rows)
    width = max((len(name) for name, _ in listed), default=0)
    lines = [f"{name:<{width}}  {text}".rstrip() for name, text in listed] or [if_empty]
    print(title, *lines, sep="\n  ", end="\n\n", flush=True)
