"""What every report's page has around its sections. It needs no other file, script or network."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from pulsebench import resources
from pulsebench.app.version import VERSION
from pulsebench.app.wording import RESEARCH_ONLY
from pulsebench.app.workflows.study.report.markup import Markup, tag

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def whole_page(
    title: str, parts: Iterable[str], made_at: datetime, sheets: Sequence[str] = ()
) -> str:
    """Return a page's text.

    Parameters
    ----------
    parts
        The header and the sections.
    sheets
        The style sheets in ``resources/themes`` that it needs after ``report.css``.
    """
    files = (resources.FOLDER / "themes" / name for name in ("report.css", *sheets))
    style = Markup("".join(file.read_text("utf-8") for file in files))
    footer = tag("footer", f"PulseBench {VERSION} · {made_at:%Y-%m-%d %H:%M} · {RESEARCH_ONLY}")
    head = tag("head", _HEAD, tag("title", title), tag("style", style))
    body = tag("body", tag("main", *parts, footer))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"
