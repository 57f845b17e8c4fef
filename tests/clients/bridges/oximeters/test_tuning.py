"""Finding a CMS50's firmware on a port whose settings matter, with no clock but the test's."""

import random

import pytest

from plethflow_client.bridges.oximeters.devices import FORMS
from plethflow_client.bridges.oximeters.frames import AnyForm
from plethflow_client.bridges.oximeters.tuning import Tuner
from tests.clients.bridges.wire import CMS50_REMINDER, CMS50_REQUEST, five_bytes, nine_bytes, samples


def connect(tenths, firmware, baud=None):
    """The samples of each tenth of a second, and all that was written. `firmware` tells what is plugged in, if any."""
    decoder, noise, heard, written = AnyForm(FORMS["cms50"]), random.Random(0), [], []
    tuner, sends_until = Tuner([form.line for form in FORMS["cms50"]], decoder, baud), 0
    tuner.begin(0)
    for tenth in range(tenths):
        older, fitting = firmware(tenth) == "older", {"older": (baud or 19200, "O"), "newer": (baud or 115200, "N")}
        understood = tuner.line[:2] == fitting.get(firmware(tenth))
        written += filter(None, [words := tuner.to_write(tenth / 10)])
        if understood and (words == CMS50_REQUEST or (words == CMS50_REMINDER and tenth < sends_until)):
            sends_until = tenth + 50
        sends_until *= firmware(tenth) == "newer"
        data = five_bytes([50] * 6) if older else nine_bytes([70] * 6) * (tenth < sends_until)
        heard.append(samples(decoder.feed(data if understood else noise.randbytes(len(data)))))
        if tuner.gives_up((tenth + 1) / 10):
            decoder.flush()
    return heard, written


@pytest.mark.parametrize("baud", [None, 4800])
def test_the_older_firmware_is_never_written_to(baud):
    heard, written = connect(200, lambda _: "older", baud)
    assert (sum(map(len, heard)), written) == (1200, [])


@pytest.mark.parametrize("baud", [None, 38400])
def test_the_newer_firmware_is_asked_once_and_then_kept_going(baud):
    heard, written = connect(600, lambda _: "newer", baud)
    assert heard[30:] == [[70] * 6] * 570
    assert written[0] == CMS50_REQUEST and set(written[1:]) == {CMS50_REMINDER}


@pytest.mark.parametrize(("first", "then"), [("older", "newer"), ("newer", "older"), ("newer", "newer")])
@pytest.mark.parametrize("off", [5, 27, 45, 200])
def test_a_device_that_is_switched_off_or_changed_is_found_again(first, then, off):
    heard, _ = connect(150 + off, lambda tenth: first if tenth < 50 else then if tenth >= 50 + off else None)
    assert heard[-50:] == [[50 if then == "older" else 70] * 6] * 50
