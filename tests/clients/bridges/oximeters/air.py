"""A stand-in for bleak's back end, so that no adapter and no system bus is ever opened."""

import asyncio
from dataclasses import dataclass, field

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection

from tests.clients.bridges.wire import cut

MICROCHIP = "49535343-fe7d-4ae5-8fa9-9fafd205e455", "49535343-1e4d-4bd9-ba61-23c647249616"
NORDIC = "6e400001-b5a3-f393-e0a9-e50e24dcca9e", "6e400003-b5a3-f393-e0a9-e50e24dcca9e"
BATTERY = "0000180f-0000-1000-8000-00805f9b34fb", "00002a19-0000-1000-8000-00805f9b34fb"


@dataclass
class Peripheral:
    """Each of its `links` is a fault of connecting, or bytes to notify. All but the last are then lost."""

    address: str
    name: str
    uuids: tuple[str, str]
    links: list = field(default_factory=list)
    strength: int = -60
    linked: bool = False
    drops_silently: bool = False


class Air:
    """`faults` are those of the next searches, with None for one that works."""

    def __init__(self, patch):
        self.peripherals, self.faults = [], []
        patch.setattr("bleak.get_platform_scanner_backend_type", lambda: (lambda *a, **_: Scanner(self, *a), "air"))
        patch.setattr("bleak.get_platform_client_backend_type", lambda: (Client, "air"))
        for name in ("SCAN_SECONDS", "RETRY", "TICK"):
            patch.setattr(f"plethflow_client.bridges.oximeters.bluetooth.{name}", 0.02)


class Scanner(BaseBleakScanner):
    def __init__(self, air, callback, service_uuids, _):
        super().__init__(callback, service_uuids)
        self.air = air

    async def start(self):
        if self.air.faults and (fault := self.air.faults.pop(0)):
            raise fault
        asyncio.get_running_loop().call_soon(self.hear)

    async def stop(self):
        pass

    def hear(self):
        for each in self.air.peripherals:
            if not each.linked:
                said = AdvertisementData(each.name, {}, {}, [each.uuids[0]], None, each.strength, ())
                device = self.create_or_update_device(each.address, each.address, each.name, each, said)
                self.call_detection_callbacks(device, said)


class Client(BaseBleakClient):
    mtu_size = 23
    # The bridge has no business with any of these.
    pair = unpair = stop_notify = read_gatt_char = write_gatt_char = read_gatt_descriptor = write_gatt_descriptor = None

    def __init__(self, device, **options):
        super().__init__(device, **options)
        self.peripheral = device.details

    @property
    def is_connected(self):
        return self.peripheral.linked

    async def connect(self, pair, **_):
        self.data = self.peripheral.links.pop(0) if self.peripheral.links else b""
        if isinstance(self.data, Exception):
            raise self.data
        service_uuid, uuid = self.peripheral.uuids
        self.services, self.peripheral.linked = BleakGATTServiceCollection(), True
        self.services.add_service(service := BleakGATTService(None, 1, service_uuid))
        self.services.add_characteristic(BleakGATTCharacteristic(None, 2, uuid, ["notify"], lambda: 20, service))

    async def disconnect(self):
        self.peripheral.linked = False

    async def start_notify(self, characteristic, callback, **_):
        for notification in cut(self.data, [20]):
            callback(bytearray(notification))
        if self.peripheral.links and not self.peripheral.drops_silently:
            self.peripheral.linked = False
            self._disconnected_callback()
