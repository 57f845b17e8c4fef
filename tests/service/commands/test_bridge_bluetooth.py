"""`plethflow bridge bluetooth`, with a stand-in for bleak's back end."""

import signal

import pytest
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason, BleakDBusError, BleakError

from plethflow_client.bridges.oximeters.bluetooth import Radio
from plethflow_service.commands import bridge_bluetooth
from tests.clients.bridges.oximeters.air import BATTERY, MICROCHIP, NORDIC, Air, Peripheral
from tests.clients.bridges.wire import five_bytes, viatom
from tests.service.commands.invoking import run
from tests.service.commands.senders import VALUES, received

ADDRESS = "00:A0:50:12:34:56"
NO_ADAPTER = BleakBluetoothNotAvailableError("none found", BleakBluetoothNotAvailableReason.NO_BLUETOOTH)


@pytest.fixture(autouse=True)
def air(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return Air(monkeypatch)


@pytest.mark.parametrize(("uuids", "encode", "rate"), [(MICROCHIP, five_bytes, 100), (NORDIC, viatom, 50)])
def test_an_oximeter_is_told_lost_found_captured_and_replayed(air, server, stream, monkeypatch, uuids, encode, rate):
    def stop_at_the_last_sample(source, *rest, send_all=bridge_bluetooth.send_all):
        def events():
            for event in source:
                yield event
                if 1 in getattr(event, "flat", ()):
                    signal.raise_signal(signal.SIGINT)

        send_all(events(), *rest)

    first, second = VALUES[:10], [*VALUES[10:19], 1]
    air.peripherals.append(oximeter := Peripheral(ADDRESS, "", uuids))
    oximeter.links = [encode(first), *[BleakError("aborted"), TimeoutError()] * 6, encode(second)]
    air.faults = [None, NO_ADAPTER]
    monkeypatch.setattr(bridge_bluetooth, "send_all", stop_at_the_last_sample)
    said = run(f"bridge bluetooth {ADDRESS.lower()} --capture raw --stream {stream} --url {server.url}").stderr
    assert "is lost" in said and "no Bluetooth adapter" in said and not oximeter.linked
    episode, values = received(server, stream)
    gap = len(values) - 20
    assert values == first + [None] * gap + second and episode["sample_rate"] == rate
    assert gap / rate == pytest.approx(float(said.split("Samples are back; ")[1].split()[0]), abs=0.07) and gap
    run(f"bridge bluetooth raw --speed 0 --stream {stream} --url {server.url}")
    episode, values = received(server, stream)
    assert (values, episode["sample_rate"], episode["replay"]) == (first + second, rate, True)


def test_an_oximeter_is_waited_for_and_a_link_that_falls_silent_is_made_anew(air, monkeypatch):
    def tell(news):
        if "not in range" in news:
            air.peripherals.append(Peripheral(ADDRESS, "", NORDIC, [b"one", b"two"], drops_silently=True))

    monkeypatch.setattr("plethflow_client.bridges.oximeters.bluetooth.STALE", 0.05)
    with Radio(ADDRESS, None, tell) as radio:
        device, blocks = radio.wait()
        news = (block[1:] for block in blocks if block.data or block.reopened)
        assert [next(news) for _ in range(4)] == [(b"", True), (b"one", False), (b"", True), (b"two", False)]
    assert device == "viatom"


def test_those_in_range_are_listed(air):
    assert "No oximeter is in range" in run("bridge bluetooth").stdout
    air.peripherals += [
        Peripheral("11:00:00:00:00:01", "Lamp\x1b[2J", NORDIC, strength=-30),
        Peripheral("11:00:00:00:00:02", "Earphones", BATTERY),
        Peripheral("11:00:00:00:00:03", "PC-60F_SN1", NORDIC, strength=-70),
        Peripheral(ADDRESS, "BerryMed\0\0", MICROCHIP),
    ]
    assert run("bridge bluetooth").stdout.splitlines() == [
        f"{ADDRESS}  BerryMed (berry, -60 dBm)",
        "11:00:00:00:00:03  PC-60F_SN1 (viatom, -70 dBm)",
        "11:00:00:00:00:01  Lamp[2J (perhaps no oximeter, -30 dBm)",
    ]


@pytest.mark.parametrize("rest", ["", f"{ADDRESS} --stream a"])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (NO_ADAPTER, "no Bluetooth adapter"),
        (FileNotFoundError(2, "No such file or directory"), "no Bluetooth adapter"),
        (BleakDBusError("org.freedesktop.DBus.Error.ServiceUnknown", []), "start the service"),
        (BleakBluetoothNotAvailableError("off", BleakBluetoothNotAvailableReason.POWERED_OFF), "switch it on"),
        (BleakBluetoothNotAvailableError("no", BleakBluetoothNotAvailableReason.DENIED_BY_USER), "permission"),
    ],
)
def test_a_computer_that_cannot_search_says_why(air, server, rest, fault, words):
    air.faults = [fault]
    assert words in run(f"bridge bluetooth {rest} --url {server.url}", status=1).stderr


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        (f"{ADDRESS} --stream a --device viatom", "lacks the service of a viatom"),
        (f"{ADDRESS} --stream a/b", "A-Z"),
        (f"{ADDRESS} --stream a --capture no/such", "cannot write"),
        ("BerryMed --stream a", "neither an address"),
        ("raw --stream a --device berry", "--device viatom"),
        ("text --stream a", "no frames"),
    ],
)
def test_refusals(air, server, tmp_path, rest, words):
    air.peripherals.append(oximeter := Peripheral(ADDRESS, "BerryMed", MICROCHIP))
    (tmp_path / "raw").write_bytes(viatom(VALUES))
    (tmp_path / "text").write_text("1\n2\n")
    assert words in run(f"bridge bluetooth {rest} --url {server.url}", status=1).stderr
    assert not oximeter.linked
