"""Asks which readings calibrate, of the cuff files that lie beside recordings to import."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtWidgets import QWidget

from pulsebench.app.recordings.inputs import cuff_file_beside
from pulsebench.app.ui.widgets.basic import column, label
from pulsebench.app.ui.widgets.fields import combo
from pulsebench.app.workflows.files.cuff_import import CALIBRATING, CONSEQUENCES


class CalibratingChoice(QWidget):
    """Hidden if no recording has a cuff file."""

    def __init__(self, recordings: Sequence[Path]) -> None:
        super().__init__()
        self._chosen = False
        self.box = combo(CALIBRATING)
        self.box.setAccessibleName("Which cuff readings calibrate")
        self.box.activated.connect(self._choose)
        self._consequence = label(CONSEQUENCES[self.box.currentData()], "muted", wrap=True)
        caption = label("WHICH CUFF READINGS CALIBRATE", "caption")
        self.setLayout(column(caption, self.box, self._consequence, 6, spacing=6))
        if not any(map(cuff_file_beside, recordings)):
            self.hide()

    def value(self) -> str | None:
        """Return a key of `CALIBRATING`; None until one is chosen, so that a long day warns."""
        return self.box.currentData() if self._chosen else None

    def _choose(self) -> None:
        self._chosen = True
        self._consequence.setText(CONSEQUENCES[self.box.currentData()])
