"""Finds the tables in a file, folder or archive, and the station lists beside them."""

import os
import re
from collections.abc import Iterator
from pathlib import PurePath

from xpheno._errors import InputError, some
from xpheno.tables.files import ARCHIVE, File, existing, file_at, members, on_disk, walk

_TABLE = re.compile(r"(?!readme).*\.(csv|tsv|txt|xlsx)", re.I)
_STATION_LIST = re.compile(r"(PEP725|PH)_.*station.*\.(csv|txt|xlsx)", re.I)
_NETWORK_DATA = re.compile(r"(PEP725_[A-Z]{2,3}_|PH_\w+melder_).*\.(csv|txt|xlsx)", re.I)
_NETWORK_NOTES = re.compile(r"station|readme|bbch|beschreibung|spezifizierung|notiz", re.I)


def data_files(source: str | os.PathLike[str]) -> Iterator[tuple[File, list[File]]]:
    """Each table of observations under a path, with the station lists that go with it."""
    path = existing(source)
    if path.is_dir():
        yield from _among(walk(path), path)
        return
    file = file_at(path)
    if ARCHIVE.fullmatch(path.name):
        yield from _among(members(file), path)
    else:
        beside = [on_disk(other) for other in sorted(path.parent.glob("[Pp][EeHh]*"))]
        yield file, _station_lists(file, beside)


def _among(files: list[File], where: PurePath) -> Iterator[tuple[File, list[File]]]:
    files = [file for file in files if not file.path.name.startswith((".", "~$"))]
    data = [
        file
        for file in files
        if _NETWORK_DATA.fullmatch(file.path.name) and not _NETWORK_NOTES.search(file.path.name)
    ]
    downloads = [
        file
        for file in files
        if ARCHIVE.fullmatch(file.path.name) and file.path.name.upper().startswith("PEP725")
    ]
    if not data and not downloads:
        data = [file for file in files if _TABLE.fullmatch(file.path.name)]
        if len(data) != 1:
            raise InputError(
                f"{where} holds no PEP725 or DWD observations (PEP725_<country>_<species>.csv, "
                f"PH_<reporters>_<plant>.txt). Its files: "
                f"{some(file.path.name for file in files) or 'none'}. "
                "Give other tables by their own paths, several as a list."
            )
    for file in data:
        yield file, _station_lists(file, files)
    for download in downloads:
        yield from _among(members(download), download.path)


def _station_lists(data: File, files: list[File]) -> list[File]:
    """The lists of the data's own country or group of reporters, else all of its network."""
    lists = [file for file in files if _STATION_LIST.fullmatch(file.path.name)]
    lists = [file for file in lists if file.path.parent == data.path.parent] or lists
    for word in data.path.stem.lower().split("_")[:2]:
        lists = [file for file in lists if word in file.path.stem.lower().split("_")] or lists
    return lists
