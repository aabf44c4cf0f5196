"""The panel beside the traces: the choice of estimators, and the tabs."""

from functools import partial
from html import escape
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QFileDialog, QFrame, QGridLayout, QMenu, QPushButton, QTabWidget

from pulsebench.acquisition.stream import Role
from pulsebench.app.analysis.catalog import available_models, needs_text
from pulsebench.app.analysis.estimation import was_seen_live
from pulsebench.app.analysis.personal import personal_path
from pulsebench.app.ui import theme
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.review.corrector import Corrector
from pulsebench.app.ui.review.document import LIVE_CHOICE, Review, choice_title
from pulsebench.app.ui.review.inspector import Inspector
from pulsebench.app.ui.review.readings_panel import ReadingsPanel
from pulsebench.app.ui.review.record_panels import AuditPanel, EventsPanel
from pulsebench.app.ui.review.reference_panel import ReferencePanel
from pulsebench.app.ui.review.viewport import Viewport
from pulsebench.app.ui.widgets.basic import column, label
from pulsebench.app.ui.widgets.messages import confirm, show_error
from pulsebench.app.workflows.personalising import personalise
from pulsebench.models.estimators.modelfile import SUFFIX

_WIDTH_PX = 372


class EstimatorButton(QPushButton):
    """Chooses the estimator of one slot. The list is made when it is opened."""

    said = Signal(str)

    def __init__(self, context: Context, review: Review, slot: int) -> None:
        super().__init__()
        self._context, self._review, self._slot = context, review, slot
        self.setStyleSheet("QPushButton { padding: 5px 4px; }")
        self.setMenu(QMenu(self))
        self.menu().aboutToShow.connect(self.list_choices)

    def refresh(self) -> None:
        """Show the choice, with the colour that it is drawn in."""
        choice, colours = self._review.choices[self._slot], theme.colours()
        swatch = QPixmap(10, 10)
        swatch.fill(QColor(colours.of_estimator(self._slot)))
        self.setIcon(QIcon(swatch) if choice else QIcon())
        title = f" {choice_title(choice)}" if choice else "Nothing"
        short = self.fontMetrics().elidedText(title, Qt.TextElideMode.ElideRight, 126)
        self.setToolTip(f"<p>{escape(title)}</p>" if short != title else "")
        self.setText(f"{short.replace('&', '&&')}  ▾")

    def list_choices(self) -> None:
        """Fill the menu; an estimator that cannot be used says what it needs."""
        menu, session = self.menu(), self._review.session
        menu.clear()
        if self._slot:
            self._offer("Nothing", "")
        if was_seen_live(session):
            self._offer("As seen live during the recording", LIVE_CHOICE)
        menu.addSeparator()
        for entry in available_models(self._context.settings.study_folder):
            missing = tuple(
                n for n in entry.needs if self._review.signals.info.channel(Role(n)) is None
            )
            lack = f"needs {needs_text(missing)}" if missing else ""
            if not entry.usable:
                lack = lack or ("train it in Study first" if entry.needs else "cannot be read")
            self._offer(
                f"{entry.title} — {lack}" if lack else entry.title, entry.name, usable=not lack
            )
        menu.addSeparator()
        menu.addAction("A model file…", self._browse)
        if not self._slot:
            keep = menu.addAction("Keep this subject's slopes for later sessions", self.keep_slopes)
            keep.setEnabled(self._review.choices[0] != LIVE_CHOICE)

    def keep_slopes(self) -> None:
        """Learn the subject's slopes from this session, for Record to use from now on."""
        review, study = self._review, self._context.settings.study_folder
        code = review.corrections.subject.code
        question = f"Slopes are already kept for {code}. This session's would take their place."
        if personal_path(study, code).exists() and not confirm(
            self, "Replace the slopes?", question, "Replace"
        ):
            return
        work = partial(personalise, [review.session.path], review.choices[0], study)
        task = self._context.tasks.start(work)
        task.succeeded.connect(self._context.study_changed)
        task.succeeded.connect(
            lambda: self.said.emit(f"Record will use these slopes whenever the subject is {code}.")
        )
        task.failed.connect(self._refuse_slopes)

    def _refuse_slopes(self, error: Exception) -> None:
        show_error(self, "No slopes were kept", error)

    def _offer(self, text: str, choice: str, *, usable: bool = True) -> None:
        choose = partial(self._review.choose, self._slot, choice)
        action = self.menu().addAction(text.replace("&", "&&"), choose)
        action.setCheckable(True)
        action.setChecked(choice == self._review.choices[self._slot])
        action.setEnabled(usable)

    def _browse(self) -> None:
        folder = str(self._context.settings.study_folder)
        name, _ = QFileDialog.getOpenFileName(self, "Choose a model", folder, f"Models (*{SUFFIX})")
        if name:
            self._review.choose(self._slot, str(Path(name)))


class SidePanel(QFrame):
    """Keeps only the tab that is on screen up to date."""

    def __init__(
        self, context: Context, review: Review, view: Viewport, corrector: Corrector
    ) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.setFixedWidth(_WIDTH_PX)
        self.estimators = [EstimatorButton(context, review, slot) for slot in (0, 1)]
        self.estimators[0].said.connect(view.said)
        grid = QGridLayout()
        grid.setVerticalSpacing(3)
        for place, text in enumerate(("Estimator", "Compare with")):
            grid.addWidget(label(text, "caption"), 0, place)
            grid.addWidget(self.estimators[place], 1, place)
            grid.setColumnStretch(place, 1)
            self.estimators[place].setAccessibleName(text)
        self.readings = ReadingsPanel(review, view, corrector)
        self.inspector = Inspector(review, view)
        self.events = EventsPanel(review, view, corrector)
        self.audit = AuditPanel(review, view)
        self.reference = ReferencePanel(review, corrector)
        self._review = review
        self._pages = self.readings, self.inspector, self.events, self.audit, self.reference
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.tabBar().setDrawBase(False)
        self.tabs.setStyleSheet(
            "QTabWidget::pane { margin-top: 6px; } QTabBar::tab { padding: 7px 7px; }"
        )
        for page, title in zip(
            self._pages, ("Readings", "Beat", "Events", "Audit trail", "Reference"), strict=True
        ):
            self.tabs.addTab(page, title)
        self.tabs.setTabVisible(self.tabs.indexOf(self.reference), False)
        self.tabs.currentChanged.connect(self.refresh)
        self.setLayout(column(grid, self.tabs, spacing=6, margin=10))
        review.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Show the review as it stands."""
        for each in self.estimators:
            each.refresh()
        index, review = self.tabs.indexOf(self.reference), self._review
        if self.tabs.isTabVisible(index) != bool(review.reference):
            self.tabs.setTabVisible(index, bool(review.reference))
            if review.reference and self.tabs.currentWidget() is self.readings:
                self.tabs.setCurrentIndex(index)
        self._pages[self.tabs.currentIndex()].refresh()
