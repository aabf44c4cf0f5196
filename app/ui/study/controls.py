"""The choice of a method to train or evaluate, and of a trained model to use or score."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from pulsebench.app.analysis.catalog import ModelEntry, needs_text
from pulsebench.app.analysis.estimator_titles import method_title
from pulsebench.app.ui.widgets.basic import button, card, column, label, row
from pulsebench.app.ui.widgets.fields import NumberField, combo, fill
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.registry import METHOD_NAMES, method_named
from pulsebench.models.validation.settings import READING_EVERY_MIN

_LONGEST_INTERVAL_MIN = 1440


class Controls(QWidget):
    """Two lists and their buttons. It only asks; the workspace does the work."""

    method_changed = Signal()
    train_requested = Signal()
    evaluate_requested = Signal()
    #: Each with the model's name or file.
    score_requested = Signal(str)
    use_requested = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._methods = [method_named(name) for name in METHOD_NAMES]
        self._chosen = ""
        self.methods = combo({m.name: method_title(m.name) for m in self._methods})
        self.methods.setAccessibleName("Method")
        self.models = combo({})
        self.models.setAccessibleName("Trained model")
        self._needs = label(role="muted", wrap=True)
        self.reading_every = NumberField(
            suffix=" min", decimals=0, minimum=1, maximum=_LONGEST_INTERVAL_MIN
        )
        self.reading_every.setValue(READING_EVERY_MIN)
        self.reading_every.setAccessibleName("Minutes between readings")
        self.reading_every.setToolTip(
            "Evaluate and Score also try a new calibration this often, if a recording is long "
            f"enough. Train always uses {READING_EVERY_MIN} min."
        )
        self.train_button = button(
            "Train", self.train_requested.emit, "primary", "Fit the method on the whole study"
        )
        self.evaluate_button = button(
            "Evaluate",
            self.evaluate_requested.emit,
            tip="Train on some subjects and score on the others, in turn, and write a report",
        )
        self.use_button = button(
            "Use in next recording", lambda: self.use_requested.emit(self.models.currentData())
        )
        self.score_button = button(
            "Score it here",
            lambda: self.score_requested.emit(self.models.currentData()),
            tip="Score this model as it is on this study, and write a report",
        )
        self.methods.currentIndexChanged.connect(self._follow_method)
        self.models.currentIndexChanged.connect(lambda: self.show_chosen(self._chosen))
        self._follow_method()
        parts = card(
            label("Method", "heading"),
            self.methods,
            self._needs,
            row(label("Evaluate with a reading every"), None, self.reading_every),
            row(self.train_button, self.evaluate_button),
            4,
            label("Trained models", "heading"),
            self.models,
            row(self.use_button, self.score_button),
        )
        self.setLayout(column(parts))

    @property
    def method(self) -> Method:
        """The method that is picked."""
        return self._methods[self.methods.currentIndex()]

    def show_models(self, entries: Sequence[ModelEntry], picked: str) -> None:
        """List the models that can run, and pick one."""
        titles = {
            entry.name: method_title(entry.name) if entry.name in METHOD_NAMES else entry.title
            for entry in entries
            if entry.usable
        }
        fill(self.models, titles, picked)

    def show_chosen(self, name_or_file: str) -> None:
        """Note which model the next recording will use."""
        self._chosen = name_or_file
        in_use = self.models.currentData() == name_or_file
        self.use_button.setText("In use" if in_use else "Use in next recording")
        self.use_button.setEnabled(not in_use and self.models.count() > 0)

    def set_busy(self, busy: bool) -> None:
        """Allow one job at a time."""
        buttons = self.train_button, self.evaluate_button, self.score_button
        for widget in (self.methods, self.reading_every, *buttons):
            widget.setEnabled(not busy)

    def _follow_method(self) -> None:
        title = self.method.title
        about = title.partition(": ")[2] or title * ("," in title)
        about = f"{about[0].upper()}{about[1:]}. " if about else ""
        self._needs.setText(f"{about}Needs {needs_text(self.method.needs)}.")
        self.method_changed.emit()
