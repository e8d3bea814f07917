"""Tables of daily weather, long or one file a station, become one dataset of (time, site)."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xpheno import tables
from xpheno._errors import Argument, ArgumentName, InputError, some
from xpheno.cf import conversion, is_fill
from xpheno.chunks import slices
from xpheno.paths import InputFile
from xpheno.tables import dates, places, values

# For a column's name: the variable that it becomes and the field that it is, if it is weather.
Naming = Callable[[str], tuple[str, str] | None]
_TIMES = {"mo": "month", "dy": "day", "time": "date", "datetime": "date", "messdatum": "date"}

_PLACE_UNITS = {"lat": "degrees_north", "lon": "degrees_east", "elevation": "m"}
_UNIT_SUFFIX = re.compile(
    r"(.+?)[_ .]+((?:deg(?:rees?)?[_ .]?|°)[CFK]|celsius|kelvin|C|mm)\.?", re.I
)
_NUMBER = r"([-+−]?\d+(?:[.,]\d+)?)"
_SIXTIETHS = r"(?:(?:\s*(?:[°º:'′]|deg\w*|min\w*)\s*| )([0-5]?\d(?:\.\d+)?)(?![\d/-]))?"
_ANGLE = rf"""\b[\s:=,;]*{_NUMBER}{_SIXTIETHS * 2}(?:\s*(?:[°º'′"″]+|(?:deg|min|sec)\w*\.?))?\s*"""
_IN_NOTES = [
    rf"\blat(?:itude)?{_ANGLE}(?:(n|north|s|south)\b)?",
    rf"\blon(?:g|gitude)?{_ANGLE}(?:(e|east|w|west)\b)?",
]
_ELEVATION = rf"\b(?:elevation|altitude)\b(?:.*=|[\s:,;]*)\s*{_NUMBER}\s*m(?:eters|etres)?\b"


def _name_and_unit(title: str) -> tuple[str, str]:
    name, unit = tables.split_unit(title.translate(str.maketrans("（）［］", "()[]")))
    if not unit and (suffixed := _UNIT_SUFFIX.fullmatch(name)):
        name, unit = suffixed.groups()
    return name, unit


def _has_days(roles: Collection[str]) -> bool:
    return "date" in roles or ("year" in roles and ("doy" in roles or "day" in roles))


def _lacking(roles: Collection[str]) -> str | None:
    if set(roles) - set(tables.COMMON_NAMES):
        return None if _has_days(roles) else "date"
    is_list_of_sites = "site" in roles and not tables.lacking_place(roles) and not _has_days(roles)
    return None if is_list_of_sites else "tasmin"


def _read(
    file: InputFile, naming: Naming, units: Mapping[str, str], options: tables.TableOptions
) -> tables.Table:
    def role_of(title: str) -> tuple[str, int] | None:
        name = _name_and_unit(title)[0]
        if common := tables.common_role(title):
            return common
        if weather := naming(name):
            return weather[0].lower(), int("rain" in name.lower())  # precipitation holds snow too
        if tables.key(name) in _TIMES or tables.key(name) == "date":
            return _TIMES.get(tables.key(name), "date"), 9
        return (name.lower(), 0) if tables.key(name) in map(tables.key, units) else None

    return tables.read_table(
        file.local(), tables.Schema(role_of, _lacking, reader="open_climate"), options
    )


def _noted_place(table: tables.Table) -> np.ndarray:
    """From the lines above the header, as NASA POWER and Daymet give it."""
    place = np.full(3, np.nan)
    for axis, pattern in enumerate(_IN_NOTES):
        stated = {match for note in table.notes for match in re.findall(pattern, note, re.I)}
        if len(stated) == 1:
            degrees, minutes, seconds, side = stated.pop()
            place[axis] = abs(values.number(degrees))
            if degrees.lstrip("-+−").isdigit():
                place[axis] += float(minutes or 0) / 60 + float(seconds or 0) / 3600
            if degrees[0] in "-−" or side[:1].upper() in ("S", "W"):
                place[axis] *= -1
    heights = {match for note in table.notes for match in re.findall(_ELEVATION, note, re.I)}
    if len(heights) == 1:
        place[2] = values.number(re.sub(r",(?=\d{3}$)", "", heights.pop()))
    return place if abs(place[0]) <= 90 and abs(place[1]) <= 360 else np.full(3, np.nan)


def _sites(
    table: tables.Table, file: InputFile, seen: dict[str, str], options: tables.TableOptions
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's station and place. Without ids, a file's one station is named after the file."""
    place = places.own_places(table, options.crs)
    if not places.has_coordinates(table):
        place = np.where(np.isnan(place), _noted_place(table), place)
    if "site" in table:
        site = values.labels(table, "site")
        table.refuse("site", site == "", "leaves the row without a station. Fill it in.")
        tables.warn_of_guessed_names(table, site)
        return site, place
    distinct, codes = np.unique(np.nan_to_num(place[:, :2], nan=999), axis=0, return_inverse=True)
    names = places.names_of(np.pad(np.where(distinct == 999, np.nan, distinct), [(0, 0), (0, 1)]))
    if len(named := [name for name in names if name]) > 1:
        site = names[codes.ravel()]
        table.refuse("lat", site == "", "leaves the row without a station. Fill it in.")
        return site, place
    stem = file.name.removesuffix(".gz").rsplit(".", 1)[0]
    if named and named[0] not in seen:
        seen[named[0]] = named[0] if stem in seen.values() else stem
    return np.full(len(table), seen[named[0]] if named else stem, object), place


def _unit(table: tables.Table, role: str, given: str | None) -> str:
    name, in_title = _name_and_unit(table.titles[role])
    # NASA POWER lists each column above the header, with its unit last.
    noted = (re.fullmatch(rf"\W*{re.escape(name)}\s.*\((.+)\)\W*", note) for note in table.notes)
    in_notes = next((match[1] for match in noted if match), "")
    return given or in_title or table.units.get(role, "").strip("()[] ") or in_notes


def _columns(
    table: tables.Table, naming: Naming, units: Mapping[str, str], used: set[str]
) -> dict[str, tuple[str, str, np.ndarray]]:
    """For each role that is weather: the variable's name, its unit, and its values."""
    columns = {}
    for role in table.columns:
        if role not in tables.COMMON_NAMES:
            title = _name_and_unit(table.titles[role])[0]
            name, field = naming(title) or (title, title)
            calls = [tables.key(word) for word in (table.titles[role], title, name, field)]
            given = [word for call in calls for word in units if tables.key(word) == call]
            used.update(given)
            unit = _unit(table, role, units[given[0]] if given else None)
            columns[role] = name, unit, values.numbers(table, role)
    if not any(unit for _, unit, _ in columns.values()):
        example = {name: "UNITS" for name, _, _ in columns.values()}
        raise InputError(
            f"The table {table.name} states no units, and xpheno never assumes them. Write them in "
            "the header, like 'tasmin (degC)', or give " + Argument("units", example)
        )
    return columns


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


class _Rows(NamedTuple):
    """The dated rows of one table."""

    table: tables.Table
    days: np.ndarray
    site: np.ndarray
    place: np.ndarray
    columns: dict[str, tuple[str, str, np.ndarray]]  # see `_columns`


def _variables(
    parts: Sequence[_Rows], steps: np.ndarray, stations: np.ndarray
) -> dict[str, xr.Variable]:
    """(time, site), in the units of the first table. The indices run over the rows of all parts."""
    names: dict[str, str] = {}
    variables: dict[str, xr.Variable] = {}
    for part, rows in zip(parts, slices([len(part.table) for part in parts]), strict=True):
        for role, (name, unit, numbers) in part.columns.items():
            if role not in names:
                names[role] = name
                empty = np.full((steps.max() + 1, stations.max() + 1), np.nan)
                variables[name] = xr.Variable(
                    ("time", "site"), empty, {"units": unit} if unit else {}
                )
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
            _fill(variable.values, (steps[rows], stations[rows]), numbers, part.table, role)
    return variables


def read_stations(
    files: Sequence[InputFile],
    naming: Naming,
    units: Mapping[str, str],
    options: tables.TableOptions,
) -> xr.Dataset:
    """A table without days, of sites and their places, serves the others."""
    used_units: set[str] = set()
    named_places: dict[str, str] = {}
    parts, lists = [], []
    for file in files:
        table = _read(file, naming, units, options)
        if not _has_days(table.columns):
            lists.append(table)
        elif len(table):
            days = dates.calendar_dates(table, options.dayfirst)
            undated = np.isnat(days)
            columns = _columns(table, naming, units, used_units)
            for role, (name, unit, numbers) in columns.items():
                table.refuse(role, undated & ~np.isnan(numbers), "has no date. Fill it in.")
                columns[role] = name, unit, numbers[~undated]
            table = table.take(np.flatnonzero(~undated))
            site, place = _sites(table, file, named_places, options)
            parts.append(_Rows(table, days[~undated], site, place, columns))
    if not any(len(part.table) for part in parts):
        raise InputError(f"{some(files)} has no rows of daily weather, with a date and a value.")
    unused = some(repr(word) for word in units if word not in used_units)
    if unused:
        raise InputError(ArgumentName("units") + f" names {unused}, but no table has that column.")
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
        raise InputError(
            f"The tables have no lat and lon for {some(site[first][unplaced])}. Add them."
        )
    coords: dict[str, object] = {"time": time.astype("datetime64[s]"), "site": site[first]}
    for (name, unit), column in zip(_PLACE_UNITS.items(), place.T, strict=True):
        if not np.isnan(column).all():
            coords[name] = ("site", column, {"units": unit})
    attrs = {"source": some(file.name for file in files)}
    return xr.Dataset(_variables(parts, steps, stations), coords, attrs)
