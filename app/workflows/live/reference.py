"""A live continuous pressure: its beats and what calibrates, both by a stored recording's rules."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pulsebench.acquisition.further_capture import PlacedBlock
from pulsebench.acquisition.records import CuffReading, Subject
from pulsebench.acquisition.stream import Role
from pulsebench.app.analysis.calibrating import Calibration, calibration_of
from pulsebench.app.analysis.continuous import ContinuousReference
from pulsebench.app.edits.corrections import Corrections, ReviewedReading
from pulsebench.models.validation.arterial import MINUTE_S, judge_wave
from pulsebench.models.validation.beat_flaws import JUDGED_DTYPE, LONGEST_STRAIN_S, Flaw

#: A weak beat counts once sound ones follow, and a damped one is told from those before it. So a
#: beat is judged again and again for the second of these, with the first of the wave before it.
_CONTEXT_S, _SETTLED_AFTER_S = 60.0, LONGEST_STRAIN_S + 5
#: A beat is found only when the next has peaked, which takes up to so long after its own end.
_FOUND_WITHIN_BEATS, _FOUND_WITHIN_S = 1.2, 0.3
_SILENT_AFTER_S = 2.0
_MOST_WAITING = 200_000


@dataclass(frozen=True)
class ReferenceFindings:
    """The recent beats on the session's time. The newest are provisional.

    Attributes
    ----------
    until_s
        The session time of the newest sample, less the monitor's ``delay_s``.
    """

    reference: ContinuousReference
    delay_s: float
    until_s: float

    def newest(self, now_s: float) -> tuple[float, float] | str:
        """Return the newest beat's SBP and DBP in mmHg, or why there are none to show."""
        if now_s - self.delay_s - self.until_s > _SILENT_AFTER_S:
            return "Waiting for samples"
        for start_s, end_s, mmhg, flaw in self.reference.beats[-1:].tolist():
            if flaw != Flaw.NONE:
                return self.reference.flaw_text(flaw)
            if self.until_s - end_s <= _FOUND_WITHIN_BEATS * (end_s - start_s) + _FOUND_WITHIN_S:
                return float(mmhg[0]), float(mmhg[1])
        return "No beat"

    def since(self, start_s: float) -> ContinuousReference:
        """Return the reference from a time on."""
        return _since(self.reference, start_s)


class LiveReference:
    """Follows one pressure channel. Any thread may `put`, and one calls the rest.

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
        #: Holds the first good minute once that is settled, since the findings will drop it.
        self._opening: ContinuousReference | None = None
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
            self._stream = self.findings = self._opening = None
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
                self._settle(math.inf)
                self._pieces, self._end = [], placed.block.start
            self._append(newest := placed)
        if newest:
            self._find_beats(newest)

    def calibration(self, cuff: Sequence[CuffReading], now_s: float) -> Calibration:
        """Return what of the reference Review would calibrate by, if the recording ended now.

        The shorter spans with which a short recording makes do are passed over.
        """
        reference = self._opening or (self.findings.reference if self.findings else None)
        corrections = Corrections(Subject("live"), tuple(ReviewedReading(r, r) for r in cuff))
        found = calibration_of(reference, corrections, now_s)
        is_minute = any(r.end_s - r.start_s == MINUTE_S for r in found.readings)
        return found if is_minute else Calibration()

    def _begin(self, placed: PlacedBlock) -> None:
        self._stream, self._end = (placed.recorder, placed.recorded), placed.block.start
        self._pieces, self.findings, self._opening = [], None, None
        self._settled, self._settled_until_s = np.empty(0, JUDGED_DTYPE), -math.inf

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
        from_s = until_s - len(wave) / rate_hz
        found = judge_wave(wave, rate_hz, from_s)
        # By their middles, since the placing of a recorder moves by some milliseconds.
        is_new = (found["start_s"] + found["end_s"]) / 2 > self._settled_until_s
        beats = np.concatenate([self._settled, found[is_new]])
        first_s = self.findings.reference.span[0] if self.findings else max(from_s, 0.0)
        span = first_s, float(beats["end_s"].max(initial=first_s))
        reference = ContinuousReference(sensor.kind, beats, span, (newest.recorder,))
        settled_s = until_s - _SETTLED_AFTER_S
        if not self._opening and reference.good.minutes(settled_s, most=1):
            self._opening = reference
        recent = _since(reference, until_s - self._kept_s)
        self.findings = ReferenceFindings(recent, sensor.delay_s, until_s)
        self._settle(settled_s)

    def _settle(self, until_s: float) -> None:
        if self.findings:
            beats = self.findings.reference.beats
            self._settled = beats[beats["end_s"] <= until_s]
            self._settled_until_s = self._settled["end_s"].max(initial=self._settled_until_s)


def _since(reference: ContinuousReference, start_s: float) -> ContinuousReference:
    beats = reference.beats[reference.beats["end_s"] > start_s]
    first_s, last_s = (max(edge_s, start_s) for edge_s in reference.span)
    return replace(reference, beats=beats, span=(first_s, last_s))
