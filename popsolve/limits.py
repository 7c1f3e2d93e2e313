"""How much memory a problem may use."""

import contextlib
from collections.abc import Iterator
from pathlib import Path


def default_memory() -> int:
    """Three quarters of what is available, inside the limits of a container or a cluster job."""
    import psutil

    return min(int(psutil.virtual_memory().available), *cgroup_limits(Path("/")), 2**62) * 3 // 4


def cgroup_limits(root: Path) -> Iterator[int]:
    """Of this process's control group and of all above it, in both versions. Slurm sets one on the job's group."""
    groups = {"": "/", "memory": "/"}
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), path)
    for controller, name in (("", "memory.max"), ("", "memory.high"), ("memory", "memory.limit_in_bytes")):
        group = Path(groups[controller].lstrip("/"))
        for folder in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):
                yield int((root / "sys/fs/cgroup" / controller / folder / name).read_text())
