"""Run inside the image by `make image-check`: it must become ready, separate files and have the HL7 bridge."""

import importlib
import io
import os
import socket
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import edfio
import h5py
import httpx
import pandas as pd
import wfdb

from plethflow.recordings import simulate

SAMPLE_RATE = 100
PATIENT = simulate(60, SAMPLE_RATE)
PULSE_RATE = PATIENT.pulse_rate[-10 * SAMPLE_RATE :].mean()  # it wanders
LONGEST_START = 180  # seconds, as the health check allows
NOT_WRITTEN_HERE = ("bioread", "fastavro", "hl7", "nats", "psycopg", "python_calamine", "pyxdf", "vitaldb", "xlrd")


def sample_files(folder: Path) -> Iterator[tuple[str, bytes]]:
    """A simulated minute in each format that the image can also write."""
    pleth = PATIENT.values
    yield "pleth.edf", edfio.Edf([edfio.EdfSignal(pleth, SAMPLE_RATE, label="Pleth")]).to_bytes()

    wfdb.wrsamp("pleth", SAMPLE_RATE, ["NU"], ["PLETH"], pleth[:, None], fmt=["16"], write_dir=str(folder))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name in ("pleth.hea", "pleth.dat"):
            archive.write(folder / name, name)
    yield "wfdb.zip", stream.getvalue()

    with h5py.File(stream := io.BytesIO(), "w") as file:
        file["pleth"], file["fs"] = pleth, SAMPLE_RATE
    yield "pleth.h5", stream.getvalue()

    frame = pd.DataFrame({"pleth": pleth})
    frame.attrs["fs"] = SAMPLE_RATE
    yield "pleth.parquet", frame.to_parquet()


def wait_until_ready(server: subprocess.Popen[bytes], client: httpx.Client) -> None:
    deadline = time.monotonic() + LONGEST_START
    while server.poll() is None and time.monotonic() < deadline:
        try:
            if client.get("/readyz").is_success:
                return
        except httpx.TransportError:
            pass
        time.sleep(0.05)
    sys.exit("The server did not become ready.")


def check_separation(client: httpx.Client, name: str, content: bytes) -> None:
    """Sends the file as the dashboard does."""
    headers = {"Content-Type": "application/octet-stream"}
    answer = client.post("/v1/separate", params={"name": name}, content=content, headers=headers)
    if not answer.is_success:
        sys.exit(f"{name} was refused: {answer.text}")
    found = answer.json()["vitals"][-1]["pulse_rate"]
    if found is None or abs(found - PULSE_RATE) > 5:
        sys.exit(f"{name} gave a pulse rate of {found}, not {PULSE_RATE:.0f}.")
    print(f"separated {name}: pulse rate {found:.0f}, simulated {PULSE_RATE:.0f}")


def main() -> None:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    os.environ.update(PLETHFLOW_HOST="127.0.0.1", PLETHFLOW_PORT=str(port), PLETHFLOW_TOKENS="")
    began = time.monotonic()
    with (
        subprocess.Popen(["entrypoint.sh", "plethflow", "serve"], stdin=subprocess.DEVNULL) as server,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        try:
            wait_until_ready(server, client)
            print(f"ready after {time.monotonic() - began:.1f} s")
            subprocess.run(["health.py"], check=True)
            client.get("/").raise_for_status()
            for name, content in sample_files(Path(folder)):
                check_separation(client, name, content)
        finally:
            server.terminate()
    subprocess.run(["plethflow", "bridge", "hl7", "--help"], check=True, stdout=subprocess.DEVNULL)
    for module in NOT_WRITTEN_HERE:
        importlib.import_module(module)
    print("the HL7 bridge starts, and the other extras load")


if __name__ == "__main__":
    main()
