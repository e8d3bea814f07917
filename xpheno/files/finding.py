"""Finds the climate files that paths, patterns, folders, archives and URLs stand for."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import fsspec

from xpheno._errors import (
    InputTypeError,
    NoSuchFileError,
    UnreadableFileError,
    some,
    warn,
)
from xpheno.files import formats
from xpheno.paths import (
    ZARR_ROOTS,
    InputFile,
    StorageOptions,
    file_system,
    is_url,
    matching_paths,
    members_of,
    state_of,
)

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_SIDECARS = (".xml", ".md5", ".sha256", ".idx")  # `GLDAS*` matches each granule's .xml too


def _is_zarr(path: str) -> bool:
    return any(os.path.exists(os.path.join(path, name)) for name in ZARR_ROOTS)


def _weather_among(names: Iterable[str], where: str) -> list[str]:
    """Of all that a folder or an archive holds, the files that are weather.

    Tables beside grids are seldom weather, so they count only if there is nothing else.
    """
    names = [name for name in names if not os.path.basename(name).startswith((".", "~$"))]
    grids, packed, tables = (
        [name for name in names if name.rstrip("/").lower().endswith(suffixes)]
        for suffixes in (formats.NETCDF, (*formats.GRIB, *formats.ARCHIVES), formats.TABLE)
    )
    grids += [name for name in names if name.endswith("/") and name not in grids]
    if grids and (others := [name for name in packed if not _adds_nothing(name, grids)]):
        warn(
            f"{where} holds NetCDF or Zarr, so {some(others)} is left out. To open all "
            "together, give a list of the files or a pattern."
        )
    return sorted(name.rstrip("/") for name in grids or packed or tables)


def _adds_nothing(path: str, grids: list[str]) -> bool:
    """Whether it is an archive of something else, or one that has been unpacked."""
    with suppress(OSError), open(path, "rb") as stream:
        sizes = {os.path.getsize(grid) for grid in grids}
        suffixes = formats.NETCDF + formats.GRIB
        return all(m.size in sizes for m in members_of(stream, path) if m.name.endswith(suffixes))
    return False


def _in_folder(folder: str) -> list[str]:
    paths = []
    for parent, folders, names in os.walk(folder, followlinks=True):
        paths += [os.path.join(parent, name) for name in names]
        real = os.path.realpath(parent) + os.sep
        for name in list(folders):
            path = os.path.join(parent, name)
            loops = real.startswith(os.path.realpath(path) + os.sep)
            if loops or name.startswith(".") or name.endswith(".partial"):
                folders.remove(name)
            elif _is_zarr(path):
                folders.remove(name)
                paths.append(path + "/")
    return _weather_among(paths, folder)


def _local_matches(path: str) -> list[str]:
    return [
        os.path.abspath(file)
        for match in matching_paths(path)
        if match == path or not match.lower().endswith(_SIDECARS)
        for file in (_in_folder(match) if os.path.isdir(match) and not _is_zarr(match) else [match])
    ]


def _names_a_file(url: str) -> bool:
    suffixes = (*formats.NETCDF, *formats.GRIB, *formats.TABLE, *formats.ARCHIVES)
    return url.partition("?")[0].lower().endswith(suffixes)


def _remote_matches(url: str, options: StorageOptions) -> list[str]:
    """A URL that is neither a file by its suffix nor a folder of files is taken for Zarr."""
    if "::" in url.partition("://")[0]:  # a chain of file systems, which only zarr is handed
        return [url]
    system, inner = file_system(url, options)
    try:
        if "*" in url:
            names = [name for name in system.glob(inner) if not name.endswith(_SIDECARS)]
        elif _names_a_file(url):
            return [url] if system.exists(inner) else []
        elif any(system.exists(f"{inner}/{root}") for root in ZARR_ROOTS):
            return [url]
        else:
            names = _weather_among(system.find(inner), url) or [inner]
    except OSError as error:
        raise UnreadableFileError(
            f"{url} cannot be listed ({error}). Check the URL and the credentials."
        ) from error
    return [system.unstrip_protocol(name) for name in sorted(names)]


def release_in(path: str) -> str:
    """The date of an ESGF release: v20200101, whose files may be links into files/d20200101."""
    dated = re.findall(r"(?:(?<![A-Za-z0-9])v|files[/\\]d)(\d{8})(?!\d)", path)
    return dated[-1] if dated else ""


def _with_formats(file: InputFile) -> list[InputFile]:
    """The file, or what it holds if it is an archive, whatever its name says."""
    file = replace(file, format=formats.format_of(file.local(), str(file)))
    if file.format != "archive":
        return [file]
    with open(file.local(), "rb") as stream:
        names = [member.name for member in members_of(stream, str(file))]
    members = [] if file.member else _weather_among(names, str(file))
    if not members:
        raise UnreadableFileError(
            f"{file} is an archive that holds no NetCDF, GRIB or table, but "
            f"{some(names) or 'nothing'}. Unpack it, and open what it holds."
        )
    return [inner for name in members for inner in _with_formats(replace(file, member=name))]


def expand(paths: Paths, options: StorageOptions = None) -> list[InputFile]:
    """The files that paths, patterns and folders stand for, each once."""
    entries = [paths] if isinstance(paths, str | os.PathLike) else paths
    if isinstance(entries, Iterable) and not hasattr(entries, "keys"):
        entries = list(entries)
    if not isinstance(entries, list) or not all(isinstance(e, str | os.PathLike) for e in entries):
        raise InputTypeError(
            f"Give a path, a pattern, a folder or a list of them, not a {type(paths).__name__}."
        )
    names: dict[str, list[str]] = {}
    for entry in entries:
        path = os.path.expanduser(os.fspath(entry))
        if path.startswith("file://"):
            path = fsspec.core.strip_protocol(path)
        matches = _remote_matches(path, options) if is_url(path) else _local_matches(path)
        if not matches:
            raise NoSuchFileError(
                f"No NetCDF, Zarr, GRIB, zip or table matches {path!r} (looking from "
                f"{os.getcwd()}). Check the path."
            )
        for match in matches:
            names.setdefault(match if is_url(match) else os.path.realpath(match), []).append(match)
    if not names:
        raise NoSuchFileError("The list of files is empty. Did a pattern match nothing?")
    files = []
    for real, links in names.items():
        path = max([*links, real], key=release_in)  # a link called `latest` hides its release
        if not _names_a_file(path) if is_url(path) else os.path.isdir(path):
            files.append(InputFile(path, "", "zarr", options=options))
        else:
            files += _with_formats(InputFile(path, state_of(path, options), options=options))
    return files
