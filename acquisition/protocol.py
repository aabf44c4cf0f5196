"""Study protocols: timed steps with prompts and cuff readings, in small INI files.

::

    [protocol]
    name = Rest and grip

    [Rest]
    duration = 5 min
    prompt = Relax.
    cuff at = 2 min, 4 min 30 s

    [Grip]
    duration = 3:00
    cuff every = 1 min

    [Stand up]
    wait = yes
"""

import configparser
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats.text import TextFile

#: Format 2 added ``wait``.
FORMAT_VERSION = 2
TRAILING_COMMENT = r"[ \t]#[ \t].*"
_MOST_BYTES = 100_000
LONGEST_S = 7 * 24 * 3600
CLOSEST_READINGS_S = 45
_STEP_KEYS = ("duration", "prompt", "cuff at", "cuff every", "wait")
_ANSWERS = {
    **dict.fromkeys(("yes", "y", "true", "on", "1"), True),
    **dict.fromkeys(("no", "n", "false", "off", "0", ""), False),
}
_UNITS_S = {
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
}
_AMOUNT = r"\s*(\d{1,6}(?:[.,]\d{1,2})?)\s*([a-z]+)\.?"


@dataclass(frozen=True)
class ProtocolStep:
    """One part of a protocol, as planned: in seconds from the protocol's start, unsteered.

    Attributes
    ----------
    cuff_at_s, cuff_every_s
        Its readings, from the step's own start.
    waits
        Whether it goes on after its time, which may be none, until the operator ends it.
    """

    label: str
    prompt: str
    start_s: float
    duration_s: float
    cuff_at_s: tuple[float, ...] = ()
    cuff_every_s: int | None = None
    waits: bool = False

    @property
    def end_s(self) -> float:
        """When its time is up."""
        return self.start_s + self.duration_s

    @property
    def readings_s(self) -> tuple[float, ...]:
        """When each of its cuff readings is due."""
        return tuple(self.start_s + offset_s for offset_s in self.offsets_s(self.duration_s))

    def offsets_s(self, length_s: float) -> list[float]:
        """Return the readings' times from its start, if it is made to last this long."""
        regular = range(0, int(length_s), self.cuff_every_s) if self.cuff_every_s else ()
        return sorted({*self.cuff_at_s, *regular})


@dataclass(frozen=True)
class Protocol:
    """Steps that follow each other, and the text that they came from."""

    name: str
    steps: tuple[ProtocolStep, ...]
    text: str

    @property
    def duration_s(self) -> float:
        """The end of the last step."""
        return self.steps[-1].end_s

    @cached_property
    def readings_s(self) -> tuple[float, ...]:
        """When each cuff reading is due."""
        return tuple(time_s for step in self.steps for time_s in step.readings_s)


def read_protocol(path: Path) -> Protocol:
    """Read a protocol file, or raise `FormatError` with the place and the cause."""
    return parse_protocol(read_text(path), path.stem)


def read_text(path: Path) -> str:
    """Return a protocol file's text, in whatever encoding it was saved."""
    if not path.is_file():
        raise FormatError(f"There is no protocol file {path}.")
    if not 0 < path.stat().st_size <= _MOST_BYTES:
        raise FormatError(f"{path} is empty or over {_MOST_BYTES:,} bytes, so it is no protocol.")
    file = TextFile(path)
    # Lone Western accents are safe to read. Anything more would be a guess at the code page.
    if file.warnings and re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", path.read_bytes()):
        raise FormatError(f"{path} is in an unknown code page. Save it as UTF-8.")
    return "".join(f"{line}\n" for lines in file.blocks() for line in lines)


def parse_protocol(text: str, name: str) -> Protocol:
    """Read a protocol's text; ``name`` serves if it gives none."""
    if len(text) > _MOST_BYTES:
        raise FormatError(f"Protocol {name} is over {_MOST_BYTES:,} characters.")
    steps: list[ProtocolStep] = []
    for label, values in _sections(text, name).items():
        if label.lower() != "protocol":
            steps.append(_step(label, values, steps[-1].end_s if steps else 0.0, name))
        elif values.get("format", "1") not in map(str, range(1, FORMAT_VERSION + 1)):
            raise FormatError(f"Protocol {name} has format {values['format']}. Update PulseBench.")
        else:
            name = values.get("name") or name
    if not steps:
        raise FormatError(f"Protocol {name} has no steps. Add [Rest] with duration = 5 min.")
    protocol = Protocol(name, tuple(steps), text)
    for first_s, next_s in zip(protocol.readings_s, protocol.readings_s[1:], strict=False):
        if next_s - first_s < CLOSEST_READINGS_S:
            raise FormatError(
                f"Protocol {name} has readings at {first_s:g} s and {next_s:g} s. "
                f"Leave the arm at least {CLOSEST_READINGS_S} s from one to the next."
            )
    return protocol


