"""The beats of a live continuous pressure, found as they are in a stored recording."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from pulsebench.acquisition.further_capture import PlacedBlock
from pulsebench.acquisition.stream import PressureKind, Role
from pulsebench.models.validation.arterial import ArterialBeats, arterial_beats

#: A beat is judged among its neighbours, so it needs so much of the wave before and after it.
_CONTEXT_S, _SETTLED_AFTER_S = 8.0, 5.0
#: A beat is found only when the next has peaked, which takes up to so long after its own end.
_FOUND_WITHIN_BEATS, _FOUND_WITHIN_S = 1.2, 0.3
_SILENT_AFTER_S = 2.0
_MOST_WAITING = 200_000


def _no_beats() -> ArterialBeats:
    return ArterialBeats(np.empty(0), np.empty(0), np.empty((0, 3)))


@dataclass(frozen=True)
class ReferenceFindings:
    """The recent good beats on the session's time. The newest are provisional.

    Attributes
    ----------
    until_s
        The session time of the newest sample, less the monitor's ``delay_s``.
    """

    kind: PressureKind
    delay_s: float = 0.0
    until_s: float = -math.inf
    beats: ArterialBeats = field(default_factory=_no_beats)

    def now(self, now_s: float) -> tuple[float, float] | None:
        """Return the newest beat's SBP and DBP in mmHg; None if the wave has shown none since."""
        if self.is_silent(now_s) or not len(self.beats.end_s):
            return None
        start_s, end_s = self.beats.start_s[-1], self.beats.end_s[-1]
        if self.until_s - end_s > _FOUND_WITHIN_BEATS * (end_s - start_s) + _FOUND_WITHIN_S:
            return None
        return float(self.beats.pressures[-1, 0]), float(self.beats.pressures[-1, 1])

    def is_silent(self, now_s: float) -> bool:
        """Whether its samples have stopped coming."""
        return now_s - self.delay_s - self.until_s > _SILENT_AFTER_S


class LiveReference:
    """Follows one pressure channel. Any thread may `put`, and one calls `update`.

    Parameters
    ----------
    kept_s
        How far back the findings go.

    Attributes
    ----------
    findings
        None until a sample has come.
    """

    def __init__(self, kept_s: float) -> None:
        self._kept_s = kept_s
        self._inbox: deque[PlacedBlock] = deque(maxlen=_MOST_WAITING)
        self.findings: ReferenceFindings | None = None
        self._stream: tuple[int, bool] | None = None
        self._pieces: list[np.ndarray] = []
        self._end = 0

    def put(self, placed: PlacedBlock) -> None:
        """Queue samples that hold a pressure."""
        self._inbox.append(placed)

    def update(self, *, recorded: bool) -> None:
        """Find the beats in what has come for the recording, or else for the preview."""
        while self._inbox and self._inbox[0].recorded < recorded:
            self._inbox.popleft()
        if self._stream and self._stream[1] != recorded:
            self._stream = self.findings = None
        newest = None
        for _ in range(len(self._inbox)):
            if self._inbox[0].recorded != recorded:
                break
            placed = self._inbox.popleft()
            if (placed.recorder, recorded) != self._stream:
                self._begin(placed)
            if placed.block.start > self._end + _CONTEXT_S * placed.info.rate_hz:
                if newest:
                    self._find_beats(newest)
                self._pieces, self._end = [], placed.block.start
            self._append(newest := placed)
        if newest:
            self._find_beats(newest)

    def _begin(self, placed: PlacedBlock) -> None:
        self._stream, self._end = (placed.recorder, placed.recorded), placed.block.start
        self._pieces = []
        self._settled, self._settled_until_s = _no_beats(), -math.inf

    def _append(self, placed: PlacedBlock) -> None:
        block, column = placed.block, placed.info.column(Role.ABP) or 0
        mmhg = placed.info.channels[column].pressure.to_mmhg(block.samples[:, column])
        self._pieces += [np.full(block.start - self._end, np.nan), mmhg]
        self._end = block.start + len(mmhg)

    def _find_beats(self, newest: PlacedBlock) -> None:
        rate_hz, wave = newest.info.rate_hz, np.concatenate(self._pieces)
        sensor = newest.info.channels[newest.info.column(Role.ABP) or 0].pressure
        self._pieces = [wave[-round((_CONTEXT_S + _SETTLED_AFTER_S) * rate_hz) :]]
        until_s = self._end / rate_hz + newest.offset_s - sensor.delay_s
        found = arterial_beats(wave, rate_hz, until_s - len(wave) / rate_hz)
        # By their middles, since the placing of a recorder moves by some milliseconds.
        is_new = (found.start_s + found.end_s) / 2 > self._settled_until_s
        kept = self._settled.end_s > until_s - self._kept_s
        beats = _joined(_rows(self._settled, kept), _rows(found, is_new))
        self._settled = _rows(beats, beats.end_s <= until_s - _SETTLED_AFTER_S)
        self._settled_until_s = self._settled.end_s.max(initial=self._settled_until_s)
        self.findings = ReferenceFindings(sensor.kind, sensor.delay_s, until_s, beats)


def _rows(beats: ArterialBeats, chosen: np.ndarray) -> ArterialBeats:
    return ArterialBeats(beats.start_s[chosen], beats.end_s[chosen], beats.pressures[chosen])


def _joined(first: ArterialBeats, then: ArterialBeats) -> ArterialBeats:
    return ArterialBeats(
        np.r_[first.start_s, then.start_s],
        np.r_[first.end_s, then.end_s],
        np.vstack([first.pressures, then.pressures]),
    )
