"""How much memory there is, so that a problem too large is refused before it is allocated."""

import os
from collections.abc import Iterator
from pathlib import Path

from bsdsym.errors import InputError

#: Requests below this many bytes are granted without asking the operating system.
SMALL_REQUEST = 32 * 2**20

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse work that would not fit in memory.

    Args:
        n_bytes: An estimate of what the work will allocate.
        what: The work, as the subject of a sentence: "The AME with 10,000,000 equations".
        remedy: A sentence that names the way out.

    Raises:
        InputError: If less memory than that is available.
    """
    if n_bytes < SMALL_REQUEST:
        return
    available = available_memory()
    if n_bytes > available:
        raise InputError(
            f"{what} would need about {format_bytes(n_bytes)} of memory, "
            f"but {format_bytes(available)} is available. {remedy}"
        )


def available_memory() -> int:
    """The bytes this process can still allocate, within any container or `ulimit` limit."""
    return max(0, min([_machine_memory(), *_cgroup_headroom(), *_address_space_headroom()]))


def format_bytes(n_bytes: float) -> str:
    """A size for people to read, such as "1.5 GB"."""
    size = float(min(n_bytes, 1e300))
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"


def _machine_memory() -> int:
    kilobytes = _entry(_PROC / "meminfo", "MemAvailable:")
    if kilobytes is not None:
        return 1024 * kilobytes
    # macOS and Windows compress and page out what is idle, so all of their memory counts.
    import psutil

    return psutil.virtual_memory().total


def _cgroup_headroom() -> Iterator[int]:
    """What each control group above this process has left. Cached files count as free."""
    for line in _read(_PROC / "self" / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, files, prefix = _CGROUPS, ("memory.max", "memory.current"), ""
        elif "memory" in controllers.split(","):
            root, prefix = _CGROUPS / "memory", "total_"
            files = ("memory.limit_in_bytes", "memory.usage_in_bytes")
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (root / level for level in (own, *own.parents)):
            limit, used = (_read(folder / name).strip() for name in files)
            if limit.isdigit() and used.isdigit():
                kinds = (f"{prefix}inactive_file", f"{prefix}active_file")
                cached = sum(_entry(folder / "memory.stat", kind) or 0 for kind in kinds)
                yield int(limit) - max(0, int(used) - cached)


def _address_space_headroom() -> Iterator[int]:
    if os.name != "posix":
        return
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit != resource.RLIM_INFINITY:
        yield limit - 1024 * (_entry(_PROC / "self" / "status", "VmSize:") or 0)


def _entry(path: Path, key: str) -> int | None:
    """The number after `key` in a file of "key number" lines."""
    for words in map(str.split, _read(path).splitlines()):
        if len(words) > 1 and words[0] == key:
            return int(words[1])
    return None


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
