"""The dialog for a volunteer's details."""

from PySide6.QtWidgets import QComboBox, QFormLayout, QLineEdit, QPlainTextEdit, QWidget

from pulsebench.acquisition.errors import ImpossibleValueError
from pulsebench.acquisition.records import Subject
from pulsebench.app.ui.widgets.basic import button, column, label, row
from pulsebench.app.ui.widgets.fields import NumberField, fill
from pulsebench.app.ui.widgets.form import EditorDialog

_UNSTATED = "Not given"
_CUFF_SIZES = ("child", "small adult", "adult", "large adult", "thigh")


class SubjectDialog(EditorDialog):
    """Once it is accepted, ``subject`` holds what was entered."""

    def __init__(self, subject: Subject | None, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Subject details")
        self.subject = subject
        given = subject or Subject("?")
        self.code = QLineEdit(subject.code if subject else "", placeholderText="S01")
        self.age = _number(given.age_years, 120, " years", 0)
        self.height_cm = _number(given.height_cm, 250, " cm", 0)
        self.weight_kg = _number(given.weight_kg, 400, " kg", 1)
        self.sex = _choice(given.sex, "female", "male", "other")
        self.cuff_arm = _choice(given.cuff_arm, "left", "right")
        self.arm_cm = _number(given.arm_circumference_cm, 80, " cm", 1)
        self.arm_cm.setToolTip("Around the middle of the upper arm that wears the cuff")
        self.cuff_size = QComboBox()
        self.cuff_size.setLineEdit(QLineEdit(placeholderText=_UNSTATED))
        self.cuff_size.addItems(_CUFF_SIZES)
        self.cuff_size.setCurrentText(given.cuff_size)
        self.cuff_size.setToolTip("Choose one, or type what the cuff says, such as 22–32 cm")
        self.ppg_arm = _choice(given.ppg_arm, "left", "right")
        self.posture = _choice(given.posture, "seated", "supine", "standing")
        self.notes = QPlainTextEdit(given.notes, tabChangesFocus=True)
        self.notes.setFixedHeight(70)
        self._remark = label(role="warning", wrap=True)
        form = QFormLayout(verticalSpacing=8, horizontalSpacing=14)
        for name, field in {
            "&Code": self.code,
            "&Age": self.age,
            "&Sex": self.sex,
            "&Height": self.height_cm,
            "&Weight": self.weight_kg,
            "C&uff arm": self.cuff_arm,
            "A&rm circumference": self.arm_cm,
            "Cuff si&ze": self.cuff_size,
            "&PPG arm": self.ppg_arm,
            "P&osture": self.posture,
            "&Notes": self.notes,
        }.items():
            form.addRow(name, field)
        for arm in (self.cuff_arm, self.ppg_arm):
            arm.currentIndexChanged.connect(self._remark_on_arms)
        keep = button("OK", self.accept, "primary")
        keep.setDefault(True)
        privacy = label("Use a code. Keep names and birth dates out of every field.", "muted")
        buttons = row(None, button("Cancel", self.discard), keep)
        self.setLayout(column(privacy, form, self._remark, buttons, spacing=12, margin=18))
        self.note_saved()
        self._remark_on_arms()

    def accept(self) -> None:
        try:
            self.subject = Subject(
                self.code.text().strip(),
                round(self.age.value()) or None,
                self.sex.currentData(),
                self.height_cm.value() or None,
                self.weight_kg.value() or None,
                self.cuff_arm.currentData(),
                self.ppg_arm.currentData(),
                self.posture.currentData(),
                self.notes.toPlainText().strip(),
                self.arm_cm.value() or None,
                self.cuff_size.currentText().strip(),
            )
        except ImpossibleValueError as error:
            self._remark.setText(str(error))
            self.code.setFocus()
        else:
            super().accept()

    def _remark_on_arms(self) -> None:
        arms = Subject(
            "?", cuff_arm=self.cuff_arm.currentData(), ppg_arm=self.ppg_arm.currentData()
        )
        self._remark.setText(
            "The cuff will stop the pulse at the sensor. Those spans are marked and left out."
            if arms.shares_arm
            else ""
        )


def _number(value: float | None, most: float, unit: str, decimals: int) -> NumberField:
    field = NumberField(minimum=0, maximum=most, decimals=decimals, suffix=unit)
    field.setSpecialValueText(_UNSTATED)
    field.setValue(value or 0)
    return field


def _choice(value: str, *choices: str) -> QComboBox:
    field = QComboBox()
    fill(field, {name: name.capitalize() or _UNSTATED for name in ("", *choices, value)}, value)
    return field
