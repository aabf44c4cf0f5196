"""The printable summary of a session: trend, errors, quality, example beats and readings."""

import os
import sys
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QGuiApplication

from pulsebench.app.analysis.score_tables import ScoreTable
from pulsebench.app.ui.files.pdf_document import LEFT, RIGHT, PaperLane, PdfDocument
from pulsebench.app.ui.plots.pressure import EstimateSeries, PressureTrend
from pulsebench.app.ui.plots.reference import ReferenceTrend
from pulsebench.app.ui.plots.scales import TimeScale, ValueScale, padded_range, seconds_text
from pulsebench.app.version import VERSION
from pulsebench.app.wording import RESEARCH_ONLY
from pulsebench.app.workflows.files.export import summary_content
from pulsebench.app.workflows.files.export.labelled_session import LabelledSession
from pulsebench.models.signal.inputs import Span

_AXIS = 30
_MOST_REMARKS = 300
_POINTS = {"onset_s": "onset", "max_slope_s": "rise", "peak_s": "peak", "notch_s": "notch"}


def draw_summary(path: Path, sessions: Iterator[LabelledSession]) -> None:
    """Write a PDF in which each session begins a page."""
    with closing(PdfDocument("Session summary", f"PulseBench {VERSION}")) as pdf:
        for place, labelled in enumerate(sessions):
            if place:
                pdf.turn()
            pdf.footer = labelled.excerpt.credit
            for section in (
                _title,
                _trend,
                _steps,
                _errors,
                _quality,
                _examples,
                _readings,
                _remarks,
                _standard,
            ):
                section(pdf, labelled)
        pdf.save(path)


def draw_without_window(path: Path, sessions: Iterator[LabelledSession]) -> None:
    """Do `draw_summary` from the command line, where there may be no display."""
    if QGuiApplication.instance() is None:
        # Elsewhere the offscreen platform has no fonts.
        if sys.platform == "linux":
            os.environ["QT_QPA_PLATFORM"] = "offscreen"
        QGuiApplication([])
    draw_summary(path, sessions)


def _title(pdf: PdfDocument, labelled: LabelledSession) -> None:
    rect, colours = pdf.take(30), pdf.colours
    pdf.font(22, bold=True)
    pdf.write(rect.adjusted(0, 0, -210, 0), f"Session summary: {labelled.subject.code}")
    pdf.font(11, bold=True)
    if labelled.excerpt.simulated:
        pdf.write(rect.translated(0, -14), "SIMULATED DATA", RIGHT, colours.alarm)
    pdf.write(rect, RESEARCH_ONLY, RIGHT, colours.warning)
    pdf.y += 4
    pdf.font(10)
    for name, text in summary_content.facts(labelled).items():
        rect = pdf.take(15)
        pdf.write(rect, name, LEFT, colours.muted)
        pdf.write(rect.adjusted(70, 0, 0, 0), text)


def _trend(pdf: PdfDocument, labelled: LabelledSession) -> None:
    # A reading from just before or after the recording stands at its edge.
    readings = []
    for reading in (item.reading for item in labelled.readings):
        at_s = min(max(reading.end_s, 0), labelled.duration_s)
        readings.append(replace(reading, start_s=at_s, end_s=at_s))
    analysis = labelled.analysis
    line = analysis.reference
    reference = (
        ReferenceTrend(line, analysis.calibration, labelled.offset_s, "text") if line else None
    )
    trend = PressureTrend([EstimateSeries(labelled.estimates)], readings, reference=reference)
    pdf.heading(
        "Pressure (mmHg)",
        200,
        (f"Black: {line.kind.words}." if line else "Bars: readings.")
        + "  Amber: calibrated estimate with its 90% band.  Grey: not calibrated.",
    )
    rect = pdf.take(200).adjusted(_AXIS, 4, 0, -18)
    lane = _lane(pdf, rect, labelled, trend.limits((70, 130), whole_bands=True))
    pdf.font(9)
    lane.axes()
    trend.draw(lane)


def _lane(pdf: PdfDocument, rect: QRectF, labelled: LabelledSession, limits: Span) -> PaperLane:
    time = TimeScale(rect.left(), rect.right(), 0, labelled.duration_s, tick_px=60)
    if labelled.times.by_clock:
        time = replace(time, zero_s=-labelled.times.clock_s(labelled.offset_s), by_clock=True)
    return PaperLane(pdf, time, ValueScale(rect.top(), rect.bottom(), *limits))


def _steps(pdf: PdfDocument, labelled: LabelledSession) -> None:
    if tables := summary_content.step_tables(labelled):
        pdf.heading("Results by step", 64, "In brackets: the change from the baseline step.")
        _score_tables(pdf, tables, first_share=1.1)


def _errors(pdf: PdfDocument, labelled: LabelledSession) -> None:
    if reference := labelled.analysis.reference:
        tables, about = summary_content.reference_tables(labelled)
        pdf.heading(f"Error against the {reference.kind.words}", 64, "As Evaluate scores it.")
        pdf.paragraph(about)
        _score_tables(pdf, tables)
    tables, about = summary_content.error_tables(labelled)
    if reference and not tables:
        return
    pdf.heading("Error against the readings", 64, "Each estimate is made without its reading.")
    pdf.paragraph(about)
    _score_tables(pdf, tables)


