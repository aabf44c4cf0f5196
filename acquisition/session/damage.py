"""Finds what is damaged in a session that still opens. Caches do not count: they are made again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pulsebench.acquisition.errors import DamagedSessionError
from pulsebench.acquisition.runs import SampleSpan
from pulsebench.acquisition.session.schema import table_of
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.session.stored_source import StoredSource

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
    "sources": "list of sources",
    "records": "beats, markers and readings",
}


@dataclass(frozen=True)
class SourceDamage:
    """What is damaged in a further source, as for `Damage`. Spans are of its own samples."""

    number: int
    rate_hz: float
    spans: tuple[SampleSpan, ...]
    tables: tuple[str, ...]


@dataclass(frozen=True)
class Damage:
    """The spans of samples that cannot be read, and the other damaged tables. False if none."""

    spans: tuple[SampleSpan, ...] = ()
    tables: tuple[str, ...] = ()
    sources: tuple[SourceDamage, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.spans or self.tables or self.sources)

    @property
    def has_tables(self) -> bool:
        """Whether anything but samples is damaged, in any source."""
        return bool(self.tables) or any(source.tables for source in self.sources)


def find_damage(session: Session, progress: Callable[[float, str], None]) -> Damage:
    """Read all that a session holds, and check it as far as its format allows."""
    try:
        further, listing = session.further_sources(), []
    except DamagedSessionError:
        further, listing = [], ["sources"]

    def check(
        source: StoredSource, others: Mapping[str, Callable[[], object]], done: int
    ) -> tuple[tuple[SampleSpan, ...], tuple[str, ...]]:
        spans: list[SampleSpan] = []

        def report(share: float) -> None:
            progress((done + share) / (len(further) + 1), "Checking the session")

        readers = {
            "chunks": lambda: spans.extend(source.damaged_spans(report)),
            "gaps": source.gaps,
            **others,
        }
        tables = []
        for table in (table for table in TABLE_TITLES if table in readers):
            try:
                readers[table]()
                if table != "results" and not (table == "chunks" and spans):
                    session.check_table(table_of(table, source.number))
            except DamagedSessionError:
                tables.append(table)
        return tuple(spans), tuple(tables)

    own: dict[str, Callable[[], object]] = {
        "meta": lambda: session.finished,
        "clock": lambda: session.clock,
        "readings": session.readings,
        "events": session.events,
        "edits": session.journal,
        "results": session.results.check_live,
    }
    spans, tables = check(session, own, 0)
    parts = (
        SourceDamage(
            source.number, source.info.rate_hz, *check(source, {"records": source.beats}, done)
        )
        for done, source in enumerate(further, 1)
    )
    return Damage(spans, (*tables, *listing), tuple(p for p in parts if p.spans or p.tables))
