"""The flags that several commands share, such as those that say how to read a file."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from dataclasses import fields
from typing import TYPE_CHECKING

from pulsebench.acquisition.formats.options import (
    DATE_ORDERS,
    DECIMAL_MARKS,
    POLARITIES,
    SECONDS_PER_UNIT,
    ReadOptions,
)
from pulsebench.app.cli.numbers import whole_number

if TYPE_CHECKING:
    from pulsebench.app.analysis.calibrating import CalibrationChoice

_CHANNELS = {
    "ecg": "the ECG",
    "ppg": "the PPG",
    "ppg2": "a second PPG",
    "abp": "the arterial pressure",
    "time": "a table's times",
}


def add_channel_flags(parser: ArgumentParser) -> None:
    """Add the flags that `read_options` reads."""
    group = parser.add_argument_group(
        "channels",
        "A CHANNEL is a name, a column number from 1, or 'none'. Usual names need no flag.",
    )
    for name, meaning in _CHANNELS.items():
        group.add_argument(f"--{name}", metavar="CHANNEL", help=meaning)
    group.add_argument(
        "--rate", dest="rate_hz", type=float, metavar="HZ", help="samples each second"
    )
    group.add_argument(
        "--skip-rows",
        type=whole_number(0),
        metavar="N",
        help="how many of a table's first rows of numbers are no samples",
    )
    add_table_flags(parser)


def add_table_flags(parser: ArgumentParser) -> None:
    """Add the flags that settle how a table is spelled."""
    group = parser.add_argument_group("tables", "Needed only where a file is ambiguous.")
    for name in ("ecg", "ppg"):
        group.add_argument(f"--{name}-polarity", choices=POLARITIES, help="recognised unless given")
    group.add_argument("--time-unit", choices=SECONDS_PER_UNIT, help="the unit of a table's times")
    group.add_argument("--date-order", choices=DATE_ORDERS, help="day, month and year in dates")
    group.add_argument("--decimal", choices=DECIMAL_MARKS, help="the decimal mark")
    group.add_argument("--encoding", metavar="NAME", help="the code page, such as cp1251")
    group.add_argument("--sheet", metavar="NAME", help="a workbook's sheet, by name or number")
    group.add_argument(
        "--variables",
        metavar="NAMES",
        help="a MATLAB file's signals, such as ecg,data.ppg, or an XDF file's streams",
    )


def add_model_flag(parser: ArgumentParser) -> None:
    """Add ``--model``."""
    parser.add_argument(
        "--model", default="default", metavar="NAME_OR_FILE", help="the estimator to use"
    )


def add_calibrate_flag(parser: ArgumentParser) -> None:
    """Add ``--calibrate``."""
    parser.add_argument(
        "--calibrate",
        metavar="WHAT",
        help="spans of the continuous reference such as 0-60,5:00-8:00, 'first' for its first good "
        "minute, 'cuff' or 'none' (default: as set in Review; else the cuff readings, or 'first')",
    )


def add_calibrating_readings_flag(parser: ArgumentParser, readings: str) -> None:
    """Add the ``--calibrate`` of an import, whose choice is stored with these readings."""
    parser.add_argument(
        "--calibrate",
        choices=("all", "first", "none"),
        help=f"which of {readings} calibrate; the others are only compared with the estimate "
        "(default: all new ones)",
    )


def calibration_choice(arguments: Namespace) -> "CalibrationChoice | None":
    """Return what ``--calibrate`` says, if it was given."""
    from pulsebench.app.analysis.calibrating import CalibrationChoice

    return None if arguments.calibrate is None else CalibrationChoice.parse(arguments.calibrate)


def add_jobs_flag(parser: ArgumentParser) -> None:
    """Add ``--jobs``."""
    parser.add_argument(
        "--jobs", type=whole_number(1), metavar="N", help="worker processes (default: every core)"
    )


def read_options(arguments: Namespace) -> ReadOptions:
    """Return what the flags said."""
    return ReadOptions(**{f.name: getattr(arguments, f.name) for f in fields(ReadOptions)})


def print_warnings(warnings: Iterable[str]) -> None:
    """Say on standard error how a file was read or written."""
    for warning in warnings:
        print(f"pulsebench: warning: {warning}", file=sys.stderr)
