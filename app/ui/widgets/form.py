"""Dialogs in which something is typed. Neither Esc nor a refusal loses it."""

from collections.abc import Callable, Mapping
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QDialog,
    QDoubleSpinBox,
    QFormLayout,
    QLineEdit,
    QPlainTextEdit,
    QWidget,
)

from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.ui.widgets.basic import button, column, label, row
from pulsebench.app.ui.widgets.messages import confirm


class EditorDialog(QDialog):
    """Asks before Esc or its close box throws away what has changed since `note_saved`."""

    def __init__(self, parent: QWidget | None) -> None:
        super().__init__(parent)
        self._saved: list[str | float] | None = None

    def note_saved(self) -> None:
        """Take what the fields hold as nothing to lose."""
        self._saved = self._contents()

    def discard(self) -> None:
        """Close without asking, as Cancel does."""
        super().reject()

    def reject(self) -> None:
        question = "What you have entered here is not saved."
        if self._saved in (None, self._contents()) or confirm(
            self, "Discard your changes?", question, "Discard", "Keep editing"
        ):
            self.discard()

    def _contents(self) -> list[str | float]:
        lines = self.findChildren(QLineEdit)
        return [
            # A number's text changes with the focus, and its value does not.
            *(line.text() for line in lines if not isinstance(line.parent(), QAbstractSpinBox)),
            *(number.value() for number in self.findChildren(QDoubleSpinBox)),
            *(choice.currentText() for choice in self.findChildren(QComboBox)),
            *(page.toPlainText() for page in self.findChildren(QPlainTextEdit)),
        ]


class Form(EditorDialog):
    """Named fields and a button. It opens as it is made; if refused, it stays open and says why.

    Parameters
    ----------
    parent, title, advice
        What it stands over, and its texts.
    fields
        By their labels. The first has the focus.
    apply, verb
        What the main button does, and its text.
    other_actions
        Further buttons, by their texts.
    asks
        False where Esc can lose nothing of worth.
    """

    def __init__(
        self,
        parent: QWidget,
        title: str,
        advice: str,
        fields: Mapping[str, QWidget],
        apply: Callable[[], object],
        verb: str = "Save",
        *,
        other_actions: Mapping[str, Callable[[], object]] | None = None,
        asks: bool = True,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(420)
        self.fields, self._apply = fields, apply
        self.complaint = label(role="error", wrap=True)
        self.complaint.hide()
        form = QFormLayout(verticalSpacing=8, horizontalSpacing=14)
        for name, field in fields.items():
            form.addRow(name, field)
        keep = button(verb, self.accept, "primary")
        keep.setDefault(True)
        others = (
            button(text, partial(self._try, act)) for text, act in (other_actions or {}).items()
        )
        parts = label(title, "heading"), label(advice, "muted", wrap=True), form, self.complaint
        buttons = row(*others, None, button("Cancel", self.discard), keep)
        self.setLayout(column(*parts, buttons, spacing=12, margin=18))
        if asks:
            self.note_saved()
        self.open()
        next(iter(fields.values())).setFocus(Qt.FocusReason.TabFocusReason)

    def accept(self) -> None:
        self._try(self._apply)

    def _try(self, act: Callable[[], object]) -> None:
        try:
            act()
        except EXPECTED_ERRORS as error:
            self.complaint.setText(explain(error))
            self.complaint.show()
            self.resize(self.width(), self.heightForWidth(self.width()))
        else:
            super().accept()
