"""The limits that Linux's control groups put on this process, as in a container or a service."""

import contextlib
import functools
import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def memory_allowed(process: Path = _PROCESS) -> float:
    """In bytes; infinite if there is no limit."""
    limits = [
        _numbers(folder / name)
        for folder in _groups(process, "memory")
        for name in ("memory.max", "memory.limit_in_bytes")
    ]
    return min((limit[0] for limit in limits if limit), default=math.inf)


@functools.cache
def cores_allowed(process: Path = _PROCESS) -> float:
    """The quota of processor time, in cores; infinite if there is none."""
    cores = math.inf
    for folder in _groups(process, "cpu"):
        first_version = folder / "cpu.cfs_quota_us", folder / "cpu.cfs_period_us"
        match _numbers(folder / "cpu.max") or _numbers(*first_version):
            case [quota, period] if quota > 0 and period > 0:
                cores = min(cores, quota / period)
    return cores


def _groups(process: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's group and of those around it, whose limits all apply."""
    own = {}
    for line in _lines(process / "cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in _lines(process / "mountinfo"):
        mount, _, system = line.partition(" - ")
        kind, *_, options = system.split(" ")
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            root, top = map(_unescaped, mount.split(" ")[3:5])
            inner = own[kind].relative_to(root) if own[kind].is_relative_to(root) else Path()
            yield from (Path(top, group) for group in (inner, *inner.parents))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _lines(path: Path) -> list[str]:
    with contextlib.suppress(OSError):
        return list(filter(None, path.read_text(errors="surrogateescape").split("\n")))
    return []


def _numbers(*paths: Path) -> list[int]:
    """None at all if a file is missing or says `max`."""
    with contextlib.suppress(OSError, ValueError):
        return [int(word) for path in paths for word in path.read_text().split()]
    return []
