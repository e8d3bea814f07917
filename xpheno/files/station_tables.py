"""Reads one table of daily weather: its days, stations, places, and columns with their units."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from xpheno import tables
from xpheno._errors import Argument, ArgumentName, InputError, some, warn
from xpheno.files.weather_services import UNKNOWN_SERVICE, as_frame, service_of
from xpheno.paths import InputFile, on_disk
from xpheno.tables import dates, places, values


@dataclass(frozen=True)
class Vocabulary:
    """What the caller knows of weather."""

    # For a column's name: the variable that it becomes and the field that it is, if it is weather.
    naming: Callable[[str], tuple[str, str] | None]
    attrs: Mapping[str, Mapping[str, str]]  # by field, those that make any variable that field


class Column(NamedTuple):
    name: str  # of the variable
    attrs: dict[str, str]
    numbers: np.ndarray


@dataclass(frozen=True)
class WeatherSchema(tables.Schema):
    """The usual names, overruled by a service's own, and those by the user's."""

    chosen: Mapping[str, str | None] = field(default_factory=dict)

    def claims(self, header: Sequence[object]) -> dict[str, list[int]]:
        service = service_of(header)

        def role_of(title: str) -> tuple[str, int] | None:
            for name in map(tables.key, (title, _name_and_unit(title)[0])):
                if name in self.chosen:
                    return (role, _BY_USER) if (role := self.chosen[name]) else None
            return service.role_of(title) or self.role_of(title)

        return tables.Schema.claims(replace(self, role_of=role_of), header)

    def keeps_others(self, header: Sequence[str]) -> bool:
        return service_of(header) is UNKNOWN_SERVICE


_BY_USER = -99  # a rank


_TIMES = {"mo": "month", "dy": "day", "time": "date", "datetime": "date", "messdatum": "date"}


_UNIT_SUFFIX = re.compile(
    r"(.+?)[_ .]+((?:deg(?:rees?)?[_ .]?|°)[CFK]|celsius|kelvin|fahrenheit|C|mm|inch(?:es)?)\.?",
    re.I,
)
# Shorter ones need a name that they fit, as FLUXNET's `TA_F` is gap-filled and `SW_IN` incoming.
_SHORT_SUFFIX = re.compile(r"(.*(?:min|max|mean|avg|temp|tas).*?)[_ .]+([FK])", re.I)
_INCHES = re.compile(r"(pr\w*|rain\w*)[_ .]+(in)", re.I)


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
    for pattern in (_UNIT_SUFFIX, _SHORT_SUFFIX, _INCHES):
        if not unit and (suffixed := pattern.fullmatch(name)):
            name, unit = suffixed.groups()
    return name, unit


def has_days(roles: Collection[str]) -> bool:
    return "date" in roles or ("year" in roles and ("doy" in roles or "day" in roles))


def _is_weather(role: str) -> bool:
    return role not in tables.COMMON_NAMES and not role.endswith(" flag")


def _lacking(roles: Collection[str]) -> str | None:
    if any(map(_is_weather, roles)):
        return None if has_days(roles) else "date"
    is_list_of_sites = "site" in roles and not tables.lacking_place(roles) and not has_days(roles)
    return None if is_list_of_sites else "tasmin"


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
    service = service_of(table.header)
    if (
        "site" not in table
        and service.site_in_name
        and (id_ := re.search(service.site_in_name, file.name))
    ):
        return np.full(len(table), id_[1], object), place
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


def _stated_unit(table: tables.Table, role: str, numbers: np.ndarray) -> str:
    name, in_title = _name_and_unit(table.titles[role])
    of_service = service_of(table.header).units.get(role, "")
    if of_service.startswith("0.1") and (numbers % 1 > 0).any():
        return in_title  # somebody has converted the tenths
    # NASA POWER lists each column above the header, with its unit last.
    noted = (re.fullmatch(rf"\W*{re.escape(name)}\s.*\((.+)\)\W*", note) for note in table.notes)
    in_notes = next((match[1] for match in noted if match), "")
    return in_title or table.units.get(role, "").strip("()[]- ") or of_service or in_notes


def _without_failed(table: tables.Table, role: str, numbers: np.ndarray) -> np.ndarray:
    service = service_of(table.header)
    if f"{role} flag" not in table:
        return numbers
    flags = values.labels(table, f"{role} flag")
    failed = values.mapped(flags, lambda flag: bool(re.fullmatch(service.failed, flag)), bool)
    if failed.any():
        warn(
            f"{table.name}: {failed.sum()} values of {table.titles[role]} failed {service.name}'s "
            "own checks, and are missing."
        )
    return np.where(failed, np.nan, numbers)


def _holds_numbers(column: pd.Series) -> bool:
    try:
        numbers = list(map(values.number, column.dropna()[:100]))
        return not np.isnan(numbers).all()
    except values.CellError:
        return False


class Rows(NamedTuple):
    """The dated rows of one table."""

    table: tables.Table
    days: np.ndarray
    site: np.ndarray
    place: np.ndarray
    columns: dict[str, Column]  # by role
    is_provisional: bool


class StationReader:
    """Collects the rows of tables of weather in `parts`, and tables of stations in `lists`."""

    def __init__(
        self,
        vocabulary: Vocabulary,
        units: Mapping[str, str],
        columns: Mapping[str, str | None],
        options: tables.TableOptions,
    ) -> None:
        self.vocabulary, self.units, self.options = vocabulary, units, options
        chosen = {tables.key(title): role for title, role in columns.items()}
        self.schema = WeatherSchema(self._role_of, _lacking, reader="open_climate", chosen=chosen)
        self.parts: list[Rows] = []
        self.lists: list[tables.Table] = []
        self.passed_over: dict[str, None] = {}
        self._unused = {"units": list(units), "columns": list(columns)}
        self._named_places: dict[str, str] = {}

    def _role_of(self, title: str) -> tuple[str, int] | None:
        name = _name_and_unit(title)[0]
        if common := tables.common_role(title):
            return common
        if weather := self.vocabulary.naming(name):
            return weather[0].lower(), int("rain" in name.lower())  # precipitation holds snow too
        if tables.key(name) in _TIMES or tables.key(name) == "date":
            return _TIMES.get(tables.key(name), "date"), 9
        is_named = {tables.key(name), tables.key(title)} & set(map(tables.key, self.units))
        return (name.lower(), 0) if is_named else None

    def _note_used(self, argument: str, *calls: str) -> None:
        keys = set(map(tables.key, calls))
        self._unused[argument] = [w for w in self._unused[argument] if tables.key(w) not in keys]

    def require_named_columns(self) -> None:
        for argument, unused in self._unused.items():
            if unused:
                raise InputError(
                    ArgumentName(argument)
                    + f" names {some(map(repr, unused))}, but no table has that column."
                )

    def _column(self, table: tables.Table, role: str) -> Column:
        title = table.titles[role]
        bare = _name_and_unit(title)[0]
        name, field = self.vocabulary.naming(bare) or (bare, bare)
        attrs: dict[str, str] = {}
        if {tables.key(title), tables.key(bare)} & self.schema.chosen.keys():
            name = field = role
        elif service_of(table.header).role_of(title):
            name, field, attrs = bare, role, dict(self.vocabulary.attrs[role])
        calls = [tables.key(word) for word in (title, bare, name, field)]
        given = [self.units[w] for call in calls for w in self.units if tables.key(w) == call]
        self._note_used("units", *calls)
        numbers = _without_failed(table, role, values.numbers(table, role))
        if unit := next(iter(given), "") or _stated_unit(table, role, numbers):
            attrs["units"] = unit
        return Column(name, attrs, numbers)

    def _list(self, table: tables.Table) -> None:
        """DWD lists each place at which a station has stood. The last is its place now."""
        if "vondatum" in table.keys:
            is_earlier = pd.Series(values.labels(table, "site")).duplicated(keep="last")
            table = table.take(np.flatnonzero(~is_earlier))
        self.lists.append(table)

    def read(self, file: InputFile) -> None:
        source = on_disk(Path(file.local()))
        frame = as_frame(source)
        given = source if frame is None else frame
        table = tables.read_table(given, self.schema, self.options, file.name)
        self._note_used("columns", *table.header, *(_name_and_unit(t)[0] for t in table.header))
        if not has_days(table.columns):
            self._list(table)
        elif len(table):
            self._add(table, file)

    def _add(self, table: tables.Table, file: InputFile) -> None:
        service, dayfirst = service_of(table.header), self.options.dayfirst
        days = dates.calendar_dates(table, service.dayfirst if dayfirst is None else dayfirst)
        undated = np.isnat(days)
        columns = {role: self._column(table, role) for role in table.columns if _is_weather(role)}
        if not any("units" in column.attrs for column in columns.values()):
            example = {column.name: "UNITS" for column in columns.values()}
            raise InputError(
                f"The table {table.name} states no units, and xpheno never assumes them. Write "
                "them in the header, like 'tasmin (degC)', or give " + Argument("units", example)
            )
        for role, column in columns.items():
            table.refuse(role, undated & ~np.isnan(column.numbers), "has no date. Fill it in.")
            columns[role] = column._replace(numbers=column.numbers[~undated])
        self.passed_over |= {t: None for t, cells in table.others.items() if _holds_numbers(cells)}
        table = table.take(np.flatnonzero(~undated))
        noted = service.noted_places(table.notes) if service.noted_places else pd.DataFrame()
        if len(noted) and "site" in table:
            self.lists.append(tables.read_table(noted, self.schema))
        elif len(noted) == 1:
            table = table.assign(**{role: noted[role][0] for role in ("lat", "lon", "elevation")})
        site, place = _sites(table, file, self._named_places, self.options)
        is_provisional = bool(service.provisional and re.search(service.provisional, str(file)))
        self.parts.append(Rows(table, days[~undated], site, place, columns, is_provisional))
