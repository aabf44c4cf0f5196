"""The cuffs that PulseBench can drive."""

from pulsebench.acquisition.cuffs.base import Cuff
from pulsebench.acquisition.cuffs.ble import BleCuff
from pulsebench.acquisition.cuffs.gate import CuffRules
from pulsebench.acquisition.cuffs.par import INFLATION_CODES, VARIANTS, Par
from pulsebench.acquisition.cuffs.serial_cuff import SerialCuff
from pulsebench.acquisition.cuffs.suntech import Suntech
from pulsebench.acquisition.options import DeviceSettings, Driver, Option, baud_option, build_device
from pulsebench.acquisition.spec import Spec
from pulsebench.acquisition.transports.serial_port import SerialTransport

_STARTED_HELP = "It inflates only when you ask. Read the module's manual first."
_INFLATE_LABEL, _INFLATE_HELP = "Inflate to", "The pressure of the first inflation."
_RULE_OPTIONS = (
    Option(
        "every",
        "Repeat every",
        "Take a reading this often until you abort or stop. The first is taken when you press "
        "Measure, or at once with the record command.",
        limits=(30, 7200),
        unit="s",
        unset="Only when asked",
    ),
    Option(
        "rest",
        "Rest between",
        "The cuff stays empty at least this long between readings.",
        f"{CuffRules.rest_s:g}",
        limits=(CuffRules.rest_s, 600),
        unit="s",
    ),
    Option(
        "retries",
        "Retries",
        "After a reading that failed for a harmless reason, such as movement.",
        str(CuffRules.retries),
        choices={"0": "None", "1": "One", "2": "Two"},
    ),
)


def _rules(settings: DeviceSettings) -> CuffRules:
    return CuffRules(settings.number("every"), float(settings["rest"]), int(settings["retries"]))


def _ble(settings: DeviceSettings) -> Cuff:
    return BleCuff(settings.address)


def _suntech(settings: DeviceSettings) -> Cuff:
    port = SerialTransport(settings.address, int(float(settings["baud"])))
    return SerialCuff(Suntech(port, settings.number("inflate")), _rules(settings))


def _par(settings: DeviceSettings) -> Cuff:
    variant = VARIANTS[settings["variant"]]
    port = SerialTransport(settings.address, int(settings.number("baud") or variant.baud))
    return SerialCuff(Par(port, variant, settings["inflate"]), _rules(settings))


_BLE = Driver(
    "ble",
    "Bluetooth cuff",
    "A home monitor with the Blood Pressure Service. Put it in pairing mode to find it. "
    "Each reading is started with the cuff's own button.",
    (),
    _ble,
    serial=False,
    bluetooth=True,
)
_SUNTECH = Driver(
    "suntech",
    "SunTech Advantage",
    _STARTED_HELP,
    (
        *_RULE_OPTIONS,
        Option(
            "inflate",
            _INFLATE_LABEL,
            _INFLATE_HELP,
            limits=(120, 220),
            unit="mmHg",
            unset="Module's choice",
        ),
        baud_option(9600),
    ),
    _suntech,
)
_PAR = Driver(
    "par",
    "PAR NIBP2010 / 2020 UP",
    _STARTED_HELP,
    (
        Option(
            "variant",
            "Model",
            "The model with an oximeter has its own framing and speed.",
            "plain",
            choices={"plain": "Without SpO2", "spo2": "With SpO2"},
        ),
        *_RULE_OPTIONS,
        Option(
            "inflate",
            _INFLATE_LABEL,
            _INFLATE_HELP,
            "auto",
            choices={"auto": "Module's choice"} | {n: f"{n} mmHg" for n in INFLATION_CODES},
        ),
        baud_option(None),
    ),
    _par,
)
DRIVERS: dict[str, Driver[Cuff]] = {driver.name: driver for driver in (_BLE, _SUNTECH, _PAR)}


def make_cuff(spec: Spec) -> Cuff:
    """Return the cuff that a specification names, not yet opened, or raise `DeviceError`."""
    return build_device(DRIVERS, spec, "cuff")