def _sections(text: str, name: str) -> dict[str, dict[str, str]]:
    parser = configparser.ConfigParser(interpolation=None, delimiters="=", default_section="\n")
    try:
        parser.read_file(map(unindented, text.splitlines()), name)
    except configparser.DuplicateSectionError as error:
        raise FormatError(
            f"Protocol {name}, line {error.lineno}: there is a step [{error.section}] already. "
            f"Give each its own name, such as [{error.section} 2]."
        ) from None
    except configparser.Error as error:
        line = getattr(error, "lineno", None) or getattr(error, "errors", [("?",)])[0][0]
        raise FormatError(
            f"Protocol {name}, line {line}: write [Step name], or name = value once below one."
        ) from None
    return {
        label.strip(): {plain_key(key): plain_value(value) for key, value in parser[label].items()}
        for label in parser.sections()
    }


def unindented(line: str) -> str:
    """Undo indentation that shows structure, which INI would read as one long value."""
    return re.sub(r"^\s+(?=\[|[\w -]{1,12}=)", "", line)


def plain_key(key: str) -> str:
    """Return ``cuff at`` for any of its spellings, such as ``Cuff_At``."""
    return " ".join(re.split(r"[\s_-]+", key.strip().lower()))


def waits_for_key(value: str) -> bool | None:
    """Return what a value of ``wait`` means, or None if it is neither yes nor no."""
    return _ANSWERS.get(value.lower())


def plain_value(value: str) -> str:
    """Drop a trailing ``# comment`` and surrounding quotes, and join wrapped lines."""
    text = " ".join(re.sub(TRAILING_COMMENT, "", value).split())
    quoted = re.fullmatch(r'["“]([^"“”]*)["”]', text)
    return quoted[1] if quoted else text


def _step(label: str, values: dict[str, str], start_s: float, name: str) -> ProtocolStep:
    place = f"Protocol {name}, step [{label}]"
    if unknown := [key for key in values if key not in _STEP_KEYS]:
        raise FormatError(f"{place}: {unknown[0]!r} is none of {', '.join(_STEP_KEYS)}.")
    waits = waits_for_key(values.get("wait", ""))
    if waits is None:
        raise FormatError(f"{place}: wait is yes or no, not {values['wait'][:40]!r}.")
    if not (values.get("duration") or waits):
        raise FormatError(f"{place} has no duration. Give one such as 5 min, or let it wait.")
    duration_s = _seconds(values.get("duration") or "0", f"{place}, duration")
    if not (duration_s or waits) or duration_s > LONGEST_S - start_s:
        raise FormatError(f"{place}: a step must take some time, and all together at most a week.")
    listed = filter(
        str.strip, re.split(r";|(?<!\d),|,(?!\d{1,2}\s*[a-zA-Z])", values.get("cuff at", ""))
    )
    at_s = tuple(sorted({_seconds(text, f"{place}, cuff at") for text in listed}))
    every_s = None
    if values.get("cuff every"):
        every_s = round(_seconds(values["cuff every"], f"{place}, cuff every"))
        if every_s < CLOSEST_READINGS_S:
            raise FormatError(f"{place}: cuff every must be at least {CLOSEST_READINGS_S} s.")
    if (at_s or every_s) and not duration_s:
        raise FormatError(f"{place}: readings need a duration, since none is taken while it waits.")
    if at_s and at_s[-1] >= duration_s:
        raise FormatError(f"{place}: the reading at {at_s[-1]:g} s is not inside the step.")
    return ProtocolStep(label, values.get("prompt", ""), start_s, duration_s, at_s, every_s, waits)


def _seconds(text: str, place: str) -> float:
    text = text.strip().lower()
    if text == "0":
        return 0.0
    if re.fullmatch(r"\d{1,4}(:[0-5]\d){1,2}", text):
        return float(sum(int(part) * 60**k for k, part in enumerate(reversed(text.split(":")))))
    amounts = re.findall(_AMOUNT, text[:80])
    if not amounts or re.sub(_AMOUNT, "", text) or any(u not in _UNITS_S for _, u in amounts):
        raise FormatError(f"{place}: {text[:40]!r} is no time. Write 90 s, 5 min or 2:30.")
    return sum(float(number.replace(",", ".")) * _UNITS_S[unit] for number, unit in amounts)
