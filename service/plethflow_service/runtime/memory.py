"""Sharing out a cap on memory, so that the server refuses new work before the system ends it."""

import math
import mmap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Where a container sees its own cap, under version 2 and version 1 of Linux's control groups.
CAP_FILES = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))

FOR_STREAMS, FOR_BODIES = 0.6, 0.2  # the rest is for sockets' buffers and for what passes


def _in_use() -> tuple[int, int]:
    """Bytes of address space, and bytes resident."""
    try:
        space, resident, *_ = Path("/proc/self/statm").read_text().split()
    except OSError:
        return 0, 0
    return int(space) * mmap.PAGESIZE, int(resident) * mmap.PAGESIZE


@contextmanager
def taking_at_most(size: int) -> Iterator[None]:
    """On Linux, make allocations fail once the whole process has grown by so many bytes. So it is for workers alone."""
    try:
        import resource

        data = int(Path("/proc/self/statm").read_text().split()[5]) * mmap.PAGESIZE
    except (ImportError, OSError):
        yield
        return
    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    cap = data + size if soft == resource.RLIM_INFINITY else min(soft, data + size)
    resource.setrlimit(resource.RLIMIT_DATA, (cap, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, (soft, hard))


class Memory:
    """Work is charged by estimate, not by measure: a process seldom hands back the memory that it has freed."""

    def __init__(self) -> None:
        self.note_idle()

    def note_idle(self) -> None:
        """Take what is in use now as the cost of a server with no work."""
        self._idle_space, self._idle_resident = _in_use()

    def spare(self) -> float:
        """Bytes between an idle server and its cap, which may change while it runs. Infinite if there is none."""
        spare = math.inf
        for path in CAP_FILES:
            with suppress(OSError, ValueError):
                spare = min(spare, int(path.read_text()) - self._idle_resident)
        with suppress(ImportError):
            import resource

            if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
                spare = min(spare, cap - self._idle_space)
        return spare
