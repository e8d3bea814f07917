"""Reads what the options name, and remembers every path, so that no output lands on one."""

from __future__ import annotations

import math
import os
import re
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from xpheno._errors import InputError, NoSuchFileError, UnreadableFileError, require_choice, some
from xpheno.analysis import read_regions
from xpheno.cf import aligned, by_year
from xpheno.cli.schedulers import computed
from xpheno.climate import AUXILIARY, DAILY_FIELDS, co2, open_files
from xpheno.files import expand
from xpheno.models import Parameters, files_of, shipped_sets
from xpheno.observations import data_files, read_observations
from xpheno.paths import matching_paths
from xpheno.satellite import raster_files
from xpheno.tables import TableOptions, read_sites

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

Data = xr.Dataset | xr.DataTree
_READING = ("species", "phase", "crs", "dayfirst", "encoding", "sheet", "max_gap")
_FLAGS = ("average", "onset", "provenance")
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_DECODING = re.compile(
    "units|accumulated|grid_mapping|coordinates|scale_factor|add_offset|missing_value|valid_.*|_.*"
)
_SMALL_BYTES = 2**26  # of maps that are quicker to summarise in memory


def _with_sidecars(path: str) -> list[str]:
    return [path, *(os.path.splitext(path)[0] + end for end in _SHAPEFILE)] if path else []


def _are_tables(paths: list[str] | None) -> bool:
    return paths is not None and all(file.format == "table" for file in expand(paths))


def _edited(data: Data, variable: str, edit: Callable[[xr.Dataset], xr.Dataset]) -> Data:
    """Each run that has the variable."""
    runs = [n.dataset for n in data.subtree] if isinstance(data, xr.DataTree) else [data]
    require_choice("variable", variable, {str(name): 0 for run in runs for name in run.variables})

    def one(run: xr.Dataset) -> xr.Dataset:
        return edit(run) if variable in run.variables else run

    return data.map_over_datasets(one) if isinstance(data, xr.DataTree) else one(data)


def _labelled(data: Data, variable: str, name: str, text: str) -> Data:
    def label(run: xr.Dataset) -> xr.Dataset:
        run = run.copy()
        run.variables[variable].attrs[name] = text
        return run

    return _edited(data, variable, label)


def _as_field(data: Data, field: str, variable: str) -> Data:
    """Without the attributes that speak against it."""
    require_choice("field", field, DAILY_FIELDS)

    def name(run: xr.Dataset) -> xr.Dataset:
        renamed = run.variables[variable].copy(deep=False)
        renamed.attrs = {k: v for k, v in renamed.attrs.items() if _DECODING.fullmatch(k)}
        return run.drop_vars(variable).assign({field: renamed})

    return _edited(data, variable, name)


def _meanings(pairs: list[tuple[str, str]]) -> dict[str, str | None]:
    return {title: None if meaning.lower() == "none" else meaning for title, meaning in pairs}


def _table_options(pairs: list[tuple[str, str]], known: Sequence[str]) -> dict[str, Any]:
    options: dict[str, Any] = dict(pairs)
    for name in options:
        require_choice("option of a table", name, known)
    if "dayfirst" in options:
        require_choice("value of dayfirst", options["dayfirst"].lower(), ["true", "false"])
        options["dayfirst"] = options["dayfirst"].lower() == "true"
    return options


