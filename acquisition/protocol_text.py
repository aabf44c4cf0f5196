"""Changes a protocol's text one value at a time, leaving comments and all else as they were.

It checks nothing, so that a faulty protocol can be mended. `parse_protocol` is the judge.
"""

import re
from dataclasses import dataclass, field

from pulsebench.acquisition.protocol import (
    FORMAT_VERSION,
    TRAILING_COMMENT,
    plain_key,
    plain_value,
    unindented,
)

_HEADING = re.compile(r"\[(.+)\]")
_HEADER = "protocol"


@dataclass
class TextSection:
    """A heading, the comments just above it, and the lines up to the next one's."""

    heading: str
    comments: list[str] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)

    @property
    def label(self) -> str:
        """The name between the brackets."""
        found = _HEADING.match(self.heading.strip())
        return found[1].strip() if found else ""

    def get(self, key: str) -> str:
        """Return a value as a reader would take it; empty if there is none."""
        text = "\n".join(self.lines[place] for place in self._places(key))
        return plain_value(text.partition("=")[2].strip())

    def set(self, key: str, value: str) -> None:
        """Change, add or, if it is empty, remove a value. A comment on its line stays."""
        value = " ".join(value.split()).replace(" # ", " #")  # That would begin a comment.
        if value == self.get(key):
            return
        places = self._places(key)
        found = (re.search(TRAILING_COMMENT, self.lines[place]) for place in places)
        comment = " ".join(each[0].strip() for each in found if each)
        line = f"{key} = {value}  {comment}".strip() if value else comment
        filled = [place for place, old in enumerate(self.lines, 1) if old.strip()]
        first = places[0] if places else max(filled, default=0)
        self.lines = [old for place, old in enumerate(self.lines) if place not in places]
        self.lines[first:first] = [line] if line else []

    def _places(self, key: str) -> list[int]:
        """Return which lines hold a value, which may be wrapped."""
        places, inside = [], False
        for place, line in enumerate(map(unindented, self.lines)):
            if not line.strip() or _is_comment(line):
                continue
            if not line[0].isspace():
                inside = "=" in line and plain_key(line.partition("=")[0]) == key
            places += [place] * inside
        return places


class ProtocolText:
    """A protocol's file, cut into its sections."""

    def __init__(self, text: str) -> None:
        self._opening: list[str] = []
        self._sections: list[TextSection] = []
        for line in text.splitlines():
            lines = self._sections[-1].lines if self._sections else self._opening
            if not _HEADING.match(line.strip()):
                lines.append(line)
                continue
            section = TextSection(line)
            while self._sections and lines and _is_comment(lines[-1]):
                section.comments.insert(0, lines.pop())
            self._sections.append(section)

    @property
    def text(self) -> str:
        """The whole file."""
        lines = list(self._opening)
        for section in self._sections:
            lines += [*section.comments, section.heading, *section.lines]
        return "".join(f"{line}\n" for line in lines)

    @property
    def steps(self) -> list[TextSection]:
        """The steps, in order."""
        return [section for section in self._sections if section.label.lower() != _HEADER]

    @property
    def name(self) -> str:
        """The protocol's name, if it states one."""
        return next((s.get("name") for s in self._sections if s.label.lower() == _HEADER), "")

    def set_name(self, name: str) -> None:
        """Name the protocol."""
        self._header().set("name", name)

    def set_waits(self, index: int, waits: bool) -> None:
        """Let a step wait for the operator or not. The file then states the format that has it."""
        self.steps[index].set("wait", "yes" if waits else "")
        if waits:
            self._header().set("format", str(FORMAT_VERSION))

    def rename(self, index: int, label: str) -> None:
        """Name a step; a name that is taken gets a number."""
        step, label = self.steps[index], " ".join(label.split())
        if label and label != step.label:
            heading = f"[{self._free_label(label, step)}]"
            step.heading = _HEADING.sub(lambda _: heading, step.heading, count=1)

    def add(self, after: int | None, *, copy: bool = False) -> int:
        """Add a step after another or at the end, new or as its copy; return its index."""
        steps = self.steps
        source = steps[after] if after is not None else None
        label, lines = "New step", ["duration = 1 min"]
        if source and copy:
            label, lines = re.sub(r" \d+$", "", source.label), list(source.lines)
        step = TextSection(f"[{self._free_label(label)}]", lines=lines)
        self._sections.insert(self._place(source) + 1 if source else len(self._sections), step)
        self._space_out()
        return len(steps) if after is None else after + 1

    def remove(self, index: int) -> None:
        """Remove a step, with the comments in it and just above it."""
        del self._sections[self._place(self.steps[index])]

    def swap(self, index: int, other: int) -> None:
        """Let two steps change places, each with its comments."""
        a, b = (self._place(self.steps[each]) for each in (index, other))
        self._sections[a], self._sections[b] = self._sections[b], self._sections[a]
        self._space_out()

    def _place(self, section: TextSection) -> int:
        return next(place for place, each in enumerate(self._sections) if each is section)

    def _header(self) -> TextSection:
        found = next((s for s in self._sections if s.label.lower() == _HEADER), None)
        if not found:
            found = TextSection(f"[{_HEADER}]", lines=[""])
            self._sections.insert(0, found)
        return found

    def _free_label(self, wanted: str, own: TextSection | None = None) -> str:
        taken = {_HEADER, *(s.label.lower() for s in self._sections if s is not own)}
        numbered = (f"{wanted} {number}" for number in range(2, len(taken) + 2))
        return next(label for label in (wanted, *numbered) if label.lower() not in taken)

    def _space_out(self) -> None:
        for section in self._sections[:-1]:
            if not section.lines or section.lines[-1].strip():
                section.lines.append("")


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", ";"))
