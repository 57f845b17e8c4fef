"""An episode's rules, with no I/O and no clock: samples and times go in, results and states come out."""

import secrets
from dataclasses import asdict
from datetime import UTC, datetime

import numpy as np

from plethflow import Result, Separator
from plethflow_client.messages import MAX_GAP_SECONDS, MAX_MESSAGE_SECONDS, State
from plethflow_service.live.decoding import Samples, Start, invalid
from plethflow_service.live.pace import Pace
from plethflow_service.live.summary import EpisodeInfo
from plethflow_service.refusal import Refusal


def new_episode(start: Start, wall_time: datetime) -> EpisodeInfo:
    start_time = (start.start_time or wall_time).astimezone(UTC)
    return EpisodeInfo(secrets.token_hex(8), start.settings(), start_time, start.patient)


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
    """One patient's unbroken use of a stream. `now` is in seconds on any steady clock."""

    def __init__(self, info: EpisodeInfo, now: float, separator: Separator | None = None) -> None:
        rate = info.settings.sample_rate
        self.info = info
        self.separator = separator or Separator(**asdict(info.settings))
        self.received = self.separator.received
        self.state: State = "live"
        self.warning: str | None = None
        self.since = now  # of the last new sample, or of the last connection or disconnection
        self.skipped = 0
        self._max_message, self._max_gap = round(MAX_MESSAGE_SECONDS * rate + 0.499), MAX_GAP_SECONDS * rate
        self._pace = Pace(rate, self.received)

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
        self.received, self.state, self.since = index + count, "live", now
        return values

    def connect(self, now: float) -> None:
        self.state, self.since = "live", now

    def disconnect(self, now: float) -> None:
        self.state, self.since = "disconnected", now

    def end(self, now: float, flush: bool = True) -> Result | None:
        self.state, self.since = "ended", now
        return self.separator.flush() if flush else None

    def review(self, now: float, stall_after: float) -> None:
        """Bring `state` and `warning` up to date. To be called about once a second, or more often."""
        if self.state != "live":
            return
        if now - self.since >= stall_after:
            self.state = "stalled"
        self._pace.mark(self.since, self.received)
        if (ratio := self._pace.ratio) is None:
            self.warning = None
        elif self.warning is None:
            declared = self.info.settings.sample_rate
            self.warning = (
                f"samples arrive at about {ratio * declared:.1f} Hz but sample_rate is {declared:g}. Unless this is a "
                f"replay, the true rates are {ratio:.2f} times those shown; begin anew with the true sample_rate"
            )
