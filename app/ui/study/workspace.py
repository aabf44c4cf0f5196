"""The Study workspace."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import (
    QFileDialog,
    QLineEdit,
    QSizePolicy,
    QStackedLayout,
    QStackedWidget,
    QTabBar,
    QWidget,
)

from pulsebench.app.analysis.catalog import ModelEntry, available_models
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.recordings.left_out import leave_out, put_back
from pulsebench.app.ui import theme
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.study.controls import Controls
from pulsebench.app.ui.study.features import FeaturesPanel
from pulsebench.app.ui.study.results import ResultsPanel
from pulsebench.app.ui.study.saved_panel import SavedPanel
from pulsebench.app.ui.study.sessions import SessionsTable, totals
from pulsebench.app.ui.tasks import Task
from pulsebench.app.ui.widgets.basic import Grow, button, card, column, label, panel, row
from pulsebench.app.ui.widgets.form import Form
from pulsebench.app.ui.widgets.messages import EmptyState, show_error
from pulsebench.app.workflows.study import jobs
from pulsebench.app.workflows.study.moments import Moment
from pulsebench.app.workflows.study.saved import SavedResult, saved_results
from pulsebench.app.workflows.study.survey import StudySurvey
from pulsebench.models.progress import Progress
from pulsebench.models.validation.correlation import Correlation

_SIDE_WIDTH = 350
_HINT = "Double-click a session to review it"
_LEAVING_ADVICE = (
    "Train and Evaluate will pass over it, and each report will name it with your reason. "
    "The file is not changed, and Put back undoes this."
)
_OUTDATED = "These results are from before you changed which sessions are left out."
_EMPTY_ADVICE = (
    "A study is a folder of sessions. Record a volunteer with a few cuff readings, or import "
    "recordings that you already have. With several subjects you can train an estimator here, "
    "and see whether it beats using no sensor."
)


class StudyWorkspace(QWidget):
    """A study's sessions, and training and validation on them."""

    job_ended = Signal()

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._surveys: dict[str, StudySurvey] = {}
        self._surveying: Task | None = None
        self._listing: Task | None = None
        self._job: Task | None = None
        self.sessions, self.features = SessionsTable(), FeaturesPanel()
        self.controls, self.results = Controls(), ResultsPanel()
        self.saved = SavedPanel()
        self.views, self._views = QTabBar(drawBase=False), QStackedWidget()
        self.leave_button = button(
            "Leave out…", self._leave_out_or_put_back, tip="Of training and scoring; the file stays"
        )
        self.title, self.totals = label(role="title"), label(role="muted")
        self._status = label(_HINT, "muted")
        self.choose_button = button("Choose study…", self._choose_folder)
        self.export_button = button("Export study…", self._export)
        self.empty = EmptyState(
            "",
            _EMPTY_ADVICE,
            row(
                None,
                button(
                    "Record a session", partial(context.show_workspace.emit, "record"), "primary"
                ),
                button("Import a recording…", self._import),
                button("Choose another study…", self._choose_folder),
                None,
            ),
        )
        self._pages = QStackedLayout(self)
        self._pages.addWidget(self._full_page())
        self._pages.addWidget(self.empty)
        self._connect()
        self._follow_selection()
        self._folder = context.settings.study_folder

    @property
    def busy(self) -> bool:
        """Whether any of its work has yet to end."""
        return any(task and task.running for task in (self._job, self._surveying, self._listing))

    def shutdown(self) -> None:
        """Take no more results, cancel the work, and wait for it to stop."""
        self._job = self._surveying = self._listing = None
        self._context.tasks.shutdown()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._follow_study()

    def hideEvent(self, event: QHideEvent) -> None:
        # A recording must not share the processor with a table that nobody is looking at.
        self._stop_survey()
        super().hideEvent(event)

    def _full_page(self) -> QWidget:
        self.title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        import_button = button("Import…", self._import)
        names = column(self.title, self.totals, spacing=0)
        buttons = self.choose_button, import_button, self.export_button
        heading = row(Grow(names), self.views, 40, *buttons)
        above = row(label("Sessions", "heading"), None, self._status, 6, self.leave_button)
        listing = card(above, self.sessions, spacing=4)
        self.views.setFont(theme.font(14, bold=True))
        self.views.currentChanged.connect(self._views.setCurrentIndex)
        views = {"Sessions": listing, "Results": self.results, "Features": self.features}
        for title, view in views.items():
            self._views.addWidget(view)
            self.views.addTab(title)
        side = column(self.controls, Grow(self.saved), spacing=10)
        for part in (self.controls, self.saved):
            part.setFixedWidth(_SIDE_WIDTH)
        below = row(Grow(self._views), side, spacing=10)
        return panel(column(heading, Grow(below), spacing=10, margin=12))

    def _connect(self) -> None:
        context, controls = self._context, self.controls
        context.study_changed.connect(self._follow_study)
        context.model_chosen.connect(self._show_chosen)
        self.sessions.opened.connect(lambda row: context.open_session.emit(row.path))
        self.sessions.reselected.connect(self._follow_selection)
        self.saved.model_opened.connect(self._recall)
        self.results.plots.moment_picked.connect(self._open_moment)
        self.results.use_requested.connect(context.choose_model)
        controls.use_requested.connect(context.choose_model)
        controls.method_changed.connect(self._survey)
        controls.train_requested.connect(lambda: self._run_method("Training", jobs.train))
        controls.evaluate_requested.connect(self._evaluate)
        controls.score_requested.connect(self._score)

    def _follow_selection(self) -> None:
        chosen = self.sessions.selected()
        self.leave_button.setText("Put back" if chosen and chosen[0].left_out else "Leave out…")
        self.leave_button.setEnabled(bool(chosen) and not self._job)

    def _leave_out_or_put_back(self) -> None:
        (chosen,), folder = self.sessions.selected(), self._folder
        if chosen.left_out:
            try:
                put_back(folder, chosen.path)
            except EXPECTED_ERRORS as error:
                show_error(self, "It was not put back", error)
            else:
                self._note_other_sessions()
            return
        reason = QLineEdit(placeholderText="Such as: the sensor came loose")
        form = Form(
            self,
            f"Leave out {chosen.path.stem}",
            _LEAVING_ADVICE,
            {"Reason": reason},
            lambda: leave_out(folder, chosen.path, reason.text()),
            "Leave out",
        )
        form.accepted.connect(self._note_other_sessions)

    def _note_other_sessions(self) -> None:
        if outcome := self.results.outcome:
            self.results.banner.say(" ".join([_OUTDATED, *outcome.warnings]), "warning")
        self._survey()

    def _open_moment(self, moment: Moment, words: str) -> None:
        estimator = self.results.outcome.scored if self.results.outcome else ""
        self._context.open_moment.emit(moment, estimator, words)

    def _recall(self, path: Path) -> None:
        self.run("Reading the model", lambda _: jobs.recall(path))

    def _evaluate(self) -> None:
        every_min = self.controls.reading_every.value()
        self._run_method("Evaluation", partial(jobs.evaluate, reading_every_min=every_min))

    def _score(self, name_or_file: str) -> None:
        every_min = self.controls.reading_every.value()
        job = partial(jobs.score, self._folder, name_or_file, reading_every_min=every_min)
        self.run("Scoring", job)

    def _follow_study(self) -> None:
        if self._folder != self._context.settings.study_folder:
            self._folder = self._context.settings.study_folder
            self._surveys.clear()
            self.results.clear()
            self.sessions.show_survey(())
            self.saved.show_saved(())
            self.totals.clear()
            self.views.setCurrentIndex(0)
        self.title.setText(self._folder.name or str(self._folder))
        if self.isVisible():
            self._list_models(self.controls.models.currentData() or self._context.settings.model)
            self._survey()

    def _list_models(self, picked: str) -> None:
        def show(found: tuple[list[ModelEntry], list[SavedResult]]) -> None:
            if task is self._listing:
                entries, saved = found
                self.saved.show_saved(saved)
                self.controls.show_models(entries, picked)
                self._show_chosen(self._context.settings.model)

        folder = self._folder
        task = self._listing = self._context.tasks.start(
            lambda _: (available_models(folder), saved_results(folder))
        )
        task.succeeded.connect(show)

    def _show_chosen(self, name_or_file: str) -> None:
        self.controls.show_chosen(name_or_file)
        self.results.show_chosen(name_or_file)

    def _survey(self) -> None:
        self._stop_survey()
        if self._job or not self.isVisible():
            return
        method = self.controls.method
        survey = self._surveys.setdefault(method.name, StudySurvey(self._folder, method))

        def advance(_: float, text: str) -> None:
            if task is self._surveying:
                self._status.setText(text)
                self._show_survey(survey)

        def finish(correlations: list[Correlation]) -> None:
            if task is self._surveying:
                advance(1.0, _HINT)
                self.features.show_correlations(correlations, survey.cases)

        def fail(error: Exception) -> None:
            if task is self._surveying:
                self._show_empty("This study cannot be read", explain(error))

        self.features.show_waiting()
        task = self._surveying = self._context.tasks.start(survey.update)
        task.progressed.connect(advance)
        task.succeeded.connect(finish)
        task.failed.connect(fail)

    def _stop_survey(self) -> None:
        if self._surveying:
            self._surveying.cancel()
        self._surveying = None
        self._status.setText(_HINT)

    def _show_survey(self, survey: StudySurvey) -> None:
        rows = survey.rows
        if rows == ():
            self._show_empty("No sessions in this study yet", f"{_EMPTY_ADVICE}\n\n{self._folder}")
        elif rows is not None:
            self._pages.setCurrentIndex(0)
            if rows is not self.sessions.rows:
                self.sessions.show_survey(rows)
                self.totals.setText(totals(rows))
                self._follow_selection()

    def _show_empty(self, title: str, advice: str) -> None:
        self.empty.title.setText(title)
        self.empty.advice.setText(advice)
        self._pages.setCurrentWidget(self.empty)

    def _run_method(self, name: str, job: Callable[..., jobs.JobResult]) -> None:
        # Once the survey has cached every recording's features, workers would only cost time.
        surveyed = self._surveying is not None and not self._surveying.running
        self.run(name, partial(job, self._folder, self.controls.method, 1 if surveyed else None))

    def run(self, name: str, work: Callable[[Progress], jobs.JobResult]) -> None:
        """Do a job, unless one is running, and show its progress and then its results."""
        self._pages.setCurrentIndex(0)
        self.views.setCurrentIndex(self._views.indexOf(self.results))
        if self._job:
            return
        self._stop_survey()
        self.results.clear(name, "")
        task = self._job = self._context.tasks.start(work)
        self._set_busy(True)
        self.results.progress.follow(task, "Starting…")
        task.succeeded.connect(self._show_outcome)
        task.failed.connect(lambda error: self.results.clear(f"{name} failed", "", explain(error)))
        task.cancelled.connect(
            lambda: self.results.clear(f"{name} cancelled", "Nothing was saved.")
        )
        task.ended.connect(self._end_job)

    def _show_outcome(self, outcome: jobs.JobResult) -> None:
        self.results.show_outcome(outcome)
        self._show_chosen(self._context.settings.model)

    def _end_job(self) -> None:
        if self._job is None:
            return
        self._job = None
        self._set_busy(False)
        outcome = self.results.outcome
        if outcome and outcome.model:
            # The other workspaces list the study's models too.
            self._context.study_changed.emit()
            self._list_models(str(outcome.model))
        else:
            self._follow_study()
        self.job_ended.emit()

    def _set_busy(self, busy: bool) -> None:
        self.controls.set_busy(busy)
        self.choose_button.setEnabled(not busy)
        self._follow_selection()

    def _choose_folder(self) -> None:
        start = self._folder if self._folder.is_dir() else Path.home()
        if chosen := QFileDialog.getExistingDirectory(
            self, "Choose the study's folder", str(start)
        ):
            self._context.choose_study(Path(chosen))

    def _import(self) -> None:
        from pulsebench.app.ui.files.batch_import_dialog import import_recordings

        import_recordings(self, self._context)

    def _export(self) -> None:
        from pulsebench.app.ui.files.export_dialog import export_sessions

        export_sessions(self, self._context, self._folder, self._context.settings.model)
