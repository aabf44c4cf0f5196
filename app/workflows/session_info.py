"""What a session holds, as plain values."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.errors import recovery_advice
from pulsebench.acquisition.runs import SampleSpan
from pulsebench.acquisition.session.lock import is_in_use
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.session.stored_source import StoredSource
from pulsebench.app.edits.corrections import Corrections, corrections_of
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
        "channels": [channel.fields() for channel in info.channels],
        "gaps": [asdict(gap) for gap in session.gaps()],
        "cuff_readings": [asdict(reading) for reading in corrections.readings],
        "events": [asdict(event) for event in corrections.events],
        "edits": len(session.journal()),
        "results": [
            {"kind": r.kind, "model": r.model, "version": r.version} for r in session.results.all()
        ],
        "details": session.details,
        "damage": _damage(session),
        "sources": sources_info(session, corrections),
    }


def sources_info(session: Session, corrections: Corrections) -> list[dict[str, Any]]:
    """Describe every source, the first and those left out too. Times are each source's own."""
    described = [_source_info(session, Alignment(), included=True, beat_count=0)]
    for state in corrections.sources:
        source = session.source(state.number)
        about = _source_info(
            source, state.alignment, included=state.included, beat_count=len(source.beats())
        )
        sensor = source.description.beat_sensor
        described.append(about | {"beat_sensor": sensor and asdict(sensor)})
    return described


def _source_info(
    source: StoredSource, alignment: Alignment, *, included: bool, beat_count: int
) -> dict[str, Any]:
    info = source.info
    return {
        "number": source.number,
        "device": info.device,
        **asdict(alignment),
        "included": included,
        "simulated": info.simulated,
        "rate_hz": info.rate_hz if info.channels else None,
        "duration_s": source.duration_s,
        "sample_count": source.sample_count,
        "channels": [channel.fields() for channel in info.channels],
        "gaps": [asdict(gap) for gap in source.gaps()],
        "beat_count": beat_count,
        "beat_sensor": None,
    }


def _damage(session: Session) -> dict[str, Any] | None:
    damage, rate_hz = check_session(session), session.info.rate_hz
    if not damage:
        return None
    return {
        "summary": damage_text(damage, rate_hz),
        "spans": _spans(damage.spans, rate_hz),
        "tables": list(damage.tables),
        "remedy": recovery_advice(session.path),
        "sources": [
            {"number": s.number, "spans": _spans(s.spans, s.rate_hz), "tables": list(s.tables)}
            for s in damage.sources
        ],
    }


def _spans(spans: Sequence[SampleSpan], rate_hz: float) -> list[dict[str, float]]:
    return [{"start_s": start / rate_hz, "end_s": stop / rate_hz} for start, stop in spans]
