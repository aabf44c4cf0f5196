"""A cuff with the Bluetooth Blood Pressure Service. A person presses its button.

Such a cuff advertises briefly, hands over its records and hangs up, so this listens for ever and
takes a disconnection as normal.
"""

import asyncio
import contextlib
import logging
import math
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.cuffs.base import (
    Cuff,
    CuffOutput,
    CuffPhase,
    CuffState,
    OutputQueue,
    UnplacedRecord,
)
from pulsebench.acquisition.cuffs.ble_record_times import RecordBatch, RecordTimes
from pulsebench.acquisition.cuffs.ble_records import (
    BleRecord,
    pack_stamp,
    parse_record,
    parse_stamp,
)
from pulsebench.acquisition.errors import DeviceError
from pulsebench.acquisition.transports import bluetooth
from pulsebench.acquisition.transports.bluetooth import standard_uuid

if TYPE_CHECKING:
    from bleak import BleakClient

SERVICE = standard_uuid(0x1810)
MEASUREMENT, CUFF_PRESSURE = standard_uuid(0x2A35), standard_uuid(0x2A36)
DATE_TIME, CURRENT_TIME = standard_uuid(0x2A08), standard_uuid(0x2A2B)
#: Records belong together until the cuff pauses for this long.
QUIET_S = 1.5
RETRY_EVERY_S = 0.5
#: A record that follows so long a pause was taken during the visit, not stored before it.
_WITNESS_S = 15.0
_SEARCH_S = 30.0
_STEP_WAIT_S = 2.0
_CLOSE_WAIT_S = 2 * _STEP_WAIT_S + 1
_LISTENING = CuffState(CuffPhase.SEARCHING, "Press the cuff's button to take a reading")
_CONNECTED = CuffState(CuffPhase.READY, "Connected")
_NOTHING_SENT = (
    "The cuff connected but sent no reading. If its display shows one, type it in: "
    "some cuffs send a reading only once."
)
_PAIR_ADVICE = (
    "The cuff refuses to send its readings. Put it in pairing mode, pair it in the system's "
    "Bluetooth settings, and check that it has the Blood Pressure Service."
)

_log = logging.getLogger(__name__)


class BleCuff(Cuff):
    """``address`` is the cuff's Bluetooth address, or the start of its name."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._outputs = OutputQueue()
        self._listener: Future[None] | None = None
        self._finished = threading.Event()
        self._delivered_s = -math.inf
        self._warning = ""

    def open(self) -> None:
        # Only to learn that there is a radio: the cuff itself is silent until it has a reading.
        bluetooth.scan(0)
        self._finished.clear()
        self._outputs.put(_LISTENING)
        self._listener = bluetooth.submit(self._listen())

    def poll(self) -> list[CuffOutput]:
        return self._outputs.take()

    def request(self, *, automatic: bool = False) -> None:
        """Do nothing: the service has no start command."""

    def follow_protocol(self) -> None:
        """Do nothing: a person takes the protocol's readings."""

    def clear_hold(self) -> bool:
        """Say that there is none, since the host never inflates this cuff."""
        return True

    def abort(self) -> None:
        """Do nothing: only the cuff's own button stops it."""

    def close(self) -> None:
        listener, self._listener = self._listener, None
        if listener is not None:
            listener.cancel()
            self._finished.wait(_CLOSE_WAIT_S)

    async def _listen(self) -> None:
        times = RecordTimes(datetime.now(), host_seconds())
        try:
            while True:
                try:
                    await self._meet(times)
                    self._outputs.put(replace(_LISTENING, warning=self._warning))
                except DeviceError as error:
                    self._outputs.put(CuffState(CuffPhase.LOST, str(error)))
                    await asyncio.sleep(RETRY_EVERY_S)
                except Exception:  # A cuff may hang up at any point, and each stack words it anew.
                    _log.info("A visit to the cuff broke off", exc_info=True)
                    await asyncio.sleep(RETRY_EVERY_S)
        finally:
            self._finished.set()

    async def _meet(self, times: RecordTimes) -> None:
        if (found := await bluetooth.find(self._address, _SEARCH_S)) is None:
            return
        visit = _Visit(times, self._outputs, found[1].name)
        client = await bluetooth.connect(found[0], visit.hung_up)
        try:
            await visit.run(client)
        finally:
            try:
                await _hang_up(client)
            finally:
                visit.finish()
        if visit.brought_records:
            self._delivered_s, self._warning = host_seconds(), ""
        elif host_seconds() - self._delivered_s > _WITNESS_S:
            # Sooner than that, it is a cuff which still advertises after its transfer.
            self._warning = _NOTHING_SENT
        await asyncio.sleep(RETRY_EVERY_S)


