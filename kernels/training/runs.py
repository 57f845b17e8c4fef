"""What makes a step of training repeatable: each is seeded by itself, and runs on one thread."""

import ctypes
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, or one that spreads over processes


def begin(seed: int) -> None:
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    if sys.platform == "linux":  # glibc would return each large array to the system, and fault it in again next step
        for trim_or_map_threshold in (-1, -3):
            ctypes.CDLL(None).mallopt(trim_or_map_threshold, 2**31 - 1)


def quickest_precision() -> torch.dtype:
    """Where the processor multiplies 16-bit numbers itself, they are several times as quick, and exact enough."""
    has = torch.cpu.get_capabilities()
    return torch.bfloat16 if has.get("avx512_bf16") or has.get("bf16") else torch.float32


def patient_seeds(seed: int, count: int) -> range:
    """They start far above those that tests and benchmarks use."""
    return range((seed + 1) * 10**6, (seed + 1) * 10**6 + count)


def save(arrays: Mapping[str, Any], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(path, allow_pickle=False, **{name: np.asarray(value) for name, value in arrays.items()})
    print("wrote", path, flush=True)
