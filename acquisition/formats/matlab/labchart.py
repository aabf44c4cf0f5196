"""Understands the two layouts in which LabChart exports to MATLAB."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.matlab.contents import MatContents, date_of
from pulsebench.acquisition.formats.tabular.dates import DAY_S, UNIX_SECONDS
from pulsebench.acquisition.formats.tracks import SampleRun


@dataclass
class LabChartBlock:
    """What was recorded between a start and a stop, with times from that start.

    Attributes
    ----------
    clock_s
        Its start on a clock that all blocks share; NaN if unknown.
    channels
        By number from 1: a title, a unit and the samples.
    comments
        Each with its time in seconds.
    """

    clock_s: float
    started_at: datetime | None
    channels: dict[int, tuple[str, str, SampleRun]] = field(default_factory=dict)
    comments: list[tuple[float, str]] = field(default_factory=list)


def labchart_blocks(contents: MatContents) -> list[LabChartBlock]:
    """Return the blocks that have samples; none if the file is not LabChart's."""
    if {"data", "datastart", "dataend", "samplerate"} <= contents.arrays.keys():
        blocks = _standard_blocks(contents)
    else:
        found = (re.fullmatch(r"data_block(\d+)", name) for name in contents.arrays)
        numbers = sorted(
            int(m[1]) for m in found if m and f"ticktimes_block{m[1]}" in contents.arrays
        )
        blocks = [_simple_block(contents, f"_block{number}") for number in numbers]
    return [block for block in blocks if block.channels]


def _standard_blocks(contents: MatContents) -> list[LabChartBlock]:
    """Read one vector of all samples, and tables with a row a channel and a column a block."""
    data, starts = contents.arrays["data"].load().ravel(), contents.numbers("datastart")
    limits.check_channels(contents.path, len(starts))

    def table(name: str, default: float) -> np.ndarray:
        values = contents.numbers(name)
        return np.broadcast_to(values if values.size else default, starts.shape)

    ends, rates_hz = table("dataend", -1), table("samplerate", 0)
    gains, offsets, units = (
        table("scaleunits", 1),
        table("scaleoffset", 0),
        table("unittextmap", -1),
    )
    days = contents.numbers("blocktimes").ravel().tolist()
    days = days if len(days) == starts.shape[1] else [np.nan] * starts.shape[1]
    blocks = [LabChartBlock(day * DAY_S, date_of(day)) for day in days]
    # A channel that was off in a block starts at -1.
    for channel, block in np.argwhere(starts >= 1).tolist():
        at = channel, block
        if not (starts[at] <= ends[at] + 1 <= len(data) + 1 and rates_hz[at] > 0):
            raise ValueError(f"channel {channel + 1} of block {block + 1} lies outside its data")
        stored = data[int(starts[at]) - 1 : int(ends[at])]
        run = SampleRun(0.0, rates_hz[at], stored, gains[at], offsets[at] * gains[at])
        title, unit = _row(contents, "titles", channel + 1), _row(contents, "unittext", units[at])
        blocks[block].channels[channel + 1] = title, unit, run
    ticks_per_s = contents.numbers("tickrate").ravel()
    ticks_per_s = ticks_per_s if len(ticks_per_s) == len(blocks) else rates_hz.max(axis=0)
    comments = contents.numbers("com")
    for _, number, tick, _, text in comments.tolist() if comments.shape[1] == 5 else ():
        if 1 <= number <= len(blocks) and (rate_hz := float(ticks_per_s[int(number) - 1])) > 0:
            blocks[int(number) - 1].comments.append(
                (tick / rate_hz, _row(contents, "comtext", text))
            )
    return blocks


def _simple_block(contents: MatContents, suffix: str) -> LabChartBlock:
    """Read a matrix with a row a channel, and the time of each column."""
    data = np.atleast_2d(contents.arrays[f"data{suffix}"].load())
    limits.check_channels(contents.path, len(data))
    times_s = contents.numbers(f"ticktimes{suffix}")
    times_s = times_s.T if times_s.shape[1] == 1 else times_s
    first_s = float(times_s[0, 0])
    is_dated = UNIX_SECONDS[0] < first_s < UNIX_SECONDS[1]
    started_at = datetime.fromtimestamp(first_s, UTC).replace(tzinfo=None) if is_dated else None
    block = LabChartBlock(first_s, started_at)
    for number, stored in enumerate(data, 1):
        # Where the channels have their own rates, each has a row of times, filled up with NaN.
        own_s = times_s[number - 1 if len(times_s) == len(data) else 0]
        own_s = own_s[np.isfinite(own_s)]
        if len(own_s) > 1 and own_s[-1] > own_s[0]:
            rate_hz = float(f"{(len(own_s) - 1) / float(own_s[-1] - own_s[0]):.6g}")
            title, unit = (_row(contents, name + suffix, number) for name in ("titles", "units"))
            block.channels[number] = title, unit, SampleRun(0.0, rate_hz, stored[: len(own_s)])
    fastest_hz = max((run.rate_hz for _, _, run in block.channels.values()), default=1.0)
    for number, tick in enumerate(contents.numbers(f"comtick{suffix}").ravel().tolist(), 1):
        text = _row(contents, f"comtext{suffix}", number)
        block.comments.append((max(tick - 1, 0) / fastest_hz, text))
    return block


def _row(contents: MatContents, name: str, number: float) -> str:
    rows = contents.texts.get(name, [])
    return rows[int(number) - 1] if 1 <= number <= len(rows) else ""