async def _hang_up(client: "BleakClient") -> None:
    # A paired cuff remembers a subscription, and would next send before anyone listens.
    if client.is_connected:
        with contextlib.suppress(Exception):
            await asyncio.wait_for(client.stop_notify(MEASUREMENT), _STEP_WAIT_S)
    with contextlib.suppress(Exception):
        await asyncio.wait_for(client.disconnect(), _STEP_WAIT_S)


class _Visit:
    """One connection to the cuff."""

    def __init__(self, times: RecordTimes, outputs: OutputQueue, name: str) -> None:
        self._times = times
        self._outputs = outputs
        self._name = name
        self._gone = asyncio.Event()
        self._records: list[BleRecord] = []
        self._arrived_s = self._heard_s = host_seconds()
        self._witnessed = False
        self._inflating_s: float | None = None
        self._pressure_s = 0.0
        self.brought_records = False

    def hung_up(self) -> None:
        self._gone.set()

    async def run(self, client: "BleakClient") -> None:
        # Subscribing comes first: a paired cuff may send at once, bleak drops what comes before
        # this call, and some cuffs then delete the record.
        try:
            await client.start_notify(MEASUREMENT, self._on_record)
        except Exception as error:
            if self._gone.is_set():
                return
            try:
                await client.pair()
                await client.start_notify(MEASUREMENT, self._on_record)
            except Exception:
                raise DeviceError(_PAIR_ADVICE) from error
        self._outputs.put(_CONNECTED)
        self._heard_s = host_seconds()
        await self._try_clock(client)
        if client.services.get_characteristic(CUFF_PRESSURE) is not None:
            with contextlib.suppress(Exception):
                async with asyncio.timeout(_STEP_WAIT_S):
                    await client.start_notify(CUFF_PRESSURE, self._on_pressure)
        while not self._gone.is_set():
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(QUIET_S / 4):
                    await self._gone.wait()
            if host_seconds() - self._heard_s >= QUIET_S:
                self._hand_over()

    def finish(self) -> None:
        self._hand_over()
        self._times.visit_ended(host_seconds())

    async def _try_clock(self, client: "BleakClient") -> None:
        """Read the cuff's clock, then set it, as far as it allows."""
        try:
            for uuid in (DATE_TIME, CURRENT_TIME):
                if (clock := client.services.get_characteristic(uuid)) is None:
                    continue
                if shown := await self._read_clock(client, uuid, clock.properties):
                    self._times.clock_read(shown, host_seconds())
                if "write" in clock.properties:
                    now = self._times.right_time(host_seconds())
                    rest = bytes([now.isoweekday(), 0, 1]) if uuid == CURRENT_TIME else b""
                    await client.write_gatt_char(uuid, pack_stamp(now) + rest, response=True)
                    self._times.clock_set()
                break
        except Exception:
            _log.info("The cuff's clock could not be read or set", exc_info=True)

    @staticmethod
    async def _read_clock(client: "BleakClient", uuid: str, can: Sequence[str]) -> datetime | None:
        if "notify" in can:
            # An Omron takes the time only after it has announced its own.
            announced: asyncio.Queue[bytearray] = asyncio.Queue()
            await client.start_notify(uuid, lambda _, data: announced.put_nowait(data))
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_STEP_WAIT_S):
                    return parse_stamp(bytes(await announced.get()))
        return parse_stamp(bytes(await client.read_gatt_char(uuid))) if "read" in can else None

    def _on_pressure(self, _: object, data: bytearray) -> None:
        record, now_s = parse_record(bytes(data)), host_seconds()
        if record is None or not record.sbp:
            return
        if self._inflating_s is None or now_s - self._pressure_s > _WITNESS_S:
            self._hand_over()
            self._inflating_s = now_s
        self._pressure_s = now_s
        self._outputs.put(CuffState(CuffPhase.MEASURING, "Measuring", record.sbp))

    def _on_record(self, _: object, data: bytearray) -> None:
        now_s, self.brought_records = host_seconds(), True
        if (record := parse_record(bytes(data), self._name)) is None:
            self._outputs.put(UnplacedRecord(f"an unreadable record, {data.hex(' ')}"))
            return
        if not self._records:
            self._arrived_s = now_s
            self._witnessed = now_s - self._heard_s > _WITNESS_S
        # A reading that ends just as the cuff sends its memory comes twice, and is still one.
        if record.stamp is None or record not in self._records:
            self._records.append(record)
        self._heard_s = now_s

    def _hand_over(self) -> None:
        if not self._records:
            return
        watched = self._arrived_s - self._pressure_s < _WITNESS_S
        started_s = self._inflating_s if watched else None
        witnessed = len(self._records) == 1 and (self._witnessed or started_s is not None)
        batch = RecordBatch(tuple(self._records), self._arrived_s, witnessed, started_s)
        self._records, self._inflating_s = [], None
        for output in self._times.take(batch):
            self._outputs.put(output)
        self._outputs.put(_CONNECTED)
