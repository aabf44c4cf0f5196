"""The samples that an export asks for, and whether damage stands in its way."""

import math
from dataclasses import replace

import numpy as np

from pulsebench.acquisition.errors import DamagedSessionError, recovery_advice
from pulsebench.acquisition.session.damage import Damage
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.errors import WorkflowError
from pulsebench.app.workflows.damaged_sessions import check_session, damage_text
from pulsebench.app.workflows.files.export.further_sources import exported_sources
from pulsebench.app.workflows.files.export.request import ExportRequest
from pulsebench.models.progress import Progress


def export_span(session: Session, request: ExportRequest) -> tuple[int, int]:
    """Return the start and the stop of the samples that are asked for."""
    count, rate_hz = session.sample_count, session.info.rate_hz
    if not count:
        raise WorkflowError(f"{session.path} holds no samples, so there is nothing to export.")
    start_s = request.start_s or 0.0
    end_s = math.inf if request.end_s is None else request.end_s
    start, stop = (np.clip(np.round(t * rate_hz), 0, count) for t in (start_s, end_s))
    if not start < stop:
        raise WorkflowError(
            f"That span holds nothing of {session.path}. Give a start before the end, "
            f"between 0 and {count / rate_hz:g} s."
        )
    return int(start), int(stop)


def pass_over_damage(session: Session, request: ExportRequest, progress: Progress) -> str:
    """Refuse damage that would leave a hole in the export. Return a warning of any other."""
    damage, rate_hz = check_session(session, progress), session.info.rate_hz
    if not damage:
        return ""
    start, stop = export_span(session, request)
    # No export holds live results, and a damaged index can hide only the last samples.
    harmless = {"results", *["chunks"] * (stop < session.sample_count)}
    inside = Damage(
        tuple(span for span in damage.spans if span[0] < stop and start < span[1]),
        tuple(table for table in damage.tables if table not in harmless),
    )
    if not inside and damage.sources:
        inside = _inside_further_sources(session, request, damage)
    if inside:
        others = "" if inside.has_tables else ", though other spans can be exported"
        raise DamagedSessionError(session.path, damage_text(inside, rate_hz) + others)
    session.skip_damaged(damage.spans)
    for part in damage.sources:
        session.source(part.number).skip_damaged(part.spans)
    effect = " Estimates may lack what that part would have calibrated." * bool(damage.spans)
    return (
        f"The session is damaged outside what was exported: {damage_text(damage, rate_hz)}."
        f"{effect} {recovery_advice(session.path)}"
    )


def _inside_further_sources(session: Session, request: ExportRequest, damage: Damage) -> Damage:
    if any(part.tables for part in damage.sources):
        return Damage(sources=damage.sources)
    span = export_span(session, request)
    exported = exported_sources(session, corrections_of(session), request, span)
    wanted = {each.source.number: each.samples for each in exported}
    parts = []
    for part in (part for part in damage.sources if part.number in wanted):
        start, stop = wanted[part.number]
        if spans := tuple(span for span in part.spans if span[0] < stop and start < span[1]):
            parts.append(replace(part, spans=spans))
    return Damage(sources=tuple(parts))
