"""Any board that prints one line of numbers for each sample."""

from functools import partial

from pulsebench.acquisition.options import DeviceSettings, Driver, Option, bad_spec
from pulsebench.acquisition.recorders.base import Recorder
from pulsebench.acquisition.recorders.connection import Board
from pulsebench.acquisition.recorders.hardware import HardwareRecorder
from pulsebench.acquisition.recorders.pressure_options import check_pressure, pressure_options
from pulsebench.acquisition.recorders.rig_options import (
    INPUT_NAMES,
    UNUSED,
    common_options,
    make_transport,
    other_inputs,
    others_option,
    rate_option,
)
from pulsebench.acquisition.recorders.text_lines import TextDecoder
from pulsebench.acquisition.transports.gatt_pipe import NORDIC_UART

_COLUMN_OPTIONS = tuple(
    Option(
        str(role),
        f"{name} column",
        "Its number from 1, or the name that the board prints.",
        unset="Not used" if role in ("ppg2", "abp") else "Number or name",
    )
    for role, name in INPUT_NAMES.items()
)


def _build(settings: DeviceSettings) -> Recorder:
    columns = {
        option.name: settings[option.name]
        for option in _COLUMN_OPTIONS
        if settings[option.name].lower() not in ("", UNUSED)
    } | other_inputs(settings)
    check_pressure(settings, has_input="abp" in columns)
    if len({column.lower() for column in columns.values()}) < len(columns):
        raise bad_spec("Two signals are in the same column. Give each its own.")
    board = Board(partial(TextDecoder, columns, settings.number("rate")))
    return HardwareRecorder(make_transport(settings, NORDIC_UART), board, settings)


DRIVER = Driver(
    "text",
    "Text lines (Arduino)",
    "A board that prints a line of numbers for each sample, such as 512,600 for ECG and PPG.",
    (
        *_COLUMN_OPTIONS,
        *common_options(115200),
        rate_option(),
        others_option("3"),
        *pressure_options(),
    ),
    _build,
    bluetooth=True,
)
