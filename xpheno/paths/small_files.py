"""Files that are read whole into memory, as tables are, within the limits on their size."""

import gzip
import io
import itertools
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath

from xpheno._errors import InputError, UnreadableFileError, some
from xpheno.paths import limits, listing


@dataclass(frozen=True)
class File:
    """A file on disk or in an archive. A member's path only names it: nothing is unpacked."""

    path: PurePath
    read: Callable[[], bytes]


def files_at(pattern: str | os.PathLike[str]) -> list[File]:
    """The files that a path or a pattern names; an archive stands for those that it holds."""
    files = map(on_disk, listing.existing_paths(pattern))
    groups = [
        members(file) if listing.ARCHIVE.fullmatch(file.path.name) else [file] for file in files
    ]
    return [file for group in groups for file in group if not file.path.name.startswith(".")]


def file_at(pattern: str | os.PathLike[str]) -> File:
    """The one file that a path, a pattern or an archive names."""
    if os.path.isfile(pattern) and not listing.ARCHIVE.fullmatch(os.fspath(pattern)):
        return on_disk(Path(pattern))
    files = files_at(pattern)
    if len(files) != 1:
        names = some(file.path.name for file in files) or "nothing"
        raise InputError(f"{pattern} must stand for one table, but holds {names}. Give one.")
    return files[0]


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
    except listing.ARCHIVE_ERRORS as error:
        raise listing.damaged_archive(name, error) from error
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


def checked_members(data: bytes, name: str) -> list[listing.Member]:
    """Those of an archive or a workbook, which is refused if it is past the limits."""
    # Counting directory entries is far quicker than letting zipfile parse millions of them.
    limits.require_at_most(limits.MAX_MEMBERS, data.count(b"PK\x01\x02"), "members", name)
    all_members = listing.members_of(io.BytesIO(data), name)
    listed = list(itertools.islice(all_members, limits.MAX_MEMBERS + 1))
    limits.require_at_most(limits.MAX_MEMBERS, len(listed), "members", name)
    _require_unpacked_size(sum(member.size for member in listed), name)
    return listed


def members(archive: File) -> list[File]:
    name = archive.path.name

    def read(member: listing.Member) -> bytes:
        try:
            with member.open() as stream:
                return stream.read(member.size)  # no more than was declared and checked
        except listing.ARCHIVE_ERRORS as error:
            raise listing.damaged_archive(name, error) from error

    files = []
    for member in checked_members(archive.read(), name):
        if listing.ARCHIVE.fullmatch(member.name):
            raise InputError(f"{name} holds another archive, {member.name}. Unpack the outer one.")
        path = PurePath(archive.path, member.name.replace("\\", "/").lstrip("/"))
        files.append(File(path, partial(read, member)))
    return files


def _require_unpacked_size(size: int, name: str) -> None:
    limits.require_at_most(limits.MAX_BYTES, size, "bytes when unpacked", name)
