"""Works out when a Bluetooth cuff's records were taken. Pure: it is told the time.

A cuff may send its whole memory at each visit, stamped by a clock that is wrong. A record gets the
time of its arrival only with evidence that it is fresh. Others are placed by how far the cuff's
clock is off, or else wait, as text, until that is known.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

from pulsebench.acquisition.cuffs.base import (
    CuffOutput,
    FailedMeasurement,
    Measurement,
    UnplacedRecord,
)
from pulsebench.acquisition.cuffs.ble_records import BleRecord
from pulsebench.acquisition.records import USUAL_READING_S

#: A fresh record's stamp, which may mark the start of the reading, is at most this old.
_FRESH_S = 50.0
#: How far a stamp may seem to lie in the future, and a clock still count as right.
_SLACK_S = 15.0
#: No two readings are this close, so an equal record without a stamp is the same one again.
_REPEAT_S = 20.0


@dataclass(frozen=True)
class RecordBatch:
    """Records that came together.

    Attributes
    ----------
    arrived_s
        When the cuff came forward with them.
    witnessed
        The last was taken while the cuff was connected.
    started_s
        When the cuff was seen to start inflating for it.
    """

    records: tuple[BleRecord, ...]
    arrived_s: float
    witnessed: bool = False
    started_s: float | None = None


class RecordTimes:
    """``wall`` is the local time at host time ``now_s``. Later changes to it do not matter."""

    def __init__(self, wall: datetime, now_s: float) -> None:
        #: A clock is kept as what it would have read at host time zero.
        self._right_clock = wall - timedelta(seconds=now_s)
        self._clock: datetime | None = None
        self._clock_was_read = False
        self._clock_was_set = False
        self._seen: dict[BleRecord, float] = {}
        self._waiting: list[BleRecord] = []
        #: When the cuff had last handed over all that it held.
        self._emptied_s: float | None = None
        self._stamps_seconds = False
        self._delivered = False

    def right_time(self, now_s: float) -> datetime:
        """Return what the cuff's clock should read."""
        return self._right_clock + timedelta(seconds=now_s)

    def clock_read(self, shown: datetime, now_s: float) -> None:
        """Note what the cuff's clock showed, before it was set."""
        if shown.year > 1:
            self._clock, self._clock_was_read = shown - timedelta(seconds=now_s), True

    def clock_set(self) -> None:
        """Note that the clock is now right. This visit's stored records still bear the old one."""
        self._clock_was_set = True

    def visit_ended(self, now_s: float) -> None:
        """Note that the cuff has hung up."""
        if self._clock_was_set:
            self._clock, self._waiting = self._right_clock, []
        if self._delivered:
            self._emptied_s = now_s
        self._clock_was_read = self._clock_was_set = self._delivered = False

    def take(self, batch: RecordBatch) -> list[CuffOutput]:
        """Return an output for each record that has not been seen before."""
        self._delivered = True
        self._stamps_seconds |= any(r.stamp.second for r in batch.records if r.stamp)
        records = [record for record in batch.records if self._is_new(record, batch.arrived_s)]
        fresh = self._fresh_one(records, batch) if records else None
        earlier = self._waiting if self._clock is not None else []
        self._waiting = [] if earlier else self._waiting
        outputs: list[CuffOutput] = []
        for record in [*earlier, *(r for r in records if r is not fresh)]:
            ended_s = self._stamped_s(record, self._clock)
            if ended_s is not None and ended_s <= batch.arrived_s + _SLACK_S:
                outputs.append(_output(record, min(ended_s, batch.arrived_s)))
            elif record not in earlier:
                outputs.append(UnplacedRecord(str(record)))
                if self._clock is None and record.stamp is not None:
                    self._waiting.append(record)
        if fresh is not None:
            outputs.append(_output(fresh, batch.arrived_s, batch.started_s))
        return outputs

    def _is_new(self, record: BleRecord, now_s: float) -> bool:
        seen_s, self._seen[record] = self._seen.get(record), now_s
        return seen_s is None or (record.stamp is None and now_s - seen_s > _REPEAT_S)

    def _fresh_one(self, records: list[BleRecord], batch: RecordBatch) -> BleRecord | None:
        """Return the record that was taken just now, if any, learning the cuff's clock from it."""
        if not any(record.stamp for record in records):
            # A cuff without a clock has no memory, unless it sends several.
            return records[-1] if len(batch.records) == 1 or batch.witnessed else None
        newest = max(records, key=lambda record: record.stamp or datetime.min)
        if batch.witnessed:
            newest = records[-1]
        if self._is_recent(newest, self._clock, batch.arrived_s):
            return newest
        if self._is_recent(newest, self._right_clock, batch.arrived_s) and not self._clock_was_read:
            self._clock = self._right_clock
            return newest
        if not (batch.witnessed or self._is_news(newest, batch.arrived_s)):
            return None
        if newest.stamp is not None and newest.stamp.year > 1 and not self._clock_was_read:
            self._clock = self._middle(newest.stamp) - timedelta(seconds=batch.arrived_s)
        return newest

    def _is_news(self, record: BleRecord, arrived_s: float) -> bool:
        """Whether a record is new since the last visit, and no known clock can say from when."""
        if self._emptied_s is None or self._clock_was_read:
            return False
        stamped_s = self._stamped_s(record, self._clock)
        if stamped_s is not None:
            return not self._emptied_s - 2 * _FRESH_S <= stamped_s <= arrived_s
        # An older record than one seen before is only the rest of a transfer that broke off.
        return record.stamp == max(seen.stamp or datetime.min for seen in self._seen)

    def _is_recent(self, record: BleRecord, clock: datetime | None, arrived_s: float) -> bool:
        stamped_s = self._stamped_s(record, clock)
        if stamped_s is None:
            return False
        coarse_s = 0 if self._stamps_seconds else 30
        return -_SLACK_S - coarse_s <= arrived_s - stamped_s <= _FRESH_S + coarse_s

    def _stamped_s(self, record: BleRecord, clock: datetime | None) -> float | None:
        if record.stamp is None or clock is None:
            return None
        return (self._middle(record.stamp) - clock).total_seconds()

    def _middle(self, stamp: datetime) -> datetime:
        """Some cuffs stamp whole minutes, of which the middle is the best guess."""
        return stamp if self._stamps_seconds else stamp.replace(second=30)


def _output(record: BleRecord, ended_s: float, started_s: float | None = None) -> CuffOutput:
    started_s = ended_s - USUAL_READING_S if started_s is None else started_s
    if record.failure or record.sbp is None or record.dbp is None:
        return FailedMeasurement(started_s, ended_s, record.failure)
    note = ", ".join(record.warnings)
    return Measurement(
        started_s, ended_s, record.sbp, record.dbp, record.map, record.pulse_bpm, note
    )
