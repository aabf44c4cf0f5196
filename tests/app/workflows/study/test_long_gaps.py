"""A gap of 30 days costs nothing in references, reports and exported windows."""

from types import SimpleNamespace

import pytest

from pulsebench.acquisition.records import CuffReading, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo
from pulsebench.app.analysis.continuous import ReferenceFinder, spans_with_samples
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.workflows.files.export.summary_content import answered_spans
from pulsebench.app.workflows.study.datasets import load_study
from pulsebench.models.estimators.registry import method_named
from pulsebench.models.estimators.tables import blank_estimates
from tests.app.workflows.study.studies import RATE, START, samples
from tests.models.validation.test_arterial import line

MONTH_S = 30 * 86_400


@pytest.fixture
def session(tmp_path):
    info = StreamInfo(RATE, (Channel("ABP", Role.ABP, "mmHg"),), "bench")
    with Session.create(tmp_path / "s.pulse", info, Subject("S01"), START) as session:
        session.append(0, line(120, 80, seconds=60)[:, None])
        session.append(MONTH_S * RATE, line(150, 90, seconds=60)[:, None])
        yield session


def test_a_line_is_read_only_where_it_has_samples(session, monkeypatch):
    read, spans = session.read, []
    monkeypatch.setattr(session, "read", lambda *span: spans.append(span) or read(*span))
    minutes = ReferenceFinder(session).find(corrections_of(session)).good.minutes(MONTH_S + 60)
    assert [(m.start_s, round(m.sbp)) for m in minutes] == [(0, 120), (MONTH_S, 150)]
    assert len(spans) == 2


def test_spans_are_laid_only_over_samples(session):
    assert spans_with_samples(session, 35, 30) == [0, MONTH_S // 30 - 2, MONTH_S // 30 - 1, 86_400]


def test_a_summary_shows_no_estimate_across_a_gap():
    estimates = blank_estimates(5)
    estimates["end_s"] = 5, 10, 15, MONTH_S + 5, MONTH_S + 10
    estimates["sbp"][1:] = 120
    spans = answered_spans(SimpleNamespace(estimates=estimates))
    assert spans == [(5, 15), (MONTH_S, MONTH_S + 10)]


def test_a_gap_adds_nothing_to_the_hours_of_a_study(tmp_path):
    info = StreamInfo(RATE, (Channel("ECG", Role.ECG), Channel("PPG", Role.PPG)), "bench")
    with Session.create(tmp_path / "s.pulse", info, Subject("S01"), START) as session:
        for start_s in (0, MONTH_S):
            session.append(start_s * RATE, samples(1, 90))
        session.add_reading(CuffReading(30, 40, 120, 80))
        session.finish()
    study = load_study([tmp_path], method_named("default"), jobs=1)
    assert study.hours == pytest.approx(3 / 60)
