"""Opens files as a climate, telling the readers which variables are fields."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import xarray as xr

from xpheno._errors import (
    ArgumentName,
    Attribute,
    InputError,
    InputTypeError,
    TakeAsField,
    require_choice,
    some,
)
from xpheno.climate.identify_variables import file_evidence, meaning
from xpheno.climate.products import AUXILIARY, KNOWN
from xpheno.climate.running_totals import RUNNING
from xpheno.files import (
    Paths,
    Vocabulary,
    expand,
    holds_several_runs,
    join_files,
    join_runs,
    read_headers,
    read_stations,
)
from xpheno.paths import InputFile, StorageOptions
from xpheno.tables import COMMON_NAMES, TableOptions, key

# ERA5's mean rates, as the old data store and the new one call them.
_RENAMED = {
    "mtpr": "avg_tprate",
    "msdwswrf": "avg_sdswrf",
    "msnswrf": "avg_snswrf",
    "msnlwrf": "avg_snlwrf",
    "msdwlwrf": "avg_sdlwrf",
}
_TEMPERATURE = ("t", "temp", "temperature", "airtemp", "airtemperature", "temperature2m", "t2m")
_STATISTICS = {
    "tasmin": ("min", "minimum"),
    "tasmax": ("max", "maximum"),
    "tas": ("mean", "avg", "average"),
}
# What people and weather services call the columns of a table.
_COLUMNS = {
    title: field
    for field, statistics in _STATISTICS.items()
    for statistic in statistics
    for word in _TEMPERATURE
    for title in (statistic + word, word + statistic)
} | dict.fromkeys(
    ("precip", "precipitation", "precipitationsum", "totalprecip", "prec", "rain", "rainfall"), "pr"
)
_COLUMNS["shortwaveradiationsum"] = "rsds"  # Open-Meteo's
_COLUMNS |= {"prectot": "pr", "dailyrain": "pr"}  # NASA POWER's until 2021, and SILO's
_ATTRS = {
    name: {"standard_name": known.standard_name, "cell_methods": f"time: {known.reduction}"}
    for name, known in KNOWN.items()
}
_MEANINGS = (*COMMON_NAMES, *KNOWN, *AUXILIARY)


def _evidence(name: str, variable: xr.DataArray) -> dict[str, str]:
    """Joining keeps only the time of validity, so what a forecast's steps tell is noted first."""
    attrs = file_evidence(name, variable)
    for step in (variable.coords[k] for k in ("step", "endStep") if k in variable.coords):
        whole_days = step.attrs.get("units", "hours") == "hours" and (step.values == 24).all()
        if whole_days and variable.attrs.get("GRIB_stepType") == "accum":
            attrs = attrs | {"accumulated": variable.attrs.get("accumulated", RUNNING)}
    return attrs


@cache
def _column(name: str) -> tuple[str, str] | None:
    """The variable that a table's column becomes, and its field."""
    if name.lower() in (*AUXILIARY, "dayl"):
        return name.lower(), name.lower()
    if field := meaning(name, xr.DataArray(np.zeros(1), dims="time", name=name)):
        return (field if name.lower() == field else name), field
    return (_COLUMNS[key(name)],) * 2 if key(name) in _COLUMNS else None


