"""``pulsebench import``: sessions from recordings in other formats."""

import glob
import sys
from argparse import ArgumentTypeError, Namespace
from datetime import datetime
from pathlib import Path

from pulsebench.acquisition.formats.readers import FORMAT_NAMES
from pulsebench.app.cli.flags import (
    add_calibrating_readings_flag,
    add_channel_flags,
    print_warnings,
    read_options,
)
from pulsebench.app.cli.main import Commands
from pulsebench.app.errors import WorkflowError
from pulsebench.app.wording import counted


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "import",
        help=f"make a session of a recording: {FORMAT_NAMES}",
        description="Copy a recording into a new session. A STEM.cuff.csv beside it supplies cuff "
        "readings. An existing session is never overwritten. Several files, or a folder of them, "
        "become a session each in the folder --out, with subject codes from their names.",
    )
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="the recordings")
    whose = parser.add_mutually_exclusive_group()
    whose.add_argument("--subject", metavar="ID", help="a code, never a name")
    whose.add_argument(
        "--subject-pattern",
        metavar="PATTERN",
        help="where the code stands in each name, such as '{subject}_*' or '{subject}/*'",
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="PATH", help="the new session, or their folder"
    )
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="list each file's subject and session; import nothing",
    )
    parser.add_argument(
        "--start",
        type=_moment,
        metavar="ISO_TIME",
        help="when the first sample was taken, such as 2026-03-28T14:05:00",
    )
    add_calibrating_readings_flag(parser, "the readings of a STEM.cuff.csv")
    add_channel_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: Namespace) -> int:
    """Import, and say what each session holds."""
    from pulsebench.acquisition.session.schema import SUFFIX

    paths = [path for given in arguments.files for path in _expanded(given)]
    out = arguments.out
    named_session = out.suffix.lower() == SUFFIX
    if len(paths) > 1 or out.is_dir() or (arguments.subject is None and not named_session):
        return _import_many(paths, arguments)
    if arguments.subject is None:
        raise WorkflowError("Say whose recording it is with --subject, such as --subject S01.")
    if arguments.dry_run:
        print(f"{paths[0]}: subject {arguments.subject}, to {out}")
    else:
        _import_one(paths[0], arguments)
    return 0


def _expanded(path: Path) -> list[Path]:
    """Expand wildcards, which Windows' shells leave to the program."""
    matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207 - may be absolute
    return [Path(match) for match in matches] or [path]


def _import_many(paths: list[Path], arguments: Namespace) -> int:
    from pulsebench.acquisition.records import Subject, subject_key
    from pulsebench.app.workflows.files import batch_import
    from pulsebench.app.workflows.files.subject_codes import subject_codes

    if arguments.start:
        raise WorkflowError("--start is one recording's. Import it alone, to a named session.")
    if not (paths := batch_import.recordings_among(paths)):
        raise WorkflowError("There is no recording among these files. Check their names.")
    if arguments.subject is None:
        codes = subject_codes(paths, arguments.subject_pattern)
    else:
        codes = [Subject(arguments.subject.strip()).code] * len(paths)
    planned = batch_import.plan_imports(paths, codes, arguments.out)
    if arguments.dry_run:
        for each in planned:
            plan = f"subject {each.subject}, to {each.out}" if each.subject else "no subject"
            print(f"{each.path}: {plan}")
        return int(not all(codes))
    subjects = []
    options = read_options(arguments)
    for outcome in batch_import.import_all(planned, options, calibrate=arguments.calibrate):
        each = outcome.planned
        print_warnings(f"{each.path}: {warning}" for warning in outcome.warnings)
        if outcome.failed:
            print(f"pulsebench: {outcome.text}", file=sys.stderr)
        else:
            print(f"Saved {each.out}: subject {each.subject}, {outcome.text}", flush=True)
            subjects.append(subject_key(each.subject))
    people = counted(len(set(subjects)), "subject")
    print(f"Imported {len(subjects)} of {counted(len(planned), 'recording')}, from {people}.")
    return int(len(subjects) < len(planned))


def _import_one(path: Path, arguments: Namespace) -> None:
    from pulsebench.acquisition.records import Subject
    from pulsebench.app.workflows.files.importing import import_file

    imported = import_file(
        path,
        arguments.out,
        Subject(arguments.subject.strip()),
        started_at=arguments.start,
        options=read_options(arguments),
        calibrate=arguments.calibrate,
    )
    print_warnings(imported.warnings)
    print(f"Saved {arguments.out}: {imported.summary}")


def _moment(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text.strip())
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is no time such as 2026-03-28T14:05:00") from None
