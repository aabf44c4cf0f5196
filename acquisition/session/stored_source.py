"""What every source of a session has: samples at its own rate, with their gaps and overview."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.formats.signal_reader import PIECE_VALUES
from pulsebench.acquisition.records import Gap
from pulsebench.acquisition.runs import SampleSpan, runs_of
from pulsebench.acquisition.session.database import Database
from pulsebench.acquisition.session.overview import Envelope, EnvelopeCache
from pulsebench.acquisition.session.samples import SampleStore
from pulsebench.acquisition.stream import Samples, SignalSource, StreamInfo

_MISSING_IN_FILE = "missing in the imported file"


class StoredSource(ABC):
    """A `Session`, which is its own first source, or one of its `FurtherSource`.

    Indices and times count from the source's own first sample.

    Attributes
    ----------
    number
        1 for the first source, and then in the order added.
    """

    def __init__(self, database: Database, info: StreamInfo, samples: SampleStore) -> None:
        self.info = info
        self.number = samples.source
        self._database = database
        self._samples = samples
        self._overview = EnvelopeCache(database, samples)

    @property
    @abstractmethod
    def finished(self) -> bool:
        """False while it is recorded, and for good if the recording was interrupted."""

    @abstractmethod
    def add_clock_anchor(self, sample: int, elapsed_s: float) -> None:
        """Store how long after the session's start, on the host's steady clock, a sample came."""

    @property
    def sample_count(self) -> int:
        """Instants from the start to the end, gaps included."""
        return self._samples.count

    @property
    def duration_s(self) -> float:
        """The length of the samples in signal time."""
        return self.sample_count / self.info.rate_hz

    def read(self, start: int, stop: int) -> Samples:
        """Return instants ``start`` to ``stop``, clipped to the recording, with NaN in gaps."""
        return self._samples.read(start, stop)

    def stretches(self) -> list[tuple[int, int]]:
        """Return the start and stop of the spans between the gaps."""
        return self._samples.stretches()

    def gaps(self) -> list[Gap]:
        """Return the spans in which samples were lost."""
        rate = self.info.rate_hz
        return [Gap(start / rate, stop / rate, why) for start, stop, why in self._samples.gaps()]

    def damaged_spans(self, progress: Callable[[float], None]) -> list[SampleSpan]:
        """Return the spans that `read` refuses, reporting the share checked on the way."""
        return self._samples.damaged_spans(progress)

    def skip_damaged(self, spans: Sequence[SampleSpan]) -> None:
        """Have `read` and `stretches` take these damaged spans for gaps, on a read-only handle."""
        if self._database.writable:
            raise SessionError("Results that pass over damage must not be stored in the session.")
        self._samples.skipped = list(spans)

    def envelope(self, start: int, stop: int, bins: int) -> Envelope:
        """Return the extremes of a span in about ``bins`` bins, at a cost that ``bins`` bounds.

        Parameters
        ----------
        start, stop
            Sample indices.
        """
        return self._overview.envelope(start, stop, bins)

    def append(self, start: int, samples: Samples, gap_reason: str = "") -> None:
        """Store samples from index ``start``; any instants skipped become a gap.

        Parameters
        ----------
        samples
            Shape (instants, channels).
        gap_reason
            Why any instants before ``start`` were lost.
        """
        if self.finished:
            raise SessionError(f"{self._database.path} is finished; no samples can be added to it.")
        with self._database.transaction():
            self._samples.append(start, samples, gap_reason)
            self._overview.store(final=False)

    def restore_gap(self, start: int, stop: int, reason: str) -> None:
        """Store a gap, from sample ``start`` up to ``stop``, before the samples that follow it."""
        self._samples.add_gap(start, stop, reason)

    def copy_samples(self, file: SignalSource, progress: Callable[[float, str], None]) -> None:
        """Store all the samples of a file, piece by piece. Its empty instants become gaps."""
        step = max(PIECE_VALUES // len(file.info.channels), 1)
        done = 0
        for begin, end in file.stretches():
            # A piece runs on over short gaps, which is quicker than reading each stretch alone.
            for first in range(max(begin, done), end, step):
                progress(first / file.sample_count, "Storing samples")
                samples = file.read(first, first + step)
                done = first + len(samples)
                held = np.isfinite(samples).sum(axis=1) > 0
                # The last instant is stored even if empty, as it gives the source its length.
                held[-1] |= done == file.sample_count
                with self._database.transaction():
                    for start, stop in runs_of(held):
                        self.append(first + start, samples[start:stop], _MISSING_IN_FILE)
