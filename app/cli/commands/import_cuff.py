"""``pulsebench import-cuff``: readings from a Holter's or home monitor's file."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path

from pulsebench.acquisition.formats.options import CUFF_FIELDS, CuffOptions, TableOptions
from pulsebench.app.cli.flags import add_calibrating_readings_flag, add_table_flags, print_warnings
from pulsebench.app.cli.main import Commands
from pulsebench.app.errors import WorkflowError

_CALIBRATING = {
    "all": "Every reading of the file calibrates.",
    "first": "The file's first reading calibrates; the others are only compared.",
    "none": "No reading of the file calibrates; they are only compared.",
}


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "import-cuff",
        help="add cuff readings to a session from a CSV, XLSX or Contec .awp file",
        description="Add the readings that fall within the recording. Importing a file again adds "
        "nothing twice; with another --offset it moves the readings.",
    )
    parser.add_argument("session", type=Path, metavar="SESSION")
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument(
        "--offset",
        type=float,
        default=0.0,
        metavar="SECONDS",
        help="added to the file's times: 90 if the monitor's clock is 90 s slow",
    )
    add_calibrating_readings_flag(parser, "the file's readings")
    parser.add_argument("--dry-run", action="store_true", help="list the readings; store nothing")
    group = parser.add_argument_group(
        "columns", "A COLUMN is a name, a number from 1, or 'none'. Usual names need no flag."
    )
    for name, title in CUFF_FIELDS.items():
        group.add_argument(f"--{name}", metavar="COLUMN", help=title.lower())
    add_table_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: Namespace) -> None:
    """Import, and say how many readings were added and how many lie outside."""
    from pulsebench.acquisition.session.session import Session
    from pulsebench.app.recordings.cuff_placement import place_cuff_file
    from pulsebench.app.workflows.files.cuff_import import (
        FOLLOWS_CUFF,
        import_cuff,
        is_ambulatory,
        plan_cuff_import,
    )

    given = vars(arguments)
    options = CuffOptions(
        columns={name: given[name] for name in CUFF_FIELDS if given[name] is not None},
        **{field.name: given[field.name] for field in fields(TableOptions)},
    )
    with Session.open(arguments.session, writable=not arguments.dry_run) as session:
        placement = place_cuff_file(arguments.file, session, options, arguments.offset)
        if not placement.placed:
            reason = " ".join(placement.warnings()[-1:]) or "Check that it is the right file."
            raise WorkflowError(f"{arguments.file} holds no readings. {reason}")
        if arguments.dry_run:
            plan = plan_cuff_import(session, placement)
        else:
            plan = import_cuff(session, placement, arguments.calibrate)
    print_warnings(placement.warnings())
    for placed in placement.placed if arguments.dry_run else ():
        reading = placed.reading
        where = "" if placed.inside else "  outside"
        print(f"{reading.end_s:10.1f} s  {reading.sbp:g}/{reading.dbp:g} mmHg{where}")
    print(plan.summary(done=not arguments.dry_run))
    if arguments.calibrate and placement.inside:
        print(_CALIBRATING[arguments.calibrate])
    elif plan.new and is_ambulatory(placement):
        print_warnings(
            [f"{FOLLOWS_CUFF} To test the sensor, run this again with --calibrate first."]
        )
    if nearest := placement.nearest_text():
        print_warnings([f"No reading falls within the recording. {nearest} Check --offset."])
