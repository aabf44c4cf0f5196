"""Imports cuff readings, with a preview, a choice of columns and a clock offset."""

from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QWidget

from pulsebench.acquisition.errors import AmbiguousInputError, FormatError
from pulsebench.acquisition.formats.cuff_logs.reader import (
    AWP_SUFFIX,
    CUFF_SUFFIXES,
    read_cuff_table,
)
from pulsebench.acquisition.formats.options import CUFF_FIELDS, NONE, CuffOptions
from pulsebench.acquisition.session.session import Session
from pulsebench.app.errors import explain
from pulsebench.app.recordings.cuff_placement import CuffPlacement, Placed, place_cuff_file
from pulsebench.app.recordings.times import SessionTimes
from pulsebench.app.ui import theme
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.files.previews import ReadingsPreview
from pulsebench.app.ui.files.table_options import TableOptionFields
from pulsebench.app.ui.files.work_dialog import (
    WorkDialog,
    file_filter,
    form,
    run_dialog,
    side_panel,
    without_flags,
)
from pulsebench.app.ui.widgets.basic import button, column, label, panel, row
from pulsebench.app.ui.widgets.fields import NumberField, combo, fill
from pulsebench.app.ui.widgets.table import CENTRE, STRETCH, Cell, ItemTable, TableColumn
from pulsebench.app.wording import clock_text
from pulsebench.app.workflows.files.cuff_import import (
    CALIBRATING,
    CONSEQUENCES,
    CuffPlan,
    import_cuff,
    is_ambulatory,
    plan_cuff_import,
)
from pulsebench.models.progress import Progress

_FILTER = file_filter("Cuff readings", CUFF_SUFFIXES)
_COLUMNS = (
    TableColumn("Time in the file", align=CENTRE),
    *(
        TableColumn(name, STRETCH, CENTRE)
        for name in ("In the recording", "mmHg", "Pulse /min", "")
    ),
)
_AS_SET = ""
_CONSEQUENCES = {
    **CONSEQUENCES,
    _AS_SET: "Readings imported before stay as they are set. New ones calibrate.",
}
_MOST_ROWS = 2000
_MOST_OFFSET_S = 2e9


def import_cuff_readings(
    parent: QWidget | None, context: Context, session: Session, path: Path | None = None
) -> bool:
    """Import a cuff file, and return whether the session changed.

    Parameters
    ----------
    session
        Open for writing.
    path
        The cuff file; None asks for one.
    """
    name = path or QFileDialog.getOpenFileName(parent, "Import cuff readings", "", _FILTER)[0]
    return bool(name) and run_dialog(CuffDialog(parent, context, session, Path(name)))


