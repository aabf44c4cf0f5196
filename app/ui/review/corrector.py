"""Turns what the user asks for into edits, through a form where one is needed."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from pulsebench.acquisition.records import USUAL_READING_S
from pulsebench.acquisition.references import far_from_last, typed_reading
from pulsebench.acquisition.stream import Role
from pulsebench.app.analysis.calibrating import calibration_of, check_spans, first_span
from pulsebench.app.analysis.edited_marks import misplacement
from pulsebench.app.edits.audit import title_of
from pulsebench.app.edits.corrections import ReviewedReading
from pulsebench.app.edits.editor import Editor
from pulsebench.app.edits.wording import POINT_NAMES
from pulsebench.app.errors import EXPECTED_ERRORS, WorkflowError
from pulsebench.app.ui.review import dialogs
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.sleep_form import ask_sleep
from pulsebench.app.ui.review.viewport import Mark, Viewport
from pulsebench.app.ui.widgets.form import Form
from pulsebench.app.ui.widgets.messages import show_error
from pulsebench.app.ui.widgets.subject import SubjectDialog
from pulsebench.app.workflows.review.channels import channel_name
from pulsebench.app.workflows.review.landmarks import Landmark, LandmarkKind
from pulsebench.app.workflows.review.traces import nearest_crest
from pulsebench.models.signal.inputs import merged

_REASONS = (
    "Movement",
    "Talking or coughing",
    "Sensor adjusted",
    "Electrode loose",
    "Ectopic beats",
)
#: How far from where the user pointed a new R peak or pulse looks for its wave.
_SNAP_S = {"r": 0.05, "pulse": 0.15}
_AROUND_S = 6.0


class Corrector:
    """Every way in which the window edits a session."""

    def __init__(self, parent: QWidget, review: Review, view: Viewport) -> None:
        self._parent, self._review, self._view = parent, review, view

    def undo(self) -> None:
        """Withdraw the latest edit."""
        if done := self._review.editor.history.done:
            self._step(f"Undone: {title_of(done[-1])}", Editor.undo)

    def redo(self) -> None:
        """Restore the edit undone last."""
        if undone := self._review.editor.history.undone:
            self._step(f"Redone: {title_of(undone[-1])}", Editor.redo)

    def add_mark(self, point: str, time_s: float | None = None) -> None:
        """Add a mark, by default at the cursor. An R peak or a pulse goes onto the nearest wave."""
        at_s = self._view.cursor_s if time_s is None else time_s
        if point in _SNAP_S:
            role = Role.ECG if point == "r" else Role.PPG
            at_s = nearest_crest(
                self._review.channels, role, at_s, _SNAP_S[point], self._review.settings_at(at_s)
            )
        self._place(point, None, at_s)

    def move_mark(self, mark: Mark, time_s: float) -> None:
        """Move a mark to exactly a time."""
        self._place(mark.point, mark.time_s, time_s)

    def nudge_mark(self, step: int) -> None:
        """Move the selected mark by a thousandth of the view, and at least a millisecond."""
        if mark := self._view.mark:
            self.move_mark(mark, mark.time_s + step * max(round(self._view.span_s) / 2000, 0.001))

    def delete_mark(self, *, whole_pulse: bool = False) -> None:
        """Delete the selected mark, or all nine points of its pulse."""
        if mark := self._view.mark:
            point = "pulse" if whole_pulse else mark.point
            if self._edit(lambda editor: editor.edit_mark(point, mark.time_s, None)):
                self._view.point(mark.time_s)

    def exclude(self, old: Landmark | None = None) -> None:
        """Ask why to leave out the span between the calipers, or else the visible one."""
        view = self._view
        span = (old.start_s, old.end_s) if old else view.calipers or (view.start_s, view.end_s)
        start, end = map(self._time_field, sorted(span))
        reason = dialogs.suggesting_field(old.text if old else "", _REASONS)

        def apply(editor: Editor) -> None:
            editor.exclude(
                start.seconds(), end.seconds(), reason.currentText(), old.id if old else None
            )
            view.measure(None)

        advice = "It gives no estimates and no labels. Its samples are kept."
        fields = {"Reason": reason, "From": start, "To": end}
        self._ask("Exclude a span", advice, fields, apply, "Save" if old else "Exclude")

    def note(self, old: Landmark | None = None) -> None:
        """Ask for a note at the cursor, or alter one."""
        text, at = (
            QLineEdit(old.text if old else ""),
            self._time_field(old.start_s if old else self._view.cursor_s),
        )
        self._ask(
            "Change the note" if old else "Add a note",
            "Notes go into exports, so keep names out of them.",
            {"Note": text, "At": at},
            lambda editor: editor.note(at.seconds(), text.text(), old.id if old else None),
        )

    def alter(self, landmark: Landmark) -> None:
        """Change a note, an excluded span or an event."""
        forms = {LandmarkKind.NOTE: self.note, LandmarkKind.EXCLUSION: self.exclude}
        forms.get(landmark.kind, self._change_event)(landmark)

    def remove(self, landmark: Landmark) -> None:
        """Remove a note or an event, or take an excluded span back in."""
        removers = {
            LandmarkKind.NOTE: Editor.remove_note,
            LandmarkKind.EXCLUSION: Editor.remove_exclusion,
        }
        if (id_ := landmark.id) is not None:
            self._edit(lambda editor: removers.get(landmark.kind, Editor.remove_event)(editor, id_))

    def add_reading(self) -> None:
        """Ask for a reading that was not entered during the recording, by default at the cursor."""
        values, end = (
            QLineEdit(placeholderText="e.g. 120/80"),
            self._time_field(self._view.cursor_s),
        )
        doubted: set[str] = set()

        def add(editor: Editor) -> None:
            reading = typed_reading(values.text(), end.seconds())
            near = far_from_last(reading, editor.corrections.readings)
            if near and values.text() not in doubted:
                doubted.add(values.text())
                raise WorkflowError(
                    f"This is far from the reading {near.sbp:g}/{near.dbp:g} at "
                    f"{self._review.times.text(near.end_s)}. If it is right, press Add again."
                )
            editor.add_reading(values.text(), end.seconds())

        self._ask(
            "Add a cuff reading",
            f"It is taken to cover the {USUAL_READING_S:g} s before its end.",
            {"Reading": values, "Ended at": end},
            add,
            "Add",
        )

    def correct_reading(self, item: ReviewedReading) -> None:
        """Ask for a reading's true pressures and time."""
        now, taken = item.reading, item.original
        sbp, dbp = dialogs.pressure_field(now.sbp), dialogs.pressure_field(now.dbp)
        end = self._time_field(now.end_s)
        self._ask(
            "Correct a cuff reading",
            f"It was taken as {taken.sbp:g}/{taken.dbp:g} mmHg, ending at "
            f"{self._review.times.text(taken.end_s, 3)}. That stays on record.",
            {"Systolic": sbp, "Diastolic": dbp, "Ended at": end},
            lambda e: e.correct_reading(
                _ids([item])[0], sbp.value(), dbp.value(), end.seconds() - now.end_s
            ),
        )

    def shift_readings(self, selected: Sequence[ReviewedReading]) -> None:
        """Ask how far to move the selected readings, or all."""
        shift, every = dialogs.shift_field(), self._review.corrections.reviewed
        scopes = [
            (f"All {len(every)}", False),
            *[(f"The {len(selected)} selected", True)] * bool(selected),
        ]
        which = dialogs.choice_field(scopes, bool(selected))
        self._ask(
            "Shift cuff readings in time",
            "For a cuff whose clock was off. A negative number moves them earlier.",
            {"Later by": shift, "Readings": which},
            lambda e: e.shift_readings(
                _ids(selected if which.currentData() else every), shift.value()
            ),
            "Shift",
        )

    def reject_readings(self, selected: Sequence[ReviewedReading]) -> None:
        """Reject readings, or restore them if all are rejected."""
        rejected = not all(item.rejected for item in selected)
        self._edit(lambda editor: editor.reject_readings(_ids(selected), rejected))

    def calibrate_with(self, chosen: Sequence[ReviewedReading]) -> None:
        """Let these readings calibrate, and no others."""
        wanted = set(_ids(chosen))
        flags = {id_: id_ in wanted for id_ in _ids(self._review.corrections.reviewed)}
        self._choose_readings(flags)

    def toggle_calibrating(self, item: ReviewedReading) -> None:
        """Let one reading calibrate, or stop it."""
        if self._review.calibration.readings:
            self.calibrate_with([item])
        else:
            self._choose_readings({_ids([item])[0]: not item.calibrates})

    def calibrate_with_cuff(self) -> None:
        """Calibrate with the readings that were last set to, or else with all."""
        kept = [item for item in self._review.corrections.reviewed if not item.rejected]
        self.calibrate_with([item for item in kept if item.calibrates] or kept)

    def calibrate_on_first(self) -> None:
        """Calibrate with the continuous reference's first good minute."""
        review = self._review

        def apply(editor: Editor) -> None:
            unset = replace(editor.corrections, calibration_spans=None)
            first = first_span(review.reference, review.duration_s)
            # Where it is the default, it stays so, and follows a new alignment.
            is_default = calibration_of(review.reference, unset, review.duration_s).readings
            editor.calibrate_on(None if is_default else [first])

        self._edit(apply)

    def calibrate_on_span(self, *, further: bool) -> None:
        """Ask where the reference is to calibrate: by default between the calipers, or in view."""
        review, view = self._review, self._view
        start, end = map(self._time_field, sorted(view.calipers or (view.start_s, view.end_s)))

        def apply(editor: Editor) -> None:
            span = start.seconds(), end.seconds()
            check_spans(review.reference, [span])
            editor.calibrate_on(merged([*review.calibration.spans * further, span]))
            view.measure(None)

        self._ask(
            "Calibrate with a further span" if further else "Calibrate with a span",
            "Each minute of it counts as a reading, for the estimates after it. A span in which "
            "the pressure changes teaches this person's slopes. The rest is scored.",
            {"From": start, "To": end},
            apply,
            "Calibrate",
        )

    def override_signals(self) -> None:
        """Ask for polarity and mains frequency."""
        review = self._review
        given, now = review.corrections.overrides, review.settings_at(self._view.cursor_s)
        fields: dict[str, QComboBox] = {}
        names = []
        for role in (Role.ECG, Role.PPG, Role.PPG2):
            if channel := review.signals.info.channel(role):
                names.append(name := f"{role}_inverted")
                found = " (inverted)" if getattr(now, name) else " (upright)"
                automatic = "Automatic" + found * (
                    name not in given and review.beat_store is not None
                )
                choices = [(automatic, None), ("Upright", False), ("Inverted", True)]
                fields[channel_name(channel)] = dialogs.choice_field(choices, given.get(name))
        found = f" ({now.mains_hz:g} Hz)" if now.mains_hz and "mains_hz" not in given else ""
        hums = [(f"Automatic{found}", None), ("50 Hz", 50), ("60 Hz", 60), ("No hum", 0)]
        fields["Mains hum"] = dialogs.choice_field(hums, given.get("mains_hz"))
        named = dict(zip([*names, "mains_hz"], fields.values(), strict=True))
        self._ask(
            "Polarity and mains hum",
            "Set these only if they were recognised wrongly. Beats are then found again.",
            dict(fields),
            lambda editor: editor.override(
                **{n: field.currentData() for n, field in named.items()}
            ),
        )

    def describe_subject(self) -> None:
        """Ask for the subject's code and details."""
        dialog = SubjectDialog(self._review.corrections.subject, self._parent)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

        def apply(editor: Editor) -> None:
            if dialog.subject:
                editor.describe_subject(dialog.subject)

        dialog.accepted.connect(lambda: self._edit(apply))
        dialog.open()

    def set_sleep(self) -> None:
        """Ask when the subject slept."""
        ask_sleep(self._parent, self._review.corrections.sleep, self._store)

    def set_baseline_step(self, name: str) -> None:
        """Count changes from the step of this name."""
        self._edit(lambda editor: editor.set_baseline_step(name))

    def _time_field(self, time_s: float) -> dialogs.TimeField:
        return dialogs.TimeField(self._review.times, time_s)

    def _choose_readings(self, flags: dict[int, bool]) -> None:
        def apply(editor: Editor) -> None:
            editor.choose_calibrating(flags)
            if self._review.calibration.readings:
                editor.calibrate_on(())

        self._edit(apply)

    def _change_event(self, old: Landmark) -> None:
        if (id_ := old.id) is None:
            return
        text, start = QLineEdit(old.text), self._time_field(old.start_s)
        end = self._time_field(old.end_s) if old.end_s > old.start_s else start
        times = {"At": start} if end is start else {"From": start, "To": end}
        self._ask(
            "Change the event",
            "The event as it was recorded stays in the audit trail.",
            {"Label": text, **times},
            lambda editor: editor.change_event(id_, text.text(), start.seconds(), end.seconds()),
        )

    def _place(self, point: str, old_s: float | None, new_s: float) -> None:
        beats = self._review.beats(
            min(new_s, old_s or new_s) - _AROUND_S, max(new_s, old_s or 0) + _AROUND_S
        )
        if problem := misplacement(beats, point, old_s, new_s):
            self._view.said.emit(f"The {POINT_NAMES[point]} was not placed: {problem}")
        elif self._edit(lambda editor: editor.edit_mark(point, old_s, new_s)):
            self._view.go_to(
                new_s, Mark("peak" if point == "pulse" else point, new_s), centre=False
            )

    def _step(self, text: str, make: Callable[[Editor], None]) -> None:
        if self._edit(make):
            self._view.point(self._view.cursor_s)
            self._view.said.emit(text)

    def _ask(
        self,
        title: str,
        advice: str,
        fields: dict[str, QWidget],
        make: Callable[[Editor], None],
        verb: str = "Save",
    ) -> None:
        Form(self._parent, title, advice, fields, lambda: self._store(make), verb)

    def _edit(self, make: Callable[[Editor], None]) -> bool:
        try:
            self._store(make)
        except EXPECTED_ERRORS as error:
            show_error(self._parent, "The edit was not made", error)
            return False
        return True

    def _store(self, make: Callable[[Editor], None]) -> None:
        history = self._review.editor.history
        count = len(history.entries)
        self._review.edit(make)
        if history.done and history.entries[count:] == history.done[-1:]:
            self._view.said.emit(f"Saved: {title_of(history.done[-1])}")


def _ids(items: Sequence[ReviewedReading]) -> list[int]:
    return [item.reading.id for item in items if item.reading.id is not None]
