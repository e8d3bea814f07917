"""The files that a pattern or an archive stands for. A member's name is never used as a path."""

import glob
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from xpheno._errors import NoSuchFileError, UnreadableFileError

ARCHIVE = re.compile(r".*\.(tar\.gz|tgz|tar|zip)", re.I)
# RuntimeError is zipfile's answer to a password or an unknown compression.
ARCHIVE_ERRORS = (OSError, EOFError, RuntimeError, zlib.error, tarfile.TarError, zipfile.BadZipFile)


class Member(NamedTuple):
    name: str
    size: int  # as the archive declares it
    open: Callable[[], IO[bytes]]


def damaged_archive(name: object, error: Exception) -> UnreadableFileError:
    return UnreadableFileError(
        f"{name} is damaged, encrypted or not what its name says ({error}). "
        "Download or save it again."
    )


def is_zip(stream: IO[bytes]) -> bool:
    stream.seek(0)
    return stream.read(2) == b"PK"


def members_of(stream: IO[bytes], name: str) -> Iterator[Member]:
    """The files in an archive, which can be opened for as long as the stream is."""
    try:
        if is_zip(stream):
            zipped = zipfile.ZipFile(stream)
            for entry in zipped.infolist():
                if not entry.is_dir():
                    yield Member(entry.filename, entry.file_size, partial(zipped.open, entry))
            return
        stream.seek(0)
        tar = tarfile.open(fileobj=stream)  # noqa: SIM115
        for item in tar:
            if item.isfile():
                yield Member(item.name, item.size, partial(tar.fileobject, tar, item))
    except ARCHIVE_ERRORS as error:
        raise damaged_archive(name, error) from error


def matching_paths(pattern: str | os.PathLike[str]) -> list[str]:
    """The path itself if it exists, or else all that match it, in order."""
    path = os.path.expanduser(pattern)
    if os.path.lexists(path):
        return [path]
    folder = os.path.dirname(path)
    while folder != os.path.dirname(folder) and not os.path.isdir(folder):
        folder = os.path.dirname(folder)
    # Brackets are part of a name in a folder that exists, or if nothing else matches.
    start, rest = glob.escape(folder), path[len(folder) :]
    matches = glob.glob(start + rest, recursive=True)
    return sorted(matches or glob.glob(start + rest.replace("[", "[[]"), recursive=True))


def existing_paths(pattern: str | os.PathLike[str]) -> list[Path]:
    """As `matching_paths`, but there must be one."""
    matches = matching_paths(pattern)
    if not matches:
        raise NoSuchFileError(f"There is no file or folder {str(pattern)[:200]!r}. Check the path.")
    return list(map(Path, matches))
