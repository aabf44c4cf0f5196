"""Small ways to make and read files."""

from dataclasses import dataclass

import numpy as np

from pulsebench.acquisition.formats.excerpt import Excerpt
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.signals import open_signals
from pulsebench.acquisition.runs import runs_of
from pulsebench.acquisition.stream import Channel, Role, StreamInfo


def read(path, **options):
    """Return the opened file, closed again, and all its samples."""
    with open_signals(path, ReadOptions(**options)) as file:
        return file, file.read(0, file.sample_count)


def roles(file):
    return {str(c.role): c.name for c in file.info.channels if c.role is not Role.OTHER}


@dataclass
class ArraySource:
    info: StreamInfo
    samples: np.ndarray

    def read(self, start, stop):
        return self.samples[start:stop]

    def stretches(self):
        return runs_of(np.isfinite(self.samples).any(axis=1))


def excerpt_of(samples, rate_hz=100.0, started_at=None, subject="S1"):
    names = [("II", Role.ECG, "mV"), ("finger", Role.PPG, "counts"), ("Дыхание", Role.OTHER, "µV")]
    channels = tuple(Channel(*name) for name in names[: samples.shape[1]])
    source = ArraySource(StreamInfo(rate_hz, channels, "test"), samples)
    return Excerpt(
        source, 0, len(samples), subject, started_at, {"version": "1"}, "Exported by PulseBench"
    )
