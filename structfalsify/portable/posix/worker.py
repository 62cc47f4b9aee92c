"""What a worker process asks of the system for itself."""

import contextlib
import ctypes
import functools
import mmap
import os
import signal
import sys
from collections.abc import Iterator

_PR_SET_PDEATHSIG = 1
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_MMAP_MAX = -1, -3, -4


def job_signals() -> tuple[int, ...]:
    """These end a job, not a task. Workers and the programs they start ignore them, and are ended by their parent."""
    return signal.SIGINT, signal.SIGTERM, signal.SIGHUP


def become_worker() -> None:
    """Leave Ctrl-C to the parent, and make a crash or C's ``exit`` quick and quiet."""
    import resource

    os.setpgid(0, 0)
    signal.set_wakeup_fd(-1)
    for number in job_signals():
        signal.signal(number, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, job_signals())
    # Open MPI and UCX catch crashes; their backtraces differ from run to run and crowd out what OpenSees said.
    for number in (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGILL):
        signal.signal(number, signal.SIG_DFL)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    _skip_exit_handlers()


def die_with_parent() -> None:
    """On Linux, be killed as soon as the thread that forked this process ends."""
    if sys.platform == "linux":
        _libc().prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)


def flush_c_streams() -> None:
    """Write out what C's files hold back."""
    _libc().fflush(None)


@contextlib.contextmanager
def reusing_memory() -> Iterator[None]:
    """Keep the memory of large arrays for the next ones. glibc would hand it back, and fresh pages are slow to get."""
    libc = _libc()
    if not hasattr(libc, "malloc_trim"):
        yield
        return
    libc.mallopt(_M_MMAP_MAX, 0)
    libc.mallopt(_M_TRIM_THRESHOLD, -1)
    try:
        yield
    finally:
        libc.mallopt(_M_MMAP_MAX, 65536)  # the default
        libc.mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)  # and what glibc raises these two to, until it is told otherwise
        libc.mallopt(_M_TRIM_THRESHOLD, 64 * 2**20)
        libc.malloc_trim(0)


def resident_bytes() -> int:
    """Return the memory of this process, apart from mapped files where the system tells."""
    try:
        with open("/proc/self/statm", "rb", buffering=0) as file:
            _, resident, from_files = file.read(256).split()[:3]
    except OSError:
        import resource

        unit = 1 if sys.platform == "darwin" else 1024
        return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return (int(resident) - int(from_files)) * mmap.PAGESIZE


def _skip_exit_handlers() -> None:
    """Make C's exit(), which OpenSees calls, flush and leave before the parent's handlers (MPI's among them) run."""
    libc = _libc()
    if hasattr(libc, "on_exit"):
        libc.on_exit(libc._exit, None)
        libc["__cxa_atexit"](libc.fflush, None, None)


@functools.cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)
