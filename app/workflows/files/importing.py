"""Makes a session of a recording in another format."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from pulsebench.acquisition.formats.atomic import new_file
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.signals import SignalFile, open_signals
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.database import refuse_existing
from pulsebench.acquisition.session.session import Session
from pulsebench.app.recordings.cuff_placement import place_cuff_file
from pulsebench.app.recordings.file_sessions import fill_session
from pulsebench.app.recordings.inputs import cuff_file_beside, outside_warnings
from pulsebench.app.version import VERSION
from pulsebench.app.wording import clock_text, counted
from pulsebench.app.workflows.files.cuff_import import FOLLOWS_CUFF, import_cuff, is_ambulatory
from pulsebench.models.progress import Progress, no_progress, part_of

#: The key of a session's details that holds the name of the file it was made from.
SOURCE_FILE = "source_file"
_TO_TEST = (
    "To test the sensor, let only the first calibrate: choose Calibrate under Review's readings. "
    "Or import with --calibrate first."
)
_NO_CUFF_FILE = (
    "No cuff file lies beside it, and the readings within it all calibrate. To change that, "
    "choose Calibrate under Review's readings."
)


@dataclass(frozen=True)
class Imported:
    """A line that sums up a new session, and what the user should know about it."""

    summary: str
    warnings: tuple[str, ...]


def import_file(
    path: Path,
    out: Path,
    subject: Subject,
    *,
    started_at: datetime | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
    calibrate: str | None = None,
) -> Imported:
    """Make the session ``out``, which appears whole or not at all and replaces nothing.

    Parameters
    ----------
    path, options
        The recording, and what the user says about it.
    out, subject
        The new session, and whose it is.
    started_at
        Replaces the file's own start time.
    progress
        Reading is its first half, and storing its second.
    calibrate
        Which readings of a cuff file beside it calibrate, as for `import_cuff`.
    """
    refuse_existing(out)
    with open_signals(path, options, part_of(progress, 0.0, 0.5)) as file:
        return store_file(file, out, subject, started_at, part_of(progress, 0.5, 1.0), calibrate)


def store_file(
    file: SignalFile,
    out: Path,
    subject: Subject,
    started_at: datetime | None,
    progress: Progress,
    calibrate: str | None = None,
) -> Imported:
    """Make a session of a file that is open already.

    Parameters
    ----------
    out, subject, started_at, calibrate
        As for `import_file`.
    """
    warnings = list(file.warnings)
    details = {"version": VERSION, SOURCE_FILE: file.path.name, "import_warnings": file.warnings}
    start = started_at or file.started_at
    with (
        new_file(out) as draft,
        Session.create(draft, file.info, subject, start, details) as session,
    ):
        fill_session(session, file, progress)
        if cuff_file := cuff_file_beside(file.path):
            placement = place_cuff_file(cuff_file, session)
            import_cuff(session, placement, calibrate)
            warnings += outside_warnings(cuff_file, placement)
            if not calibrate and is_ambulatory(placement):
                warnings.append(f"{FOLLOWS_CUFF} {_TO_TEST}")
        elif calibrate and session.readings():
            warnings.append(_NO_CUFF_FILE)
        session.finish()
        return Imported(_summary(session), tuple(warnings))


def _summary(session: Session) -> str:
    info = session.info
    roles = [f"{c.role.upper()} '{c.name}'" for c in info.channels if c.role != "other"]
    others = len(info.channels) - len(roles)
    parts = [
        f"{clock_text(session.duration_s)} at {info.rate_hz:g} Hz",
        *roles,
        *[counted(others, "other signal")] * bool(others),
        *(f"source {s.number} '{s.info.device}'" for s in session.further_sources()),
        counted(len(session.gaps()), "gap"),
        counted(len(session.readings()), "cuff reading"),
        *["simulated data"] * info.simulated,
    ]
    return ", ".join(parts)
