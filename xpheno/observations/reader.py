"""`read_observations`, and the same checks for a DataFrame that is handed to calibration."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from xpheno._errors import Argument, ArgumentName, InputError, InputTypeError, require_choice
from xpheno.observations import headers, parsing, report, selection
from xpheno.observations.network import MAX_GAP, Request
from xpheno.observations.networks.plain import PLAIN
from xpheno.observations.pairing import assign_seasons, pair
from xpheno.observations.records import AUTUMN, LEAF_OUT, SLOTS, Records
from xpheno.observations.sources import Delivery, load
from xpheno.tables import Table, TableSource, places, values


def read_observations(
    source: TableSource | Sequence[TableSource],
    *,
    species: str | int | Sequence[str | int] | None = None,
    phase: str | int | Sequence[str | int] | None = None,
    stations: TableSource | Sequence[TableSource] | None = None,
    crs: object = None,
    columns: Mapping[str, str | None] | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    average: bool = False,
    max_gap: float = MAX_GAP,
    onset: bool = False,
    provenance: bool = False,
) -> pd.DataFrame:
    """Read observed dates into one row per site, year and species.

    Parameters
    ----------
    source : path, str, pandas.DataFrame or list of them
        A CSV, TSV, text or .xlsx table; a file, folder or archive from PEP725, DWD, MeteoSwiss,
        USA-NPN, NEON or PhenoCam; a DataFrame; or a list of these.
    species : str, int or list of them, optional
        One, a list, or "all". Needed if the source has several.
    phase : str, int or a pair of them, optional
        "colouring", "fall", "leaf_out" or the source's own code; or a pair of them, for LS50
        and LS100. Needed if the source has several autumn phases.
    stations : path, str or pandas.DataFrame, optional
        A table of sites with their coordinates, if it is not beside a network's data.
    crs : str or pyproj.CRS, optional
        The system of projected coordinates: "LV03", "LV95", "EPSG:25832", or a pyproj CRS.
    columns : dict, optional
        The meaning of columns that are not recognised, as {"their name": "doy"}. None in place
        of a meaning ignores a column.
    dayfirst : bool, optional
        Whether 03/10/2019 is 3 October, where no other date in the table shows it.
    encoding : str, optional
        Of text files that are not Unicode.
    sheet : str or int, optional
        The name or position, from 0, of the sheet in a workbook with several tables.
    average : bool
        Whether several dates at a site are of different trees, whose mean is wanted. The trees
        of USA-NPN and NEON always give their median, and those of Harvard Forest their mean.
    max_gap : float
        The most days between the visits before and after a date, for USA-NPN and NEON.
    onset : bool
        Whether their status series give the first "yes" in place of the date of 50 %.
    provenance : bool
        Whether plain tables, PEP725 and DWD get the columns kind and origin, as the others do.

    Returns
    -------
    pandas.DataFrame
        site, lat, lon, year and doy, then leaf_out, ls100, species, elevation and country where
        the source has them, then count (of trees), kind ("onset", "50 %", ...) and origin of each
        doy. Dates are
        calendar days of year. South of the equator, year Y is the season from 1 July of Y − 1 to
        30 June of Y. ``attrs["columns"]`` says which column became what. ``attrs["dropped"]``
        counts the source's unused rows by reason, and a `PhenoWarning` explains them.

    Examples
    --------
    >>> import pandas as pd, xpheno
    >>> table = pd.DataFrame({
    ...     "Station": "007", "Latitude": 47.38, "Longitude": 8.54,
    ...     "Phase": ["leaf unfolding", "colouring", "leaf fall"],
    ...     "Date": ["24.04.2019", "21.10.2019", "08.11.2019"],
    ... })
    >>> observations = xpheno.read_observations(table, phase="colouring")
    >>> observations
      site    lat   lon  year    doy  leaf_out
    0  007  47.38  8.54  2019  294.0     114.0
    >>> observations.attrs["dropped"]
    {'other phase': 1}
    """
    phases = _names(phase, "phase")
    if len(phases) > 2:
        raise InputError(f"phase must be one phase or a pair for LS50 and LS100, not {phase!r}.")
    if dayfirst is not None and not isinstance(dayfirst, bool | np.bool_):
        raise InputTypeError(f"dayfirst must be True, False or None, not {dayfirst!r}.")
    if encoding is not None and not isinstance(encoding, str):
        raise InputTypeError(f"encoding must be a name like 'cp1252', not {encoding!r}.")
    for name, flag in [("average", average), ("onset", onset), ("provenance", provenance)]:
        if not isinstance(flag, bool | np.bool_):
            raise InputTypeError(f"{name} must be True or False, not {flag!r}.")
    if isinstance(max_gap, bool) or not (isinstance(max_gap, Real) and max_gap >= 1):
        raise InputError(
            ArgumentName("max_gap") + f" must be a number of days from 1 up, not {max_gap!r}."
        )
    request = Request(
        species=_names(species, "species") or None,
        phase=[values.phase_code(name) for name in phases],
        crs=crs,
        columns=_renames(columns),
        dayfirst=None if dayfirst is None else bool(dayfirst),
        encoding=encoding,
        sheet=sheet,
        average=bool(average),
        max_gap=max_gap,
        onset=bool(onset),
        provenance=bool(provenance),
    )
    return _site_years(load(source, stations, request), request)


def checked_table(frame: pd.DataFrame) -> pd.DataFrame:
    """A user's DataFrame in the form of `read_observations`, with a fresh index.

    All species are kept, and so are site-years with leaf_out or ls100 only; their doy is NaN.
    Warns if the dates are of several kinds.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputTypeError(
            f"Observations must be a DataFrame, not {type(frame).__name__}. "
            "Read files with xpheno.read_observations."
        )
    request = Request(species=["all"], complete=False)
    result = _site_years(load(frame, None, request), request)
    report.point_out_mixed_kinds(result)
    result.attrs["columns"] = frame.attrs.get("columns", result.attrs["columns"])
    if isinstance(earlier := frame.attrs.get("dropped"), dict):
        result.attrs["dropped"] = dict(Counter(earlier) + Counter(result.attrs["dropped"]))
    return result


