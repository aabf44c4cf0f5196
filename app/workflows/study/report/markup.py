"""Builds HTML and SVG in which all text is escaped unless it came from here."""

from collections.abc import Container, Iterable, Mapping, Sequence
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


def table(rows: Sequence[Mapping[str, str]], style: str = "", bold: Container[int] = ()) -> Markup:
    """Return a table that scrolls sideways on a narrow screen.

    Parameters
    ----------
    rows
        One or more, each with its cells by column heading. The first cell names the row.
    style, bold
        The table's class in the style sheet, and the places of the rows that stand out.
    """
    head = tag("thead", tag("tr", *(tag("th", heading, scope="col") for heading in rows[0])))
    body = []
    for place, row in enumerate(rows):
        first, *rest = row.values()
        cells = tag("th", first, scope="row"), *(tag("td", cell) for cell in rest)
        body.append(tag("tr", *cells, class_="model" if place in bold else ""))
    return tag("div", tag("table", head, tag("tbody", *body), class_=style), class_="scroll")


def note(*text: str) -> Markup:
    """Return a paragraph of small print."""
    return tag("p", *text, class_="note")


def _value(value: str | float) -> str:
    return value if isinstance(value, str) else f"{round(value, 1):g}"
