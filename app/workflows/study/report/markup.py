"""Builds HTML and SVG in which all text is escaped unless it came from here."""

from collections.abc import Iterable, Sequence
from html import escape


class Markup(str):
    """Text that is already safe to put in a page."""


def join(parts: Iterable[str]) -> Markup:
    """Return parts end to end, with plain text escaped."""
    return Markup("".join(part if isinstance(part, Markup) else escape(part) for part in parts))


def tag(name: str, *children: str, **attributes: str | float) -> Markup:
    """Return an element. ``class_`` gives ``class``, and ``text_anchor`` gives ``text-anchor``."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(_value(value))}"'
        for key, value in attributes.items()
        if value != ""
    )
    return Markup(f"<{name}{written}>{join(children)}</{name}>")


def row(cells: Sequence[str], style: str = "") -> Markup:
    """Return a table row whose first cell names it."""
    first, *rest = cells
    return tag("tr", tag("th", first, scope="row"), *(tag("td", c) for c in rest), class_=style)


def table(header: Sequence[str], rows: Iterable[Markup], style: str = "") -> Markup:
    """Return a table that scrolls sideways on a narrow screen."""
    head = tag("thead", tag("tr", *(tag("th", title, scope="col") for title in header)))
    return tag("div", tag("table", head, tag("tbody", *rows), class_=style), class_="scroll")


def note(*text: str) -> Markup:
    """Return a paragraph of small print."""
    return tag("p", *text, class_="note")


def _value(value: str | float) -> str:
    return value if isinstance(value, str) else f"{round(value, 1):g}"
