"""How the shipped default is fitted on several public data sets, so that none drowns the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from pulsebench.models.estimators.default.beat_level import fit_beat_level
from pulsebench.models.estimators.default.change import fit_change, plain_change
from pulsebench.models.estimators.default.differences import usual_shape_change
from pulsebench.models.estimators.default.examples import (
    draw_pairs,
    labelled_recordings,
    stacked,
    usual_weights,
)
from pulsebench.models.estimators.default.own_slopes import borrowed_slopes
from pulsebench.models.estimators.default.population import silent_population
from pulsebench.models.estimators.default.typical import fit_typical
from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.registry import DEFAULT, method_named
from pulsebench.models.estimators.tables import UNCALIBRATED
from pulsebench.models.estimators.training_rows import equal_weights, training_mean
from pulsebench.models.validation.cases import StudyCase, joined_by_subject
from pulsebench.models.validation.fitting import interval_scale, training_counts
from pulsebench.models.validation.pairs import answered, pair_study
from pulsebench.models.validation.settings import Setting

SEED = 0
SEATED_SETS = ("ppg-bp", "carlson")
TRAINED_SETS = ("uci", "mimic1", "stress-beats", *SEATED_SETS)
#: What each set counts for in the slopes of slow change. A set that is "apart" pairs windows from
#: different recordings of one patient, between which pressure has had time to move.
CHANGE_SHARES = {
    "uci": 1.5,
    "uci, apart": 0.3,
    "mimic1": 0.6,
    "mimic1, apart": 1.2,
    "carlson": 0.6,
    "stress-beats": 0.6,
}
#: Beat by beat, the volunteers count most: they are who the product is for.
BEAT_SHARES = {"uci": 0.1, "mimic1": 0.5, "stress-beats": 1.0}
#: uci has no clock. Its records are cut in order, about so long apart.
_UCI_RECORD_S, _UCI_NEIGHBOURS = 620.0, 3


def default_model(sets: Mapping[str, Sequence[StudyCase]]) -> Model:
    """Return the model for the cases of some of the sets, by name, with its card."""
    model = Model(DEFAULT, method_named(DEFAULT), _fit_weights(sets))
    seated = [case for name in SEATED_SETS for case in sets.get(name, ())]
    mean = training_mean(seated)
    unaided = answered(pair_study(model, seated, Setting.NO_READING, mean))
    cases = [case for name in TRAINED_SETS for case in sets.get(name, ())]
    card = {
        **training_counts(cases),
        "training_digests": sorted(case.digest for case in cases if case.digest),
        "simulated": False,
        "seed": SEED,
        "training_mean": mean.round(2).tolist(),
        # The filter's own variances were chosen to cover, so only this one is fitted.
        "intervals": {UNCALIBRATED: interval_scale(unaided, 1.0).round(3).tolist()},
        "error": {},
        "folds": 0,
    }
    return replace(model, card=card)


def _fit_weights(sets: Mapping[str, Sequence[StudyCase]]) -> Weights:
    groups = {name: list(sets[name]) for name in CHANGE_SHARES if name in sets}
    if "uci" in groups:
        groups["uci, apart"] = _neighbours_joined(groups["uci"])
    if "mimic1" in groups:
        groups["mimic1, apart"] = joined_by_subject(groups["mimic1"])
    recordings, importance = [], dict[str, float]()
    for name, cases in groups.items():
        own = labelled_recordings([replace(c, subject=f"{name} {c.subject}") for c in cases])
        pairs, subjects = draw_pairs(own, 100, SEED), {one.subject for one in own}
        # Each set is scored by its ratio to the baseline, so a quiet set's mmHg count for more.
        baseline_mmhg = np.abs(pairs.after - pairs.before)[:, 0].mean()
        importance |= dict.fromkeys(subjects, CHANGE_SHARES[name] / len(subjects) / baseline_mmhg)
        recordings += own
    patients = labelled_recordings(groups.get("uci") or groups["mimic1"])
    _, pressure, subjects_of_windows = stacked(patients)
    pairs = draw_pairs(patients, 100, SEED)
    start = plain_change() | usual_weights(pressure, equal_weights(subjects_of_windows))
    start["shape_scale"] = usual_shape_change(pairs.now, pairs.then)

    by_beat = [(name, case) for name in BEAT_SHARES for case in sets.get(name, ())]
    counts = {name: len({case.subject for case in cases}) for name, cases in sets.items()}
    beat_importance = {case.subject: BEAT_SHARES[name] / counts[name] for name, case in by_beat}
    seated = sets.get("ppg-bp") or sets["carlson"]
    level = np.array([np.nanmean(case.reference[:, :2], axis=0) for case in seated])
    return {
        **start,
        **fit_change(recordings, start, SEED, importance),
        **fit_beat_level([case for _, case in by_beat], {}, beat_importance),
        **fit_typical([case.person for case in seated], level, {}),
        # What the pulse's shape says of the level holds on one device, and on no other.
        **silent_population(),
        **borrowed_slopes(),
    }


def _neighbours_joined(cases: Sequence[StudyCase]) -> list[StudyCase]:
    """Join the runs of nearly consecutive records that uci's clustering takes for one patient."""
    joined = []
    for _, own in groupby(sorted(cases, key=lambda c: (c.subject, c.name)), lambda c: c.subject):
        runs: list[list[StudyCase]] = []
        last = -np.inf
        for case in own:
            number = int(case.name.partition("_")[2])
            if not 0 < number - last <= _UCI_NEIGHBOURS:
                runs.append([])
            runs[-1].append(replace(case, offset_s=_UCI_RECORD_S * number))
            last = number
        joined += [case for run in runs for case in joined_by_subject(run)]
    return joined
