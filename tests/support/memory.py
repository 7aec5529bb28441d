"""A cap on memory, so that a limit that does not hold fails its test and spares the machine."""

import re
import sys
from contextlib import contextmanager
from pathlib import Path

GROWTH_BYTES = 2**30


@contextmanager
def capped():
    """This process may grow by so much, and its children inherit the sum. Only on Linux."""
    if sys.platform != "linux":
        yield
        return
    import resource

    used = int(re.search(r"VmData:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024
    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    cap = used + GROWTH_BYTES
    resource.setrlimit(resource.RLIMIT_DATA, (cap if soft < 0 else min(cap, soft), hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, (soft, hard))
