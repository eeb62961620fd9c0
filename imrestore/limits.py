"""What is too large to attempt."""

import os
from contextlib import suppress
from pathlib import Path

from imrestore.errors import InputError

MAX_PIXELS = 2**30
"""Over all pages."""
MAX_MATRIX = 4096
MAX_KERNEL_SIDE = 4096
MAX_LEVELS = 12
MAX_TEXT_BYTES = 2**25


def available_memory() -> float:
    """Bytes that this process could still get, as far as the system tells."""
    limits = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError, OSError, ValueError):
        import resource

        caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        if any(capped := [cap if cap != resource.RLIM_INFINITY else None for cap in caps]):
            pages = Path("/proc/self/statm").read_text().split()
            used = (int(pages[field]) * resource.getpagesize() for field in (0, 5))
            limits += [cap - taken for cap, taken in zip(capped, used, strict=True) if cap]
    return min(limits)


def require_memory(needed: float, cure: str) -> None:
    if needed > 2**26 and needed > (available := available_memory()):
        raise InputError(
            f"this needs about {needed / 2**30:.1f} GiB of memory and "
            f"{max(available, 0) / 2**30:.1f} GiB is available: {cure}"
        )