def _names(given: object, argument: str) -> list[str]:
    if given is None:
        return []
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if isinstance(given, set | frozenset) and argument == "phase":
        raise InputTypeError("A pair of phases has an order. Give it as (ls50, ls100).")
    if not items or not all(isinstance(item, str | int | np.integer) for item in items):
        raise InputTypeError(f"{argument} must be a name, a code or a list of them, not {given!r}.")
    return [values.label(item) for item in items]


def _renames(columns: Mapping[str, str | None] | None) -> Mapping[str, str | None]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise InputTypeError(f"columns must be like {{'their name': 'doy'}}, not {columns!r}.")
    for name, role in columns.items():
        if role is not None and role not in headers.ROLES and name in headers.ROLES:
            remedy = Argument("columns", {role: name})
            raise InputError("The table's name comes before ours: " + remedy)
        if role is not None:
            require_choice("meaning in columns", role, headers.ROLES)
    return columns


def _site_years(deliveries: list[Delivery], request: Request) -> pd.DataFrame:
    tables, phase, complete = [one.table for one in deliveries], request.phase, request.complete
    if request.onset and not any({"status", "gap"} & set(table.columns) for table in tables):
        raise InputError(
            Argument("onset", True)
            + " is for USA-NPN's and NEON's visits. Choose other sources' dates by "
            + Argument("phase")
        )
    # Leaf-out that was read before stands in doy as well, where it is no autumn date.
    echoes = [_remove_echo(table) for table in tables]
    species, present = parsing.species_of(tables)
    chosen = selection.choose_species(present, request.species) or {""}
    wanted = [pd.Index(names, dtype=object).isin(chosen) for names in species]
    offers = [selection.series_of(*both) for both in zip(tables, wanted, strict=True)]
    networked = any(one.network is not PLAIN for one in deliveries)
    slots, spring = selection.choose_phases(offers, phase, networked, complete)
    records = Records.joined(
        [
            parsing.records_of(one, species[at], wanted[at], slots[at], request)
            for at, one in enumerate(deliveries)
        ]
    )
    parsing.merge_spellings(records)
    live = records.in_use
    records.place[live] = places.complete_sites(records.site[live], records.place[live])
    needs_autumn = complete and not spring
    rows, year, day, count = pair(records, assign_seasons(records), needs_autumn)
    dropped = report.account(records, tables)

    row = np.fmin.reduce(rows, axis=1).astype(int)
    lat, lon, elevation = records.place[row].T
    main = LEAF_OUT if spring and (complete or any(echoes)) else AUTUMN
    result = {"site": records.site[row], "lat": lat, "lon": lon, "year": year}
    result["doy"] = day[:, main]
    for at, name in enumerate(SLOTS[1:], 1):
        if any(picked.get(name) for picked in slots) or (
            not (spring and complete) and any(name in table for table in tables)
        ):
            result[name] = day[:, at]
    if present:
        result["species"] = records.species[row]
    if not np.isnan(elevation).all():
        result["elevation"] = elevation
    if (country := records.country[row]).any():
        result["country"] = np.where(country == "", np.array(None), country)
    if request.provenance or any(
        one.network.provenance or "kind" in one.table.titles for one in deliveries
    ):
        if records.averaged.any() or not np.isnan(records.count).all():
            counts = np.where(records.averaged[row], count[:, main], records.count[row])
            result["count"] = counts if np.isnan(counts).any() else counts.astype(int)
        dated_row = np.where(np.isnan(rows[:, main]), row, rows[:, main]).astype(int)
        for name, labels in [
            ("kind", records.kind[dated_row]),
            ("origin", records.origin[dated_row]),
        ]:
            result[name] = np.where(labels == "", np.array(None), labels)
    frame = pd.DataFrame(result)
    frame.attrs["dropped"] = dropped
    frame.attrs["columns"] = {
        title: role
        for table, picked in zip(tables, slots, strict=True)
        for title, role in _uses(table, picked).items()
    }
    if complete and spring and not phase and not any(echoes):
        report.point_out_missing_autumn(tables)
    if complete:
        report.point_out_oddities(frame, records, spring, any("phase" in t for t in tables))
    return frame


def _uses(table: Table, slots: dict[str, list[selection.Series]]) -> dict[str, str]:
    """What each column became: a column of the result if it is that alone, else its role."""
    roles = {role: role for role in table.titles if role not in ("colouring", "fall")}
    for name, chosen in slots.items():
        for series in chosen:
            if series.role != "doy":
                roles[series.role] = name
            elif series.unnamed:
                roles |= {role: name for role in ("doy", "date") if role in roles}
                roles |= {"day": name} if "day" in roles and "month" not in roles else {}
    return {table.titles[role]: became for role, became in roles.items()}


def _remove_echo(table: Table) -> bool:
    if "doy" not in table or "leaf_out" not in table:
        return False
    doy, leaf_out = table.columns["doy"], table.columns["leaf_out"]
    if doy.dtype.kind in "iuf" and leaf_out.dtype.kind in "iuf":
        same = np.array_equal(
            values.numbers(table, "doy"), values.numbers(table, "leaf_out"), equal_nan=True
        )
    else:
        same = doy.equals(leaf_out)
    if same:
        del table.columns["doy"]
    return same
