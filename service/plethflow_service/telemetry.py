"""Metrics and structured logs. Neither ever holds a sample, a token or a patient reference."""

import logging
import sys
from datetime import UTC, datetime
from typing import Any

import orjson
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

logger = logging.getLogger("plethflow")
_audit = logging.getLogger("plethflow.audit")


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


def log_to_stdout(level: str) -> None:
    handler = logging.StreamHandler(sys.stdout)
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
        buckets = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)
        self.delay = Histogram(
            "delay_seconds", "Each stream's worst time from input to output, each second.", buckets=buckets, **ours
        )
        self.loop_lag = Histogram(
            "loop_lag_seconds", "How long a message may wait to be read.", buckets=buckets, **ours
        )

    def refused(self, code: str, **fields: Any) -> None:
        self.refusals.labels(code).inc()
        log("refused", logging.WARNING, code=code, **fields)