class Inputs:
    def __init__(self, arguments: Namespace) -> None:
        self.arguments = arguments
        self.paths: list[str] = []

    def _open(self, paths: list[str], is_table: bool = False, runs: bool = False) -> Data:
        units = dict(self.arguments.units) if is_table else None
        options = _table_options(self.arguments.weather_table, list(vars(TableOptions())))
        named = self.arguments.weather_column
        columns = _meanings(named) if named and _are_tables(paths) else None
        table_options = TableOptions(**options)
        data = open_files(paths, None, None if runs else False, units, table_options, columns)
        self.paths += data.encoding["xpheno_inputs"]
        return data

    def _further(self, name: str, text: str) -> xr.DataArray:
        """A number, a CO2 pathway, or a file with one variable or one of that name."""
        try:
            return xr.DataArray(float(text))
        except ValueError:
            if name == "co2" and not os.path.exists(os.path.expanduser(text)):
                return co2(text)
        fields = self._open([text])
        assert isinstance(fields, xr.Dataset)
        fields = by_year(fields).drop_vars("time_bnds", errors="ignore")
        held = [str(key) for key, variable in fields.data_vars.items() if variable.ndim]
        if name not in fields and len(held) != 1:
            raise InputError(f"{text} has no variable {name}, but {some(held)}. Rename one.")
        values = fields[name if name in fields else held[0]]
        return values.rename(time=f"{name}_time") if "time" in values.dims else values

    def climate(self, runs: bool = True) -> Data:
        """With `runs`, a tree if the files hold several."""
        given = self.arguments
        is_table = bool(given.units) and _are_tables(given.files)
        data = self._open(given.files, is_table, runs)
        labels = [(*target.rpartition(":")[::2], text) for target, text in given.attribute]
        if given.units and not is_table and not _are_tables(vars(given).get("adjust_to")):
            labels += [(variable, "units", units) for variable, units in given.units]
        for field, variable in given.field:
            data = _as_field(data, field, variable)
        renamed = {variable: field for field, variable in given.field}
        for variable, name, text in labels:
            if not variable:
                raise InputError(f"--attribute takes VARIABLE:NAME=TEXT, not {name}={text}.")
            data = _labelled(data, renamed.get(variable, variable), name, text)
        for name, text in given.set:
            require_choice("input", name, [*AUXILIARY, "elevation"])
            # `assign` would blank a map whose coordinates differ in the last digit.
            values = self._further(name, text)
            grid = data if isinstance(data, xr.Dataset) else data.leaves[0].to_dataset()
            places = [dim for dim in values.dims if dim in grid.dims and dim != "year"]
            data = data.assign({name: aligned(name, values, grid, places)})
        return data

    def dataset(self) -> xr.Dataset:
        """The climate as one record."""
        data = self.climate(runs=False)
        assert isinstance(data, xr.Dataset)
        return data

    def observed_weather(self) -> Data:
        paths = self.arguments.adjust_to
        return self._open(paths, bool(self.arguments.units) and _are_tables(paths))

    def observations(self) -> pd.DataFrame:
        given = vars(self.arguments)
        sources, stations = given["observations"], given["stations"] or []
        of_pixels = {name: given[name] for name in ("mask", "classes", "min_count") if given[name]}
        if rasters := raster_files(sources):
            if not given["files"]:
                raise InputError("Satellite dates go to a climate's cells. Give its FILES.")
            self.paths += [*map(str, rasters), *_with_sidecars(given["mask"] or "")]
            climate = self.climate()
            if isinstance(climate, xr.DataTree):
                climate = climate.leaves[0].to_dataset()
            return climate.pheno.satellite_dates(rasters, layer=given["layer"], **of_pixels)
        if of_pixels:
            raise InputError("--mask, --classes and --min-count are for rasters, not for tables.")
        given = given | {"phase": given["phase"] or given["layer"]}
        table = read_observations(
            sources,
            stations=stations or None,
            columns=_meanings(given["column"]),
            **{name: given[name] for name in (*_READING, *_FLAGS) if given[name] is not None},
        )
        matches = [path for source in (*sources, *stations) for path in matching_paths(source)]
        self.paths += [path for path in matches if not os.path.isdir(path)]
        for source in sources:
            self.paths += [str(f.path) for one, lists in data_files(source) for f in (one, *lists)]
        return table

    def parameters(self, sources: list[str]) -> list[Parameters]:
        sets = []
        for source in (path for given in sources for path in matching_paths(given) or [given]):
            self.paths += [path for path in files_of(source) if path not in shipped_sets()]
            sets += Parameters.load_all(source)
        central = [parameters for parameters in sets if "bootstrap" not in parameters.provenance]
        return (central or sets) if self.arguments.central else sets

    def sites(self) -> pd.DataFrame | None:
        if self.arguments.sites is None:
            if self.arguments.crs:
                raise InputError("--crs is that of --sites. Polygons carry their own.")
            return None
        self.paths.append(self.arguments.sites)
        options = _table_options(self.arguments.sites_table, ["encoding", "sheet"])
        return read_sites(self.arguments.sites, TableOptions(self.arguments.crs, **options))

    def polygons(self, path: str, label: str | None = None) -> GeoDataFrame:
        """Rows that share a label are one region."""
        self.paths += _with_sidecars(path)
        regions = read_regions(path, label)
        if regions.index.is_unique:
            return regions
        shapes = regions.geometry.make_valid().to_frame("geometry")
        return shapes.dissolve(level=0, sort=False, dropna=False)

    def area(self) -> GeoDataFrame | str | None:
        within = self.arguments.within
        return within if within in (None, "land") else self.polygons(within)

    def maps(self) -> xr.Dataset:
        self.paths.append(self.arguments.maps)
        maps = open_maps(self.arguments.maps)
        return computed(maps) if maps.nbytes <= _SMALL_BYTES else maps


_BLOCK_VALUES = 2**23
_GATHERED = ("year", "time", "model", "run")


def _blocks(maps: xr.Dataset) -> dict[str, int]:
    """A store has a chunk for each map, and a bootstrap makes too many of them for a task each."""
    largest = max(maps.variables.values(), key=lambda variable: variable.size, default=None)
    stored = largest.encoding.get("preferred_chunks", {}) if largest is not None else {}
    sides = {str(dim): stored.get(dim, size) for dim, size in maps.sizes.items()}
    dims = [str(dim) for dim in largest.dims] if largest is not None else []
    sides |= {dim: 1 for dim in (*_GATHERED, "scenario", "member") if dim in dims}
    for dim in (dim for dim in _GATHERED if dim in dims):
        room = _BLOCK_VALUES // max(math.prod(sides[other] for other in dims), 1)
        sides[dim] = max(min(room, 10 if dim in ("year", "time") else maps.sizes[dim]), 1)
    return sides


def open_maps(source: str) -> xr.Dataset:
    """A Zarr store or a NetCDF file, lazily."""
    path, is_url = os.path.expanduser(source).rstrip("/"), "://" in source
    if not is_url and not os.path.exists(path):
        if os.path.exists(f"{path}.partial"):
            raise NoSuchFileError(f"{source} is unfinished. Repeat its xpheno project to resume.")
        raise NoSuchFileError(f"There is no {source}. Make it with xpheno project.")
    is_store = is_url or os.path.isdir(path)
    try:
        if is_store:
            maps = xr.open_zarr(path, chunks=None, decode_timedelta=False)
        else:
            maps = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError, KeyError, ImportError) as error:
        raise UnreadableFileError(
            f"{source} does not open as Zarr or NetCDF ({error}). Give the .zarr or .nc that "
            "xpheno project wrote."
        ) from error
    blocks = _blocks(maps)
    lazy = {
        name: array.variable.chunk({dim: blocks[str(dim)] for dim in array.dims})
        for name, array in maps.data_vars.items()
        if array.dtype.kind in "fiu" and array.ndim
    }
    return by_year(maps.assign(lazy))
