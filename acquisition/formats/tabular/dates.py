"""Dates and clock times in the spellings of devices and spreadsheets.

General date parsers guess between day and month. This one keeps the question open, so that a whole
column, or the user, can settle it.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache

from pulsebench.acquisition.errors import AmbiguousInputError
from pulsebench.acquisition.formats import column_names

#: Day 0 of the serial numbers that spreadsheets keep dates as, and the span of likely ones.
SERIAL_EPOCH = date(1899, 12, 30)
SERIAL_DAYS = (25_000, 80_000)
UNIX_SECONDS = (6e8, 4e9)
DAY_S = 86_400

_MONTHS = (
    "jan ene gen янв січ sty",
    "feb fev фев лют lut",
    "mar mrz mrt мар бер",
    "apr avr abr апр кві kwi",
    "may mai mag mei maj мая маи тра",
    "jun juin giu июн чер cze",
    "jul juil lug июл лип lip",
    "aug aou ago авг сер sie",
    "sep set сен вер wrz",
    "oct okt ott out окт жов paz",
    "nov ноя лис lis",
    "dec dez dic дек гру gru",
)
_MONTH_STARTS = tuple(tuple(column_names.words(starts)) for starts in _MONTHS)
_CLOCK = re.compile(
    r"(?P<before>[ap]m|[上下]午|午[前後])? ?(?<!\d)(?P<hour>\d{1,3})[:h](?P<minute>\d\d?)"
    r"(?::(?P<second>\d\d?))?(?:[.,:](?P<fraction>\d{1,9}))?(?!\d)"
    r"(?: ?(?P<after>[ap])\.? ?m\b\.?)?"
    r"(?: ?(?P<utc>z\b|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_h>\d\d?):?(?P<zone_m>\d\d)?(?!\d))?)?"
)
_COMPACT = re.compile(r"^(\d{8})[t _-]?(\d\d)(\d\d)(\d\d)?(?!\d)")
_DOTTED_CLOCK = re.compile(r"(?<=\d[ t_])(\d\d?)[.-](\d\d)(?:[.-](\d\d))?(?=( ?[ap]m)?$)")


@dataclass(frozen=True)
class WrittenDate:
    """A date's three numbers as written.

    Attributes
    ----------
    order
        Set where the spelling leaves no doubt.
    dotted
        Written as 1.2.2024, which is day first wherever it is usual.
    """

    parts: tuple[int, int, int]
    order: str | None = None
    dotted: bool = False

    def resolve(self, order: str) -> date | None:
        """Return the date, or None if it does not exist in this order."""
        part = dict(zip(self.order or order, self.parts, strict=True))
        year = part["y"] + (0 if part["y"] > 99 else 2000 if part["y"] < 70 else 1900)
        try:
            return date(year, part["m"], part["d"]) if 1800 < year < 2500 else None
        except ValueError:
            return None


@dataclass(frozen=True)
class Stamp:
    """A date, a time of day in seconds, or both."""

    day: WrittenDate | None
    clock_s: float | None
    zone: timezone | None = None


def parse_stamp(text: str) -> Stamp | None:
    """Read a date, a time or both; return None if the text is neither."""
    if len(text) > 60:
        return None
    text = " ".join(text.casefold().strip("[]' ").split())
    if ":" not in text:
        text = _COMPACT.sub(lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or 0}", text)
        text = _DOTTED_CLOCK.sub(lambda m: f"{m[1]}:{m[2]}:{m[3] or 0}", text)
    clock = _CLOCK.search(text)
    if not clock:
        day = _parse_day(text)
        return Stamp(day, None) if day else None
    rest = f"{text[: clock.start()].removesuffix('t')} {text[clock.end() :]}".strip(" ,")
    day, clock_s = _parse_day(rest), _clock_seconds(clock)
    if clock_s is None or (day is None and rest not in ("", "h", "uhr")):
        return None
    if not (clock["utc"] or clock["sign"]):
        return Stamp(day, clock_s)
    ahead = timedelta(hours=int(clock["zone_h"] or 0), minutes=int(clock["zone_m"] or 0))
    if ahead > timedelta(hours=14):
        return None
    return Stamp(day, clock_s, timezone(-ahead if clock["sign"] == "-" else ahead))


def parse_moment(text: str, order: str | None = None) -> datetime | None:
    """Read a date with a time; return None if it is none, or its order is open and not given."""
    stamp = parse_stamp(text)
    if not (stamp and stamp.day) or stamp.clock_s is None:
        return None
    orders = [order] if order else fitting_orders([stamp.day])
    day = stamp.day.resolve(orders[0]) if len(orders) == 1 else None
    if day is None:
        return None
    return datetime.combine(day, time(), stamp.zone) + timedelta(seconds=stamp.clock_s)


def unix_moment(seconds: float) -> datetime | None:
    """Return a Unix time in the local zone, or None if the number is no likely one."""
    likely = UNIX_SECONDS[0] < seconds < UNIX_SECONDS[1]
    return datetime.fromtimestamp(seconds, UTC).astimezone() if likely else None


def fitting_orders(days: Collection[WrittenDate]) -> list[str]:
    """Return the orders in which most of these dates exist, if they differ; else just one."""
    counts = {order: sum(d.resolve(order) is not None for d in days) for order in ("dmy", "mdy")}
    if not any(counts.values()):
        return ["ymd"]
    if counts["dmy"] != counts["mdy"]:
        return [max(counts, key=counts.__getitem__)]
    if all(day.dotted or day.resolve("dmy") == day.resolve("mdy") for day in days):
        return ["dmy"]
    return ["dmy", "mdy"]


def ask_date_order(source: object, days: Collection[WrittenDate]) -> AmbiguousInputError:
    """Return the question of whether day or month comes first."""
    day = min((d for d in days if d.resolve("dmy") != d.resolve("mdy")), key=lambda d: d.parts)
    return AmbiguousInputError(
        f"{source}: the date {'/'.join(f'{part:02}' for part in day.parts)} is ambiguous, as day "
        "or month may come first. Say which with --date-order dmy or --date-order mdy.",
        "date_order",
        ("dmy", "mdy"),
    )


def _clock_seconds(clock: re.Match[str]) -> float | None:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if clock["fraction"] and not clock["second"]:
        hour, minute, second = 0, hour, minute  # 12:34.5 is minutes and seconds
    elif minute > 59:
        return None
    if half := clock["after"] or clock["before"]:
        afternoon = half in ("p", "pm", "下午", "午後")
        hour = hour if hour > 12 else hour % 12 + 12 * afternoon
    fraction = float(f"0.{clock['fraction'] or 0}")
    return hour * 3600 + minute * 60 + second + fraction if second <= 60 else None


@lru_cache(maxsize=256)
def _parse_day(text: str) -> WrittenDate | None:
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        day = WrittenDate((int(compact[1]), int(compact[2]), int(compact[3])), "ymd")
        return day if day.resolve("ymd") else None
    words = column_names.words(text)
    digits = [word for word in words if word.isdecimal()]
    if any(len(word) > 4 for word in digits) or len(words) > 7:
        return None
    numbers = [int(word) for word in digits]
    if len(numbers) == 3 and not re.fullmatch(r"-?\d+[.,]\d{3}[.,]\d+|.*\de[-+]?\d+", text):
        order = "ymd" if len(digits[0]) == 4 else None
        return WrittenDate((numbers[0], numbers[1], numbers[2]), order, "." in text)
    months = [
        month
        for word in words
        for month, starts in enumerate(_MONTH_STARTS, 1)
        if word.startswith(starts)
    ]
    if len(numbers) == 2 and months:
        # The last, since a weekday that looks like a month stands before it.
        return WrittenDate(
            (numbers[0], months[-1], numbers[1]), "ymd" if len(digits[0]) == 4 else "dmy"
        )
    return None
