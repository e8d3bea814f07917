"""Tells whether a file, a folder or a remote object has changed."""

import hashlib
import os
from collections.abc import Mapping

import fsspec

from xpheno._errors import InputError

StorageOptions = Mapping[str, object] | None  # for fsspec

UNKNOWN_STATE, ABSENT = "", "absent"
_REMOTE_MARKS = ("ETag", "etag", "generation", "mtime", "LastModified", "last_modified", "created")


def token(*parts: object) -> str:
    """A name for xpheno's own records, whose repr holds all that tells them apart."""
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).hexdigest()


def is_url(path: str) -> bool:
    return "://" in path


def local_path(url: str) -> str | None:
    """The absolute path, links unresolved; None for a URL that is not of this machine."""
    if not is_url(url):
        return os.path.join(os.getcwd(), os.path.expanduser(url))
    protocol, path = fsspec.core.split_protocol(url.rpartition("::")[2])
    return local_path(path) if protocol in (None, "file", "local") else None


def file_system(url: str, options: StorageOptions) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system of a URL, without listings that it remembers, and the path in it."""
    try:
        system, inner = fsspec.url_to_fs(url, **(options or {}))
    except (ImportError, ValueError, TypeError) as error:
        raise InputError(
            f"{url} cannot be reached: {str(error).rstrip('.')}. Give a path on a disk, or a URL "
            "such as s3://... whose fsspec package is installed."
        ) from error
    system.invalidate_cache()
    return system, inner


def _remote_state(url: str, options: StorageOptions) -> str:
    try:
        system, inner = file_system(url, options)
        info = system.info(inner)
        files = {inner: info} if info["type"] == "file" else system.find(inner, detail=True)
    except FileNotFoundError:
        return ABSENT
    except Exception:  # each of fsspec's back ends has errors of its own
        return UNKNOWN_STATE
    marks = {name: [*map(files[name].get, _REMOTE_MARKS)] for name in sorted(files)}
    return token(marks) if marks and all(map(any, marks.values())) else UNKNOWN_STATE


def _local_state(path: str) -> str:
    if os.path.isdir(path):
        names = sorted(os.listdir(path))
        return token([(name, _local_state(os.path.join(path, name))) for name in names])
    status = os.stat(path)
    return f"{status.st_size} {status.st_mtime_ns}"


def state_of(path: str, options: StorageOptions = None) -> str:
    """Text that changes when a file, or anything in a folder, does."""
    local = local_path(path)
    if local is None:
        return _remote_state(path, options)
    try:
        return _local_state(local)
    except OSError:
        return ABSENT
