"""Metrics and structured logs. Neither ever holds a sample, a token or a patient reference."""

import logging
import os
import queue
import threading
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import orjson
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from plethflow_service.protocol.refusal import CODES

logger = logging.getLogger("plethflow")
_audit = logging.getLogger("plethflow.audit")

MAX_WAITING_LINES = 50_000


def log(event: str, level: int = logging.INFO, **fields: Any) -> None:
    logger.log(level, event, extra={"fields": fields})


def audit(event: str, **fields: Any) -> None:
    """Record who saw what, whatever the log level."""
    _audit.info(event, extra={"fields": fields})


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "event": record.getMessage().strip(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return orjson.dumps(line, default=str).decode()


class Spool(logging.Handler):
    """Writes from a thread, so that a reader of the log that stalls cannot stall the streams."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._descriptor, self._dropped = descriptor, 0
        self._lines: queue.SimpleQueue[str | threading.Event] = queue.SimpleQueue()
        threading.Thread(target=self._write, name="log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.qsize() >= MAX_WAITING_LINES:
            self._dropped += 1
            return
        if self._dropped:
            fields, self._dropped = {"fields": {"lines": self._dropped}}, 0
            gap = logger.makeRecord(logger.name, logging.ERROR, "", 0, "log_lines_dropped", (), None, extra=fields)
            self._lines.put(self.format(gap))
        try:
            self._lines.put(self.format(record))
        except Exception:
            self.handleError(record)

    def flush(self) -> None:
        self._lines.put(written := threading.Event())
        written.wait(0.5)

    def _write(self) -> None:
        while True:
            if isinstance(line := self._lines.get(), threading.Event):
                line.set()
                continue
            with suppress(OSError):  # the reader has gone
                unwritten = f"{line}\n".encode()
                while unwritten:
                    unwritten = unwritten[os.write(self._descriptor, unwritten) :]


def log_to_stdout(level: str) -> None:
    handler = Spool(1)
    handler.setFormatter(JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logger.setLevel(level.upper())
    _audit.setLevel(logging.INFO)


class Metrics:
    """One server's figures. No label names a stream."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        ours: dict[str, Any] = {"namespace": "plethflow", "registry": self.registry}
        self.streams = Gauge("streams", "Streams on this node.", ["state"], **ours)
        self.subscribers = Gauge("subscribers", "Open subscriptions.", **ours)
        self.jobs = Gauge("jobs", "REST requests at work or in the queue.", **ours)
        self.samples = Counter("samples", "Samples taken from devices, without repeats.", **ours)
        self.skipped = Counter("skipped_samples", "Samples that devices skipped.", **ours)
        self.lost = Counter("lost_samples", "Samples that subscribers were told they lost.", **ours)
        self.refusals = Counter("refusals", "Errors sent, on sockets and over REST.", ["code"], **ours)
        for code in CODES:  # a counter that appears with its first event hides that event from an alert
            self.refusals.labels(code)
        self.notices = Gauge("notices", "Notices that last still, on the whole ward.", ["kind"], **ours)
        self.unacknowledged = Gauge("unacknowledged_notices", "Notices that nobody has seen to.", ["kind"], **ours)
        self.record_failing = Gauge("record_failing", "1 while the record cannot be written.", **ours)
        self.record_faults = Counter("record_faults", "Writes to the record that failed.", **ours)
        self.record_changes = Counter(
            "record_changes", "Times that the record went back, or had another writer.", **ours
        )
        self.expiry_waiting = Gauge("expiry_waiting", "1 while expiry would erase far more than usual.", **ours)
        buckets = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)
        self.delay = Histogram(
            "delay_seconds", "Each stream's worst time from input to output, each second.", buckets=buckets, **ours
        )
        self.loop_lag = Histogram(
            "loop_lag_seconds", "How long a message may wait to be read.", buckets=buckets, **ours
        )
        self.commit = Histogram("record_commit_seconds", "Each write to the record.", buckets=buckets, **ours)

    def refused(self, code: str, **fields: Any) -> None:
        self.refusals.labels(code).inc()
        log("refused", logging.WARNING, code=code, **fields)
