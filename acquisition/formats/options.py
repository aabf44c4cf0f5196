"""What the user can say about a file that the file does not say itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pulsebench.acquisition.stream import Role

#: Given in place of a channel or time column, to use none.
NONE = "none"
SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
DATE_ORDERS = ("dmy", "mdy", "ymd")
POLARITIES = ("normal", "inverted")
DECIMAL_MARKS = ("point", "comma")
#: What a column of a cuff table can be, in words for people. ``time`` is when the reading ended.
CUFF_FIELDS = {
    "date": "Date",
    "time": "Time",
    "start": "Start",
    "sbp": "Systolic",
    "dbp": "Diastolic",
    "map": "Mean",
    "pulse": "Pulse",
}


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How a table is spelled. None leaves a setting to be recognised.

    Attributes
    ----------
    sheet
        A workbook's sheet, by name or by number from 1.
    decimal
        One of `DECIMAL_MARKS`.
    date_order
        One of `DATE_ORDERS`.
    time_unit
        A key of `SECONDS_PER_UNIT`.
    """

    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None


@dataclass(frozen=True, kw_only=True)
class ReadOptions(TableOptions):
    """How to read a file of signals.

    Attributes
    ----------
    ecg, ppg, ppg2, abp, time
        A name, a column number from 1, or `NONE`.
    ecg_polarity, ppg_polarity
        One of `POLARITIES`.
    variables
        The names of the MATLAB variables or XDF streams to read, with commas between them.
    skip_rows
        How many of a table's first rows of numbers belong to its header. With 0 all are samples,
        even those that are wildly unlike the rest.
    """

    ecg: str | None = None
    ppg: str | None = None
    ppg2: str | None = None
    abp: str | None = None
    rate_hz: float | None = None
    time: str | None = None
    ecg_polarity: str | None = None
    ppg_polarity: str | None = None
    variables: str | None = None
    skip_rows: int | None = None

    def inverted(self, role: Role) -> bool | None:
        """Return whether the user has called a signal upside down; None if they have not said."""
        polarity = {Role.ECG: self.ecg_polarity, Role.PPG: self.ppg_polarity}.get(role)
        return None if polarity is None else polarity == "inverted"

    def chosen_channels(self) -> dict[Role, str]:
        """Return the roles that the user has spoken for."""
        given = {Role.ECG: self.ecg, Role.PPG: self.ppg, Role.PPG2: self.ppg2, Role.ABP: self.abp}
        return {role: str(choice) for role, choice in given.items() if choice is not None}


@dataclass(frozen=True, kw_only=True)
class CuffOptions(TableOptions):
    """How to read a cuff table.

    Attributes
    ----------
    columns
        For keys of `CUFF_FIELDS`: a name, a column number from 1, or ``none``.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
