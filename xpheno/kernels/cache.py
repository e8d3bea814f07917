"""Keeps compiled code on disk, for the next process.

numba's own cache numbers its files in a shared index, so racing processes can load each other's
code. Here an entry is one file, named after all that its code depends on, put in place by a
rename, and checked against its digest. Loading an entry runs it, so only the user may own it.
"""

import hashlib
import os
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite.binding
import numba
import numpy as np
import platformdirs

from xpheno._version import VERSION
from xpheno.kernels.fingerprints import fingerprint
from xpheno.paths import drafted, token

_DIGEST_BYTES = 32
_UNUSED_SECONDS = 90 * 86400  # after which an entry is removed


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # Windows keeps a user's cache folder private
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & 0o022


def _folder() -> Path | None:
    if (given := os.environ.get("XPHENO_CACHE")) == "off":
        return None
    folder = Path(given or platformdirs.user_cache_dir("xpheno"), "kernels")
    folder.mkdir(0o700, parents=True, exist_ok=True)
    return folder if _is_private(folder.stat()) else None


@cache
def _toolchain() -> tuple[object, ...]:
    return (
        (VERSION, sys.version, np.__version__, numba.__version__, llvmlite.__version__),
        llvmlite.binding.get_process_triple(),
        llvmlite.binding.get_host_cpu_name(),
        llvmlite.binding.get_host_cpu_features().flatten(),
        sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_")),
        Path(__file__).with_name("compiling.py").read_bytes(),  # the compiler's options
    )


class CodeCache:
    """The entries of one function. Its callers take any error for a missing entry."""

    def __init__(self, function: Callable[..., object]) -> None:
        self.function = function

    def _path(self, signature: str) -> Path | None:
        """None if nothing is to be kept, or if it is in doubt what the function depends on."""
        folder = _folder()
        digest = folder and fingerprint(self.function)
        if not (folder and digest):
            return None
        key = token(_toolchain(), self.function.__qualname__, digest, signature)
        return folder / f"{self.function.__name__}-{key}.bin"

    def load(self, signature: str) -> object:
        path = self._path(signature)
        if path is None:
            return None
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            digest, content = file.read(_DIGEST_BYTES), file.read()
        if digest != hashlib.sha256(path.name.encode() + content).digest():
            return None
        with suppress(OSError):
            path.touch()
        return pickle.loads(content)

    def save(self, signature: str, code: object) -> None:
        path = self._path(signature)
        if path is None:
            return
        content = pickle.dumps(code)
        with drafted(path) as draft:
            draft.touch(0o600)
            draft.write_bytes(hashlib.sha256(path.name.encode() + content).digest() + content)
        for entry in path.parent.glob("*.bin"):
            if time.time() - entry.stat().st_mtime > _UNUSED_SECONDS:
                entry.unlink()
