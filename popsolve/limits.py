"""How much memory a problem may use."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

_USABLE_PERCENT = 75  # of the memory that is available


def usable(available: int) -> int:
    """The share of so many bytes that problems may take."""
    return available * _USABLE_PERCENT // 100


def default_memory() -> int:
    """The usable share of what is available, inside the limits of a container or a cluster job."""
    import psutil

    return usable(min(int(psutil.virtual_memory().available), *cgroup_limits(Path("/")), 2**62))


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
