"""Finds the tables in a file, folder or archive, and the station lists beside them."""

import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePath

from xpheno._errors import InputError, some
from xpheno.observations.network import Network
from xpheno.observations.networks import NETWORKS, network_of
from xpheno.observations.networks.plain import PLAIN
from xpheno.paths import ARCHIVE, File, existing_paths, members, on_disk, walk
from xpheno.tables import decode, key


def _any_of(patterns: Iterator[str]) -> re.Pattern[str]:
    return re.compile("|".join(f"(?:{pattern})" for pattern in patterns), re.I)


_TABLE = re.compile(r"(?!readme).*\.(csv|tsv|txt|xlsx)", re.I)
_DATA = _any_of(network.data_files for network in NETWORKS)
_LIST = _any_of(network.list_files for network in NETWORKS)
_NOTES = re.compile(r"^P(EP725|H)_.*(station|readme|bbch|beschreibung|spezifizierung|notiz)", re.I)


def data_files(source: str | os.PathLike[str]) -> Iterator[tuple[File, list[File]]]:
    """Each table of observations under a path or pattern, with the station lists that may go with
    it.

    A station list that a pattern happens to match is not taken for observations.
    """
    for path in existing_paths(source):
        if path.is_dir():
            yield from _among(walk(path), path)
        elif ARCHIVE.fullmatch(path.name):
            yield from _among(members(on_disk(path)), path)
        elif not (_LIST.fullmatch(path.name) and path.name != Path(source).name):
            beside = sorted(other for other in path.parent.glob("*") if _LIST.fullmatch(other.name))
            yield on_disk(path), [on_disk(other) for other in beside]


def station_lists(network: Network, data: File, files: list[File]) -> list[File]:
    """The lists of the data's own site, country or group of reporters, else all of its network."""
    lists = [file for file in files if re.fullmatch(network.list_files, file.path.name, re.I)]
    lists = [file for file in lists if file.path.parent == data.path.parent] or lists
    for word in data.path.stem.lower().split("_")[:2]:
        lists = [file for file in lists if word in file.path.stem.lower().split("_")] or lists
    return lists


def _has_layout(file: File) -> bool:
    """Whether one of a text file's first lines is the header of a network's observations."""
    text = decode(file.read(), file.path.name, None)[0][:20_000]
    headers = ({key(cell) for cell in re.split("[,;\t]", line)} for line in text.splitlines())
    return any(network_of(keys, set(), stations=False) is not PLAIN for keys in headers)


def _among(files: list[File], where: PurePath) -> Iterator[tuple[File, list[File]]]:
    files = [file for file in files if not file.path.name.startswith((".", "~$"))]
    lists = [file for file in files if _LIST.fullmatch(file.path.name)]
    data = [f for f in files if _DATA.fullmatch(f.path.name) and not _NOTES.match(f.path.name)]
    downloads = [
        file
        for file in files
        if ARCHIVE.fullmatch(file.path.name) and file.path.name.upper().startswith("PEP725")
    ]
    if not data and not downloads:
        tables = [file for file in files if _TABLE.fullmatch(file.path.name)]
        data = [file for file in tables if not _LIST.fullmatch(file.path.name)]
        if len(data) > 1:
            data = [file for file in data if _has_layout(file)]
        if not data:
            raise InputError(
                f"{where} holds neither a single table nor a network's observations "
                f"({', '.join(network.name for network in NETWORKS)}). Its files: "
                f"{some(file.path.name for file in files) or 'none'}. "
                "Give other tables by their own paths, several as a list."
            )
    for file in data:
        yield file, lists
    for download in downloads:
        yield from _among(members(download), download.path)
