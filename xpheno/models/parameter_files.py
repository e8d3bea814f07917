"""Parameter files: versioned JSON, or NetCDF or Zarr with that JSON as an attribute."""

import json
import math
import os
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import xarray as xr

from xpheno._errors import (
    InputError,
    NoSuchFileError,
    OutputExistsError,
    Step,
    UnreadableFileError,
    suggestion,
)
from xpheno.paths import drafted, require_folder

FORMAT, FORMAT_VERSION = "xpheno-parameters", 2
MOST_JSON_BYTES = 10 * 2**20
MOST_MAP_VALUES = 500_000_000
_ATTRIBUTE = "xpheno_parameters"
_SETS = Path(__file__).parent / "sets"
_KEYS = {"model", "name", "values", "temperature", "leaf", "constants", "provenance"}
_KEYS_SINCE_2 = {"anchored", "definition"}


def shipped_sets() -> list[str]:
    return sorted(path.stem for path in _SETS.glob("*.json"))


def files_of(source: str) -> list[str]:
    """A folder stands for the JSON files in it, fits first, unless it is a Zarr store."""
    folder = Path(source).expanduser()
    is_store = any((folder / name).exists() for name in (".zattrs", "zarr.json"))
    if is_store or source in shipped_sets():
        return [source]
    inside = sorted(folder.glob("[!.]*.json"), key=lambda p: (not p.stem.startswith("fit"), p))
    return list(map(str, inside)) or [source]


def write(document: dict[str, Any], path: str) -> None:
    """Only a parameter file is replaced, and only once the new one is whole."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    maps = {k: v for k, v in document["values"].items() if isinstance(v, xr.DataArray)}
    numbers = {k: v for k, v in document["values"].items() if k not in maps}
    # The lowest version that holds it, so that earlier releases open whatever they can use.
    header = {"format": FORMAT, "format_version": 2 if document.keys() & _KEYS_SINCE_2 else 1}
    text = json.dumps({**header, **document, "values": numbers}, indent=2) + "\n"
    suffix = Path(path).suffix.lower()
    if suffix not in (".nc", ".zarr") and (maps or suffix != ".json"):
        wanted = "Maps need a .nc or .zarr path" if maps else "Use a .json, .nc or .zarr path"
        raise InputError(f"Parameters cannot be saved as {path!r}. {wanted}.")
    if not _may_replace(target):
        raise OutputExistsError(
            f"{path} exists and holds no parameters, so it is never replaced. Choose another path."
        )
    require_folder(path, target)
    with drafted(target) as new:
        if suffix == ".json":
            new.write_text(text, encoding="utf-8")
        elif suffix == ".nc":
            xr.Dataset(maps, attrs={_ATTRIBUTE: text}).to_netcdf(new, engine="netcdf4")
        else:
            xr.Dataset(maps, attrs={_ATTRIBUTE: text}).to_zarr(new, zarr_format=2)


def _may_replace(path: Path) -> bool:
    """Whether nothing is there but parameters, of any format version."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return True
    try:
        return json.loads(_text_and_maps(path)[0])["format"] == FORMAT
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return False


def _text_and_maps(path: Path) -> tuple[str | bytes, dict[Hashable, xr.DataArray]]:
    if path.is_file() and path.suffix.lower() != ".nc":
        if path.stat().st_size > MOST_JSON_BYTES:
            raise ValueError(f"it is larger than the limit of {MOST_JSON_BYTES // 2**20} MB")
        return path.read_bytes(), {}
    with xr.open_dataset(path, engine="zarr" if path.is_dir() else "netcdf4") as dataset:
        if sum(math.prod(v.shape) for v in dataset.variables.values()) > MOST_MAP_VALUES:
            raise ValueError(f"its maps exceed the limit of {MOST_MAP_VALUES:,} values")
        if _ATTRIBUTE not in dataset.attrs:
            raise ValueError(f"it has no attribute {_ATTRIBUTE}")
        return dataset.attrs[_ATTRIBUTE], dict(dataset.load().data_vars)


def read(source: str) -> dict[str, Any]:
    path, shipped = Path(source).expanduser(), shipped_sets()
    if source in shipped and not path.is_file():
        path = _SETS / f"{source}.json"
    if not path.exists():
        raise NoSuchFileError(
            f"{source!r} is neither a file nor a shipped parameter set."
            f"{suggestion(source, shipped)} `xpheno models` lists the sets."
        )
    try:
        text, maps = _text_and_maps(path)
        document = json.loads(text)
        if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
            raise ValueError(f'it lacks "format": "{FORMAT}"')
        version = document.pop("format_version", None)
        if not isinstance(version, int) or version < 1:
            raise ValueError(f'its "format_version" must be a whole number, but is {version!r:.40}')
        if version <= FORMAT_VERSION:
            unknown = sorted(document.keys() - _KEYS - (_KEYS_SINCE_2 if version > 1 else set()))
            if unknown:
                raise ValueError(f"it has the unknown entry {unknown[0]!r}")
            if "model" not in document or not isinstance(document.get("values"), dict):
                raise ValueError('it lacks "model" or "values"')
    except (OSError, ValueError, KeyError, RecursionError) as error:
        raise UnreadableFileError(
            f"{source} is not an xpheno parameter file: {error}. Write one with "
            + Step.SAVE_PARAMETERS
        ) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {version}, but this xpheno reads up to "
            f"{FORMAT_VERSION}. Upgrade xpheno."
        )
    if path.parent == _SETS:
        document["provenance"]["shipped_as"] = path.stem
    return {**document, "values": {**document["values"], **maps}}
