"""What every writer of signals is given: a span of a source, with what is to be said about it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.formats.csv_out import cell
from pulsebench.acquisition.formats.latin_spelling import plain_ascii
from pulsebench.acquisition.formats.signal_reader import PIECE_VALUES, Progress
from pulsebench.acquisition.own_samples import OwnSamples, find_own_samples
from pulsebench.acquisition.runs import SampleSpan, merged
from pulsebench.acquisition.stream import Channel, Role, Samples, SignalSource

#: A longer gap is left out of the formats that allow it; a shorter one is cheap to fill.
LONG_GAP_S = 600


@dataclass(frozen=True)
class Excerpt:
    """Instants ``start`` to ``stop`` of a source, with its signals ordered ECG, PPG, others.

    Attributes
    ----------
    subject
        The subject's code.
    started_at
        When instant ``start`` was, as the export is to give it.
    provenance
        Versions, model and the like, in a form that JSON can hold.
    credit
        The same in one line.
    alignment
        For a further source: how the time from instant ``start`` leads to the export's time.
    """

    source: SignalSource
    start: int
    stop: int
    subject: str = ""
    started_at: datetime | None = None
    provenance: Mapping[str, Any] = field(default_factory=dict)
    credit: str = ""
    alignment: Alignment | None = None

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def rate_hz(self) -> float:
        """Samples each second."""
        return self.source.info.rate_hz

    @property
    def simulated(self) -> bool:
        """Whether the signals come from no person."""
        return self.source.info.simulated

    @cached_property
    def channels(self) -> list[Channel]:
        """The channels in the order of the export."""
        return [self.source.info.channels[column] for column in self.columns]

    def explanations(self) -> list[str]:
        """Return what a format with no sidecar must say of its alignment and scales."""
        lines = []
        if self.alignment:
            lines.append(
                f"Alignment: offset_s={self.alignment.offset_s!r} "
                f"drift_ppm={self.alignment.drift_ppm!r}. A time t in this file is "
                "offset_s + t * (1 + drift_ppm / 1e6) in the first source's."
            )
        for sensor in filter(None, (channel.sensor for channel in self.channels)):
            lines.append(
                f"ABP: {sensor.kind.words}. mmHg = value * {sensor.mmhg_per_unit:.10g} + "
                f"{sensor.offset_mmhg:.10g}. It comes {sensor.delay_s:g} s late."
            )
        return lines

    def own_samples(self, progress: Progress) -> dict[int, OwnSamples]:
        """Return the slower channels that keep an even rate, by their places in `channels`."""
        found = find_own_samples(self.source, progress)
        return {n: found[column] for n, column in enumerate(self.columns) if column in found}

    def read(self, start: int, stop: int) -> Samples:
        """Return instants counted from the excerpt's start, as far as it goes."""
        samples = self.source.read(self.start + start, min(self.start + stop, self.stop))
        return samples[:, self.columns]

    @cached_property
    def parts(self) -> list[SampleSpan]:
        """The spans between gaps of over `LONG_GAP_S`, with the first and the last instant."""
        end = len(self)
        held = ((start - self.start, stop - self.start) for start, stop in self.source.stretches())
        inside = [(start, min(stop, end)) for start, stop in held if start < end and stop > 0]
        return merged([(0, min(1, end)), *inside, (end - 1, end)], LONG_GAP_S * self.rate_hz)

    def pieces(
        self, progress: Progress, spans: Sequence[SampleSpan] | None = None
    ) -> Iterator[tuple[int, Samples]]:
        """Yield samples in pieces, each with the index of its first.

        Parameters
        ----------
        progress
            Told the place in the excerpt before each piece.
        spans
            What to read, if not everything.
        """
        step = max(PIECE_VALUES // 4 // len(self.columns), 1)
        for start, stop in spans or [(0, len(self))]:
            for first in range(start, stop, step):
                progress(first / len(self), "Writing signals")
                yield first, self.read(first, min(first + step, stop))

    def labels(self, most: int = 80, *, ascii_only: bool = False) -> list[str]:
        """Return a different name for each channel: its role in capitals, if it has one."""
        taken = {"time_s", "simulated", *Role}
        labels = []
        for number, channel in enumerate(self.channels, 1):
            label = channel.role.upper()
            if channel.role is Role.OTHER:
                name = " ".join(channel.name.replace("\0", "").split())
                if ascii_only:
                    name = plain_ascii(name)
                elif cell(name) != name:
                    # An apostrophe inside a CSV header would no longer match the sidecar's name.
                    name = name.replace(";", ",")
                label = name[:most].strip() or f"signal {number}"
                while label.casefold() in taken:
                    label, number = f"{name[: most - 6].strip()} ({number})", number + 1
            taken.add(label.casefold())
            labels.append(label)
        return labels

    @cached_property
    def columns(self) -> Sequence[int]:
        """The source's column of each of `channels`."""
        roles = [list(Role).index(channel.role) for channel in self.source.info.channels]
        return sorted(range(len(roles)), key=roles.__getitem__)
