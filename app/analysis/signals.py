"""Turns what acquisition holds into what the models take."""

import hashlib
from collections.abc import Iterator

import numpy as np

from pulsebench.acquisition.records import CuffReading, Subject
from pulsebench.acquisition.stream import Channel, Role, Samples, SignalSource, StreamInfo
from pulsebench.models.estimators.tables import Reading, SubjectDetails
from pulsebench.models.progress import Progress, no_progress
from pulsebench.models.signal.inputs import Signals, SignalSettings, with_gap_edges

_PIECE_SAMPLES = 600_000
_HASHED_SAMPLES = 1 << 20


def to_signals(info: StreamInfo, samples: Samples, start: int = 0) -> Signals:
    """Pick the ECG and the PPGs out of samples that begin at index ``start``.

    Parameters
    ----------
    samples
        Shape (instants, channels), with the channels of ``info``.
    """
    columns = (info.column(role) for role in (Role.ECG, Role.PPG, Role.PPG2))
    ecg, ppg, ppg2 = (None if c is None else np.ascontiguousarray(samples[:, c]) for c in columns)
    return Signals(info.rate_hz, ecg, ppg, ppg2, start)


def read_signals(source: SignalSource, start: int, stop: int) -> Signals:
    """Read from one sample index to another, clipped to the source."""
    start = max(start, 0)
    return to_signals(source.info, source.read(start, stop), start)


def iter_signals(
    source: SignalSource,
    start: int = 0,
    stop: int | None = None,
    progress: Progress = no_progress,
    doing: str = "",
) -> Iterator[Signals]:
    """Yield a source in pieces, so that memory does not grow with it, and skip its long gaps.

    Parameters
    ----------
    start, stop
        Sample indices; by default the whole source.
    progress, doing
        Told the share done before each piece, with these words.
    """
    end = source.sample_count
    stop = end if stop is None else min(stop, end)
    ranges = with_gap_edges([(0, 0), *source.stretches(), (end, end)], source.info.rate_hz)
    pieces = [
        (first, min(first + _PIECE_SAMPLES, high, stop))
        for low, high in ranges
        for first in range(max(low, start), min(high, stop), _PIECE_SAMPLES)
    ]
    for done, piece in enumerate(pieces):
        progress(done / len(pieces), doing)
        yield read_signals(source, *piece)


def samples_digest(source: SignalSource) -> str:
    """Fingerprint the ECG and PPG themselves: a file's date can stay the same when they change.

    Model cards name their training recordings by it, so it must stay as it is.
    """
    digest = hashlib.sha256()
    stretches = with_gap_edges(source.stretches(), source.info.rate_hz)
    blocks = {
        block
        for start, stop in stretches
        for block in range(max(start, 0) // _HASHED_SAMPLES, stop // _HASHED_SAMPLES + 1)
    }
    for block in sorted(blocks):
        piece = read_signals(source, block * _HASHED_SAMPLES, (block + 1) * _HASHED_SAMPLES)
        if block and block - 1 not in blocks:
            digest.update(f"after a gap, block {block}".encode())
        for samples in (piece.ecg, piece.ppg, piece.ppg2) if len(piece) else ():
            digest.update(b"-" if samples is None else samples.data)
    return digest.hexdigest()[:16]


def signal_settings(info: StreamInfo) -> SignalSettings:
    """Return what the stream's description tells the analysis."""
    ecg, ppg = info.channel(Role.ECG), info.channel(Role.PPG)
    return SignalSettings(
        ecg_inverted=ecg.inverted if ecg else None,
        ppg_inverted=ppg.inverted if ppg else None,
        ppg_delay_s=info.ppg_delay_s,
        sensor_distance_m=info.sensor_distance_m,
        ecg_limits=_limits(ecg),
        ppg_limits=_limits(ppg),
    )


def lacking_signals(info: StreamInfo, needs: tuple[str, ...]) -> tuple[str, ...]:
    """Return those of a method's needs that a stream does not have."""
    return tuple(name for name in needs if info.channel(Role(name)) is None)


def to_reading(reading: CuffReading) -> Reading:
    """Return a cuff reading as the models take it."""
    return Reading(reading.start_s, reading.end_s, reading.sbp, reading.dbp)


def _limits(channel: Channel | None) -> tuple[float, float] | None:
    if channel is None or channel.low is None or channel.high is None:
        return None
    return channel.low, channel.high


def to_details(subject: Subject) -> SubjectDetails:
    """Return what an estimator may know of a subject."""
    return SubjectDetails(subject.age_years, subject.sex, subject.height_cm, subject.weight_kg)
