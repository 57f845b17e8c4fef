"""An episode that runs on this node, with its device."""

import random
import time

from plethflow import Result
from plethflow_service.live.decoding import Samples
from plethflow_service.live.episode import Episode
from plethflow_service.live.peer import Peer
from plethflow_service.live.stream import Stream, rate_warning
from plethflow_service.live.summary import Readings
from plethflow_service.live.watch import Watch
from plethflow_service.runtime.telemetry import log

ACK_EVERY = 1.0


class Feed:
    """On a single node with no record, whatever has been received is safe to acknowledge and is shown at once."""

    def __init__(self, stream: Stream, episode: Episode) -> None:
        self.stream, self.episode = stream, episode
        self.device: Peer | None = None
        self._acked = self._counted = self._shown = episode.received
        self.tick_due = self._ack_due = self._worst_delay = 0.0
        self._warned: str | None = None
        history = stream.history
        past = history if history is not None and history.info.id == episode.info.id else None
        self.watch = Watch(stream.roster, stream.name, episode, past)

    @property
    def safe(self) -> int:
        """How many samples the device may forget."""
        return self._shown

    def publish(self, samples: Samples | None = None, result: Result | None = None) -> None:
        """Make known the episode's state, with any samples just taken and what they released."""
        episode = self.episode
        self.stream.show(episode.info, episode.state, episode.warning, result, episode.separator)
        self._secured(episode.received, episode.since)

    def publish_readings(self, readings: Readings) -> None:
        self.stream.show_readings(readings)

    def publish_review(self) -> None:
        """The episode's outlook has changed."""
        self.publish()
        self.stream.show_clock(self.episode.clock.anchors)

    def _secured(self, received: int, arrival: float) -> None:
        if received > self._shown:
            self._shown = received
            if (delay := time.monotonic() - arrival) > self._worst_delay:
                self._worst_delay = delay

    async def settle(self) -> None:
        """Wait until all that was published is safe."""

    def greet(self, device: Peer) -> None:
        info = self.episode.info
        self.device, self._acked, self._warned = device, self.safe, None
        device.tell("ready", episode=info.id, next_index=self.safe, lag_samples=info.settings.lag_samples)

    def take(self, index: int, values: Samples, now: float) -> None:
        if (samples := self.episode.admit(index, values, now)) is not None:
            try:
                self._separate(samples)
            except Exception:
                self.end(now, "failure")
                raise

    def take_readings(self, readings: Readings) -> None:
        if self.episode.admit_readings(readings):
            self.publish_readings(readings)
            self.watch.signs.read(readings.index, readings.spo2)

    def _separate(self, samples: Samples) -> None:
        result = self.episode.separator.push(samples)
        self.publish(samples, result)
        self.watch.see(result)

    def end(self, now: float, reason: str) -> None:
        tail = None
        try:
            tail = self.episode.end(now, reason)
        finally:
            self.publish(result=tail)
            self.watch.end(tail)
            self.count()
            log("episode_ended", stream=self.stream.name, episode=self.episode.info.id, reason=reason)

    def leave(self, device: Peer, now: float) -> None:
        """The device's socket has closed. It may have been replaced already."""
        if self.device is device:
            self.device = None
            if self.episode.state != "ended":
                self.episode.disconnect(now)
                self.publish()
                self.count()

    def tick(self, now: float, stall_after: float) -> None:
        """Does nothing before `tick_due`, so a caller with many feeds may skip it."""
        if self.device is not None and (now >= self._ack_due or now - self.episode.since >= stall_after):
            self._attend(self.device, now, stall_after)
        self.tick_due = min(self._ack_due, self.episode.since + stall_after)

    def _attend(self, device: Peer, now: float, stall_after: float) -> None:
        episode = self.episode
        before = episode.outlook()
        episode.review(now, stall_after, time.time())
        self.watch.review()
        if before != episode.outlook():
            self.publish_review()
        if device.blocked or now < self._ack_due:
            return
        if self.safe > self._acked:
            self._acked, self._ack_due = self.safe, now + ACK_EVERY
            device.tell("ack", next_index=self.safe)
            self.count()
        elif episode.state == "stalled":
            # After an outage a whole ward comes back at once. Its acknowledgements should not.
            self._ack_due = now + random.uniform(0.2, 0.9) * ACK_EVERY
        if episode.warning != self._warned:
            self._warned = episode.warning
            device.tell("warning", **rate_warning(episode.warning))

    def count(self) -> None:
        """Bring the metrics up to date, which would cost too much for each message."""
        episode, metrics = self.episode, self.stream.metrics
        metrics.samples.inc(episode.received - self._counted - episode.skipped)
        if episode.skipped:
            metrics.skipped.inc(episode.skipped)
        if self._worst_delay:
            metrics.delay.observe(self._worst_delay)
        self._counted, episode.skipped, self._worst_delay = episode.received, 0, 0.0
