"""The channels of all of a session's sources, as Review offers them for its lanes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.session.stored_source import StoredSource
from pulsebench.acquisition.stream import Channel, PressureKind, Role
from pulsebench.app.analysis.aligned import aligned_sources, suppliers
from pulsebench.app.edits.corrections import Corrections

_NAMES = {Role.ECG: "ECG", Role.PPG: "PPG", Role.PPG2: "PPG 2", Role.ABP: "Arterial pressure"}


@dataclass(frozen=True)
class LaneChannel:
    """A channel of a source in use.

    Attributes
    ----------
    column, own_column
        Its place among the channels of all sources, which no edit changes, and in its own source.
    alignment
        That of its source, less any delay of a pressure sensor.
    role
        ``OTHER`` for an ECG or a PPG that is not the one analysed, and so carries no marks.
    """

    column: int
    own_column: int
    source: StoredSource
    alignment: Alignment
    role: Role

    @property
    def channel(self) -> Channel:
        """Its description."""
        return self.source.info.channels[self.own_column]

    @property
    def name(self) -> str:
        """What it is called on screen, with its source unless that is the first."""
        whose = "" if isinstance(self.source, Session) else f" · source {self.source.number}"
        return channel_name(self.channel) + whose


def channel_name(channel: Channel) -> str:
    """Return what a channel is called on screen."""
    if channel.role is Role.ABP and channel.pressure.kind is PressureKind.FINGER_MONITOR:
        return "Finger pressure"
    return _NAMES.get(channel.role, channel.name)


def lane_channels(session: Session, corrections: Corrections) -> list[LaneChannel]:
    """Return the channels of the sources in use, in the order in which they are stored."""
    in_use = {aligned.number: aligned for aligned in aligned_sources(session, corrections)}
    taken = suppliers(list(in_use.values()))
    stored = [
        (source, own_column, channel)
        for source in (session, *session.further_sources())
        for own_column, channel in enumerate(source.info.channels)
    ]
    channels = []
    for column, (source, own_column, channel) in enumerate(stored):
        if aligned := in_use.get(source.number):
            offset_s = aligned.alignment.offset_s - channel.pressure.delay_s
            alignment = replace(aligned.alignment, offset_s=offset_s)
            role = channel.role if taken.get(channel.role, aligned) is aligned else Role.OTHER
            channels.append(LaneChannel(column, own_column, source, alignment, role))
    return channels


def with_role(channels: Sequence[LaneChannel], role: Role) -> list[LaneChannel]:
    """Return those of some channels that have a role."""
    return [channel for channel in channels if channel.role is role]
