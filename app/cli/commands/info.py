"""``pulsebench info``."""

import json
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pulsebench.app.cli.main import Commands
from pulsebench.app.wording import clock_text, counted


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser("info", help="say what a session holds, and check it")
    parser.add_argument("session", type=Path, metavar="SESSION")
    parser.add_argument("--json", action="store_true", help="print it as JSON")
    parser.set_defaults(run=_run)


def _run(arguments: Namespace) -> None:
    from pulsebench.acquisition.session.session import Session
    from pulsebench.app.workflows.session_info import session_info

    with Session.open(arguments.session) as session:
        info = session_info(session)
    print(json.dumps(info, indent=2) if arguments.json else _in_words(info))


def _in_words(info: dict[str, Any]) -> str:
    from pulsebench.app.workflows.damaged_sessions import RECOVERY_REPORT

    lost_s = sum(gap["end_s"] - gap["start_s"] for gap in info["gaps"])
    drift_ppm, damage = info["clock_drift_ppm"], info["damage"]
    lines = {
        "Subject": info["subject"],
        "Source": info["device"] + (" (simulated data)" if info["simulated"] else ""),
        "Started": (info["started_at"] or "unknown")[:19].replace("T", " "),
        "Length": f"{clock_text(info['duration_s'])} ({info['state']})",
        "Signals": ", ".join(c["name"] for c in info["channels"]) + f" at {info['rate_hz']:g} Hz",
        "Gaps": f"{len(info['gaps'])}, {lost_s:.3f} s in all" if info["gaps"] else "none",
        "Clock drift": "not measured" if drift_ppm is None else f"{drift_ppm:+.0f} ppm",
        **{f"Source {source['number']}": _source_text(source) for source in info["sources"][1:]},
        "Events": len(info["events"]),
        "Edits": info["edits"],
        "Cuff readings": len(info["cuff_readings"]),
    }
    readings = (
        f"  {clock_text(r['end_s']):>8}  {r['sbp']:g}/{r['dbp']:g} mmHg  {r['source']}"
        for r in info["cuff_readings"]
    )
    after = [("Recovered", line) for line in info["details"].get(RECOVERY_REPORT, ())]
    if damage:
        after += [("Damaged", damage["summary"]), ("", damage["remedy"])]
    return "\n".join([*_aligned(lines.items()), *readings, *_aligned(after)])


def _source_text(source: dict[str, Any]) -> str:
    from pulsebench.acquisition.alignment import Alignment

    parts = [source["device"] + " (simulated data)" * source["simulated"]]
    if names := ", ".join(channel["name"] for channel in source["channels"]):
        length, gaps = clock_text(source["duration_s"]), counted(len(source["gaps"]), "gap")
        parts.append(f"{names} at {source['rate_hz']:g} Hz, {length}, {gaps}")
    if source["beat_count"]:
        parts.append(f"a table of {counted(source['beat_count'], 'beat')}")
    parts.append(str(Alignment(source["offset_s"], source["drift_ppm"])))
    return "; ".join(parts + ["left out"] * (not source["included"]))


def _aligned(lines: Iterable[tuple[str, object]]) -> list[str]:
    return [f"{name:<14}{value}" for name, value in lines]
