"""``pulsebench info``."""

import json
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pulsebench.app.cli.main import Commands
from pulsebench.app.wording import clock_text


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser("info", help="say what a session holds, and check it")
    parser.add_argument("session", type=Path, metavar="SESSION")
    parser.add_argument("--json", action="store_true", help="print it as JSON")
    parser.set_defaults(run=_run)


def _run(arguments: Namespace) -> None:
    from pulsebench.acquisition.session.session import Session
    from pulsebench.app.workflows.facts import session_facts

    with Session.open(arguments.session) as session:
        facts = session_facts(session)
    print(json.dumps(facts, indent=2) if arguments.json else _in_words(facts))


def _in_words(facts: dict[str, Any]) -> str:
    from pulsebench.app.workflows.damaged_sessions import RECOVERY_REPORT

    lost_s = sum(gap["end_s"] - gap["start_s"] for gap in facts["gaps"])
    drift_ppm, damage = facts["clock_drift_ppm"], facts["damage"]
    lines = {
        "Subject": facts["subject"],
        "Source": facts["device"] + (" (simulated data)" if facts["simulated"] else ""),
        "Started": (facts["started_at"] or "unknown")[:19].replace("T", " "),
        "Length": f"{clock_text(facts['duration_s'])} ({facts['state']})",
        "Signals": ", ".join(c["name"] for c in facts["channels"]) + f" at {facts['rate_hz']:g} Hz",
        "Gaps": f"{len(facts['gaps'])}, {lost_s:.3f} s in all" if facts["gaps"] else "none",
        "Clock drift": "not measured" if drift_ppm is None else f"{drift_ppm:+.0f} ppm",
        "Events": len(facts["events"]),
        "Edits": facts["edits"],
        "Cuff readings": len(facts["cuff_readings"]),
    }
    readings = (
        f"  {clock_text(r['end_s']):>8}  {r['sbp']:g}/{r['dbp']:g} mmHg  {r['source']}"
        for r in facts["cuff_readings"]
    )
    after = [("Recovered", line) for line in facts["details"].get(RECOVERY_REPORT, ())]
    if damage:
        after += [("Damaged", damage["summary"]), ("", damage["remedy"])]
    return "\n".join([*_aligned(lines.items()), *readings, *_aligned(after)])


def _aligned(lines: Iterable[tuple[str, object]]) -> list[str]:
    return [f"{name:<14}{value}" for name, value in lines]
