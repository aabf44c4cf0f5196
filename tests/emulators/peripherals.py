"""Emulated Bluetooth LE devices: a pipe for any recorder, and a blood-pressure cuff."""

import asyncio
import queue
import struct
from contextlib import suppress
from datetime import datetime, timedelta

from bumble.att import ATT_INSUFFICIENT_ENCRYPTION_ERROR, ATT_Error
from bumble.core import UUID, AdvertisingData
from bumble.gatt import Characteristic, CharacteristicValue, Descriptor, Service

from tests.emulators.radio import run

NORDIC_UART = tuple(f"6e40000{n}-b5a3-f393-e0a9-e50e24dcca9e" for n in (1, 2, 3))
BITALINO_PIPE = (
    "c566488a-0882-4e1b-a6d0-0b717e652234",
    "4051eb11-bf0a-4c74-8730-a48f4193fcea",
    "40fdba6b-672e-47c4-808a-e529adff3633",
)
#: A cuff hangs up this long after its last record. Assumed, not measured on any cuff.
_LINGER_S = 0.5
_CAN = Characteristic.Properties
_OPEN = Characteristic.READABLE | Characteristic.WRITEABLE


class Peripheral:
    def __init__(self, radio, name, service):
        self.device = run(radio.make_device(name))
        self.address = self.device.random_address.to_string(False)
        self.connection = None
        self.device.add_service(service)
        self.device.on("connection", self._connected)
        uuid = service.uuid.to_bytes()
        listed = 0x03 if len(uuid) == 2 else 0x07
        self._advertisement = bytes(AdvertisingData([(listed, uuid), (0x09, name.encode())]))

    async def advertise(self):
        await self.device.start_advertising(
            advertising_data=self._advertisement,
            advertising_interval_min=40,
            advertising_interval_max=40,
        )

    async def hang_up(self):
        # bumble also ends the advertising by itself on a connection, and then trips over ours.
        with suppress(KeyError):
            await self.device.stop_advertising()
        if self.connection:
            await self.connection.disconnect()

    def close(self):
        run(self.hang_up())

    def _connected(self, connection):
        self.connection = connection
        connection.on("disconnection", lambda _: self.disconnected())

    def disconnected(self):
        self.connection = None


class PipePeripheral(Peripheral):
    """A ``link`` for `EmulatedRecorder`. Packets straddle its notifications."""

    def __init__(self, radio, name="Recorder", uuids=NORDIC_UART):
        self.listening = self._powered = False
        self._received = queue.SimpleQueue()
        written = CharacteristicValue(write=lambda _, data: self._received.put(data))
        self._notifier = Characteristic(uuids[2], _CAN.NOTIFY, _OPEN, b"")
        self._notifier.on("subscription", lambda _, on, __: setattr(self, "listening", on))
        pipe = [Characteristic(uuids[1], _CAN.WRITE, _OPEN, written), self._notifier]
        super().__init__(radio, name, Service(uuids[0], pipe))
        self.plug()

    def plug(self):
        self._powered = True
        run(self.advertise())

    def unplug(self):
        self._powered = self.listening = False
        run(self.hang_up())

    close = unplug

    def disconnected(self):
        self.connection, self.listening = None, False
        if self._powered:
            self._advertising = asyncio.ensure_future(self.advertise())

    def receive(self):
        return b"".join(self._received.get() for _ in range(self._received.qsize()))

    def send(self, data, _stopping):
        async def notify():
            for start in range(0, len(data), 244):
                await self.device.notify_subscribers(self._notifier, data[start : start + 244])

        run(notify())


def stamp(moment):
    return struct.pack("<H5B", *moment.timetuple()[:6])


class EmulatedBleCuff(Peripheral):
    """Advertises after each reading, sends its whole memory, and hangs up.

    Parameters
    ----------
    clock
        What the host can do with it: ``read``, ``write``, both or neither. With ``omron`` it is a
        Current Time that announces itself.
    locked
        It refuses its clock and its readings until it is paired.
    forgets
        It remembers a subscription, sends as soon as the host first asks it for anything, and
        deletes what it has sent, heard or not.
    """

    def __init__(
        self,
        radio,
        name="A&D_UA-651BLE",
        *,
        clock_error_s=0,
        clock="read write",
        locked=False,
        hangs_up=True,
        forgets=False,
    ):
        self.clock_error = timedelta(seconds=clock_error_s)
        self.memory = []
        self.visits = 0
        self.subscribed = False
        self._locked, self._hangs_up, self._forgets = locked, hangs_up, forgets
        subscription = CharacteristicValue(read=lambda _: b"\0\0", write=self._subscribe)
        configuration = Descriptor(UUID.from_16_bits(0x2902), _OPEN, subscription)
        self._measurement = Characteristic("2A35", _CAN.INDICATE, _OPEN, b"", [configuration])
        self._pressure = Characteristic("2A36", _CAN.NOTIFY, _OPEN, b"")
        parts = [self._measurement, self._pressure, *([self._clock(clock)] if clock else [])]
        super().__init__(radio, name, Service("1810", parts))
        self.spec = f"ble:{self.address}"

    def store(self, sbp, dbp, ago_s=0):
        """Put a reading in memory without telling anyone."""
        moment = datetime.now() + self.clock_error - timedelta(seconds=ago_s)
        self.memory.append(struct.pack("<B3H", 6, sbp, dbp, 0) + stamp(moment) + b"\x44\0")

    def take_reading(self, sbp, dbp):
        """Finish a reading, as if someone had pressed the button."""
        self.store(sbp, dbp)
        if self.connection:
            run(self._indicate(self.memory[-1]))
        else:
            self.come_forward()

    def repeat_last(self):
        run(self._indicate(self.memory[-1]))

    def come_forward(self):
        run(self.advertise())

    def show_pressure(self, mmhg):
        data = struct.pack("<B3H", 0, mmhg, 0x07FF, 0x07FF)
        run(self.device.notify_subscribers(self._pressure, data))

    def _clock(self, abilities):
        def read(connection):
            self._admit(connection)
            return stamp(datetime.now() + self.clock_error)

        def write(connection, data):
            self._admit(connection)
            self.clock_error = datetime(*struct.unpack_from("<H5B", data)) - datetime.now()

        def announce(connection, *_):
            self._task = asyncio.ensure_future(self.device.notify_subscriber(connection, clock))

        omron = abilities == "omron"
        can = _CAN.from_string("NOTIFY|WRITE" if omron else abilities.upper().replace(" ", "|"))
        value = CharacteristicValue(read=read, write=write)
        clock = Characteristic("2A2B" if omron else "2A08", can, _OPEN, value)
        clock.on("subscription", announce)
        return clock

    def _admit(self, connection):
        if self._locked and not connection.is_encrypted:
            raise ATT_Error(ATT_INSUFFICIENT_ENCRYPTION_ERROR)
        if self._forgets:
            for record in self.memory:
                self._task = asyncio.ensure_future(self._indicate(record))
            self.memory = []

    def _subscribe(self, connection, value):
        self._admit(connection)
        self.subscribed = any(value)
        if self.subscribed:
            self._task = asyncio.ensure_future(self._send_memory())

    async def _indicate(self, record):
        await self.device.indicate_subscriber(self.connection, self._measurement, record, True)

    async def _send_memory(self):
        await asyncio.sleep(0.02)
        for record in list(self.memory):
            await self._indicate(record)
        if self._hangs_up:
            await asyncio.sleep(_LINGER_S)
            await self.hang_up()
        self.visits += 1
