"""Loads the streams of an XDF file through pyxdf, with their stamps on the recorder's clock."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from pulsebench.acquisition.formats import column_names
from pulsebench.acquisition.formats.parser_errors import logged_errors
from pulsebench.acquisition.formats.roles import has_role
from pulsebench.acquisition.formats.signal_reader import FileSignal
from pulsebench.acquisition.formats.unzipping import unzipped
from pulsebench.acquisition.stream import Samples

XDF_START = b"XDF:"

#: The chunk at which reading can go on after damage.
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_UNITS = {"microvolts": "µV", "millivolts": "mV", "volts": "V"}
_MARKERS = re.compile(r"marker|event|trigger|stim", re.IGNORECASE)
#: A stream that states no rate is a signal if it has this many samples, and this many a second.
_LEAST_SAMPLES, _LEAST_RATE_HZ = 100, 15


@dataclass(frozen=True)
class XdfStream:
    """A stream that has samples.

    Attributes
    ----------
    name
        Unlike that of any other stream, and without commas.
    nominal_hz
        0 if it states no rate.
    values
        An array of shape (samples, channels), or a list of rows of texts.
    """

    name: str
    type: str
    nominal_hz: float
    stamps_s: Samples
    values: Any
    signals: list[FileSignal]

    @property
    def is_signal(self) -> bool:
        """Whether it holds numbers that were sampled evenly."""
        if isinstance(self.values, list) or len(self.stamps_s) < 2:
            return False
        if self.nominal_hz:
            return self.nominal_hz >= 1
        enough = max(_LEAST_SAMPLES, _LEAST_RATE_HZ * float(np.ptp(self.stamps_s)))
        return len(self.stamps_s) >= enough and not _MARKERS.search(self.type)

    def markers(self) -> list[tuple[float, str]] | None:
        """Return each marker's stamp and text; None unless it is a stream of markers."""
        if isinstance(self.values, list):
            texts = [", ".join(filter(None, map(str.strip, row))) for row in self.values]
        elif not self.is_signal and _MARKERS.search(f"{self.type} {self.name}"):
            rows = (", ".join(f"{value:.10g}" for value in row) for row in self.values.tolist())
            texts = [f"{self.name}: {row}" for row in rows]
        else:
            return None
        return [(s, text) for s, text in zip(self.stamps_s.tolist(), texts, strict=True) if text]


def load_streams(path: Path) -> tuple[list[XdfStream], datetime | None, list[str]]:
    """Return the streams that have samples, when the recording began, and warnings."""
    import pyxdf

    data, is_whole = unzipped(path)
    if not data.startswith(XDF_START):
        raise ValueError("it does not start as one")
    end = _end_of_chunks(data)
    is_whole &= end == len(data)
    file = io.BytesIO(memoryview(data)[:end])
    del data
    # The library's own smoothing of the stamps would hide every loss under a second.
    with logged_errors("pyxdf.pyxdf") as errors, np.errstate(all="ignore"):
        loaded, header = pyxdf.load_xdf(file, dejitter_timestamps=False)
    warnings = []
    if errors or not is_whole:
        warnings.append(f"{path.name} is cut short or damaged; what is whole of it was read.")
    streams: list[XdfStream] = []
    for stream in loaded:
        if len(stream["time_stamps"]):
            streams.append(_stream(stream, streams))
    try:
        began_at = datetime.fromisoformat(_text(header["info"], "datetime"))
    except (LookupError, TypeError, ValueError):
        began_at = None
    return streams, began_at, warnings


def _end_of_chunks(data: bytearray) -> int:
    """Return where to stop reading: pyxdf makes up the rest of a sample that is cut off."""
    end = len(XDF_START)
    while end < len(data) and data[end] in (1, 4, 8):
        content = end + 1 + data[end]
        length = int.from_bytes(data[end + 1 : content], "little")
        if content + length > len(data):
            return len(data) if data.find(_BOUNDARY, end) > 0 else end
        end = content + length
    # Past damage the library finds its own way; zeros are what a power cut leaves.
    return len(data) if data.count(0, end) < len(data) - end else end


def _stream(loaded: Mapping[str, Any], earlier: list[XdfStream]) -> XdfStream:
    info, stamps_s = loaded["info"], loaded["time_stamps"]
    if not np.all(np.abs(stamps_s) < 1e13):
        raise ValueError("a time stamp is impossible")
    name = " ".join(_text(info, "name").replace(",", " ").split()) or "stream"
    if any(stream.name == name for stream in earlier):
        name = f"{name} #{len(earlier) + 1}"
    first = 1 + sum(len(stream.signals) for stream in earlier)
    nominal_hz = float(_text(info, "nominal_srate"))
    stream = XdfStream(name, _text(info, "type"), nominal_hz, stamps_s, loaded["time_series"], [])
    return replace(stream, signals=_signals(stream, info, first)) if stream.is_signal else stream


def _signals(stream: XdfStream, info: Mapping[str, Any], first: int) -> list[FileSignal]:
    """Return a stream's channels, numbered on from ``first``."""
    count, description = stream.values.shape[1], _child(info, "desc")
    listed = _child(description, "channels").get("channel") or description.get("channel") or []
    channels = [c if isinstance(c, Mapping) else {} for c in listed][:count]
    channels += [{}] * (count - len(channels))
    signals = []
    for place, channel in enumerate(channels):
        label = _text(channel, "label") or _text(channel, "name")
        name = label or (f"{stream.name} {place + 1}" if count > 1 else stream.name)
        unit = _text(channel, "unit") or _text(channel, "units")
        signals.append(FileSignal(name, first + place, _UNITS.get(column_names.key(unit), unit)))
    # Where no label says what it measures, a channel's type may, or else the stream's.
    own_types = [_text(channel, "type") for channel in channels]
    for sensors in ([""] * count, own_types, [stream.type] * count, [stream.name] * count):
        typed = [replace(s, sensor=sensor) for s, sensor in zip(signals, sensors, strict=True)]
        if any(map(has_role, typed)):
            return typed
    return signals


def _child(element: Mapping[str, Any], tag: str) -> Mapping[str, Any]:
    child = (element.get(tag) or [None])[0]
    return child if isinstance(child, Mapping) else {}


def _text(element: Mapping[str, Any], tag: str) -> str:
    child = (element.get(tag) or [None])[0]
    return child.strip() if isinstance(child, str) else ""
