"""Tables become records: the selected rows with their sites, places and dates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xpheno._errors import InputError, some, warn
from xpheno.observations import networks
from xpheno.observations.records import SLOTS, Records
from xpheno.observations.selection import Series
from xpheno.tables import Table, dates, key, places, values


def species_of(tables: Sequence[Table]) -> tuple[list[np.ndarray], list[str]]:
    """Each table's species by row, and all that are present, each in its first spelling."""
    spellings: dict[str, str] = {}
    by_table = []
    for table in tables:
        codes, names = pd.factorize(networks.species(table))
        names = [name and spellings.setdefault(key(name), name) for name in names]
        by_table.append(np.array(names, dtype=object)[codes])
    for table, names in zip(tables, by_table, strict=True):
        if spellings and len(table) and not names.any():
            raise InputError(
                f"{table.name} names no species, while the other sources do. Add a species "
                "column to it, or read it on its own."
            )
    return by_table, list(spellings.values())


def records_of(
    table: Table,
    lists: Sequence[Table],
    species: np.ndarray,
    wanted: np.ndarray,
    slots: dict[str, list[Series]],
    crs: Any,
    dayfirst: bool | None,
) -> Records:
    """The table's rows, with dates in those that are selected and can be placed."""
    count = len(table)
    site, place = networks.sites(table), places.own_places(table, crs)
    if "site" not in table:
        site = places.names_of(place)
    if lists:
        place = np.where(np.isnan(place), places.listed_places(site, lists, crs), place)
    flag = values.numbers(table, "flag")
    records = Records(
        site=site,
        species=species,
        country=networks.countries(table),
        place=place,
        year=dates.years(table),
        day=np.full((count, 3), np.nan),
        date_year=np.full((count, 3), np.nan),
        quality=values.numbers(table, "quality"),
        doubtful=np.isin(flag, networks.DWD_DOUBTFUL),
        second_choice=np.zeros(count, dtype=bool),
        reason=np.zeros(count, dtype=np.int8),
    )
    wrong = np.isin(flag, networks.DWD_WRONG)
    selected = _fill_dates(records, table, slots, wrong, dayfirst)
    records.drop(~wanted & (species == ""), "no species")
    records.drop(~wanted, "other species")
    if "phase" in table and (phase := values.labels(table, "phase", values.phase_code)).any():
        records.drop(~selected & (phase == ""), "no phase")
    records.drop(~selected, "other phase")
    records.drop(wrong, "flagged as wrong")
    records.drop(site == "", "no site")
    records.drop(~records.in_use, "no date")
    if lists:
        records.drop(np.isnan(place[:, 0]), "unknown station")
    if "year" not in table and records.in_use.any() and np.isnan(records.date_year).all():
        raise InputError(
            f"{table.name} has days of year but no column for year. Add it, or name it with "
            "read_observations(..., columns={'its name': 'year'})."
        )
    if table.guessed_encoding:
        _warn_of_guessed_names(table, records)
    return records


def _fill_dates(
    records: Records,
    table: Table,
    slots: dict[str, list[Series]],
    wrong: np.ndarray,
    dayfirst: bool | None,
) -> np.ndarray:
    """Put the selected series into their slots, and say which rows they cover."""
    selected = np.zeros(len(table), dtype=bool)
    for chosen in slots.values():
        for series in chosen:
            selected |= series.rows
    if wrong.any():  # a date that is flagged as wrong need not even exist
        columns = {
            role: column.astype(object).mask(wrong) for role, column in table.columns.items()
        }
        table = replace(table, columns=columns)
    parsed: dict[str, np.ndarray] = {}
    for name, chosen in slots.items():
        slot = SLOTS.index(name)
        for series in chosen:
            if series.role not in parsed:
                parsed[series.role] = dates.days(table, series.role, dayfirst)
            rows = series.rows & ~np.isnan(parsed[series.role][:, 0])
            records.day[rows, slot], records.date_year[rows, slot] = parsed[series.role][rows].T
            if name == "leaf_out" and series.code == networks.SECOND_CHOICE_LEAF_OUT:
                records.second_choice |= rows
    return selected


def _warn_of_guessed_names(table: Table, records: Records) -> None:
    in_file = {"site": records.site, "species": records.species, "country": records.country}
    names = {name for role, column in in_file.items() if role in table for name in set(column)}
    if guessed := sorted(name for name in names if not name.isascii()):
        warn(
            f"{table.name} is not UTF-8 and was read as Windows-1252, which gives the names "
            f"{some(guessed, 3)}. Give encoding= to correct or confirm this."
        )
