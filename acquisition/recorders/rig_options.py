"""The options that every recorder has, and what they make of its stream."""

from dataclasses import replace

from pulsebench.acquisition.options import DeviceSettings, Option, bad_spec, baud_option
from pulsebench.acquisition.recorders.decoding import SignalLayout
from pulsebench.acquisition.recorders.pressure_options import PRESSURE_NAME, with_sensor
from pulsebench.acquisition.recorders.rate import RATE_LIMITS_HZ
from pulsebench.acquisition.stream import Role, StreamInfo
from pulsebench.acquisition.transports.base import Transport
from pulsebench.acquisition.transports.bluetooth import is_bluetooth
from pulsebench.acquisition.transports.gatt_pipe import GattPipe, GattTransport
from pulsebench.acquisition.transports.serial_port import SerialTransport

SIGNAL_NAMES = {Role.ECG: "ECG", Role.PPG: "PPG", Role.PPG2: "PPG2"}
#: Every role that the user can give to an input.
INPUT_NAMES = SIGNAL_NAMES | {Role.ABP: PRESSURE_NAME}
#: As the value of a signal's input or column: the signal is not recorded.
UNUSED = "none"
_POLARITIES = {"auto": "Recognise it", "normal": "Upright", "inverted": "Upside down"}
_INVERTED = {"normal": False, "inverted": True}


def common_options(
    baud: int | None, *, delay_ms: float | None = 0, second_ppg: bool = True
) -> tuple[Option, ...]:
    """Return the options for polarity, delay, distance and baud rate.

    Parameters
    ----------
    baud
        The port's default speed; None if there is no port.
    delay_ms
        The PPG's default delay behind the ECG; None leaves it to the device.
    second_ppg
        Whether the recorder can have one.
    """
    polarities = (
        Option(
            f"{role}_polarity",
            f"{name} polarity",
            "Which way up the signal comes. The stored samples are never turned over.",
            "auto",
            choices=_POLARITIES,
        )
        for role, name in SIGNAL_NAMES.items()
        if second_ppg or role is not Role.PPG2
    )
    delay = Option(
        "delay_ms",
        "PPG delay",
        "How much later than the ECG the recorder delivers the PPG; negative if the ECG is later. "
        "It is taken off arrival times.",
        "" if delay_ms is None else f"{delay_ms:g}",
        limits=(-2000, 2000),
        unit="ms",
        unset="As the device says",
    )
    distance = Option(
        "distance_cm",
        "Sensor distance",
        "Along the artery between the two PPG sensors, for pulse wave velocity.",
        limits=(0.1, 300),
        unit="cm",
        unset="Unknown",
    )
    port = [baud_option(baud)] if baud else []
    return (*polarities, delay, *([distance] if second_ppg else []), *port)


def rate_option(default_hz: float | None = None) -> Option:
    """Return the option that states the sampling rate, which is otherwise measured."""
    return Option(
        "rate",
        "Sampling rate",
        "Samples a second that the device sends.",
        "" if default_hz is None else f"{default_hz:g}",
        limits=RATE_LIMITS_HZ,
        unit="Hz",
        unset="Measure it",
    )


def others_option(example: str) -> Option:
    """Return the option that stores more inputs, of which ``example`` names one."""
    return Option(
        "other",
        "Other channels",
        f"More inputs to store, each with a name, as in {example}:Breathing. Commas go between.",
        unset=f"{example}:Breathing",
    )


def other_inputs(settings: DeviceSettings) -> dict[str, str]:
    """Return the input of each further channel by its name, or raise `DeviceError`."""
    entries = [entry.partition(":") for entry in settings["other"].split(",") if entry.strip()]
    inputs = {name.strip() or place.strip(): place.strip() for place, _, name in entries}
    taken = {*INPUT_NAMES, *(name.casefold() for name in INPUT_NAMES.values())}
    if len({name.casefold() for name in inputs} - taken) < len(entries):
        raise bad_spec(
            f"other={settings['other']} is not valid. Give each channel a name of its own, "
            f"and none of {', '.join(INPUT_NAMES.values())}."
        )
    return inputs


def make_transport(settings: DeviceSettings, pipe: GattPipe | None = None) -> Transport:
    """Return a serial port or, for a Bluetooth address, the device's pipe."""
    if not is_bluetooth(settings.address):
        return SerialTransport(settings.address, int(float(settings["baud"])))
    if pipe is None:
        raise bad_spec(
            "Over Bluetooth LE this board's ECG and PPG cannot be aligned. "
            "Connect it by USB and give its serial port."
        )
    return GattTransport(settings.address, pipe)


def describe_stream(layout: SignalLayout, rate_hz: float, settings: DeviceSettings) -> StreamInfo:
    """Join what the device sends with what the user says of the rig.

    Parameters
    ----------
    layout
        The device's channels and its own delay.
    rate_hz
        As stated or measured.
    settings
        The user's polarities, delay, distance and scale of pressure.
    """
    delay_ms, distance_cm = settings.number("delay_ms"), settings.number("distance_cm")
    return StreamInfo(
        rate_hz,
        tuple(
            replace(
                with_sensor(channel, settings),
                inverted=_INVERTED.get(settings[f"{channel.role}_polarity"]),
            )
            for channel in layout.channels
        ),
        layout.device,
        ppg_delay_s=layout.ppg_delay_s if delay_ms is None else delay_ms / 1000,
        sensor_distance_m=None if distance_cm is None else distance_cm / 100,
    )
