"""Windows."""

from .connection import Connection, readable
from .files import discard_start, lock_file, read_at, scratch_file
from .process import Process, crash_of
from .worker import become_worker, flush_c_streams, resident_bytes, reusing_memory

__all__ = [
    "Connection",
    "Process",
    "become_worker",
    "crash_of",
    "discard_start",
    "flush_c_streams",
    "lock_file",
    "read_at",
    "readable",
    "resident_bytes",
    "reusing_memory",
    "scratch_file",
]
