"""Locks between threads and processes. A system without `flock`, such as Windows, can only read a history."""

import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from plant.support.errors import InputError

try:
    import fcntl
except ImportError:
    _HAS_FLOCK = False
else:
    _HAS_FLOCK = True


def check_locking(folder: Path) -> None:
    """A writer calls this before it makes anything."""
    if not _HAS_FLOCK:
        raise InputError(f"{folder}: this system can read a history, but not write one. Do that on Linux.")


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Held alone, on a folder or `.lock` file. Without `wait` it may raise BlockingIOError."""
    with _holding(path, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB)):
        yield


@contextmanager
def shared(folder: Path) -> Iterator[None]:
    """Held by any number of readers. Where nothing can write, there is nothing to hold off."""
    if _HAS_FLOCK:
        with _holding(folder, fcntl.LOCK_SH):
            yield
    else:
        yield


@contextmanager
def _holding(path: Path, mode: int) -> Iterator[None]:
    descriptor = os.open(path, os.O_RDONLY | (os.O_CREAT if path.name.endswith(".lock") else 0), 0o644)
    try:
        fcntl.flock(descriptor, mode)
        yield
    finally:
        os.close(descriptor)


class Turn:
    """Like `locked`, but the file stays open, since opening it would be a twentieth of a scan's cost."""

    def __init__(self, path: Path) -> None:
        self._mutex, self._descriptor = threading.Lock(), os.open(path, os.O_RDONLY | os.O_CREAT, 0o644)
        weakref.finalize(self, os.close, self._descriptor)

    def __enter__(self) -> None:
        self._mutex.acquire()
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX)
        except BaseException:
            self._mutex.release()
            raise

    def __exit__(self, *_: object) -> None:
        fcntl.flock(self._descriptor, fcntl.LOCK_UN)
        self._mutex.release()
