"""The printable summary of a session: trend, errors, quality, example beats and readings."""

import os
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QGuiApplication

from pulsebench.app.ui import theme
from pulsebench.app.ui.files.axes import LEFT, RIGHT, Axes, padded_range
from pulsebench.app.ui.files.sheet import Sheet
from pulsebench.app.version import VERSION
from pulsebench.app.wording import RESEARCH_ONLY, clock_text
from pulsebench.app.workflows.files.export import digest
from pulsebench.app.workflows.files.export.labelled import Labelled
from pulsebench.models.estimators.tables import CALIBRATED, STEP_S, UNCALIBRATED

_AXIS = 30
_MOST_REMARKS = 300
_POINTS = {"onset_s": "onset", "max_slope_s": "rise", "peak_s": "peak", "notch_s": "notch"}


def draw_summary(path: Path, sessions: Iterator[Labelled]) -> None:
    """Write a PDF in which each session begins a page."""
    with closing(Sheet("Session summary", f"PulseBench {VERSION}")) as sheet:
        for place, labelled in enumerate(sessions):
            if place:
                sheet.turn()
            sheet.footer = labelled.excerpt.credit
            for section in (_title, _trend, _errors, _quality, _examples, _readings, _remarks):
                section(sheet, labelled)
        sheet.save(path)


def draw_without_window(path: Path, sessions: Iterator[Labelled]) -> None:
    """Do `draw_summary` from the command line, where there may be no display."""
    if QGuiApplication.instance() is None:
        # Elsewhere the offscreen platform has no fonts.
        if sys.platform == "linux":
            os.environ["QT_QPA_PLATFORM"] = "offscreen"
        QGuiApplication([])
    draw_summary(path, sessions)


def _title(sheet: Sheet, labelled: Labelled) -> None:
    rect, colours = sheet.take(30), sheet.colours
    sheet.font(22, bold=True)
    sheet.write(rect.adjusted(0, 0, -210, 0), f"Session summary: {labelled.subject.code}")
    sheet.font(11, bold=True)
    if labelled.excerpt.simulated:
        sheet.write(rect.translated(0, -14), "SIMULATED DATA", RIGHT, colours.alarm)
    sheet.write(rect, RESEARCH_ONLY, RIGHT, colours.warning)
    sheet.y += 4
    sheet.font(10)
    for name, text in digest.facts(labelled).items():
        rect = sheet.take(15)
        sheet.write(rect, name, LEFT, colours.muted)
        sheet.write(rect.adjusted(70, 0, 0, 0), text)


def _trend(sheet: Sheet, labelled: Labelled) -> None:
    # Each estimate is drawn over the step that it ends, so that a lone one shows as well.
    colours, estimates = sheet.colours, labelled.estimates.repeat(2)
    times_s = estimates["end_s"].copy()
    times_s[::2] -= STEP_S
    times_s = np.maximum.accumulate(times_s.clip(0))
    readings = [item.reading for item in labelled.readings]
    sheet.heading(
        "Pressure (mmHg)",
        200,
        "Bars: readings.  Amber: calibrated estimate with its 90% band.  Grey: not calibrated.",
    )
    values = [estimates["sbp_high"], estimates["dbp_low"], *([r.sbp, r.dbp] for r in readings)]
    pressures = padded_range(np.concatenate([*values, [70, 130]]))
    rect = sheet.take(200).adjusted(_AXIS, 4, 0, -18)
    axes = Axes(sheet.painter, rect, (0, labelled.duration_s), pressures, colours)
    sheet.font(9)
    axes.time_grid(clock_text)
    axes.value_grid(6)
    for status, colour in ((UNCALIBRATED, colours.muted), (CALIBRATED, colours.estimate)):
        hidden = np.where(estimates["status"] == status.encode(), 0.0, np.nan)
        for name in ("sbp", "dbp"):
            low, high = (estimates[f"{name}_{side}"] + hidden for side in ("low", "high"))
            axes.band(times_s, low, high, theme.tint(colour, 0.16))
            axes.curve(times_s, estimates[name] + hidden, colour)
    for reading in readings:
        time_s = min(max(reading.end_s, 0), labelled.duration_s)
        axes.cuff_bar(time_s, reading.sbp, reading.dbp, colours.cuff)


def _errors(sheet: Sheet, labelled: Labelled) -> None:
    rows, caution = digest.error_rows(labelled)
    sheet.heading("Error against the readings", 64, "Each estimate is made without its reading.")
    sheet.table(
        ("Mean absolute error, mmHg", "Systolic", "Diastolic", "Readings"), rows, (3, 1, 1, 1)
    )
    sheet.font(10)
    sheet.write(sheet.take(18).adjusted(4, 0, 0, 0), caution, LEFT, sheet.colours.muted)


