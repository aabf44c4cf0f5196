from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.workflows.study.datasets import load_study
from pulsebench.app.workflows.study.evaluation import evaluate_model
from pulsebench.app.workflows.study.moments import moment_of
from pulsebench.models.validation.settings import Setting
from tests.app.workflows.study.studies import make_session


def test_a_pair_leads_to_its_own_file_among_namesakes_and_across_recordings(tmp_path):
    first, second = (make_session(tmp_path / f"day{n}", "S01", n).resolve() for n in (1, 2))
    model = resolve_model("heravi")
    evaluation = evaluate_model(load_study([tmp_path], model.method, jobs=1), model)

    def places(setting):
        moments = (moment_of(evaluation, setting, pair) for pair in evaluation.pairs[setting])
        return [(moment.path, moment.end_s) for moment in moments]

    every = [(path, end_s) for path in (first, second) for end_s in (20, 40, 60, 80, 100)]
    assert places(Setting.NO_READING) == every
    assert places(Setting.ACROSS_RECORDINGS) == every[1:]