def open_files(
    paths: Paths,
    options: StorageOptions,
    as_tree: bool | None,
    units: Mapping[str, str] | None = None,
    table_options: TableOptions | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> xr.Dataset | xr.DataTree:
    """With `as_tree` None, a tree if the files hold several experiments or members."""
    for argument, value in (("storage_options", options), ("units", units), ("columns", columns)):
        if value is not None and not isinstance(value, Mapping):
            raise InputTypeError(f"{argument}= must be a dict, not a {type(value).__name__}.")
    for meaning_of_column in filter(None, (columns or {}).values()):
        require_choice("meaning in columns", meaning_of_column, _MEANINGS)
    files = expand(paths, options)
    tables = [file for file in files if file.format == "table"]
    if tables and (as_tree or len(tables) < len(files)):
        raise InputError(
            f"Tables ({some(tables, 3)}) cannot be joined with grids or sorted into scenarios. "
            "Open the tables by themselves, as one climate."
        )
    if tables:
        vocabulary, table_options = Vocabulary(_column, _ATTRS), table_options or TableOptions()
        stations = read_stations(tables, vocabulary, units or {}, columns or {}, table_options)
        return _marked(stations, files)
    if columns:
        variable, field = next(iter(columns.items()))
        raise InputError(
            ArgumentName("columns")
            + " is for tables. For other files, use "
            + TakeAsField(variable, str(field))
        )
    if units:
        fix = Attribute(next(iter(units)), "units", next(iter(units.values())))
        raise InputError(ArgumentName("units") + " is for tables. For other files: " + fix + ".")
    headers = read_headers(files, meaning, _evidence)
    if as_tree or (as_tree is None and holds_several_runs(headers)):
        return _marked(join_runs(headers, slow=AUXILIARY), files)
    return _marked(join_files(headers, _RENAMED), files)


def _marked(data: xr.Dataset | xr.DataTree, files: list[InputFile]) -> xr.Dataset | xr.DataTree:
    """So that no writer overwrites the files, even once the values are in memory."""
    paths = tuple(dict.fromkeys(file.path for file in files))
    for node in data.subtree if isinstance(data, xr.DataTree) else [data]:
        node.encoding["xpheno_inputs"] = paths
        for name in node.data_vars:
            node.variables[name].encoding["xpheno_inputs"] = paths
    return data


def open_climate(
    paths: Paths,
    *,
    units: Mapping[str, str] | None = None,
    storage_options: StorageOptions = None,
    crs: object = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> xr.Dataset:
    """Open climate files as one lazy dataset, chunked by season.

    Files may be split by time and by variable, in any order. Variables keep their names and units.
    CSV or Excel tables of daily station weather give a dataset of (time, site), in memory.

    Parameters
    ----------
    paths : path, str or list of them
        NetCDF or GRIB files, Zarr stores, tables, archives, folders, patterns or URLs.
    units : dict, optional
        For tables: the units of columns whose header has none.
    storage_options : dict, optional
        For fsspec.
    crs : str or pyproj.CRS, optional
        For tables: the system of projected coordinates.
    dayfirst : bool, optional
        For tables: whether 03/10/2019 is 3 October, where no other date shows it.
    encoding : str, optional
        For tables: that of text which is not Unicode.
    sheet : str or int, optional
        For tables: the sheet of a workbook.
    columns : dict, optional
        For tables: the meaning of columns that are not recognised, as {"their name": "tasmin"}.
        A meaning is a field, "date", "site", "lat" and the like. None ignores a column.

    Returns
    -------
    xarray.Dataset
        Its `.pheno` accessor calibrates and projects.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr, xpheno
    >>> tasmin = xr.DataArray([5.0, 6.0], {"time": pd.date_range("2001-01-01", periods=2)})
    >>> tasmin.to_dataset(name="tasmin").to_netcdf("tasmin_2001.nc")
    >>> dict(xpheno.open_climate("tasmin_*.nc").sizes)
    {'time': 2}
    >>> tasmin.to_dataframe("tasmin").assign(lat=47.4, lon=8.5).to_csv("zurich.csv")
    >>> xpheno.open_climate("zurich.csv", units={"tasmin": "degC"}).site.values.tolist()
    ['zurich']
    """
    dataset = open_files(
        paths, storage_options, False, units, TableOptions(crs, dayfirst, encoding, sheet), columns
    )
    assert isinstance(dataset, xr.Dataset)
    return dataset


def open_scenarios(paths: Paths, *, storage_options: StorageOptions = None) -> xr.DataTree:
    """Open CORDEX, CMIP or ISIMIP files as a lazy tree of runs, each joined to its history.

    Whatever is left out or incomplete is named in a warning, and in the tree's attribute `notes`.

    Parameters
    ----------
    paths : path, str or list of them
        Files, folders, patterns or URLs.
    storage_options : dict, optional
        For fsspec.

    Returns
    -------
    xarray.DataTree
        With a node ``/scenario/member`` for each run.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr, xpheno
    >>> for experiment, start in [("historical", "2014"), ("ssp585", "2015")]:
    ...     tasmin = xr.DataArray(np.zeros(365), {"time": pd.date_range(start, periods=365)})
    ...     name = f"tasmin_day_MIROC6_{experiment}_r1i1p1f1_gn_{start}.nc"
    ...     tasmin.to_dataset(name="tasmin").to_netcdf(name)
    >>> dict(xpheno.open_scenarios("tasmin_day_*.nc")["ssp585/MIROC6_r1i1p1f1"].sizes)
    {'time': 730}
    """
    tree = open_files(paths, storage_options, as_tree=True)
    assert isinstance(tree, xr.DataTree)
    return tree
