"""A session's sources on its time, and the one view of them that the analysis takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.runs import merged
from pulsebench.acquisition.session.further_source import FurtherSource
from pulsebench.acquisition.session.schema import FIRST_SOURCE
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Role, Samples, SignalSource, StreamInfo
from pulsebench.app.edits.corrections import Corrections

_ANALYSED_ROLES = (Role.ECG, Role.PPG, Role.PPG2)
#: A slow first source is raised towards this rate, so that another's R peaks stay sharp.
_ENOUGH_RATE_HZ = 250.0
#: The low-pass before a source is slowed: its edge over the new rate, and its reach in new samples.
_LOW_PASS_EDGE, _LOW_PASS_REACH = 0.4, 6


@dataclass(frozen=True)
class AlignedSource:
    """One source, which is read on its own clock, and where that falls in the session."""

    number: int
    source: SignalSource
    alignment: Alignment

    @property
    def further(self) -> FurtherSource | None:
        """The source with its beat table and description; None for the first."""
        return self.source if isinstance(self.source, FurtherSource) else None


def aligned_sources(recording: SignalSource, corrections: Corrections) -> list[AlignedSource]:
    """Return the sources in use, in the order added. A file is its own only source."""
    first = recording.session if isinstance(recording, JoinedSignals) else recording
    sources = [AlignedSource(FIRST_SOURCE, first, Alignment())]
    if isinstance(first, Session):
        included = (state for state in corrections.sources if state.included)
        sources += [AlignedSource(s.number, first.source(s.number), s.alignment) for s in included]
    return sources


def suppliers(sources: Sequence[AlignedSource]) -> dict[Role, AlignedSource]:
    """Return the source that the ECG and each PPG is taken from: the first that has one."""
    return {
        role: having[0]
        for role in _ANALYSED_ROLES
        if (having := [aligned for aligned in sources if aligned.source.info.channel(role)])
    }


def arrival_is_relative(recording: SignalSource, corrections: Corrections) -> bool:
    """Whether the ECG and the PPG are on two clocks, so that only changes of arrival time count."""
    taken = suppliers(aligned_sources(recording, corrections))
    return len({taken[role].number for role in (Role.ECG, Role.PPG) if role in taken}) > 1


def is_simulated(recording: SignalSource, corrections: Corrections) -> bool:
    """Whether any source in use comes from no person."""
    return any(a.source.info.simulated for a in aligned_sources(recording, corrections))


def analysed_signals(recording: SignalSource, corrections: Corrections) -> SignalSource:
    """Return what to analyse: the recording itself, unless a later source adds an ECG or a PPG."""
    sources = aligned_sources(recording, corrections)
    first, taken = sources[0].source, suppliers(sources)
    if isinstance(first, Session) and any(aligned.further for aligned in taken.values()):
        return JoinedSignals(first, taken)
    return first


def placing_of(signals: SignalSource) -> tuple[object, ...]:
    """Return `JoinedSignals.placing`, or nothing for signals that come from one source."""
    return signals.placing if isinstance(signals, JoinedSignals) else ()


class JoinedSignals:
    """A `SignalSource` of the ECG and the PPGs of several sources, over the session's time.

    Its rate is the first source's, or a multiple of that. No value depends on how reads are cut.

    Attributes
    ----------
    placing
        Plain values that say which source gives each role, and where it is placed.
    """

    def __init__(self, session: Session, taken: dict[Role, AlignedSource]) -> None:
        self.session, self._taken = session, taken
        self.started_at = session.started_at
        self.placing = tuple(
            (role.value, a.further and a.further.description.added_at.isoformat(), a.alignment)
            for role, a in taken.items()
        )
        infos = {role: aligned.source.info for role, aligned in taken.items()}
        wanted_hz = min(max(info.rate_hz for info in infos.values()), _ENOUGH_RATE_HZ)
        self._factor = max(math.ceil(wanted_hz / session.info.rate_hz - 0.05), 1)

        def shared(one: Role, other: Role) -> StreamInfo | None:
            together = one in taken and other in taken and taken[one] is taken[other]
            return infos[one] if together else None

        heart, sites = shared(Role.ECG, Role.PPG), shared(Role.PPG, Role.PPG2)
        self.info = replace(
            session.info,
            rate_hz=session.info.rate_hz * self._factor,
            channels=tuple(c for role, info in infos.items() if (c := info.channel(role))),
            simulated=any(info.simulated for info in (session.info, *infos.values())),
            ppg_delay_s=heart.ppg_delay_s if heart else 0.0,
            # A speed needs the true delay between two sites, which two clocks do not give.
            sensor_distance_m=sites.sensor_distance_m if sites else None,
        )

    @property
    def sample_count(self) -> int:
        """Instants from the session's start to its end, gaps included."""
        return self.session.sample_count * self._factor

    def stretches(self) -> list[tuple[int, int]]:
        """Return the start and stop of spans outside which no source has samples."""
        spans, end = [], self.sample_count
        for aligned in {a.number: a for a in self._taken.values()}.values():
            own_s = np.array(aligned.source.stretches(), float) / aligned.source.info.rate_hz
            edges = np.round(aligned.alignment.to_session(own_s) * self.info.rate_hz, 3)
            spans += [(max(math.floor(a), 0), min(math.ceil(b), end)) for a, b in edges]
        return merged(sorted(span for span in spans if span[0] < span[1]))

    def read(self, start: int, stop: int) -> Samples:
        """Return instants ``start`` to ``stop``, clipped to the session, with NaN in gaps."""
        indices = np.arange(max(start, 0), min(stop, self.sample_count))
        samples = np.empty((len(indices), len(self._taken)), order="F")
        for column, (role, aligned) in enumerate(self._taken.items() if len(indices) else ()):
            samples[:, column] = _resampled(aligned, role, indices, self.info.rate_hz)
        return samples


def _resampled(aligned: AlignedSource, role: Role, indices: np.ndarray, rate_hz: float) -> Samples:
    """Return one channel at consecutive instants of the session, by cubic interpolation."""
    source, alignment = aligned.source, aligned.alignment
    step = source.info.rate_hz / rate_hz / alignment.scale
    places = np.round(indices * step + alignment.to_own(0.0) * source.info.rate_hz, 6)
    before = np.floor(places).astype(np.int64)
    reach = math.ceil(_LOW_PASS_REACH * step) if step > 1.2 else 0
    first, stop = int(before[0]) - 1 - reach, int(before[-1]) + 3 + reach
    own = np.full(stop - first, np.nan)
    held = source.read(max(first, 0), max(stop, 0))[:, source.info.column(role) or 0]
    own[max(-first, 0) :][: len(held)] = held
    if reach:
        own = np.convolve(
            own, scipy.signal.firwin(2 * reach + 1, 2 * _LOW_PASS_EDGE / step), "valid"
        )
    part = places - before
    a, b, c, d = (own[before - before[0] + n] for n in range(4))
    # Catmull and Rom's spline through the two samples on each side.
    bend = 2 * (a - b) + 3 * (c - b) + (c - d) + part * (3 * (b - c) + d - a)
    return np.where(part == 0, b, b + part / 2 * (c - a + part * bend))
