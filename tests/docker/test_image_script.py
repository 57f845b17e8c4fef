"""docker/image.sh, with stand-ins for the engines. No real engine is on its path."""

import shutil
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "docker" / "image.sh"


def run(folder, engines, step, **settings):
    """`engines` gives each one's exit status. They print what they were asked."""
    for tool in ("bash", "dirname"):
        (folder / tool).symlink_to(shutil.which(tool))
    for name, status in engines.items():
        (folder / name).write_text(f'#!/bin/sh\necho {name} "$@"\nexit {status}\n')
        (folder / name).chmod(0o755)
    return subprocess.run([SCRIPT, step], env={"PATH": str(folder), **settings}, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("engines", "settings", "command"),
    [
        ({"docker": 0, "podman": 0}, {}, "docker build --file docker/Dockerfile --tag plethflow ."),
        ({"docker": 1, "podman": 0}, {}, "podman build --file docker/Dockerfile --tag plethflow --format docker"),
        ({"buildah": 0}, {"TAG": "ours"}, "buildah build --file docker/Dockerfile --tag ours --format docker"),
        ({"docker": 0, "podman": 0}, {"ENGINE": "podman"}, "podman build"),
    ],
)
def test_the_first_engine_that_works_builds_the_image(tmp_path, engines, settings, command):
    ended = run(tmp_path, engines, "build", **settings)
    assert ended.returncode == 0 and ended.stdout.startswith(command)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "No container engine works"),
        ({"FROM": "packages"}, "needs mmdebstrap and buildah"),
        ({"FROM": "elsewhere"}, "must be registry or packages"),
    ],
)
def test_what_is_missing_is_named(tmp_path, settings, message):
    ended = run(tmp_path, {"docker": 1}, "build", **settings)
    assert ended.returncode == 1 and message in ended.stderr and not ended.stdout


@pytest.mark.parametrize("status", [0, 1])
def test_the_check_ends_as_the_container_does(tmp_path, status):
    ended = run(tmp_path, {"docker": status}, "check", ENGINE="docker")
    assert ended.returncode == status and "--read-only" in ended.stdout and "--network none" in ended.stdout
