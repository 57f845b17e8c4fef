"""Finding Bluetooth LE oximeters, and reading one through lost links. It never writes to the device."""

import asyncio
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from queue import Queue
from typing import NamedTuple, Self

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason, BleakDBusError, BleakError

from plethflow_client.bridges.events import Tell
from plethflow_client.bridges.oximeters.devices import WIRELESS
from plethflow_client.bridges.oximeters.episodes import TICK, Block
from plethflow_client.errors import ClientError

SCAN_SECONDS, RETRY = 5.0, 1.0
STALE = 15.0  # seconds without a byte, after which a link that still looks open is made anew
PARTING = 3.0  # seconds to close the link in
FAULTS = (BleakError, OSError, EOFError)
UNAVAILABLE = {
    BleakBluetoothNotAvailableReason.NO_BLUETOOTH: "this computer has no Bluetooth adapter; plug one in",
    BleakBluetoothNotAvailableReason.NO_BLE_CENTRAL_ROLE: "the adapter has no Bluetooth LE; use a newer one",
    BleakBluetoothNotAvailableReason.POWERED_OFF: "Bluetooth is switched off; switch it on",
}


class Sighting(NamedTuple):
    """`device` is None for one that has an oximeter's serial service, but not its name. `strength` is in dBm."""

    address: str
    name: str
    device: str | None
    strength: int


async def in_range() -> list[Sighting]:
    """The sure ones first, and then by nearness."""
    try:
        heard = await BleakScanner.discover(SCAN_SECONDS, return_adv=True)
    except FAULTS as fault:
        raise ClientError("bluetooth", _unavailable(fault) or f"the search failed ({fault}); try again") from None
    sightings = []
    for found, advertised in heard.values():
        name = "".join(filter(str.isprintable, advertised.local_name or found.name or ""))
        device = next((each for each, known in WIRELESS.items() if name.startswith(known.names)), None)
        if device or any(known.service in advertised.service_uuids for known in WIRELESS.values()):
            sightings.append(Sighting(found.address, name, device, advertised.rssi))
    return sorted(sightings, key=lambda each: (each.device is None, -each.strength))


def _unavailable(fault: Exception) -> str | None:
    """Why this computer cannot search at all, if that is what the fault of a search means."""
    if isinstance(fault, BleakBluetoothNotAvailableError):
        return UNAVAILABLE.get(
            fault.reason, f"this program may not use Bluetooth ({fault.args[0]}); give it permission"
        )
    no_bus = isinstance(fault, FileNotFoundError | ConnectionRefusedError)
    if no_bus or (isinstance(fault, BleakDBusError) and fault.dbus_error.startswith("org.freedesktop.")):
        return f"no Bluetooth adapter can be reached ({fault}); plug one in, and on Linux start the service bluetooth"
    return None


class Radio:
    """One oximeter's link, on a thread of its own while the context lasts.

    The link is closed on the way out. BlueZ would keep it, and a linked oximeter cannot be found by the next program.
    """

    def __init__(self, address: str, device: str | None, tell: Tell) -> None:
        self._address, self._device, self._tell = address, device, tell
        self._blocks: Queue[Block | Exception] = Queue()
        self._received = bytearray()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), name="bluetooth", daemon=True)
        self._linked_before = False
        self._told = ""

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(PARTING)

    def wait(self) -> tuple[str, Iterator[Block]]:
        """Once it is linked: which device it is, and a block every tenth of a second or so, for ever."""
        while not (first := self._next()).reopened:
            pass
        assert self._device is not None
        return self._device, chain([first], iter(self._next, None))

    def _next(self) -> Block:
        if isinstance(block := self._blocks.get(), Exception):
            raise block
        return block

    async def _run(self) -> None:
        linking = asyncio.create_task(self._keep_linked())
        while not linking.done() and not self._stopping.is_set():
            await asyncio.wait([linking], timeout=TICK)
            self._pass_on()
        linking.cancel()
        try:
            with suppress(asyncio.CancelledError):
                await linking
        except Exception as fault:
            self._blocks.put(fault)

    def _pass_on(self) -> None:
        self._blocks.put(Block(time.monotonic(), bytes(self._received)))
        self._received.clear()

    async def _keep_linked(self) -> None:
        searched = False  # an adapter that was there and goes may come back, so only its absence at first is final
        while True:
            try:
                found = await BleakScanner.find_device_by_address(self._address, SCAN_SECONDS)
                searched = True
                if found is None:
                    self._say(f"{self._address} is not in range; waiting for it. Is it on, and its phone app closed?")
                    continue
                await self._listen(found)
                self._say(f"The link to {self._address} is lost; waiting for it.")
            except FAULTS as fault:
                if (why := _unavailable(fault)) and not searched:
                    raise ClientError("bluetooth", why) from None
                self._say(f"Warning: {why or f'the link to {self._address} failed ({fault!r})'}. Trying again.")
            await asyncio.sleep(RETRY)

    async def _listen(self, found: BLEDevice) -> None:
        """Until the link is lost."""
        heard, lost = time.monotonic(), asyncio.Event()

        def receive(_: object, data: bytearray) -> None:
            nonlocal heard
            heard = time.monotonic()
            self._received += data

        async with BleakClient(found, lambda _: lost.set()) as client:
            self._device, heard = self._identify(client), time.monotonic()
            self._linked_before = True
            self._pass_on()
            self._blocks.put(Block(heard, reopened=True))
            await client.start_notify(WIRELESS[self._device].characteristic, receive)
            self._say(f"Linked to {self._address}, as a {self._device}.")
            while client.is_connected and (patience := heard + STALE - time.monotonic()) > 0:
                lost.clear()  # bleak also tells of the tries that failed while it connected
                with suppress(TimeoutError):
                    async with asyncio.timeout(patience):
                        await lost.wait()

    def _identify(self, client: BleakClient) -> str:
        candidates = [self._device] if self._device else list(WIRELESS)
        for device in candidates:
            if client.services.get_characteristic(WIRELESS[device].characteristic):
                return device
        if self._linked_before:
            raise BleakError("its service is missing")
        mend = "leave out ADDRESS to list the oximeters in range"
        raise ClientError("bluetooth", f"{self._address} lacks the service of a {' or a '.join(candidates)}; {mend}")

    def _say(self, news: str) -> None:
        if news != self._told:
            self._told = news
            self._tell(news)
