"""Cuts a further source into the windows of an HDF5 export, unchanged and at its own rate."""

import numpy as np

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.formats.excerpt import Excerpt
from pulsebench.acquisition.stream import Channel, Role
from pulsebench.models.signal.inputs import Floats


class SourceWindows:
    """The data sets of one further source.

    Parameters
    ----------
    name, excerpt
        Such as ``source2``, and its samples.
    window_s
        The length of a window.

    Attributes
    ----------
    channels
        By their data sets' names. A name gives the rate, since one session's second source may be
        faster than another's, and all rows of a data set have one length.
    length
        The samples in a window.
    """

    def __init__(self, name: str, excerpt: Excerpt, window_s: float) -> None:
        self._name, self._excerpt = name, excerpt
        self.rate_hz = excerpt.rate_hz
        self.length = max(round(window_s * self.rate_hz), 1)
        self.channels: dict[str, Channel] = {
            f"{name}_{channel.role}_{self.rate_hz:.10g}hz": channel
            for channel in excerpt.channels
            if channel.role is not Role.OTHER
        }

    def cut(self, starts_s: Floats) -> dict[str, Floats]:
        """Return the windows from the samples nearest to these times, and those samples' times."""
        if not self.channels:
            return {}
        alignment = self._excerpt.alignment or Alignment()
        firsts = np.round(alignment.to_own(starts_s) * self.rate_hz)
        windows = np.full((len(self.channels), len(firsts), self.length), np.nan)
        for row, first in enumerate(firsts.astype(int).tolist()):
            start, stop = max(first, 0), min(first + self.length, len(self._excerpt))
            if start < stop:
                # An excerpt's channels that have a role come before the others.
                samples = self._excerpt.read(start, stop)[:, : len(self.channels)]
                windows[:, row, start - first : stop - first] = samples.T
        times_s = alignment.to_session(firsts / self.rate_hz)
        return {f"{self._name}_start_s": times_s, **dict(zip(self.channels, windows, strict=True))}