def _standard(pdf: PdfDocument, labelled: LabelledSession) -> None:
    if tables := summary_content.standard_tables(labelled):
        pdf.heading("The standard for continuous monitors", 100, "Against the same readings.")
        _score_tables(pdf, tables)


def _score_tables(pdf: PdfDocument, tables: list[ScoreTable], first_share: float = 1.6) -> None:
    for table in tables:
        pdf.caption(table.title)
        shares = (first_share, *[1.0] * len(table.header))
        pdf.table((table.corner, *table.header), table.rows, shares)
        pdf.paragraph(table.note, pdf.colours.muted)


def _quality(pdf: PdfDocument, labelled: LabelledSession) -> None:
    colours = pdf.colours
    pdf.heading("Signal quality", 70, "Blue: estimated.  Red: no estimate.  Grey: excluded.")
    lane = _lane(pdf, pdf.take(14).adjusted(_AXIS, 2, 0, -2), labelled, (0, 1))
    excluded = [(r.start_s, r.end_s) for r in labelled.remarks if r.kind == "excluded"]
    for spans, colour in (
        ([(0, labelled.duration_s)], colours.alarm),
        (list(summary_content.answered_spans(labelled)), colours.accent),
        (excluded, colours.disabled),
    ):
        starts_s, ends_s = np.reshape(spans, (-1, 2)).T
        lane.bars(starts_s, ends_s, np.zeros(len(spans)), np.ones(len(spans)), QColor(colour))
    pdf.y += 4
    pdf.font(10)
    for line in summary_content.quality_lines(labelled):
        pdf.write(pdf.take(15), line)


def _examples(pdf: PdfDocument, labelled: LabelledSession) -> None:
    examples = summary_content.example_beats(labelled)
    pdf.heading(
        "Example beats",
        170,
        "Filtered, upright and scaled to fit.  Arrival is from R to the pulse's foot.",
    )
    if not examples:
        pdf.write(pdf.take(16), "No clean beats were found.", LEFT, pdf.colours.muted)
        return
    area, apart = pdf.take(170), 18
    width = (area.width() + apart) / summary_content.EXAMPLE_COUNT
    for place, example in enumerate(examples):
        left, top = area.left() + place * width, area.top() + 18
        pdf.font(10)
        pdf.write(QRectF(left, area.top(), width - apart, 16), example.title)
        span_s, height = (example.times_s[0], example.times_s[-1]), 134 / len(example.waves)
        time = TimeScale(left, left + width - apart, *span_s, seconds_text, tick_px=60)
        pdf.font(8)
        for name, wave in example.waves.items():
            lane = PaperLane(pdf, time, ValueScale(top, top + height, *padded_range(wave, 0.16)))
            lane.axes(time_labels=name == list(example.waves)[-1], value_labels=False)
            lane.curve(example.times_s, wave, QColor(pdf.colours.of_signal(name)))
            pdf.write(QRectF(left, top, time.width, 10), name.upper(), RIGHT, lane.colours.muted)
            _marks(pdf, lane, example, name)
            top += height


def _marks(pdf: PdfDocument, lane: PaperLane, example: summary_content.Example, name: str) -> None:
    for column, title in ({"r_s": "R"} if name == "ecg" else _POINTS).items():
        time_s = example.marks_s[column]
        value = float(np.interp(time_s, example.times_s, example.waves[name], np.nan, np.nan))
        if np.isfinite(value):
            place = QPointF(lane.time.x(time_s), lane.values.y(value))
            pdf.painter.setPen(QColor(pdf.colours.plot))
            pdf.painter.setBrush(QColor(pdf.colours.text))
            pdf.painter.drawEllipse(place, 2.8, 2.8)
            before = column == "max_slope_s"
            rise = {"onset_s": -1, "max_slope_s": -5, "notch_s": 2}.get(column, -11)
            rect = QRectF(place.x() + (-45 if before else 4), place.y() + rise, 40, 10)
            pdf.write(rect, title, RIGHT if before else LEFT, pdf.colours.muted)


def _readings(pdf: PdfDocument, labelled: LabelledSession) -> None:
    pdf.heading("Readings (mmHg)", 32, "Error is estimate minus reading.")
    if not labelled.readings:
        pdf.write(pdf.take(16), "There are no readings.", LEFT, pdf.colours.muted)
    time = labelled.times.heading
    header = (time, "Reading", "Source", "Estimate without it", "Error", "Remark")
    pdf.table(header, summary_content.reading_rows(labelled), (1, 1, 1, 1.6, 1.3, 3.2))


def _remarks(pdf: PdfDocument, labelled: LabelledSession) -> None:
    remarks = [remark for remark in labelled.remarks if remark.kind != "gap"]
    if remarks:
        cut = f"The first {_MOST_REMARKS} of {len(remarks)}." * (len(remarks) > _MOST_REMARKS)
        pdf.heading("Events and notes", 32, cut)
        text = labelled.time_text
        rows = [
            (text(r.start_s), text(r.end_s) * (r.end_s > r.start_s), r.kind, r.label)
            for r in remarks[:_MOST_REMARKS]
        ]
        pdf.table(("From", "To", "Kind", "Text"), rows, (1, 1, 1, 6.1))
