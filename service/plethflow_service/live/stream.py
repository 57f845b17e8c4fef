"""A stream as its subscribers see it, and one subscriber's place in it."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from plethflow import Result, Separator
from plethflow_client.messages import MAX_MESSAGE_SECONDS, State
from plethflow_service.live.clock import Anchor
from plethflow_service.live.history import History
from plethflow_service.live.peer import Peer
from plethflow_service.live.summary import EpisodeInfo, Readings, Summary
from plethflow_service.protocol.encoding import Format
from plethflow_service.runtime.telemetry import Metrics
from plethflow_service.ward.bed import Notice
from plethflow_service.ward.roster import Roster


class Stream:
    def __init__(self, name: str, metrics: Metrics, roster: Roster) -> None:
        self.name, self.metrics, self.roster = name, metrics, roster
        self.notices = roster[name].notices
        self.state: State = "waiting"
        self.warning: str | None = None
        self.history: History | None = None
        self.subscriptions: list[Subscription] = []

    def show(
        self,
        info: EpisodeInfo,
        state: State,
        warning: str | None,
        result: Result | None = None,
        source: Separator | None = None,
    ) -> None:
        """Pass on what has happened. Never waits: a subscriber that is behind reads from the history later.

        `source` is the episode's Separator, if every result comes straight from it.
        """
        history = self.history
        if history is None or history.info.id != info.id:
            history = self.history = History(info, source)
            self.review_formats()
            self._announce("live" if state == "ended" else state, warning)
        if result is not None and len(result.input):
            history.append(result)
            encoded: dict[Format, bytes] = {}
            for subscription in self.subscriptions:
                subscription.offer(history, result, encoded)
        if state != self.state or warning != self.warning:
            self._announce(state, warning)

    def review_formats(self) -> None:
        """The rarer signals are made only while somebody wants them."""
        if self.history is not None:
            self.history.set_brief(all(subscription.form.brief for subscription in self.subscriptions))

    def show_readings(self, readings: Readings) -> None:
        history = self.history
        if history is not None and not (history.readings and history.readings[-1] == readings):
            history.readings.append(readings)
            history.readings_count += 1
            self._announce(self.state, self.warning)

    def show_clock(self, clock: tuple[Anchor, ...]) -> None:
        if self.history is not None and self.history.clock != clock:
            self.history.clock = clock
            self._announce(self.state, self.warning)

    def show_notices(self) -> None:
        self.notices = self.roster[self.name].notices
        self._announce(self.state, self.warning)

    def forget(self) -> None:
        """Drop an ended episode, and with it the last of that patient's data."""
        self.history = None
        self._announce("waiting", None)

    def _announce(self, state: State, warning: str | None) -> None:
        self.state, self.warning = state, warning
        for subscription in self.subscriptions:
            subscription.catch_up()

    def summary(self) -> Summary | None:
        if (history := self.history) is None:
            return None
        vitals, readings = (
            history.vitals[-1] if history.vitals else None,
            history.readings[-1] if history.readings else None,
        )
        return Summary.of(
            self.name, history.info, self.state, vitals, self.warning, history.end, history.clock, readings
        )


