"""Finds a stream and subscribes to it. The only module that loads pylsl."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.formats.signal_reader import FileSignal

#: Every stream on a local network answers in this time.
SEARCH_S = 1.0
_ANSWER_S = 5.0
_MOST_PULLED = 4096
_MOST_LISTED = 8


@dataclass(frozen=True)
class Advertised:
    """A stream as its sender announces it.

    Attributes
    ----------
    kind
        What it says it holds, such as ``ECG`` or ``Markers``.
    rate_hz
        0 if its samples come at no fixed rate.
    source_id
        Names the device, if the sender gives it, and outlasts a restart of the sender.
    """

    name: str
    kind: str
    rate_hz: float
    channel_count: int
    is_text: bool
    source_id: str
    computer: str
    handle: Any

    @property
    def is_markers(self) -> bool:
        """Whether it holds events rather than signals."""
        return self.is_text or not self.rate_hz

    @property
    def summary(self) -> str:
        """What it holds, in a few words."""
        if self.is_markers:
            return "event markers"
        channels = f"{self.channel_count} channel{'s' * (self.channel_count != 1)}"
        return f"{self.kind or 'signals'}, {channels} at {self.rate_hz:g} Hz"

    def is_same_sender(self, other: "Advertised") -> bool:
        """Whether it is that stream again, and not a namesake on another volunteer."""
        if self.source_id or other.source_id:
            return (self.name, self.source_id) == (other.name, other.source_id)
        return (self.name, self.computer) == (other.name, other.computer)


def _pylsl() -> ModuleType:
    try:
        import pylsl
    except (ImportError, RuntimeError, OSError) as error:
        raise DeviceError(
            "Lab Streaming Layer cannot be used, because its library, liblsl, is missing or does "
            "not run on this system. Install the Python package pylsl again, or install liblsl "
            "and put its file's path in the environment variable PYLSL_LIB.",
            DeviceProblem.NO_ADAPTER,
        ) from error
    return pylsl


def find_streams() -> list[Advertised]:
    """Ask the local network for its streams, or raise `DeviceError` if liblsl is missing."""
    pylsl = _pylsl()
    # A computer with two network cards answers twice.
    answers = {info.uid(): info for info in pylsl.resolve_streams(SEARCH_S)}
    return [
        Advertised(
            info.name(),
            info.type(),
            info.nominal_srate(),
            info.channel_count(),
            info.channel_format() == pylsl.cf_string,
            info.source_id(),
            info.hostname(),
            info,
        )
        for info in answers.values()
    ]


def find_stream(name: str, source_id: str = "", before: Advertised | None = None) -> Advertised:
    """Return the one stream of a name, or raise `DeviceError` that lists those there are.

    Parameters
    ----------
    name, source_id
        As the user gave them; an empty ``source_id`` fits any.
    before
        The stream that was lost. Only the same sender will do.
    """
    streams = find_streams()
    fitting = [
        stream
        for stream in streams
        if stream.name == name
        and source_id in ("", stream.source_id)
        and (before is None or stream.is_same_sender(before))
    ]
    if len(fitting) > 1:
        ids = ", ".join(repr(stream.source_id) for stream in fitting[:_MOST_LISTED])
        raise DeviceError(
            f"{len(fitting)} LSL streams are named {name!r}. Rename one in its sender, or give "
            f"the source ID (id=) of the right one: {ids}.",
            DeviceProblem.UNREADABLE,
        )
    if not fitting:
        names = ", ".join(sorted({repr(stream.name) for stream in streams})[:_MOST_LISTED])
        wanted = repr(name) + (f" with the source ID {source_id!r}" if source_id else "")
        raise DeviceError(
            f"No LSL stream is named {wanted}. Start its sender, on this computer or this "
            f"network, and let it through the firewall.{f' Found: {names}.' * bool(names)}",
            DeviceProblem.NOT_FOUND,
        )
    return fitting[0]


class Subscription:
    """One connection to a stream. Making it and `pull` raise `DeviceError` if it is gone.

    Attributes
    ----------
    columns
        Its channels, as far as its description tells.
    """

    def __init__(self, stream: Advertised) -> None:
        self.stream, self._pylsl = stream, _pylsl()
        try:
            # liblsl's own recovery would hide the loss, and would not compare the channels.
            self._inlet = self._pylsl.StreamInlet(stream.handle, recover=False, as_numpy=True)
            self.columns = _columns(self._inlet.info(_ANSWER_S).as_xml(), stream)
            self._inlet.time_correction(_ANSWER_S)
            self._inlet.open_stream(_ANSWER_S)
        except RuntimeError as error:
            raise DeviceError(
                f"The LSL stream {stream.name!r} was found but does not answer. "
                "Let its sender through the firewall.",
                DeviceProblem.SILENT,
            ) from error

    def pull(self) -> tuple[NDArray[Any], NDArray[np.float64], float]:
        """Return what has come, without waiting.

        Returns
        -------
        values
            Shape (instants, channels): numbers, or bytes for a stream of text.
        stamps_s
            Shape (instants,), on the sender's clock.
        to_host_s
            Added to a stamp, it gives `host_seconds`.
        """
        try:
            correction_s = self._inlet.time_correction(_ANSWER_S)
            values, stamps_s = self._inlet.pull_chunk(0.0, _MOST_PULLED)
        except RuntimeError as error:
            raise self.lost() from error
        return values, stamps_s, correction_s + host_seconds() - self._pylsl.local_clock()

    def is_still_announced(self) -> bool:
        """Ask the network, since a computer that is switched off says no goodbye."""
        return any(other.handle.uid() == self.stream.handle.uid() for other in find_streams())

    def lost(self) -> DeviceError:
        """Return the error that says that the stream is gone."""
        return DeviceError(f"The LSL stream {self.stream.name!r} is gone. Start its sender again.")

    def close(self) -> None:
        """Unsubscribe."""
        self._inlet.close_stream()


def _columns(description: str, stream: Advertised) -> list[FileSignal]:
    """Read the channels, in the layout that XDF gives them; without one they are numbered."""
    try:
        nodes = ElementTree.fromstring(description).findall("desc/channels/channel")
    except ElementTree.ParseError:
        nodes = []
    if len(nodes) != stream.channel_count:
        nodes = [ElementTree.Element("channel")] * stream.channel_count
    columns = []
    for number, node in enumerate(nodes, 1):
        label, kind, unit = (node.findtext(tag, "").strip() for tag in ("label", "type", "unit"))
        kind = kind or (stream.kind if len(nodes) == 1 else "")
        columns.append(FileSignal(label or f"Channel {number}", number, unit, sensor=kind))
    return columns
