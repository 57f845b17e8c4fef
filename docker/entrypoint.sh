#!/bin/sh
# Runs a command with the kernels that were compiled into the image.
set -eu

# Numba keys its cache on the processor's model. Naming a family instead lets one cache serve every machine in it.
if [ -z "${NUMBA_CPU_NAME:-}" ]; then
    NUMBA_CPU_NAME=x86-64-v3
    for feature in avx2 bmi2 fma movbe; do
        grep -qsw "$feature" /proc/cpuinfo || NUMBA_CPU_NAME=generic
    done
    export NUMBA_CPU_NAME NUMBA_CPU_FEATURES=
fi

# The image may be mounted read-only, and a processor of another family has kernels to add.
if ! { mkdir -p "$PLETHFLOW_CACHE_DIR" && cp -R "$(dirname "$0")/../kernels/." "$PLETHFLOW_CACHE_DIR"; }; then
    echo "$PLETHFLOW_CACHE_DIR cannot be written, so this start will be slow. Mount a tmpfs on /tmp." >&2
fi

exec "$@"
