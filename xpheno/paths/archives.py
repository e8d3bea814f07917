"""The files at a path, in a folder or in an archive, read within the limits."""

import gzip
import io
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath

from xpheno._errors import InputError, NoSuchFileError, UnreadableFileError
from xpheno.paths import limits

ARCHIVE = re.compile(r".*\.(tar\.gz|tgz|tar|zip)", re.I)
# RuntimeError is zipfile's answer to a password or an unknown compression.
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, tarfile.TarError, zipfile.BadZipFile)


@dataclass(frozen=True)
class File:
    """A file on disk or in an archive. A member's path only names it: nothing is unpacked."""

    path: PurePath
    read: Callable[[], bytes]


def file_at(source: str | os.PathLike[str]) -> File:
    """The one file that a path names."""
    return on_disk(existing(source))


def open_zip(data: bytes, name: str) -> zipfile.ZipFile:
    """A zip archive or workbook, once it is known to be within the limits."""
    # Counting directory entries is far quicker than letting zipfile parse millions of them.
    limits.require_at_most(limits.MAX_MEMBERS, data.count(b"PK\x01\x02"), "members", name)
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _DAMAGE as error:
        raise _damaged(name, error) from error
    _require_unpacked_size(sum(member.file_size for member in archive.infolist()), name)
    return archive


def existing(source: str | os.PathLike[str]) -> Path:
    path = Path(source).expanduser()
    if not os.path.exists(path):
        raise NoSuchFileError(f"There is no file or folder {str(source)[:200]!r}. Check the path.")
    return path


def on_disk(path: Path) -> File:
    def read() -> bytes:
        try:
            limits.require_at_most(limits.MAX_BYTES, path.stat().st_size, "bytes", path.name)
            with path.open("rb") as stream:
                data = stream.read(limits.MAX_BYTES + 1)  # a pipe states no size
        except OSError as error:
            raise UnreadableFileError(f"{path} cannot be opened: {error.strerror}.") from error
        limits.require_at_most(limits.MAX_BYTES, len(data), "bytes", path.name)
        return _gunzip(data, path.name) if data.startswith(b"\x1f\x8b") else data

    return File(path, read)


def _gunzip(data: bytes, name: str) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while block := stream.read(1 << 22):
                _require_unpacked_size(unpacked.tell() + len(block), name)
                unpacked.write(block)
    except _DAMAGE as error:
        raise _damaged(name, error) from error
    return unpacked.getvalue()


def walk(folder: Path) -> list[File]:
    files: list[File] = []
    seen = 0
    for parent, folders, names in os.walk(folder):
        seen += len(folders) + len(names)
        limits.require_at_most(limits.MAX_MEMBERS, seen, "files", str(folder))
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        files += [on_disk(Path(parent, name)) for name in sorted(names)]
    return files


def members(archive: File) -> list[File]:
    name, data = archive.path.name, archive.read()

    def member(path: str, load: Callable[[], bytes]) -> File:
        if ARCHIVE.fullmatch(path):
            raise InputError(f"{name} holds another archive, {path}. Unpack the outer one first.")

        def read() -> bytes:
            try:
                return load()
            except _DAMAGE as error:
                raise _damaged(name, error) from error

        return File(PurePath(archive.path, path.replace("\\", "/").lstrip("/")), read)

    if data.startswith(b"PK"):
        zipped = open_zip(data, name)
        return [
            member(entry.filename, partial(_unzip, zipped, entry))
            for entry in zipped.infolist()
            if not entry.is_dir()
        ]
    files, size = [], 0
    try:
        tar = tarfile.TarFile(fileobj=io.BytesIO(data))
        for count, entry in enumerate(tar, 1):
            size += entry.size
            limits.require_at_most(limits.MAX_MEMBERS, count, "members", name)
            _require_unpacked_size(size, name)
            if entry.isfile() and (stream := tar.extractfile(entry)):
                files.append(member(entry.name, partial(bytes, stream.read())))
    except _DAMAGE as error:
        raise _damaged(name, error) from error
    return files


def _unzip(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    with archive.open(entry) as stream:
        return stream.read(entry.file_size)  # no more than was declared and checked


def _require_unpacked_size(size: int, name: str) -> None:
    limits.require_at_most(limits.MAX_BYTES, size, "bytes when unpacked", name)


def _damaged(name: str, error: Exception) -> UnreadableFileError:
    return UnreadableFileError(
        f"{name} is damaged, encrypted or not what its name says ({error}). "
        "Download or save it again."
    )
