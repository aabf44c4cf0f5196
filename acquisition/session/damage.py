"""Finds what is damaged in a session that still opens. Caches do not count: they are made again."""

from collections.abc import Callable
from dataclasses import dataclass

from pulsebench.acquisition.errors import DamagedSessionError
from pulsebench.acquisition.runs import SampleSpan
from pulsebench.acquisition.session.session import Session

#: What the user calls the content of each table that cannot be made again.
TABLE_TITLES = {
    "meta": "description",
    "chunks": "index of samples",
    "gaps": "gaps",
    "clock": "clock",
    "readings": "cuff readings",
    "events": "events",
    "edits": "edits",
    "results": "live results",
}


@dataclass(frozen=True)
class Damage:
    """The spans of samples that cannot be read, and the other damaged tables. False if none."""

    spans: tuple[SampleSpan, ...] = ()
    tables: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.spans or self.tables)


def find_damage(session: Session, progress: Callable[[float, str], None]) -> Damage:
    """Read all that a session holds, and check it as far as format 1 allows."""
    spans: list[SampleSpan] = []

    def read_samples() -> None:
        spans.extend(session.damaged_spans(lambda share: progress(share, "Checking the session")))

    readers: dict[str, Callable[[], object]] = {
        "meta": lambda: session.finished,
        "chunks": read_samples,
        "gaps": session.gaps,
        "clock": lambda: session.clock,
        "readings": session.readings,
        "events": session.events,
        "edits": session.journal,
        "results": session.results.check_live,
    }
    tables = []
    for table, read in readers.items():
        try:
            read()
            if table != "results" and not (table == "chunks" and spans):
                session.check_table(table)
        except DamagedSessionError:
            tables.append(table)
    return Damage(tuple(spans), tuple(tables))
