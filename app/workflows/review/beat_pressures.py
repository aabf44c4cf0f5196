"""The beats' own estimates in a review: made by span, or from what was stored live."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.records import EventKind
from pulsebench.acquisition.session.results import LIVE
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.beat_store import BeatStore
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.edits.corrections import Corrections
from pulsebench.app.errors import EXPECTED_ERRORS
from pulsebench.models.estimators.beat_estimates import (
    BEAT_CONTEXT_S,
    BEAT_LOOKAHEAD_S,
    BeatEstimates,
    beat_estimate_table,
    estimates_each_beat,
)
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import Estimates, blank_estimates
from pulsebench.models.signal.beats import blank_beats
from pulsebench.models.signal.measures import stack

#: Gives at least the beats' estimates from one time to another, in seconds.
BeatsBySpan = Callable[[float, float], BeatEstimates]
_PART_S = 1800.0


def beats_on_demand(
    model: Model, store: BeatStore, corrections: Corrections, estimates: Estimates
) -> BeatsBySpan | None:
    """Return what estimates beats when they are first looked at; None if the model does not.

    Opening a long session, or an edit in it, then costs no more than in a short one.

    Parameters
    ----------
    store, corrections, estimates
        The recording's beats, the edits in force, and the model's estimates with those.
    """
    if not estimates_each_beat(model.method):
        return None
    ends_s, excluded = np.ascontiguousarray(estimates["end_s"]), corrections.excluded

    @cache
    def part(number: int) -> BeatEstimates:
        start_s, end_s = number * _PART_S, (number + 1) * _PART_S
        reach_s = start_s - BEAT_CONTEXT_S, end_s + BEAT_LOOKAHEAD_S
        windows = estimates[slice(*ends_s.searchsorted(reach_s, "right"))]
        beats = store.between(corrections.marks, *reach_s)
        table = beat_estimate_table(model, beats, windows, excluded)
        return table[slice(*table["time_s"].searchsorted((start_s, end_s)))]

    @lru_cache(maxsize=1)
    def parts(first: int, last: int) -> BeatEstimates:
        return stack(*map(part, range(first, last + 1)))

    return lambda start_s, end_s: parts(int(start_s // _PART_S), int(end_s // _PART_S))


def beats_seen_live(session: Session, model_names: Iterable[str]) -> BeatsBySpan | None:
    """Return what follows from the stored live beats and estimates; None if nothing does.

    That takes the very model that ran, so its digest is sought among those named.
    """
    results = [result for result in session.results.all() if result.kind == LIVE]
    models = {model.digest: model for model in _readable(model_names)}
    excluded = tuple(
        (e.start_s, e.end_s) for e in session.events() if e.kind is EventKind.OCCLUSION
    )
    tables = []
    for result in results:
        model = models.get(result.details.get("digest", ""))
        if model and estimates_each_beat(model.method):
            beats = _by_name(session.results.read(result.id, "beats"), blank_beats)
            estimates = _by_name(session.results.read(result.id, "estimates"), blank_estimates)
            tables.append(beat_estimate_table(model, beats, estimates, excluded))
    if not tables:
        return None
    table = stack(*tables)
    table = table[np.argsort(table["time_s"], kind="stable")]
    return lambda start_s, end_s: table


def _readable(model_names: Iterable[str]) -> Iterator[Model]:
    for name in dict.fromkeys(model_names):
        with suppress(*EXPECTED_ERRORS):
            yield resolve_model(name)


def _by_name(
    rows: NDArray[np.void] | None, blank: Callable[[int], NDArray[np.void]]
) -> NDArray[np.void]:
    """Return stored rows with today's fields, of which an older version had fewer."""
    if rows is None:
        return blank(0)
    table = blank(len(rows))
    for name in set(rows.dtype.names or ()) & set(table.dtype.names or ()):
        table[name] = rows[name]
    return table
