"""The disk cache of matrices, bases and compiled laws. Anything in it can be deleted at any time."""

import atexit
import contextlib
import hashlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...portable import archive
from ...portable.lock import taking_turns

T = TypeVar("T")
_SPARE = "STRUCTFALSIFY_SPARE_CACHE"
_VERSION = 3  # raise it when what is cached, or the way it is computed, changes


def folder() -> Path:
    """$STRUCTFALSIFY_CACHE, or the user's cache folder; a private temporary one if that cannot be written."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    path = Path(os.environ.get("STRUCTFALSIFY_CACHE") or home / "structfalsify")
    if _can_write(path):
        return path
    if not (os.environ.get(_SPARE) and _can_write(Path(os.environ[_SPARE]))):
        os.environ[_SPARE] = tempfile.mkdtemp(prefix="structfalsify-")  # workers find it there
        atexit.register(_remove_spare, os.environ[_SPARE], os.getpid())
    return Path(os.environ[_SPARE])


def _can_write(path: Path) -> bool:
    try:
        path.mkdir(parents=True, exist_ok=True)
        trial = path / f".{uuid.uuid4().hex}.partial"  # permissions alone say too little, on Windows and to root
        trial.touch()
        trial.unlink()
    except OSError:
        return False
    return True


def _remove_spare(path: str, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


def key(*parts: Any) -> str:
    """A hash of strings, numbers, arrays and nested lists of them."""
    digest = hashlib.sha256(str(_VERSION).encode())

    def feed(part: Any) -> None:
        if isinstance(part, list | tuple):
            digest.update(f"[{len(part)}".encode())
            for item in part:
                feed(item)
        elif isinstance(part, np.ndarray):
            digest.update(f"{part.shape}".encode() + part.tobytes())
        else:
            digest.update(f"{part!r};".encode())

    feed(parts)
    return digest.hexdigest()[:32]


@contextlib.contextmanager
def locked(name: str) -> Iterator[None]:
    """Let one process at a time do a costly job. Where locks are not offered the work is repeated, which is safe."""
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):  # another user's lock in a shared cache
            held.enter_context(taking_turns(folder() / f"{name}.lock"))
        yield


def remembered(name: str, compute: Callable[[], T], *types: type) -> T:
    """The value stored under `name`; computed and stored first if it is missing or damaged."""
    path = folder() / f"{name}.npz"
    with locked(name):
        with contextlib.suppress(archive.Damaged, OSError):
            return archive.read(path, archive.of_classes(*types))
        value = compute()
        with contextlib.suppress(OSError):  # a full cache costs time, not the result
            archive.write(path, value)
        return value
