"""What a session holds, as plain values."""

from dataclasses import asdict
from typing import Any

from pulsebench.acquisition.errors import recovery_advice
from pulsebench.acquisition.session.lock import is_in_use
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.workflows.damaged_sessions import check_edits, check_session, damage_text


def session_info(session: Session) -> dict[str, Any]:
    """Return a summary that JSON can hold, with corrections applied.

    Every sample is checked. Damage that leaves the summary incomplete raises
    `DamagedSessionError`; any other is described under ``damage``.
    """
    check_edits(session)
    corrections = corrections_of(session)
    info = session.info
    recording = not session.finished and is_in_use(session.path)
    return {
        "subject": corrections.subject.code,
        "subject_details": asdict(corrections.subject),
        "state": "finished" if session.finished else "recording" if recording else "interrupted",
        "started_at": session.started_at.isoformat() if session.started_at else None,
        "duration_s": session.duration_s,
        "sample_count": session.sample_count,
        "rate_hz": info.rate_hz,
        "device": info.device,
        "simulated": info.simulated,
        "ppg_delay_s": info.ppg_delay_s,
        "clock_drift_ppm": session.clock.drift_ppm,
        "channels": [asdict(channel) for channel in info.channels],
        "gaps": [asdict(gap) for gap in session.gaps()],
        "cuff_readings": [asdict(reading) for reading in corrections.readings],
        "events": [asdict(event) for event in corrections.events],
        "edits": len(session.journal()),
        "results": [
            {"kind": r.kind, "model": r.model, "version": r.version} for r in session.results.all()
        ],
        "details": session.details,
        "damage": _damage(session),
    }


def _damage(session: Session) -> dict[str, Any] | None:
    damage, rate_hz = check_session(session), session.info.rate_hz
    if not damage:
        return None
    return {
        "summary": damage_text(damage, rate_hz),
        "spans": [{"start_s": a / rate_hz, "end_s": b / rate_hz} for a, b in damage.spans],
        "tables": list(damage.tables),
        "remedy": recovery_advice(session.path),
    }
