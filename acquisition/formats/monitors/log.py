"""What a monitor's files hold, whatever their layout: named series and markers on one clock."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

import numpy as np

from pulsebench.acquisition.formats import column_names
from pulsebench.acquisition.stream import Samples

#: The keys of SBP, DBP and mean. Reconstructed brachial values come before the finger's own.
BEAT_KEYS = (("resys", "redia", "remap"), ("sbp", "dbp", "map"), ("fisys", "fidia", "fimap"))
CUFF_KEYS = ("sysarm", "diaarm", "maparm", "hrarm")
FLAG_KEYS = ("physiocalactive", "nobeatdetected", "beatartifact")
#: The pressure waves, the best first.
PRESSURE_KEYS = ("rebap", "pressure", "fiap")
PULSE_KEY = "spo2wave"
#: Waves that are measured. Those that a monitor derives from them are passed over.
WAVE_KEYS = (
    *PRESSURE_KEYS,
    *("ecgii", "ecgi", "ecgiii", "ecgc1", "ecg", PULSE_KEY),
    *("respwave", "pairway", "analogin1", "analogin2"),
)
VALUE_KEYS = (*(key for keys in BEAT_KEYS for key in keys), *CUFF_KEYS, *FLAG_KEYS)

#: Other makers' names for the same things. The keys above are the NOVA's where it has one.
_SYNONYMS = {
    "beatsys": "sbp",
    "beatdia": "dbp",
    "beatmean": "map",
    "nbpsys": "sysarm",
    "nbpdia": "diaarm",
    "nbpmean": "maparm",
    "fingerpressure": "fiap",
    "finap": "fiap",
    "brachialpressure": "rebap",
    "reconstructedpressure": "rebap",
    "physiocal": "physiocalactive",
}
_MOMENT = re.compile(r"(\d{4})-(\d\d)-(\d\d)[_ T](\d\d)[.:-](\d\d)[.:-](\d\d)(?:[.,](\d{1,6}))?")


class Maker(StrEnum):
    """Whose layout a file has, in words for people."""

    CNAP = "CNAP"
    NOVA = "Finapres NOVA"
    BEATSCOPE = "BeatScope"
    PLAIN = "beat table"


@dataclass(frozen=True)
class Series:
    """One signal's values, with the time of each in seconds. Both have shape (values,)."""

    name: str
    unit: str
    times_s: Samples
    values: Samples

    def near(self, times_s: Samples, reach_s: float) -> Samples:
        """Return the value nearest to each time; NaN where none is within reach."""
        rows = np.searchsorted((self.times_s[1:] + self.times_s[:-1]) / 2, times_s)
        return np.where(np.abs(self.times_s[rows] - times_s) <= reach_s, self.values[rows], np.nan)


@dataclass
class MonitorLog:
    """All that is taken from a measurement's files. Nothing about the person is.

    Attributes
    ----------
    series
        By `series_key`. None is empty.
    markers
        Each one's time in seconds, and its text.
    started_at, clock_s
        The moment of time 0, or only its time of day in seconds, where the files give one.
    """

    maker: Maker
    series: dict[str, Series] = field(default_factory=dict)
    markers: list[tuple[float, str]] = field(default_factory=list)
    started_at: datetime | None = None
    clock_s: float | None = None
    warnings: list[str] = field(default_factory=list)


def series_key(name: str) -> str:
    """Return what a signal is known by, whoever named it and whatever its unit."""
    key = column_names.key(column_names.split_unit(name[:100])[0]).removesuffix("mmhg")
    return _SYNONYMS.get(key, key)


def moment_in(text: str) -> datetime | None:
    """Return the date and time that a monitor has written into a name or a field."""
    if not (found := _MOMENT.search(text)):
        return None
    year, month, day, hour, minute, second = map(int, found.groups()[:6])
    micros = int((found[7] or "").ljust(6, "0"))
    try:
        return (
            datetime(year, month, day, hour, minute, second, micros) if 1900 < year < 2500 else None
        )
    except ValueError:
        return None
