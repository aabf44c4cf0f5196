"""Checks a session for damage, recovers what is intact, and says in words what was lost."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pulsebench.acquisition.errors import DamagedSessionError
from pulsebench.acquisition.formats.atomic import new_file
from pulsebench.acquisition.runs import SampleSpan
from pulsebench.acquisition.session.damage import TABLE_TITLES, Damage, find_damage
from pulsebench.acquisition.session.database import refuse_existing, refuse_missing
from pulsebench.acquisition.session.description import UNREADABLE
from pulsebench.acquisition.session.further_source import IDS_PER_SOURCE
from pulsebench.acquisition.session.lock import is_in_use
from pulsebench.acquisition.session.salvage.copying import Salvaged, salvage
from pulsebench.acquisition.session.salvage.records import Tally
from pulsebench.acquisition.session.schema import SUFFIX
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.audit import audit_trail
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.edits.editor import Editor
from pulsebench.app.edits.journal import EditKind, History, changes_in
from pulsebench.app.errors import WorkflowError
from pulsebench.app.file_names import first_unused, numbered
from pulsebench.app.wording import counted
from pulsebench.models.progress import Progress, no_progress

#: The key of a recovered session's details that holds the lines of its report.
RECOVERY_REPORT = "recovery"
UNCHECKED_NOTICE = (
    "Every recovered sample passed its checksum. Readings, events, edits, live results and the "
    "description have none, so a changed digit can pass: compare them with your notes."
)
_NOUNS = {
    "readings": "cuff reading",
    "events": "event",
    "edits": "edit",
    "clock": "clock anchor",
    "results": "live result block",
    "records": "record",
}
_RECORDS_ARE = " (a marker, a reading, a clock anchor or a block of beats each)"
_SPANS_NAMED = 3


def check_session(session: Session, progress: Progress = no_progress) -> Damage:
    """Return what is damaged in a session, edits that cannot be applied included."""
    damage = find_damage(session, progress)
    unreadable = {*damage.tables, *(table for source in damage.sources for table in source.tables)}
    if not {"readings", "events", "edits", "sources", "records"} & unreadable:
        try:
            check_edits(session)
        except DamagedSessionError:
            return replace(damage, tables=(*damage.tables, "edits"))
    return damage


def check_edits(session: Session) -> None:
    """Raise `DamagedSessionError` unless the journal can be applied and shown."""
    try:
        audit_trail(History(session.journal()), corrections_of(session))
    except (OverflowError, *UNREADABLE) as error:
        raise DamagedSessionError(session.path, "its edits are unreadable") from error


def damage_text(damage: Damage, rate_hz: float) -> str:
    """Return a clause such as ``the samples from 8.192 to 16.384 s cannot be read``."""
    parts = _samples_text(damage.spans, rate_hz, "")
    parts += [f"its {TABLE_TITLES[table]}" for table in damage.tables]
    for source in damage.sources:
        whose = f" of source {source.number}"
        parts += _samples_text(source.spans, source.rate_hz, whose)
        parts += [f"the {TABLE_TITLES[table]}{whose}" for table in source.tables]
    return f"{_listed(parts)} cannot be read"


def _samples_text(spans: Sequence[SampleSpan], rate_hz: float, whose: str) -> list[str]:
    texts = [_span_text(start / rate_hz, stop / rate_hz) for start, stop in spans]
    if len(texts) > _SPANS_NAMED:
        texts[_SPANS_NAMED:] = [f"in {counted(len(texts) - _SPANS_NAMED, 'more place')}"]
    return [f"the samples{whose} {_listed(texts)}"] if texts else []


def recover(
    damaged: Path, out: Path, *, like: Path | None = None, progress: Progress = no_progress
) -> list[str]:
    """Copy all that is intact into a new session, and return the lines of a report.

    Parameters
    ----------
    damaged
        It and the files beside it are only read.
    out
        It appears whole or not at all, and replaces nothing.
    like
        A session with the same rate and channels, in case the damaged one's are lost.
    """
    refuse_missing(damaged)
    if out.suffix.lower() != SUFFIX:
        raise WorkflowError(f"A session's name ends in {SUFFIX}, and {out.name} does not.")
    refuse_existing(out)
    if is_in_use(damaged):
        raise WorkflowError(f"{damaged} is being recorded or edited. Close it there first.")
    info = None
    if like:
        if like.exists() and like.samefile(damaged):
            raise WorkflowError("The rate and the channels must come from another session.")
        with Session.open(like) as model:
            info = model.info
    with new_file(out) as draft:
        report = _report(salvage(damaged, draft, _check_recovered_edits, progress, info))
        with Session.open(draft, writable=True) as session:
            report += _take_in_unlisted_sources(session)
            session.add_details({RECOVERY_REPORT: report})
        progress(1.0, "Finishing")
    return report


def recovered_path(damaged: Path) -> Path:
    """Return an unused name beside a damaged session."""
    names = numbered(f"{damaged.stem}-recovered", "-")
    return first_unused(damaged.with_name(f"{name}{SUFFIX}") for name in names)


def _check_recovered_edits(session: Session) -> None:
    check_edits(session)
    # The next reading to be added would take a lost one's id, and its corrections with it.
    last_id = max((reading.id or 0 for reading in session.readings()), default=0)
    numbers = {source.number for source in session.further_sources()}

    def is_held(kind: str, key: object) -> bool:
        if not isinstance(key, int) or kind == EditKind.SOURCE:
            return key in numbers
        if key > IDS_PER_SOURCE:
            return key // IDS_PER_SOURCE in numbers
        return kind == EditKind.EVENT or key <= last_id

    for entry in session.journal():
        about_things = entry.kind in (EditKind.READING, EditKind.EVENT, EditKind.SOURCE)
        if about_things and not all(is_held(entry.kind, c.key) for c in changes_in(entry)):
            raise DamagedSessionError(session.path, "an edit is of something that is lost")


def _take_in_unlisted_sources(session: Session) -> list[str]:
    """Put a file's source back in use if the edit that added it is lost, and say so."""
    edits = (entry for entry in session.journal() if entry.kind == EditKind.SOURCE)
    decided = {c.key for edit in edits for c in changes_in(edit) if "included" in c.new}
    editor, lines = Editor(session), []
    for state in editor.corrections.sources:
        if not state.included and state.number not in decided:
            editor.include_source(state.number, True)
            lines.append(f"Source {state.number} is in use, at {state.alignment}. Check that.")
    return lines


