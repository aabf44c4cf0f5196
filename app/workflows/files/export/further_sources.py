"""A session's further sources as an export holds them: each apart, at its own rate, unchanged."""

import math
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from pulsebench.acquisition.formats.excerpt import Excerpt
from pulsebench.acquisition.runs import SampleSpan
from pulsebench.acquisition.session.further_source import FurtherSource
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.aligned import AlignedSource, aligned_sources
from pulsebench.app.analysis.result_files import write_columns
from pulsebench.app.edits.corrections import Corrections
from pulsebench.app.workflows.files.export.request import ExportRequest

#: What stands for a file's name, which may hold a person's, or a date.
UNNAMED_FILE = "imported file"


@dataclass(frozen=True)
class ExportedSource:
    """The part of a further source that is asked for.

    Attributes
    ----------
    aligned
        Its alignment leads to the session's time.
    zero_s
        The session time from which the export counts.
    span_s
        On the source's own clock. It is endless on a side on which the request sets no limit, so
        that a whole session takes along all that a source holds before and after it.
    """

    aligned: AlignedSource
    source: FurtherSource
    zero_s: float
    span_s: tuple[float, float]

    @property
    def name(self) -> str:
        """What its files are known by, such as ``source2``."""
        return f"source{self.source.number}"

    @property
    def samples(self) -> SampleSpan:
        """The start and the stop of its samples; they are equal if there are none."""
        count, rate_hz = self.source.sample_count, self.source.info.rate_hz
        start, stop = (math.ceil(min(max(t * rate_hz, 0), count) - 1e-6) for t in self.span_s)
        return start, stop

    @property
    def offset_s(self) -> float:
        """The export's time of its first sample, or without samples of its own time 0."""
        first_s = self.samples[0] / self.source.info.rate_hz
        return round(self.aligned.alignment.to_session(first_s) - self.zero_s, 9)

    def facts(self) -> dict[str, Any]:
        """Return what the export says of it, in a form that JSON can hold."""
        info, description = self.source.info, self.source.description
        return {
            "number": self.source.number,
            "device": UNNAMED_FILE if description.alignment else info.device,
            "simulated": info.simulated,
            "offset_s": self.offset_s,
            "drift_ppm": self.aligned.alignment.drift_ppm,
            "rate_hz": info.rate_hz if info.channels else None,
            "sample_count": self.samples[1] - self.samples[0],
            "channels": [channel.fields() for channel in info.channels],
            "beat_sensor": description.beat_sensor and asdict(description.beat_sensor),
        }

    def excerpt(self, first: Excerpt) -> Excerpt | None:
        """Return its samples, described like those of the ``first`` source; None if it has none."""
        start, stop = self.samples
        if start == stop:
            return None
        facts = self.facts()
        started_at = first.started_at and first.started_at + timedelta(seconds=self.offset_s)
        own = {key: facts[key] for key in ("device", "simulated", "rate_hz", "channels")}
        own |= {"started_at": started_at and started_at.isoformat(), "source": facts["number"]}
        own |= {"ppg_delay_s": self.source.info.ppg_delay_s}
        return replace(
            first,
            source=self.source,
            start=start,
            stop=stop,
            started_at=started_at,
            provenance={**first.provenance, **own},
            alignment=replace(self.aligned.alignment, offset_s=self.offset_s),
        )

    @property
    def has_beats(self) -> bool:
        """Whether it has a beat table."""
        return self.source.description.beat_sensor is not None

    def write_beats(self, table: Path) -> None:
        """Write the monitor's beat table as it came, with the export's times beside its own."""
        rows = self.source.beats()
        rows = rows[(rows["time_s"] >= self.span_s[0]) & (rows["time_s"] <= self.span_s[1])]
        columns = {
            "time_s": np.round(self.aligned.alignment.to_session(rows["time_s"]) - self.zero_s, 6),
            "own_time_s": rows["time_s"],
            **{name: rows[name] for name in ("sbp", "dbp", "map", "flagged")},
        }
        write_columns(table, columns, simulated=self.source.info.simulated)


def exported_sources(
    session: Session, corrections: Corrections, request: ExportRequest, span: SampleSpan
) -> list[ExportedSource]:
    """Return the further sources in use.

    Parameters
    ----------
    request, span
        What is asked for, and the first source's samples that this comes to.
    """
    zero_s, end_s = (index / session.info.rate_hz for index in span)
    from_s = -math.inf if request.start_s is None else zero_s
    to_s = math.inf if request.end_s is None else end_s
    return [
        ExportedSource(
            aligned,
            aligned.further,
            zero_s,
            (aligned.alignment.to_own(from_s), aligned.alignment.to_own(to_s)),
        )
        for aligned in aligned_sources(session, corrections)
        if aligned.further
    ]
