"""The windows, and pairs of windows, that the default methods learn from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.default import features as column
from pulsebench.models.estimators.tables import Case
from pulsebench.models.estimators.training_rows import filled_reference, usable_rows
from pulsebench.models.signal.inputs import Floats, Indices

_LEAST_APART_S = 30.0
#: Windows overlap, so more than this from one recording add time and memory but little else.
_MOST_WINDOWS = 300


@dataclass(frozen=True)
class LabelledWindows:
    """The windows of one recording that have a reference: SBP, DBP and mean."""

    subject: str
    end_s: Floats
    features: Floats
    pressure: Floats


def _labelled(case: Case) -> LabelledWindows:
    """Return a spread of the windows that have a whole pulse and a reference."""
    windows = case.windows[usable_rows(case)]
    rows = np.flatnonzero(np.isfinite(windows.features[:, column.SHAPE]).all(axis=1))
    rows = rows[:: len(rows) // _MOST_WINDOWS + 1]
    pressure = filled_reference(case)[rows]
    return LabelledWindows(case.subject, windows.end_s[rows], windows.features[rows], pressure)


@dataclass(frozen=True)
class WindowPairs:
    """Pairs of windows from one recording each.

    Attributes
    ----------
    after, before
        SBP and DBP in mmHg that go with the features ``now`` and ``then``.
    recording
        The index of each pair's recording.
    """

    now: Floats
    then: Floats
    after: Floats
    before: Floats
    age_s: Floats
    recording: Indices


def draw_pairs(recordings: Sequence[LabelledWindows], most: int, seed: int) -> WindowPairs:
    """Return up to ``most`` pairs a recording, each in both orders so that no trend is learnt."""
    rng = np.random.default_rng(seed)
    drawn = []
    for one in recordings:
        rows = rng.integers(len(one.end_s), size=(2, 2 * most))
        rows = rows[:, np.abs(one.end_s[rows[0]] - one.end_s[rows[1]]) >= _LEAST_APART_S]
        drawn.append((one, np.hstack([rows[:, : most // 2], rows[::-1, : most // 2]])))
    now, then = np.concatenate([one.features[rows] for one, rows in drawn], axis=1)
    after, before = np.concatenate([one.pressure[rows, :2] for one, rows in drawn], axis=1)
    end_s = np.concatenate([one.end_s[rows] for one, rows in drawn], axis=1)
    recording = np.repeat(np.arange(len(drawn)), [rows.shape[1] for _, rows in drawn])
    return WindowPairs(now, then, after, before, np.abs(end_s[0] - end_s[1]), recording)


def labelled_recordings(cases: Sequence[Case]) -> list[LabelledWindows]:
    """Return the windows of each case that has any to learn from, or raise `ModelError`."""
    if recordings := [one for one in map(_labelled, cases) if len(one.end_s)]:
        return recordings
    raise ModelError("No window has both a good pulse and a reference pressure.")


def stacked(recordings: Sequence[LabelledWindows]) -> tuple[Floats, Floats, NDArray[np.str_]]:
    """Return the features, the pressures and the subject of all the windows."""
    subjects = np.repeat(
        [one.subject for one in recordings], [len(one.end_s) for one in recordings]
    )
    features = np.vstack([one.features for one in recordings])
    return features, np.vstack([one.pressure for one in recordings]), subjects


def usual_weights(pressure: Floats, weights: Floats) -> dict[str, Floats]:
    """Return the ``usual`` SBP and DBP, and the ``mean_share``, of weighted rows of pressures."""
    sbp, dbp, mean = np.average(pressure, axis=0, weights=weights)
    mean_share = np.clip((mean - dbp) / max(sbp - dbp, 1.0), 0.25, 0.5)
    return {"usual": np.array([sbp, dbp]), "mean_share": np.array(mean_share)}


def checking_groups(subjects: NDArray[np.str_], recording: Indices) -> NDArray[Any]:
    """Return what to leave out in turn to check a fit: subjects, or one person's recordings."""
    return subjects if len(set(subjects.tolist())) > 1 else recording
