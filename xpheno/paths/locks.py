"""One writer a path, with a lock that dies with its holder.

On a disk it is the operating system's lock on a file beside the output. Where there is none, as on
object stores, the holder keeps rewriting that file, and one that stays the same is a dead run's.
"""

import errno
import os
import posixpath
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from fsspec import AbstractFileSystem
from fsspec.implementations.local import LocalFileSystem

from xpheno._errors import OutputExistsError

BEAT_SECONDS = 1.5
_BEATS_MISSED = 10  # before a run counts as dead
_held: dict[tuple[int, str, str], object] = {}  # the system's lock does not tell threads apart


def _busy(path: str) -> OutputExistsError:
    return OutputExistsError(
        f"Another run is writing {path}. Wait for it, stop it, or choose another path."
    )


def _system_lock(lock: str, path: str) -> int | None:
    """The locked file's descriptor; None where the system has no locks."""
    try:
        import fcntl
    except ImportError:
        return None
    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            # Unlike flock, this is not inherited by workers that outlive a killed run.
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise _busy(path) from None
            return None
        with suppress(FileNotFoundError):  # its last holder may just have removed it
            if os.path.samestat(os.fstat(descriptor), os.stat(lock)):
                return descriptor
        os.close(descriptor)


@contextmanager
def _lease(filesystem: AbstractFileSystem, lock: str, path: str) -> Iterator[Callable[[], None]]:
    """Holds the lock by rewriting its file, and yields a check that it is still held."""

    def read() -> bytes:
        filesystem.invalidate_cache(lock)
        with suppress(FileNotFoundError):
            return filesystem.cat_file(lock)
        return b""

    def confirm() -> None:
        if (now := read()) and not now.startswith(mine):
            raise _busy(path)

    def beat() -> None:
        while not over.wait(BEAT_SECONDS):
            with suppress(OSError):  # a lost lease is reported by the writer's own `confirm`
                confirm()
                filesystem.pipe_file(lock, mine + str(time.time_ns()).encode())

    mine, over, seen = uuid.uuid4().hex.encode(), threading.Event(), read()
    for _ in range(_BEATS_MISSED if seen else 0):
        time.sleep(BEAT_SECONDS)
        if read() != seen:
            raise _busy(path)
    filesystem.pipe_file(lock, mine)
    confirm()
    heart = threading.Thread(target=beat, daemon=True)
    heart.start()
    try:
        yield confirm
    finally:
        over.set()
        heart.join()
        if read().startswith(mine):
            filesystem.rm_file(lock)


@contextmanager
def sole_writer(filesystem: AbstractFileSystem, path: str) -> Iterator[Callable[[], None]]:
    """Refuses if another run writes the path. What it yields raises if one has taken over since."""
    folder, name = posixpath.split(path)
    lock = posixpath.join(folder, f".{name}.lock")
    key = (os.getpid(), str(filesystem.protocol), path)
    mine = object()
    if _held.setdefault(key, mine) is not mine:
        raise _busy(path)
    try:
        filesystem.makedirs(folder, exist_ok=True)
        descriptor = _system_lock(lock, path) if isinstance(filesystem, LocalFileSystem) else None
        if descriptor is None:
            with _lease(filesystem, lock, path) as confirm:
                yield confirm
            return
        try:
            yield lambda: None
        finally:
            with suppress(OSError):
                os.unlink(lock)
            os.close(descriptor)
    finally:
        del _held[key]
