"""Refuse a request that cannot fit in memory, before anything is allocated."""

from pathlib import Path

import psutil

_OWN_CGROUPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_ALWAYS_FITS = 2**24


def available_bytes() -> int:
    """Return the memory left under the machine's, the job's and the process's limits."""
    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        cap = process.rlimit(psutil.RLIMIT_AS)[0]
        if cap != psutil.RLIM_INFINITY:
            limits.append(cap - used.vms)
    limits += [cap - used.rss for cap in _cgroup_caps()]
    return max(min(limits), 0)


def _cgroup_caps() -> list[int]:
    """Return Linux's caps on this process's control group and on every group that holds it.

    A container's cap lies at the root. That of a SLURM or systemd job lies in the job's group.
    """
    groups = {"": "/", "memory": "/"}  # by controller, which is empty in version 2
    for line in _read(_OWN_CGROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        groups |= dict.fromkeys(set(controllers.split(",")) & set(groups), group)
    caps = []
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = Path(groups[controller].lstrip("/"))
        caps += [_read(_CGROUPS / controller / folder / name) for folder in (own, *own.parents)]
    return [int(cap) for cap in caps if cap.isdigit()]


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise a ``MemoryError`` that states the size, if ``n_bytes`` are not available."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (available := available_bytes()):
        raise MemoryError(
            f"{what} needs {n_bytes / 1e9:,.2f} GB of memory, but {available / 1e9:,.2f} GB "
            f"are available. {remedy}"
        )