class Subscription:
    """Sends one stream to one socket, which may have many of these. It keeps a place, never a queue."""

    def __init__(self, stream: Stream, peer: Peer, form: Format, on_close: Callable[[], None]) -> None:
        self.stream, self.peer, self.form, self._on_close = stream, peer, form, on_close
        self._history: History | None = None
        self._index = 0
        self._state: State | None = None
        self._warning: str | None = None
        self._readings_count = 0
        self._clock: tuple[Anchor, ...] = ()
        self._notices: tuple[Notice, ...] = ()

    def open(self, episode: str | None, start: int | None) -> None:
        """Begin at `start` in `episode`. With no `start`, or if that episode is gone, begin at the live edge."""
        history = self.stream.history
        known = history is not None and episode in (None, history.info.id)
        if history is not None:
            self._enter(history, start if known and start is not None else history.end)
        else:
            self._tell_state(self.stream.state)
        if episode is not None and not known:
            self._tell("warning", code="unknown_episode", message="that episode is gone; output goes on from now")
        self.stream.subscriptions.append(self)
        self.stream.review_formats()
        self.catch_up()

    def close(self) -> None:
        if self in self.stream.subscriptions:
            self.stream.subscriptions.remove(self)
            self.stream.review_formats()
            self.peer.waiting.pop(self.catch_up, None)
            self._on_close()

    def offer(self, history: History, result: Result, encoded: dict[Format, bytes]) -> None:
        """Send the newest result, if it is what comes next."""
        if self._history is not history or self._index != result.index or self.peer.blocked:
            self.catch_up()
            return
        if (message := encoded.get(self.form)) is None:
            message = encoded[self.form] = self.form.encode(self.stream.name, result)
        self._index = history.end
        self.peer.write(message)

    def catch_up(self) -> None:
        """Send what is due until the socket is full, and go on when it has room."""
        while not self.peer.blocked:
            if not self._send_next():
                return
        self.peer.waiting[self.catch_up] = None

    def _send_next(self) -> bool:
        stream, history = self.stream, self._history
        if stream.warning is not None and self._warning != stream.warning and history is stream.history:
            self._tell_warning()  # before any of the rates that it is about
        elif history is not None and self._index < history.start:
            self._tell("lost", index=self._index, count=history.start - self._index)
            stream.metrics.lost.inc(history.start - self._index)
            self._index = history.start
        elif history is not None and self._index < history.end:
            most = int(MAX_MESSAGE_SECONDS * history.info.settings.sample_rate)
            result = history.read(self._index, most, self.form.brief)
            self._index += len(result)
            self.peer.write(self.form.encode(stream.name, result))
        elif history is not None and (unsent := history.readings_count - self._readings_count):
            unsent = min(unsent, len(history.readings))
            self._readings_count, readings = history.readings_count - unsent + 1, history.readings[-unsent]
            self._tell("readings", index=readings.index, spo2=readings.spo2, pulse_rate=readings.pulse_rate)
        elif history is not None and self._clock != history.clock:
            self._clock = history.clock
            self._tell("clock", clock=history.clock)
        elif history is not stream.history:
            if history is not None and self._state != "ended":
                self._tell_state("ended")
            elif stream.history is not None:
                self._enter(stream.history, 0)
            else:
                self._history = None
        elif self._state != stream.state:
            self._tell_state(stream.state)
        elif self._warning != stream.warning:
            self._tell_warning()
        elif self._notices != stream.notices:
            self._notices = stream.notices
            self._tell("notices", notices=stream.notices)
        else:
            return False
        return True

    def _enter(self, history: History, index: int) -> None:
        self._history, self._index, self._state, self._warning = history, index, None, None
        info, self._clock = history.info, history.clock
        since = sum(readings.index >= index for readings in history.readings) if index < history.end or not index else 0
        self._readings_count = max(0, history.readings_count - max(1, since))
        fields = {"lag_samples": info.settings.lag_samples, "start_time": info.start_time, "patient": info.patient}
        timing = {"replay": info.replay, "clock": history.clock}
        self._tell("episode", episode=info.id, index=index, **asdict(info.settings), **fields, **timing)

    def _tell_warning(self) -> None:
        self._warning = self.stream.warning
        self._tell("warning", **rate_warning(self._warning))

    def _tell_state(self, state: State) -> None:
        self._state = state
        self._tell("state", state=state)

    def _tell(self, kind: str, **fields: Any) -> None:
        self.peer.tell(kind, stream=self.stream.name, **fields)


def rate_warning(warning: str | None) -> dict[str, str]:
    """The fields of the message that raises the warning about a wrong sample rate, or withdraws it."""
    if warning is None:
        return {"code": "rate_restored", "message": "samples arrive at the declared sample_rate again"}
    return {"code": "rate_mismatch", "message": warning}
