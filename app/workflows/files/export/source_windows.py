"""Cuts further sources and slower channels into HDF5's windows, each at its own rate."""

import math
import re

import numpy as np

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.formats.excerpt import Excerpt
from pulsebench.acquisition.own_samples import SAME_PLACE, read_instants, uneven_warning
from pulsebench.acquisition.stream import Channel, Role
from pulsebench.models.progress import Progress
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


class SlowerWindows:
    """The data sets of one source's slower channels, which hold only their original samples.

    Parameters
    ----------
    prefix, excerpt
        What its data sets' names start with, such as ``source2_``, and its samples.
    window_s, progress
        The length of a window, and whom to tell how far the search for the samples has got.

    Attributes
    ----------
    channels
        By their data sets' names, such as ``ppg_125hz``.
    """

    def __init__(self, prefix: str, excerpt: Excerpt, window_s: float, progress: Progress) -> None:
        self._excerpt, self._window_s = excerpt, window_s
        self._found = excerpt.own_samples(progress)
        self.channels: dict[str, Channel] = {}
        labels = excerpt.labels(ascii_only=True)
        for column, own in self._found.items():
            label = re.sub(r"[^a-z0-9]+", "_", labels[column].lower()).strip("_") or "signal"
            if excerpt.channels[column].role is Role.OTHER:
                # Whatever it is called, it cannot be taken for a signal with a role.
                label = f"other_{label}"
            while (key := f"{prefix}{label}_{own.rate_hz:.10g}hz") in self.channels:
                label += f"_{column + 1}"
            self.channels[key] = excerpt.channels[column]
        self.warnings = [
            uneven_warning(channel)
            for column, channel in enumerate(excerpt.channels)
            if channel.native_rate_hz
            and column not in self._found
            and channel.role is not Role.OTHER
        ]

    def cut(self, starts_s: Floats) -> dict[str, Floats]:
        """Return the samples taken in each window, and as ``NAME_start_s`` the first one's time."""
        excerpt, table = self._excerpt, {}
        alignment = excerpt.alignment or Alignment()
        starts = excerpt.start + alignment.to_own(starts_s) * excerpt.rate_hz
        for key, (column, own) in zip(self.channels, self._found.items(), strict=True):
            count = self._window_s * own.rate_hz
            windows = np.full((len(starts), math.ceil(count - SAME_PLACE)), np.nan)
            firsts = np.full(len(starts), np.nan)
            for row, start in enumerate(starts.tolist()):
                stop = min(start + count * own.step, excerpt.stop)
                places, instants = own.between(max(start, excerpt.start), stop)
                if len(places):
                    slots = np.floor((places - start) / own.step + SAME_PLACE).astype(int)
                    values = read_instants(excerpt.source, excerpt.columns[column], instants)
                    windows[row, slots], firsts[row] = values, places[0] - slots[0] * own.step
            table[key] = windows
            table[f"{key}_start_s"] = alignment.to_session(
                (firsts - excerpt.start) / excerpt.rate_hz
            )
        return table
