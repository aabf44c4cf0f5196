"""A Bluetooth LE radio inside this process: bumble devices behind bleak's own front end."""

import asyncio
import contextlib
import itertools

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError, BleakGATTProtocolError
from bumble.att import ATT_Error
from bumble.controller import Controller
from bumble.core import AdvertisingData
from bumble.device import Device, Peer
from bumble.hci import Address
from bumble.host import Host
from bumble.link import LocalLink
from bumble.transport.common import AsyncPipeSink

from pulsebench.acquisition.transports import bluetooth

_PROPERTIES = {0x02: "read", 0x08: "write", 0x10: "notify", 0x20: "indicate"}


def run(work):
    """Run a coroutine where bleak runs, and return its result."""
    return bluetooth.submit(work).result(30)


def _long_uuid(uuid):
    digits = uuid.to_bytes(force_128=True)[::-1].hex()
    return "-".join(digits[a:b] for a, b in itertools.pairwise((0, 8, 12, 16, 20, 32)))


class Radio:
    """While it is entered, PulseBench's Bluetooth reaches the devices made on it, and no others."""

    def __init__(self):
        self._link = LocalLink()
        self._numbers = itertools.count(1)

    async def make_device(self, name="host"):
        address = f"F0:00:00:00:00:{next(self._numbers):02X}"
        controller = Controller(name, link=self._link, public_address=address)
        device = Device(name, Address(address), host=Host(controller, AsyncPipeSink(controller)))
        await device.power_on()
        return device

    def __enter__(self):
        self._before = bluetooth.BACKEND
        bluetooth.BACKEND = bluetooth.Backend(
            {"backend": _Scanner, "radio": self}, {"backend": _Client}
        )
        self.idle_hosts = []
        return self

    def __exit__(self, *_):
        bluetooth.BACKEND = self._before


class _Scanner(BaseBleakScanner):
    """Each scan has a host to itself, since a bumble controller does one thing at a time."""

    def __init__(self, detection_callback, service_uuids, _mode, *, radio, **_):
        super().__init__(detection_callback, service_uuids)
        self._radio = radio

    async def start(self):
        self.seen_devices = {}
        idle = self._radio.idle_hosts
        self._host = idle.pop() if idle else await self._radio.make_device()
        self._host.on("advertisement", self._hear)
        await self._host.start_scanning(active=False)

    async def stop(self):
        self._host.remove_listener("advertisement", self._hear)
        await self._host.stop_scanning()
        self._radio.idle_hosts.append(self._host)

    def _hear(self, heard):
        name = heard.data.get(AdvertisingData.COMPLETE_LOCAL_NAME)
        kinds = (
            AdvertisingData.COMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS,
            AdvertisingData.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS,
        )
        uuids = [_long_uuid(uuid) for kind in kinds for uuid in heard.data.get(kind) or []]
        data = AdvertisementData(name, {}, {}, uuids, None, -50, ())
        address = heard.address.to_string(False)
        details = (self._radio, heard.address)
        device = self.create_or_update_device(address, address, name, details, data)
        self.call_detection_callbacks(device, data)


@contextlib.contextmanager
def _as_bleak_errors():
    try:
        yield
    except ATT_Error as error:
        raise BleakGATTProtocolError(error.error_code) from error
    except asyncio.CancelledError:
        # bumble cancels a request when its link drops.
        if asyncio.current_task().cancelling():
            raise
        raise BleakError("Disconnected") from None


class _Client(BaseBleakClient):
    name = "emulated"
    mtu_size = 247

    def __init__(self, device, **options):
        super().__init__(device, **options)
        self._radio, self._peer_address = device.details
        self._connection = None

    @property
    def is_connected(self):
        return self._connection is not None

    async def connect(self, pair, **_):
        host = await self._radio.make_device()
        self._connection = await host.connect(self._peer_address, timeout=5)
        self._connection.on("disconnection", self._dropped)
        self._peer = peer = Peer(self._connection)
        self.services = BleakGATTServiceCollection()
        with _as_bleak_errors():
            await peer.request_mtu(self.mtu_size)
            for found in await peer.discover_services():
                service = BleakGATTService(found, found.handle, _long_uuid(found.uuid))
                self.services.add_service(service)
                for proxy in await found.discover_characteristics():
                    can = [name for bit, name in _PROPERTIES.items() if proxy.properties & bit]
                    self.services.add_characteristic(
                        BleakGATTCharacteristic(
                            proxy, proxy.handle, _long_uuid(proxy.uuid), can, lambda: 244, service
                        )
                    )

    def _dropped(self, _reason):
        self._connection = None
        self._disconnected_callback()

    async def disconnect(self):
        if self._connection:
            with _as_bleak_errors():
                await self._connection.disconnect()

    async def pair(self, *_, **__):
        with _as_bleak_errors():
            await self._connection.pair()

    async def read_gatt_char(self, characteristic, **_):
        with _as_bleak_errors():
            return bytearray(await characteristic.obj.read_value())

    async def write_gatt_char(self, characteristic, data, response):
        with _as_bleak_errors():
            await characteristic.obj.write_value(bytes(data), with_response=response)

    async def start_notify(self, characteristic, callback, **_):
        with _as_bleak_errors():
            await self._peer.subscribe(characteristic.obj, lambda data: callback(bytearray(data)))

    async def stop_notify(self, characteristic):
        with _as_bleak_errors():
            await self._peer.unsubscribe(characteristic.obj)

    async def _unused(self, *_, **__):
        raise NotImplementedError

    unpair = read_gatt_descriptor = write_gatt_descriptor = _unused
