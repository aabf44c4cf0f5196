"""The options that make a recorder's input a continuous pressure, with presets for monitors."""

from dataclasses import dataclass, replace

from pulsebench.acquisition.options import DeviceSettings, Option, bad_spec
from pulsebench.acquisition.records import MMHG_PER_KPA
from pulsebench.acquisition.stream import Channel, PressureKind, PressureSensor, Role

PRESSURE_NAME = "Pressure"
_MMHG_PER_UNIT = {"mmhg": 1.0, "kpa": MMHG_PER_KPA}
_UNITS_PER_VOLT = {"V": 1.0, "mV": 1e3, "uV": 1e6}


@dataclass(frozen=True)
class _AnalogOutput:
    """What a monitor's socket gives. The Finometer's figures are from its user's guide."""

    title: str
    kind: PressureKind = PressureKind.FINGER_MONITOR
    mmhg_per_volt: float | None = None
    delay_ms: float = 0.0


_OUTPUTS = {
    "finger": _AnalogOutput("Other finger monitor"),
    "finometer": _AnalogOutput("Finometer, finger", mmhg_per_volt=100),
    "finometer-rebap": _AnalogOutput("Finometer, reBAP", mmhg_per_volt=100, delay_ms=1000),
    # Its range is a setting of the monitor, and no figure for its delay was found.
    "cnap": _AnalogOutput("CNAP (unconfirmed)", mmhg_per_volt=100),
    "line": _AnalogOutput("Arterial line", PressureKind.ARTERIAL_LINE),
}


def pressure_options(counts_per_volt: float | None = None) -> tuple[Option, ...]:
    """Return the options that go with ``abp``, for a converter that gives so many counts a volt."""
    options = (
        Option(
            "abp_monitor",
            "Pressure monitor",
            "A preset gives 100 mmHg a volt, and for reBAP a delay of 1 s. CNAP's scale is "
            "unconfirmed and its delay unknown. Compare the numbers with the monitor's own.",
            "finger",
            choices={name: output.title for name, output in _OUTPUTS.items()},
        ),
        Option(
            "abp_per_volt",
            "Counts per volt",
            "What one volt from the monitor adds to the input, after any divider. Presets need it.",
            "" if counts_per_volt is None else f"{counts_per_volt:.1f}",
            limits=(1e-3, 1e10),
            unset="For a preset",
        ),
        Option(
            "abp_scale",
            "mmHg per count",
            "Pressure = value × this + offset. It overrules a preset. Samples are stored unscaled.",
            limits=(-1e6, 1e6),
            unset="From the preset",
        ),
        Option(
            "abp_offset",
            "Offset",
            "The pressure at which the input reads 0.",
            "0",
            limits=(-1e5, 1e5),
            unit="mmHg",
        ),
        Option(
            "abp_delay_ms",
            "Pressure delay",
            "How late the monitor gives its wave. It is taken off the wave's times.",
            limits=(0, 5000),
            unit="ms",
            unset="From the preset",
        ),
    )
    return tuple(replace(option, needs=Role.ABP.value) for option in options)


def is_pressure_unit(unit: str) -> bool:
    """Whether values in this unit need no scale."""
    return unit.casefold() in _MMHG_PER_UNIT


def pressure_sensor(settings: DeviceSettings, unit: str = "counts") -> PressureSensor:
    """Return how to read an input in this unit as a pressure, or raise `DeviceError`."""
    output, scale = _OUTPUTS[settings["abp_monitor"]], settings.number("abp_scale")
    per_volt = settings.number("abp_per_volt") or _UNITS_PER_VOLT.get(unit)
    if scale == 0:
        raise bad_spec("abp_scale=0 is not valid. Give the mmHg that one count stands for.")
    scale = scale or _MMHG_PER_UNIT.get(unit.casefold())
    if not scale and output.mmhg_per_volt and per_volt:
        scale = output.mmhg_per_volt / per_volt
    if not scale:
        raise bad_spec(
            "The pressure input has no scale. Give its mmHg per count (abp_scale), or choose the "
            "monitor (abp_monitor) and give the recorder's counts per volt (abp_per_volt)."
        )
    delay_ms = settings.number("abp_delay_ms")
    delay_s = (output.delay_ms if delay_ms is None else delay_ms) / 1000
    return PressureSensor(output.kind, scale, settings.number("abp_offset") or 0.0, delay_s)


def with_sensor(channel: Channel, settings: DeviceSettings) -> Channel:
    """Return a pressure channel with the user's scale, offset and delay; any other as it is."""
    if channel.role is not Role.ABP:
        return channel
    return replace(channel, sensor=pressure_sensor(settings, channel.unit))


def check_pressure(settings: DeviceSettings, *, has_input: bool) -> None:
    """Refuse, before a board is connected, a pressure with no scale or a scale with no input."""
    if has_input:
        pressure_sensor(settings)
    elif stray := sorted(name for name in settings.given if name.startswith("abp_")):
        raise bad_spec(f"{stray[0]} is given, but no input is the pressure. Choose one with abp=.")
