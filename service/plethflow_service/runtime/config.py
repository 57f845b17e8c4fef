"""The server's settings. Each is a flag of `plethflow serve` and an environment variable, `PLETHFLOW_` and its name."""

import re
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, FilePath, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from plethflow.errors import InputError

MIB = 1 << 20


def split_urls(urls: str) -> list[str]:
    """The URLs of a list with commas between. A comma in a password stays."""
    return [url.strip() for url in re.split(r",(?=\s*[a-z]+://)", urls)]


def check_place(place: str) -> None:
    """Refuse a `--data` that was meant as a URL and is none, before a folder is named after its password."""
    if not re.match("postgres(ql)?://", place) and (not place or re.search(r":/|\bpassword=", place[2:])):
        raise InputError("--data takes a folder, or a URL such as postgresql://user:password@host/database")


def _split(names: Any) -> Any:
    listed = names.split(",") if isinstance(names, str) else names
    return [name.strip().rstrip("/").lower() for name in listed if name.strip()]


Names = Annotated[list[str], NoDecode, BeforeValidator(_split)]


class Config(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="PLETHFLOW_", env_ignore_empty=True, frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    host: str = Field("127.0.0.1", description="Address to listen on.")
    port: int = Field(8000, ge=0, le=65535, description="Port to listen on; 0 takes a free one.")
    log_level: Literal["info", "warning", "error"] = Field("info", description="The least that is logged.")

    tokens: Path | None = Field(None, description="File made by `plethflow token`. With it, tokens are required.")
    allow_anonymous: bool = Field(False, description="Serve beyond loopback without tokens.")
    allowed_hosts: Names = Field([], description="Host names by which the server is reached, with commas between.")
    allowed_origins: Names = Field([], description="Other sites whose pages may call it, such as https://ward.example.")
    tls_cert: FilePath | None = Field(None, description="Certificate chain (PEM), to serve HTTPS and WSS.")
    tls_key: FilePath | None = Field(None, description="The certificate's private key (PEM).")

    max_streams: int = Field(5000, ge=1, description="Episodes held at once.")
    max_subscribers: int = Field(20_000, ge=1, description="Subscriptions at once, over all streams.")
    max_silent_sockets: int = Field(2000, ge=1, description="Connections that have yet to say who they are.")
    first_message_timeout: float = Field(5.0, gt=0, description="Seconds that a connection has to say who it is.")
    device_share: float = Field(0.25, gt=0, le=1, description="Share of the server's time that one socket may take.")
    stall_after: float = Field(3.0, gt=0, description="Seconds without samples before a stream is stalled.")
    resume_window: float = Field(300.0, gt=0, description="Seconds for which an episode waits for its device.")

    max_body_mib: int = Field(128, ge=1, description="Largest REST body, in MiB.")
    max_jobs: int = Field(32, ge=1, description="REST requests at work or in the queue.")
    workers: int = Field(2, ge=1, description="Processes that do REST work.")
    job_timeout: float = Field(600.0, gt=0, description="Seconds that one REST request may compute for.")

    data: SecretStr | None = Field(None, description="Keep a record: in this folder, or at this postgresql:// URL.")
    keep_days: float = Field(30.0, gt=0, description="Days for which the record keeps what it stores.")
    expire_before: datetime | None = Field(None, description="Let an expiry that waits go on, with the time it names.")

    nats: SecretStr | None = Field(None, description="URL of a NATS server, or several with commas: join a cluster.")
    nats_stream: str = Field("plethflow", pattern="^[A-Za-z0-9_-]{1,64}$", description="Name of the JetStream stream.")
    nats_retention: float = Field(600.0, description="Seconds for which the broker keeps samples and results.")
    nats_credentials: FilePath | None = Field(None, description="NATS credentials (.creds) file.")
    nats_ca: FilePath | None = Field(None, description="Certificate (PEM) of the authority that signed the broker's.")
    nats_cert: FilePath | None = Field(None, description="This node's certificate (PEM), if the broker asks for one.")
    nats_key: FilePath | None = Field(None, description="That certificate's private key (PEM).")

    @field_validator("data", mode="before")
    @classmethod
    def _as_text(cls, place: Any) -> Any:
        return str(place) if isinstance(place, Path) else place

    @property
    def nats_urls(self) -> list[str]:
        return split_urls(self.nats.get_secret_value()) if self.nats else []

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.tls_key and not self.tls_cert:
            raise ValueError("--tls-key needs --tls-cert")
        if not all(re.fullmatch(r"(nats|tls)://(.+@)?[^@/\s]+/?", url) for url in self.nats_urls):
            raise ValueError("--nats takes URLs such as nats://127.0.0.1:4222 or tls://user:password@broker:4222")
        place = self.data.get_secret_value() if self.data is not None else None
        if place is not None:
            check_place(place)
        if self.nats and place and "://" not in place:
            raise ValueError("the nodes of a cluster cannot share a folder; give --data a postgresql:// URL")
        if self.nats and self.nats_retention < self.resume_window + 90:
            raise ValueError("--nats-retention must be at least 90 s longer than --resume-window")
        return self
