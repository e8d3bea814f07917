"""Where an output goes, and whether it may go there."""

import os
import posixpath
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import fsspec

from xpheno._errors import Argument, InputError, OutputExistsError
from xpheno.paths.states import local_path

PathLike = str | os.PathLike[str]


def text_of(path: object) -> str:
    if not isinstance(path, str | os.PathLike) or not (text := os.fspath(path).rstrip("/")):
        raise InputError(f"Give a path to write to, not {path!r:.60}.")
    return text


def require_folder(path: PathLike, target: Path) -> None:
    """Refuses a place on a disk whose folder cannot be made or written to."""
    folder = next(parent for parent in target.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        why = "is read-only" if folder.is_dir() else "is a file"
        raise InputError(f"{path} cannot be written: {folder} {why}. Choose another path.")


def _remote_parts(url: str) -> list[str]:
    protocol, path = fsspec.core.split_protocol(url.rpartition("::")[2])
    with suppress(ValueError, ImportError):  # s3 and s3a are one
        protocol = fsspec.get_filesystem_class(protocol).__name__
    return [protocol, *filter(None, posixpath.normpath(path).split("/"))]


def _lies_in(inner: str, outer: str) -> bool:
    """Whether `inner` is `outer` or lies in it.

    Files are compared, not names, which covers links, mounts and letter case.
    """
    here, there = local_path(inner), local_path(outer)
    if here is None and there is None:
        parts = _remote_parts(outer)
        return _remote_parts(inner)[: len(parts)] == parts
    if here is None or there is None or not os.path.exists(there):
        return False
    wanted = os.stat(there)
    starts = [Path(os.path.realpath(here))]
    if os.path.islink(here):  # the link would go with its folder
        starts.append(Path(os.path.realpath(os.path.dirname(here))))
    for place in (place for start in starts for place in (start, *start.parents)):
        with suppress(OSError):
            if os.path.samestat(os.stat(place), wanted):
                return True
    return False


def protect_inputs(output: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuses an output that is, holds or lies in one of the inputs, which are not patterns."""
    target = text_of(output)
    for source in sorted({os.fspath(path) for path in inputs}, key=len):
        inside, around = _lies_in(target, source), _lies_in(source, target)
        if inside or around:
            relation = "is" if inside and around else "lies in" if inside else "holds"
            raise OutputExistsError(
                f"{target} {relation} the input {source}, which is never written to, even with "
                "overwrite. Choose another path for the output."
            )


OVERWRITE = Argument("overwrite", True)


def refuse_existing(shown: str) -> OutputExistsError:
    return OutputExistsError(f"{shown} exists. To replace it, pass " + OVERWRITE)
