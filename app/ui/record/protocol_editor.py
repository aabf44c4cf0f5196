"""The dialog in which a protocol's file is edited, and checked as it is typed."""

from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from pulsebench.acquisition.protocol import parse_protocol, read_text
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.ui.widgets.basic import button, column, label, row, set_role
from pulsebench.app.ui.widgets.form import EditorDialog
from pulsebench.app.wording import clock_text, counted
from pulsebench.app.workflows.live.protocols import protocol_files, save_protocol

_HELP = (
    "Each step is a [Name] with a duration, and optionally a prompt and either “cuff every = "
    "2 min” or “cuff at = 30 s, 2 min”. Change the name at the top to keep it as a new protocol."
)
_NEW = """[protocol]
name = My protocol

[Rest]
duration = 5 min
prompt = Sit still and do not talk.
cuff at = 2 min, 4 min
"""


class ProtocolEditor(EditorDialog):
    """Once it is accepted, ``name`` is the saved protocol's."""

    def __init__(self, name: str, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Protocol")
        self.resize(680, 540)
        self.name = name
        path = protocol_files().get(name)
        self.text = QPlainTextEdit(read_text(path) if path else _NEW, tabChangesFocus=True)
        self.text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.text.textChanged.connect(self._check)
        self.verdict = label(wrap=True)
        self.save = button("Save", self.accept, "primary")
        buttons = row(None, button("Cancel", self.discard), self.save)
        advice = label(_HELP, "muted", wrap=True)
        self.setLayout(column(advice, self.text, self.verdict, buttons, spacing=12, margin=18))
        self.note_saved()
        self._check()

    def accept(self) -> None:
        try:
            self.name = save_protocol(self.text.toPlainText(), self.name)
        except EXPECTED_ERRORS as error:
            self._say(explain(error), good=False)
        else:
            super().accept()

    def _check(self) -> None:
        try:
            protocol = parse_protocol(self.text.toPlainText(), "text")
        except EXPECTED_ERRORS as error:
            self._say(explain(error), good=False)
        else:
            steps = counted(len(protocol.steps), "step")
            readings = counted(len(protocol.readings_s), "cuff reading")
            self._say(f"{steps}, {readings}, {clock_text(protocol.duration_s)} in all.", good=True)

    def _say(self, text: str, *, good: bool) -> None:
        self.verdict.setText(text)
        set_role(self.verdict, "good" if good else "error")
        self.save.setEnabled(good)