class CuffDialog(WorkDialog):
    """Shows where a file's readings would land, and stores them.

    Parameters
    ----------
    session, path
        A session that is open for writing, and the cuff file.
    """

    def __init__(
        self, parent: QWidget | None, context: Context, session: Session, path: Path
    ) -> None:
        super().__init__(parent, context, "Import cuff readings", "Import")
        self._session, self._path = session, path
        self._times = SessionTimes.usual(session)
        self._found: tuple[CuffPlacement, CuffPlan] | None = None
        self._header: tuple[str, ...] = ()
        self._chosen: dict[str, str] = {}
        self._calibrate: str | None = None
        self.subtitle.setText(f"{path.name}  ·  only times, pressures and pulse rates are taken")
        self._make_fields()
        self._lay_out()
        self.offset.setFocus()
        self._read()

    def is_ready(self) -> bool:
        if not self._found:
            return False
        plan = self._found[1]
        return bool(plan.new or plan.moved or (plan.known_ids and self.calibrating.currentData()))

    def go(self) -> None:
        if self._found and self.is_ready():
            given = self._session, self._found[0], self.calibrating.currentData()
            self.work(lambda _: import_cuff(*given), "Saving", lambda _: self.accept())

    def fail(self, error: Exception) -> None:
        self._show(None)
        advice = ""
        if isinstance(error, AmbiguousInputError):
            advice = self.choices.ask(error) or "Choose it under Columns."
            if error.option in self.columns:
                self.columns[error.option].setFocus()
        self.banner.say(f"{without_flags(explain(error), self._path)} {advice}".strip(), "warning")

    def _make_fields(self) -> None:
        self.offset = NumberField(suffix=" s", decimals=0, singleStep=10)
        self.offset.setRange(-_MOST_OFFSET_S, _MOST_OFFSET_S)
        self.offset.setKeyboardTracking(False)
        self.offset.valueChanged.connect(self._read)
        self.calibrating = combo(CALIBRATING)
        self.calibrating.activated.connect(self._choose_calibrating)
        self._consequence = label(role="muted", wrap=True)
        self.columns = {name: combo({NONE: "None"}) for name in CUFF_FIELDS}
        for name, box in self.columns.items():
            box.activated.connect(lambda _, name=name: self._choose(name))
        self.choices = TableOptionFields()
        self.choices.changed.connect(self._read)
        self.preview = ReadingsPreview(self._times)
        self.table = ItemTable("The readings in the file")
        self.outcome = label(role="heading", wrap=True)

    def _lay_out(self) -> None:
        hours = (
            button(text, lambda s=step_s: self.offset.setValue(self.offset.value() + s))  # type: ignore[misc]
            for text, step_s in (("−1 h", -3600), ("+1 h", 3600))
        )
        table_only = panel(
            column(
                label("COLUMNS", "caption"),
                form(*((CUFF_FIELDS[name], box) for name, box in self.columns.items())),
                self.choices,
                spacing=6,
            )
        )
        side = side_panel(
            label("MONITOR'S CLOCK", "caption"),
            form(("Offset", self.offset), ("", row(*hours))),
            label("Added to the file's times: 90 s if its clock is 90 s slow.", "muted", wrap=True),
            6,
            label("WHICH READINGS CALIBRATE", "caption"),
            self.calibrating,
            self._consequence,
            6,
            table_only,
        )
        self._table_only = table_only
        table_only.setVisible(self._path.suffix.lower() != AWP_SUFFIX)
        self.body.setLayout(row(side, column(self.outcome, self.preview, self.table), spacing=16))
        self.resize(1000, 660)

    def _choose(self, name: str) -> None:
        self._chosen[name] = self.columns[name].currentData()
        self._read()

    def _choose_calibrating(self) -> None:
        self._calibrate = self.calibrating.currentData()
        self._read()

    def _offer_calibrating(self, placement: CuffPlacement, plan: CuffPlan) -> None:
        choices, usual = CALIBRATING, "first" if is_ambulatory(placement) else "all"
        if plan.known_ids or plan.moved:
            choices, usual = {_AS_SET: "As they are set", **choices}, _AS_SET
        fill(self.calibrating, choices, self._calibrate if self._calibrate in choices else usual)
        self._consequence.setText(_CONSEQUENCES[self.calibrating.currentData()])

    def _read(self) -> None:
        options = CuffOptions(columns=dict(self._chosen), **self.choices.values())
        offset_s = self.offset.value()

        def read(_: Progress) -> tuple[CuffPlacement, CuffPlan]:
            if self._path.suffix.lower() != AWP_SUFFIX:
                # The same fault is raised just below.
                with suppress(FormatError):
                    self._header = read_cuff_table(self._path, options).header
            placement = place_cuff_file(self._path, self._session, options, offset_s)
            return placement, plan_cuff_import(self._session, placement)

        self.work(read, "Reading", self._show)

    def _show(self, found: tuple[CuffPlacement, CuffPlan] | None) -> None:
        self._found = found
        placement = found[0] if found else None
        titles = {
            str(number): title or f"Column {number}" for number, title in enumerate(self._header, 1)
        }
        matched = {k: str(v + 1) for k, v in placement.log.columns.items()} if placement else {}
        for name, box in self.columns.items():
            fill(box, {NONE: "None", **titles}, self._chosen.get(name, matched.get(name)))
        if placement and placement.log.continuous:
            self._table_only.hide()
        self.preview.show_placement(placement)
        self.table.fill(_COLUMNS, (), list)
        self.outcome.setText(found[1].summary(done=False) if found else "")
        if not found:
            return
        self._offer_calibrating(*found)
        self._fill_table(*found)
        notes = [without_flags(warning, self._path) for warning in found[0].warnings()]
        if nearest := found[0].nearest_text():
            notes.insert(0, f"No reading falls within the recording. {nearest} Set the offset.")
        self.banner.say(" ".join(notes), "info" if found[0].inside else "warning")

    def _fill_table(self, placement: CuffPlacement, plan: CuffPlan) -> None:
        fates = {p.logged.line: "Will be moved" for p in plan.moved.values()}
        fates |= {p.logged.line: "New" for p in plan.new}
        # Of a long log, the rows nearest to the recording.
        near = sorted(
            placement.placed, key=lambda p: abs(p.reading.end_s - placement.duration_s / 2)
        )
        shown = sorted(near[:_MOST_ROWS], key=lambda p: p.reading.end_s)
        self.table.fill(_COLUMNS, shown, lambda placed: _cells(placed, fates, self._times))
        first = next((place for place, placed in enumerate(shown) if placed.inside), 0)
        self.table.scrollTo(self.table.model().index(first, 0))


def _cells(placed: Placed, fates: dict[int, str], times: SessionTimes) -> list[Cell]:
    reading, when = placed.reading, placed.logged.end or placed.logged.start or 0.0
    if isinstance(when, datetime):
        written = f"{when:%Y-%m-%d %H:%M:%S}"
    else:
        written = clock_text(when.total_seconds()) if isinstance(when, timedelta) else f"{when:g} s"
    pulse = f"{reading.pulse_bpm:g}" if reading.pulse_bpm else theme.DASH
    fate = fates.get(placed.logged.line, "Already there") if placed.inside else "Outside"
    lands = times.text(reading.end_s) if times.by_clock else clock_text(reading.end_s)
    texts = written, lands, f"{reading.sbp:g}/{reading.dbp:g}", pulse, fate
    return [Cell(text, "text" if placed.inside else "muted") for text in texts]