def _report(salvaged: Salvaged) -> list[str]:
    kept, losses = [f"Kept: {_kept_text(salvaged)}."], _losses(salvaged, "")
    if not salvaged.tallies["edits"].whole:
        losses.append("A lost edit or undo changes what is in force. Look through the edits.")
    for number, source in salvaged.sources.items():
        kept.append(f"Kept of source {number}: {_kept_text(source)}.")
        losses += _losses(source, f" of source {number}")
    return [*kept, *([*losses, *salvaged.notes] or ["Nothing was found lost."])]


def _kept_text(salvaged: Salvaged) -> str:
    kept = [counted(t.kept, _NOUNS[table]) for table, t in salvaged.tallies.items() if t.kept]
    return _listed([f"{salvaged.kept_s:,.3f} s of samples", *kept])


def _losses(salvaged: Salvaged, whose: str) -> list[str]:
    losses = [f"Lost: the samples{whose} {_span_text(g.start_s, g.end_s)}." for g in salvaged.lost]
    if not salvaged.end_is_known:
        losses.append(
            f"The end{whose} is damaged: anything recorded after {salvaged.duration_s:,.3f} s is "
            "lost, and its length is unknown."
        )
    tallies = salvaged.tallies.items()
    return losses + [_loss_text(table, t, whose) for table, t in tallies if not t.whole]


def _loss_text(table: str, tally: Tally, whose: str) -> str:
    noun, what = _NOUNS[table], whose + _RECORDS_ARE * (table == "records")
    if tally.lost:
        return f"Lost: {'' if tally.exact else 'at least '}{counted(tally.lost, noun)}{what}."
    return f"Perhaps lost: {noun}s{what}. The list of them is damaged, so their number is unknown."


def _span_text(start_s: float, end_s: float) -> str:
    return f"from {start_s:.3f} to {end_s:.3f} s"


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
