"""The command send, following a file that grows."""

from types import SimpleNamespace

import pytest

from plethflow_client.bridges.events import End, Start
from plethflow_service.commands.sources import Follower
from tests.clients.bridges.wire import episodes
from tests.processes import until
from tests.service.commands.senders import VALUES, hear, received, rows, started, stop


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_follow_goes_by_the_files_times_and_sends_only_what_is_new(server, http, stream, folder):
    (path := folder / "log.csv").write_text("millis,pleth\n" + rows(range(300)))
    with started(f"send log.csv --follow --stream {stream} --url {server.url}") as send, path.open("a") as log:
        hear(send, "Sending to")
        print(rows(range(300, 600)), end="", file=log, flush=True)
        until(lambda: http.get(f"/v1/streams/{stream}").json()["count"] == 100)
        stop(send)
    episode, values = received(server, stream)
    assert (values, episode["sample_rate"], episode["replay"]) == (VALUES[300:], 100, False)


def follow(monkeypatch, path, *steps):
    """Takes one step at each of the follower's pauses, of which each lasts a second."""
    steps, events, pauses = list(steps), [], []

    def sleep(_):
        pauses.append(1)
        if not steps:
            raise KeyboardInterrupt
        (steps.pop(0) or int)()

    monkeypatch.setattr(
        "plethflow_service.commands.sources.time", SimpleNamespace(monotonic=lambda: len(pauses), sleep=sleep)
    )
    with pytest.raises(KeyboardInterrupt):
        for event in Follower(path, None, None, print):
            events.append(event)
    return events


def append(path, text):
    def step():
        with path.open("a") as file:
            file.write(text)

    return step


def test_follow_waits_for_the_file_and_for_the_rest_of_a_line(monkeypatch, folder):
    path, text = folder / "log.csv", "ms,pleth\n" + rows(range(600))
    steps = [append(path, text[at : at + 97]) for at in range(0, len(text), 97)]
    assert episodes(follow(monkeypatch, path, None, *steps, None, None)) == [VALUES]


@pytest.mark.parametrize("how", ["moved", "emptied", "written over"])
def test_a_file_that_is_replaced_begins_a_new_episode(monkeypatch, folder, how):
    path = folder / "log.csv"

    def replace():
        if how == "moved":
            path.rename("old.csv")
        path.write_text("" if how == "emptied" else "ms,pleth\n" + rows(range(250, 600)))

    refill = append(path, "ms,pleth\n" + rows(range(250, 600))) if how == "emptied" else None
    begin = append(path, "ms,pleth\n" + rows(range(250)))
    events = follow(monkeypatch, path, begin, None, replace, None, refill, None, None)
    assert episodes(events) == [VALUES[:250], VALUES[250:]]


def test_a_long_file_is_joined_at_its_end_and_lost_when_it_stops_growing(monkeypatch, folder):
    (path := folder / "log.csv").write_text(
        "ms,pleth\n" + "".join(f"{10 * n},{n % 7}\n" for n in range(-30_000, 0)) + "0,"
    )
    events = follow(
        monkeypatch, path, append(path, rows(range(9))[2:]), *[None] * 70, append(path, rows([599])), None, None
    )
    assert episodes(events) == [VALUES[:9], VALUES[599:]]
    assert [event for event in events if isinstance(event, Start | End)] == [
        Start(100),
        End(source_lost=True),
        Start(100),
    ]
