"""The dialog in which a protocol is edited, as a table or as its text, and checked meanwhile."""

from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QTabWidget, QWidget

from pulsebench.acquisition.protocol import parse_protocol, read_text
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.ui.record.step_editor import StepEditor
from pulsebench.app.ui.widgets.basic import Grow, button, column, label, row, set_role
from pulsebench.app.ui.widgets.form import EditorDialog
from pulsebench.app.wording import clock_text, counted
from pulsebench.app.workflows.live.protocols import protocol_files, save_protocol

_HELP = (
    "Double-click a cell, or just type. Times are written 90 s, 5 min or 2:30, and readings count "
    "from the start of their step. Change the name to keep it as a new protocol."
)
_NEW = """[protocol]
name = My protocol

[Rest]
duration = 5 min
prompt = Sit still and do not talk.
cuff at = 2 min, 4 min
"""


class ProtocolEditor(EditorDialog):
    """The text is what is saved. Once it is accepted, ``name`` is the saved protocol's."""

    def __init__(self, name: str, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Protocol")
        self.resize(1080, 600)
        self.name = name
        path = protocol_files().get(name)
        self.text = QPlainTextEdit(read_text(path) if path else _NEW, tabChangesFocus=True)
        self.text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.title, self.table = QLineEdit(), StepEditor()
        self.title.setAccessibleName("Name of the protocol")
        self.tabs = QTabWidget()
        self.tabs.addTab(self.table, "Steps")
        self.tabs.addTab(self.text, "Text")
        self.text.textChanged.connect(self._follow_text)
        self.table.changed.connect(self._follow_table)
        self.title.textEdited.connect(self._follow_title)
        self.verdict = label(wrap=True)
        self.save = button("Save", self.accept, "primary")
        buttons = row(None, button("Cancel", self.discard), self.save)
        advice = label(_HELP, "muted", wrap=True)
        parts = row(label("Name"), Grow(self.title)), advice, Grow(self.tabs), self.verdict, buttons
        self.setLayout(column(*parts, spacing=12, margin=18))
        self._follow_text()
        self.note_saved()

    def accept(self) -> None:
        self.save.setFocus()  # A cell that is being typed in gives up its text.
        try:
            self.name = save_protocol(self.text.toPlainText(), self.name)
        except EXPECTED_ERRORS as error:
            self._say(explain(error), good=False)
        else:
            super().accept()

    def _follow_text(self) -> None:
        self.table.show_text(self.text.toPlainText())
        self.title.setText(self.table.protocol.name)
        self._check()

    def _follow_title(self, title: str) -> None:
        self.table.protocol.set_name(title)
        self._follow_table()

    def _follow_table(self) -> None:
        self.text.blockSignals(True)
        self.text.setPlainText(self.table.protocol.text)
        self.text.blockSignals(False)
        self._check()

    def _contents(self) -> list[str | float]:
        return [self.text.toPlainText()]

    def _check(self) -> None:
        try:
            protocol = parse_protocol(self.text.toPlainText(), "Untitled")
        except EXPECTED_ERRORS as error:
            self._say(explain(error), good=False)
        else:
            steps = counted(len(protocol.steps), "step")
            readings = counted(len(protocol.readings_s), "cuff reading")
            length = clock_text(protocol.duration_s)
            waits = ", not counting waits" * any(step.waits for step in protocol.steps)
            self._say(f"{steps}, {readings}, {length} in all{waits}.", good=True)

    def _say(self, text: str, *, good: bool) -> None:
        self.verdict.setText(text)
        set_role(self.verdict, "good" if good else "error")
        self.save.setEnabled(good)
