"""What a worker process asks of the system for itself."""

import contextlib
import ctypes
from collections.abc import Iterator

from .kernel32 import HANDLE, MemoryCounters, checked, kernel32

_NO_ERROR_BOXES = 0x8003  # SEM_FAILCRITICALERRORS, SEM_NOGPFAULTERRORBOX and SEM_NOOPENFILEERRORBOX


def become_worker() -> None:
    """Make a crash quick and quiet: its dialogue box would wait for a click. Ctrl-C never reaches this console."""
    kernel32().SetErrorMode(_NO_ERROR_BOXES)


def flush_c_streams() -> None:
    """Write out what C's files hold back."""
    ctypes.cdll.ucrtbase.fflush(None)


@contextlib.contextmanager
def reusing_memory() -> Iterator[None]:
    """The heap here has no such setting."""
    yield


def resident_bytes() -> int:
    """Return the memory of this process, apart from mapped files."""
    counters = MemoryCounters(size=ctypes.sizeof(MemoryCounters))
    process = HANDLE(kernel32().GetCurrentProcess())
    checked(kernel32().K32GetProcessMemoryInfo(process, ctypes.byref(counters), counters.size))
    return counters.private_bytes
