"""An episode's rules, with no I/O and no clock: samples and times go in, results and states come out."""

import secrets
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import numpy as np

from plethflow import Result, Separator
from plethflow_client.messages import MAX_GAP_SECONDS, MAX_MESSAGE_SECONDS, State
from plethflow_service.live.clock import Anchor, Clock
from plethflow_service.live.decoding import Samples, Start, invalid
from plethflow_service.live.pace import Pace
from plethflow_service.live.summary import EpisodeInfo, Readings
from plethflow_service.protocol.refusal import Refusal


def new_episode(start: Start, wall_time: datetime) -> EpisodeInfo:
    start_time = (start.start_time or wall_time).astimezone(UTC)
    marks = bool(start.replay), start.start_time is not None
    return EpisodeInfo(secrets.token_hex(8), start.settings(), start_time, start.patient, *marks)


def clock_in(notes: dict[str, Any], info: EpisodeInfo) -> tuple[Anchor, ...]:
    return (
        tuple(Anchor(index, datetime.fromtimestamp(time, UTC)) for index, time in notes.get("clock", ())) or info.clock
    )


def readings_in(notes: dict[str, Any]) -> Readings | None:
    return Readings(*notes["readings"]) if "readings" in notes else None


def check_start(start: Start, info: EpisodeInfo | None, state: State, received: int) -> None:
    """Refuse a `start` that cannot be met on a stream whose latest episode is `info`."""
    if start.episode is None:
        if state in ("live", "stalled"):
            mend = 'end its episode, use another stream, or give "episode" to resume'
            raise Refusal("stream_busy", f"another device is connected to this stream; {mend}")
        return
    anew = 'send "start" without "episode" to begin anew'
    if info is None or info.id != start.episode:
        raise Refusal("unknown_episode", f"that episode is not known on this stream; {anew}")
    if state == "ended":
        raise Refusal("unknown_episode", f"that episode has ended; {anew}", details={"next_index": received})
    kept = asdict(info.settings)
    for name, value in start.given_settings().items():
        if value != kept[name]:
            raise invalid(f"{name} is {kept[name]} in this episode and cannot change; send that, or {anew}")
    if start.patient not in (None, info.patient):
        raise invalid(f"patient is not the one that this episode began with; {anew}")


class Episode:
    """One patient's unbroken use of a stream. `now` is in seconds on any steady clock.

    One that goes on from elsewhere is given its `separator`, and its `notes`.
    """

    def __init__(
        self, info: EpisodeInfo, now: float, separator: Separator | None = None, notes: dict[str, Any] | None = None
    ) -> None:
        rate, notes = info.settings.sample_rate, notes or {}
        self.info = info
        self.separator = separator or Separator(**asdict(info.settings))
        self.received = self.separator.received
        self.state: State = "live"
        self.reason: str | None = None  # for its end
        self.readings = readings_in(notes)
        self.has_breathed: bool = notes.get("breathed", False)  # whether it has ever shown a breathing rate
        offset = notes.get("offset", None if info.dated else 0.0)
        self.clock = Clock(rate, clock_in(notes, info), offset, self.received)
        self.heard = now  # the time of the last new sample
        self.since = now  # of the last new sample, or of the last connection or disconnection
        self.skipped = 0
        self._max_message, self._max_gap = round(MAX_MESSAGE_SECONDS * rate + 0.499), MAX_GAP_SECONDS * rate
        self._pace = Pace(rate, self.received, notes.get("pace"))
        self.warning = self._word_warning()

    def notes(self) -> dict[str, Any]:
        """What it knows beside its samples, as JSON. It is stored, so a name's meaning never changes."""
        notes: dict[str, Any] = {}
        if self.clock.anchors != self.info.clock:
            notes["clock"] = [(anchor.index, anchor.time.timestamp()) for anchor in self.clock.anchors]
        if self.info.dated and self.clock.offset is not None:
            notes["offset"] = self.clock.offset
        if self._pace.ratio is not None:
            notes["pace"] = self._pace.ratio
        if self.readings is not None:
            notes["readings"] = self.readings.index, self.readings.spo2, self.readings.pulse_rate
        if self.has_breathed:
            notes["breathed"] = True
        if self.reason is not None:
            notes["reason"] = self.reason
        return notes

    def outlook(self) -> tuple[object, ...]:
        """All that may change between messages, for noticing when it does."""
        return self.state, self.warning, self.clock.anchors, self.clock.offset, self.has_breathed

    def admit(self, index: int, values: Samples, now: float) -> Samples | None:
        """The samples that are new, after NaN for any that were skipped. They must then be given to `separator`."""
        count, gap = len(values), index - self.received
        if count > self._max_message:
            raise Refusal(
                "too_large",
                f"values holds {count} samples; send up to {self._max_message} ({MAX_MESSAGE_SECONDS} s) in a message",
            )
        if gap > self._max_gap:
            raise Refusal(
                "gap_too_long",
                f"index {index} skips more than {MAX_GAP_SECONDS} s; go on from {self.received}, or begin anew",
            )
        if count == 0 or gap + count <= 0:
            return None
        if gap < 0:
            values = values[-gap:]
        elif gap > 0:
            values = np.concatenate([np.full(gap, np.nan, values.dtype), values])
            self.skipped += gap
        self.received, self.state = index + count, "live"
        self.since = self.heard = now
        return values

    def admit_readings(self, readings: Readings) -> bool:
        """Whether they are new."""
        if readings.index - self.received > self._max_gap:
            ahead = f"is more than {MAX_GAP_SECONDS} s ahead of the samples, which have reached {self.received}"
            raise invalid(f"index {readings.index} of the readings {ahead}; give the index of the latest sample")
        if self.readings is not None and (readings.index < self.readings.index or readings == self.readings):
            return False
        self.readings = readings
        return True

    def connect(self, now: float) -> None:
        self.state, self.since = "live", now

    def disconnect(self, now: float) -> None:
        self.state, self.since = "disconnected", now

    def end(self, now: float, reason: str = "device") -> Result | None:
        """The lagged tail, unless the filter has failed and cannot be trusted."""
        self.state, self.since, self.reason = "ended", now, reason
        return None if reason == "failure" else self.separator.flush()

    def review(self, now: float, stall_after: float, wall_time: float | None = None) -> None:
        """Bring `state`, `warning` and `clock` up to date. To be called about once a second, or more often.

        `wall_time` is `now` in Unix seconds, if that is another clock.
        """
        if self.state != "live":
            return
        if now - self.since >= stall_after:
            self.state = "stalled"
        if self.info.replay:
            return
        heard = self.heard + (wall_time - now if wall_time else 0)
        self.clock.mark(heard, self.received)
        self._pace.mark(self.heard, self.received, self.clock.lateness if self.info.dated else 0.0)
        if self._pace.ratio is None or self.warning is None:
            self.warning = self._word_warning()

    def _word_warning(self) -> str | None:
        if (ratio := self._pace.ratio) is None:
            return None
        declared = self.info.settings.sample_rate
        return (
            f"samples arrive at about {ratio * declared:.1f} Hz but sample_rate is {declared:g}. Unless this is a "
            f"replay, the true rates are {ratio:.2f} times those shown; begin anew with the true sample_rate"
        )
