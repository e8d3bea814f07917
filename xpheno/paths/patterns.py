"""What a path or a pattern names on this machine."""

import glob
import os
from pathlib import Path

from xpheno._errors import NoSuchFileError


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
