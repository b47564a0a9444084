"""Refuse a request that cannot fit in memory, before anything is allocated."""

from pathlib import Path

import psutil

# Where Linux states the cap of a container or a batch job (cgroup v2, then v1).
_CGROUP_CAPS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 2**24


def available_bytes() -> int:
    """Return the memory left under the machine's, the container's and the process's limits."""
    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        cap = process.rlimit(psutil.RLIMIT_AS)[0]
        if cap != psutil.RLIM_INFINITY:
            limits.append(cap - used.vms)
    for path in map(Path, _CGROUP_CAPS):
        if path.is_file() and (text := path.read_text().strip()).isdigit():
            limits.append(int(text) - used.rss)
    return max(min(limits), 0)


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise a ``MemoryError`` that states the size, if ``n_bytes`` are not available."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (available := available_bytes()):
        raise MemoryError(
            f"{what} needs {n_bytes / 1e9:,.2f} GB of memory, but {available / 1e9:,.2f} GB "
            f"are available. {remedy}"
        )
