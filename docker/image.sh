#!/usr/bin/env bash
# Builds the image, or checks that it serves. `make image` does both.
#   TAG     the image's name, plethflow by default
#   ENGINE  docker, podman or buildah; by default the first of them that works
#   FROM    packages, to build on Debian's packages where no image registry is in reach
set -euo pipefail
cd "$(dirname "$0")/.."

tag=${TAG:-plethflow}
python=${PYTHON:-python3}
debian_base=localhost/plethflow-base

fail() {
    echo "$*" >&2
    exit 1
}

# Docker's command is often installed where no daemon runs, so each engine is asked whether it works.
find_engine() {
    for candidate in docker podman buildah; do
        if "$candidate" info >/dev/null 2>&1; then
            echo "$candidate"
            return
        fi
    done
    fail "No container engine works here. Start Docker's daemon, or install podman or buildah."
}

build() {
    local options=(--file docker/Dockerfile --tag "$tag")
    if [[ $engine != docker ]]; then
        # The OCI format has no health check.
        options+=(--format docker --ignorefile docker/Dockerfile.dockerignore)
    fi
    "$engine" build "${options[@]}" "$@" .
}

# With no image registry, the base is made of Debian's packages, and the wheels are fetched outside the build.
build_from_packages() {
    command -v mmdebstrap >/dev/null && command -v buildah >/dev/null ||
        fail "FROM=packages needs mmdebstrap and buildah: apt-get install mmdebstrap buildah"
    [[ $("$python" --version) == "Python 3.11."* ]] ||
        fail "The wheels must suit the image's Python. Give one of its version: PYTHON=python3.11"
    scratch=$(mktemp --directory)
    trap 'rm -rf "$scratch"' EXIT

    "$python" -m pip wheel --quiet --wheel-dir "$scratch/wheels" --constraint .ci/constraints.txt hatchling ".[image]"
    mmdebstrap --quiet --variant=minbase --include=python3,python3-venv,python-is-python3 \
        --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-include=/usr/share/doc/*/copyright' \
        --dpkgopt='path-exclude=/usr/share/man/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
        bookworm "$scratch/base.tar"
    container=$(buildah from scratch)
    buildah add --quiet "$container" "$scratch/base.tar" /
    buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin --env LANG=C.UTF-8 "$container"
    buildah commit --quiet --rm "$container" "$debian_base"

    build --pull-never --build-arg "BASE=$debian_base" --volume "$scratch/wheels:/wheels:ro" \
        --build-arg PIP_NO_INDEX=1 --build-arg PIP_FIND_LINKS=/wheels
}

check() {
    if [[ $engine == buildah ]]; then
        container=$(buildah from --pull-never "$tag")
        trap 'buildah rm "$container" >/dev/null' EXIT
        buildah run "$container" -- python - <docker/check_image.py
    else
        "$engine" run --rm --interactive --pull never --read-only --tmpfs /tmp --cap-drop ALL --network none \
            --entrypoint python "$tag" - <docker/check_image.py
    fi
}

case ${FROM:-registry} in
registry)
    engine=${ENGINE:-$(find_engine)}
    builder=build
    ;;
packages)
    # These two need no daemon, no namespaces and no overlay file system, so they work inside a container too.
    export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs
    engine=buildah builder=build_from_packages
    ;;
*) fail "FROM must be registry or packages, not $FROM." ;;
esac
case ${1:-} in
build) "$builder" ;;
check) check ;;
*) fail "Usage: $0 build|check" ;;
esac
