"""The parts of the image that run without a Docker engine."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from plethflow_service.runtime.config import Config

DOCKER = Path(__file__).parents[2] / "docker"


def test_every_setting_that_is_named_exists():
    texts = [path.read_text() for pattern in ("Dockerfile", "*.yaml", "*.py") for path in DOCKER.glob(pattern)]
    named = {name.lower() for text in texts for name in re.findall(r"PLETHFLOW_(\w+)", text)}
    assert named - set(Config.model_fields) == {"cache_dir"}


def test_the_entrypoint_hands_over_the_cache_or_says_that_it_cannot(tmp_path):
    for folder in ("bin", "kernels"):
        (tmp_path / folder).mkdir()
    (tmp_path / "kernels" / "kernel.nbc").write_text("compiled")
    entrypoint = shutil.copy(DOCKER / "entrypoint.sh", tmp_path / "bin")

    def run(cache, *command):
        environment = os.environ | {"PLETHFLOW_CACHE_DIR": str(cache)}
        return subprocess.run([entrypoint, *command], env=environment, capture_output=True, text=True, check=True)

    assert run(tmp_path / "cache", "cat", tmp_path / "cache" / "kernel.nbc").stdout == "compiled"
    unwritable = run(f"{entrypoint}/cache", "echo", "started")
    assert unwritable.stdout == "started\n"
    assert "Mount a tmpfs" in unwritable.stderr


def test_the_health_check_follows_readiness(start_server):
    server = start_server()

    def check():
        environment = os.environ | {"PLETHFLOW_PORT": server.url.rpartition(":")[2]}
        return subprocess.run([sys.executable, DOCKER / "health.py"], env=environment, check=False).returncode

    assert check() == 0
    server.node.stopping = True
    assert check() == 1
