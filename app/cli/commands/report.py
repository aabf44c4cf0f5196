"""``pulsebench report``: one session's results, as a page and as JSON."""

from argparse import Namespace
from pathlib import Path

from pulsebench.app.cli.flags import (
    add_calibrate_flag,
    add_model_flag,
    calibration_choice,
    print_warnings,
)
from pulsebench.app.cli.main import Commands


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "report",
        help="report one session's results by step, or its day",
        description="Write DIR/report.html, DIR/report.json and DIR/steps.csv. The session's edits "
        "apply, and it is never changed.",
    )
    parser.add_argument("session", type=Path, metavar="SESSION")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="where to write")
    add_model_flag(parser)
    add_calibrate_flag(parser)
    parser.add_argument(
        "--baseline",
        metavar="STEP",
        help="the name or number of the step that changes are counted from (default: as set in "
        "Review; else the opening rest)",
    )
    parser.add_argument(
        "--sleep",
        metavar="HH:MM-HH:MM",
        help="when the subject slept, for the ambulatory report (default: as set in Review)",
    )
    parser.set_defaults(run=_run)


def _run(arguments: Namespace) -> None:
    from pulsebench.acquisition.session.session import Session
    from pulsebench.app.workflows.session_report.files import write_session_report
    from pulsebench.app.workflows.session_report.report import ReportRequest, session_report
    from pulsebench.app.workflows.study.report.files import check_report_folder
    from pulsebench.models.validation.sleep import DailyPeriod

    sleep = None if arguments.sleep is None else DailyPeriod.parse(arguments.sleep)
    request = ReportRequest(
        arguments.model, arguments.baseline, calibration_choice(arguments), sleep
    )
    check_report_folder(arguments.out)
    with Session.open(arguments.session) as session:
        report = session_report(session, request)
    print_warnings(filter(None, [report.problem]))
    print(f"Wrote {write_session_report(report, arguments.out)}")