def _quality(sheet: Sheet, labelled: Labelled) -> None:
    colours = sheet.colours
    sheet.heading("Signal quality", 70, "Blue: estimated.  Red: no estimate.  Grey: excluded.")
    rect = sheet.take(14).adjusted(_AXIS, 2, 0, -2)
    axes = Axes(sheet.painter, rect, (0, labelled.duration_s), (0, 1), colours)
    axes.shade((0, labelled.duration_s), colours.alarm)
    for span in digest.answered_spans(labelled):
        axes.shade(span, colours.accent)
    for remark in (r for r in labelled.remarks if r.kind == "excluded"):
        axes.shade((remark.start_s, remark.end_s), colours.disabled)
    sheet.y += 4
    sheet.font(10)
    for line in digest.quality_lines(labelled):
        sheet.write(sheet.take(15), line)


def _examples(sheet: Sheet, labelled: Labelled) -> None:
    examples = digest.example_beats(labelled)
    sheet.heading(
        "Example beats",
        170,
        "Filtered, upright and scaled to fit.  Arrival is from R to the pulse's foot.",
    )
    if not examples:
        sheet.write(sheet.take(16), "No clean beats were found.", LEFT, sheet.colours.muted)
        return
    area, apart = sheet.take(170), 18
    width = (area.width() + apart) / digest.EXAMPLE_COUNT
    for place, example in enumerate(examples):
        left, top = area.left() + place * width, area.top() + 18
        sheet.font(10)
        sheet.write(QRectF(left, area.top(), width - apart, 16), example.title)
        for name, wave in example.waves.items():
            rect = QRectF(left, top, width - apart, 134 / len(example.waves))
            span_s = float(example.times_s[0]), float(example.times_s[-1])
            axes = Axes(sheet.painter, rect, span_s, padded_range(wave, 0.16), sheet.colours)
            sheet.font(8)
            axes.time_grid(_seconds if name == list(example.waves)[-1] else None)
            axes.curve(example.times_s, wave, sheet.colours.of_signal(name))
            axes.text(QRectF(left, top, width - apart, 10), name.upper(), RIGHT)
            _marks(axes, example, name)
            top = rect.bottom()


def _marks(axes: Axes, example: digest.Example, name: str) -> None:
    for column, title in ({"r_s": "R"} if name == "ecg" else _POINTS).items():
        time_s = example.marks_s[column]
        value = float(np.interp(time_s, example.times_s, example.waves[name], np.nan, np.nan))
        if np.isfinite(value):
            place = QPointF(axes.x(time_s), axes.y(value))
            axes.painter.setPen(QColor(axes.colours.plot))
            axes.painter.setBrush(QColor(axes.colours.text))
            axes.painter.drawEllipse(place, 2.8, 2.8)
            before = column == "max_slope_s"
            rise = {"onset_s": -1, "max_slope_s": -5, "notch_s": 2}.get(column, -11)
            rect = QRectF(place.x() + (-45 if before else 4), place.y() + rise, 40, 10)
            axes.text(rect, title, RIGHT if before else LEFT)


def _seconds(time_s: float) -> str:
    return f"{time_s:g} s"


def _readings(sheet: Sheet, labelled: Labelled) -> None:
    sheet.heading("Readings (mmHg)", 32, "Error is estimate minus reading.")
    if not labelled.readings:
        sheet.write(sheet.take(16), "There are no readings.", LEFT, sheet.colours.muted)
    header = ("Time", "Reading", "Source", "Estimate without it", "Error", "Remark")
    sheet.table(header, digest.reading_rows(labelled), (1, 1, 1, 1.6, 1.3, 3.2))


def _remarks(sheet: Sheet, labelled: Labelled) -> None:
    remarks = [remark for remark in labelled.remarks if remark.kind != "gap"]
    if remarks:
        cut = f"The first {_MOST_REMARKS} of {len(remarks)}." * (len(remarks) > _MOST_REMARKS)
        sheet.heading("Events and notes", 32, cut)
        rows = [
            (clock_text(r.start_s), clock_text(r.end_s) * (r.end_s > r.start_s), r.kind, r.label)
            for r in remarks[:_MOST_REMARKS]
        ]
        sheet.table(("From", "To", "Kind", "Text"), rows, (1, 1, 1, 6.1))
