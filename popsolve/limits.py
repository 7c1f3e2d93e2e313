"""How much memory a problem may use."""

import contextlib
from pathlib import Path


def default_memory() -> int:
    """Three quarters of what is available, inside a container's limit if there is one."""
    import psutil

    available = psutil.virtual_memory().available
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            available = min(available, int(Path(limit).read_text()))
    return int(available) * 3 // 4
