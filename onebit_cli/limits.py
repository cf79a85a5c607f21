"""The cores and the memory that this process may use."""

import os
from contextlib import AbstractContextManager
from pathlib import Path

from onebit_cli.errors import InputError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def cores() -> int:
    """The cores of this process. Slurm does not always hide those outside the allocation."""
    from joblib import cpu_count

    visible = int(cpu_count())
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        if os.environ.get(name, "").isdecimal():
            return max(1, min(visible, int(os.environ[name])))
    return visible


def fitting_threads(dimension: int) -> AbstractContextManager[object]:
    """One BLAS thread for small matrices. More gain nothing, and on a busy machine they stall."""
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[object] = threadpool_limits(1 if dimension <= 512 else None)
    return limits


def memory_limit() -> int:
    """Bytes: `ONEBIT_MEMORY_GB`, else the least of the machine's, container's and Slurm job's."""
    import psutil

    if stated := os.environ.get("ONEBIT_MEMORY_GB"):
        try:
            return int(float(stated) * 1e9)
        except (ValueError, OverflowError):
            raise InputError(f"ONEBIT_MEMORY_GB={stated}: must be a number, such as 8") from None
    limits = [int(psutil.virtual_memory().total)]
    for path in map(Path, _CGROUP_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdecimal():
            limits.append(int(text))
    if (megabytes := os.environ.get("SLURM_MEM_PER_NODE", "")).isdecimal() and int(megabytes):
        limits.append(int(megabytes) * 2**20)
    return min(limits)


def require_memory(needed: float, what: str, fix: str) -> None:
    """Refuse `what` before it starts if it needs more bytes than there are."""
    limit = memory_limit()
    if needed > limit:
        raise InputError(
            f"{what} needs about {needed / 1e9:.3g} GB of memory; "
            f"the limit here is {limit / 1e9:.3g} GB. {fix}"
        )
