"""A file or store as it was when it was opened, and whether it has changed since."""

import hashlib
import os
import re
import shutil
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache

import fsspec

from xpheno._errors import (
    InputError,
    UnreadableFileError,
)

StorageOptions = Mapping[str, object] | None  # for fsspec
_FETCHING = threading.Lock()


def token(*parts: object) -> str:
    """A name for things whose repr tells them apart, the same in every process."""
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).hexdigest()


def is_url(path: str) -> bool:
    return "://" in path


def file_system(url: str, options: StorageOptions) -> tuple[fsspec.AbstractFileSystem, str]:
    try:
        return fsspec.url_to_fs(url, **(options or {}))
    except (ImportError, ValueError, TypeError) as error:
        raise InputError(f"{url} cannot be reached: {error}") from error


def state_of(path: str, options: StorageOptions = None) -> str:
    """Text that changes when a file, or anything in a folder, does; '' if that cannot be told."""
    if is_url(path):
        with suppress(OSError, ValueError):
            system, inner = file_system(path, options)
            marks = ("size", "ETag", "etag", "mtime", "LastModified", "last_modified", "created")
            own = system.info(inner)
            found = {inner: own} if own["type"] == "file" else system.find(inner, detail=True)
            return token([(name, *map(found[name].get, marks)) for name in sorted(found)])
        return ""
    if os.path.isdir(path):
        files = (os.path.join(at, name) for at, _, names in os.walk(path) for name in names)
        return token([(file[len(path) :], state_of(file)) for file in sorted(files)])
    try:
        status = os.stat(path)
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns}"


@cache
def scratch() -> tempfile.TemporaryDirectory[str]:
    """Holds what is unpacked or downloaded, until the process ends."""
    return tempfile.TemporaryDirectory(prefix="xpheno-", ignore_cleanup_errors=True)


@dataclass(frozen=True)
class InputFile:
    """A file, a file in a zip, or a Zarr store, as it was when it was opened."""

    path: str  # absolute, or a URL
    state: str
    format: str = ""
    member: str = ""
    options: StorageOptions = field(default=None, repr=False, compare=False)  # may hold secrets

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else self.path

    def __repr__(self) -> str:  # several times faster than the generated one, and names tasks
        return f"InputFile({self.path!r}, {self.state!r}, {self.member!r})"

    @property
    def name(self) -> str:
        return os.path.basename(str(self))

    def local(self) -> str:
        """Where the libraries can open it. Each process unpacks or downloads its own copy."""
        if not is_url(self.path):
            if self.format != "zarr" and state_of(self.path) != self.state:
                raise InputError(
                    f"{self.path} has been changed or removed since it was opened. Open it again."
                )
            if not self.member:
                return self.path
        archive = replace(self, member="").local() if self.member else None
        folder = os.path.join(scratch().name, token(self.path, self.state, self.member))
        copy = os.path.join(folder, re.sub(r"[^\w.-]", "_", self.name)[-200:])
        with _FETCHING:
            if not os.path.exists(copy):
                self._fetch(archive, folder, copy)
        return copy

    def _fetch(self, archive: str | None, folder: str, copy: str) -> None:
        try:
            os.makedirs(folder, exist_ok=True)
            if archive:
                with zipfile.ZipFile(archive) as packed, open(copy + "~", "wb") as out:
                    shutil.copyfileobj(packed.open(self.member), out)
            else:
                system, inner = file_system(self.path, self.options)
                system.get_file(inner, copy + "~")
            os.replace(copy + "~", copy)
        except (OSError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise UnreadableFileError(
                f"{self} cannot be copied to {scratch().name} ({error}). If that disk is full, set "
                "TMPDIR to another; otherwise unpack or download the file yourself."
            ) from error
