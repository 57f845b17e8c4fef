"""The command watch."""

from plethflow_client.blocking import Device
from plethflow_service.commands.watch import View
from tests.service.commands.senders import started, stop


def vitals(index):
    rates = {"pulse_rate": 70, "respiration_rate": 15, "pulse_quality": 0.9, "respiration_quality": 0.8}
    return {"type": "output", "vitals": [{"index": index, **rates, "status": "ok"}]}


def test_watch_withholds_rates_under_a_mismatch_and_blanks_stale_readings():
    view, wrong = View(), vitals(200)
    messages = [
        {"type": "episode", "episode": "e", "sample_rate": 100, "lag": 2, "replay": True},
        {"type": "readings", "index": 0, "spo2": 96},
        {"type": "readings", "index": 150, "spo2": 91},
        vitals(100),
        {"type": "warning", "code": "rate_mismatch", "message": "too fast"},
        wrong,
        {"type": "warning", "code": "rate_restored", "message": "as declared"},
        vitals(1200),
    ]
    episode, sound, _, withheld, _, restored = (line for message in messages for line in view.take(message))
    assert (
        "replay" in episode and sound.endswith("ok  device's SpO2 96%") and restored.endswith("ok  device's SpO2 --%")
    )
    assert withheld.count("--/min") == 2 and "rate_mismatch" in withheld and " ok" not in withheld
    assert (wrong["vitals"][0]["pulse_rate"], wrong["vitals"][0]["status"]) == (
        None,
        "poor_signal",
    )  # as --json prints it


def test_watch_tells_of_a_notice_until_it_is_cleared(server, http, stream):
    with started(f"watch {stream} --url {server.url}") as watch:
        assert "Waiting" in watch.stdout.readline()
        with Device(server.url, stream, sample_rate=50) as device:
            device.end("source_lost")
        told = (line for line in watch.stdout if line.startswith("Notice"))
        assert next(told).startswith("Notice: device lost, since 20")
        (notice,) = [each for each in http.get("/v1/notices").json()["notices"] if each["stream"] == stream]
        http.post(f"/v1/notices/{notice['id']}/acknowledge")
        assert next(told) == "Notice cleared: device lost.\n"
        stop(watch)


def test_watch_says_when_the_pulse_is_irregular_unless_the_rates_are_withheld():
    def line(flag):
        message = vitals(100)
        message["vitals"][0]["irregular"] = flag
        return next(view.take(message))

    view = View()
    assert [line(flag).endswith("ok  irregular pulse") for flag in (True, False, None)] == [True, False, False]
    list(view.take({"type": "warning", "code": "rate_mismatch", "message": "too fast"}))
    assert "irregular" not in line(True)
