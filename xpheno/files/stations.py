"""Tables of daily weather, long or one file a station, become one dataset of (time, site)."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from xpheno import tables
from xpheno._errors import InputError, some
from xpheno.cf import conversion, is_fill
from xpheno.chunks import slices
from xpheno.files.station_tables import Rows, StationReader, Vocabulary
from xpheno.files.weather_services import without_other_files
from xpheno.paths import InputFile
from xpheno.tables import places, values

# For a column's name: the variable that it becomes and the field that it is, if it is weather.

_PLACE_UNITS = {"lat": "degrees_north", "lon": "degrees_east", "elevation": "m"}
UNREAD_COLUMNS = "unread_columns"  # the attribute that names a table's other columns of numbers


def _fill(
    out: np.ndarray,
    at: tuple[np.ndarray, np.ndarray],
    new: np.ndarray,
    table: tables.Table,
    role: str,
) -> None:
    held = ~np.isnan(new)
    before = out[at]
    out[at[0][held], at[1][held]] = new[held]
    clash = (np.abs(before - new) > 1e-6) | (np.abs(out[at] - new) > 1e-6)
    problem = "is not the only value for its station and day. Give daily values, one row a day."
    table.refuse(role, clash, problem)


def _variables(
    parts: Sequence[Rows], steps: np.ndarray, stations: np.ndarray
) -> dict[str, xr.Variable]:
    """(time, site), in the units of the first table. The indices run over the rows of all parts."""
    names: dict[str, str] = {}
    variables: dict[str, xr.Variable] = {}
    for part, rows in zip(parts, slices([len(part.table) for part in parts]), strict=True):
        for role, (name, attrs, numbers) in part.columns.items():
            unit = attrs.get("units", "")
            if role not in names:
                names[role] = name
                empty = np.full((steps.max() + 1, stations.max() + 1), np.nan)
                variables[name] = xr.Variable(("time", "site"), empty, attrs)
            variable = variables[names[role]]
            usual = variable.attrs.get("units", "")
            if unit != usual:
                change = conversion(unit, usual) if unit and usual else None
                if change is None:
                    raise InputError(
                        f"{name!r} has the units {unit!r} in {part.table.name}, but {usual!r} in "
                        "other tables. Correct the header."
                    )
                numbers = np.where(is_fill(numbers, 0), np.nan, numbers) * change[0] + change[1]
            at = steps[rows], stations[rows]
            if part.is_provisional:
                numbers = np.where(np.isnan(variable.values[at]), numbers, np.nan)
            _fill(variable.values, at, numbers, part.table, role)
    return variables


def read_stations(
    files: Sequence[InputFile],
    vocabulary: Vocabulary,
    units: Mapping[str, str],
    columns: Mapping[str, str | None],
    options: tables.TableOptions,
) -> xr.Dataset:
    """A table without days, of sites and their places, serves the others."""
    reader = StationReader(vocabulary, units, columns, options)
    for file in without_other_files(files):
        reader.read(file)
    parts = sorted(reader.parts, key=lambda part: part.is_provisional)
    lists = reader.lists
    if not any(len(part.table) for part in parts):
        raise InputError(f"{some(files)} has no rows of daily weather, with a date and a value.")
    reader.require_named_columns()
    time, steps = np.unique(np.concatenate([part.days for part in parts]), return_inverse=True)
    place = np.concatenate([part.place for part in parts])
    site = np.concatenate([part.site for part in parts])
    site = tables.merged_spellings(site, place, np.arange(site.size), steps)
    stations, first = values.groups(site)
    place = places.complete_sites(site, place)[first]
    if lists:
        listed = places.listed_places(site[first], lists, options.crs)
        place = np.where(np.isnan(place), listed, place)
    unplaced = np.isnan(place[:, 0])
    if unplaced.any() and not unplaced.all():
        raise InputError(f"There is no lat and lon for {some(site[first][unplaced])}. Add them.")
    coords: dict[str, object] = {"time": time.astype("datetime64[s]"), "site": site[first]}
    for (name, unit), column in zip(_PLACE_UNITS.items(), place.T, strict=True):
        if not np.isnan(column).all():
            coords[name] = ("site", column, {"units": unit})
    attrs = {"source": some(file.name for file in files)}
    if reader.passed_over:
        attrs[UNREAD_COLUMNS] = some(reader.passed_over, 20)
    return xr.Dataset(_variables(parts, steps, stations), coords, attrs)
