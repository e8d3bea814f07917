"""Tables become records: the selected rows with their sites, places and dates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xpheno._errors import InputError
from xpheno.observations.network import Request, located
from xpheno.observations.networks.plain import PLAIN
from xpheno.observations.records import SLOTS, Records
from xpheno.observations.selection import Series
from xpheno.observations.sources import Delivery
from xpheno.tables import Table, dates, key, merged_spellings, values, warn_of_guessed_names


def species_of(tables: Sequence[Table]) -> tuple[list[np.ndarray], dict[str, set[str]]]:
    """Each table's species by row; and all, each in its first spelling, with their synonyms."""
    spellings: dict[str, str] = {}
    present: dict[str, set[str]] = {}
    by_table = []
    for table in tables:
        names = values.mapped(
            values.labels(table, "species"), lambda n: n and spellings.setdefault(key(n), n)
        )
        synonyms = values.labels(table, "synonym")
        for row in values.groups(names, synonyms)[1]:
            present.setdefault(names[row], set()).update(synonyms[row].split("|"))
        by_table.append(names)
    present.pop("", None)
    for table, names in zip(tables, by_table, strict=True):
        if present and not names.any() and (values.labels(table, "reason") == "").any():
            raise InputError(
                f"{table.name} names no species, while the other sources do. Add a species "
                "column to it, or read it on its own."
            )
    return by_table, present


def records_of(
    delivery: Delivery,
    species: np.ndarray,
    wanted: np.ndarray,
    slots: dict[str, list[Series]],
    request: Request,
) -> Records:
    """The table's rows, with dates in those that are selected and can be placed."""
    table, count = delivery.table, len(delivery.table)
    site, place = located(table, delivery.lists, request)
    averaged = request.average or (delivery.network.has_trees and "tree" in table)
    records = Records(
        site=site,
        species=species,
        country=values.labels(table, "country"),
        tree=values.labels(table, "tree") if averaged else np.full(count, "", dtype=object),
        averaged=np.full(count, averaged),
        place=place,
        year=dates.years(table),
        day=np.full((count, 3), np.nan),
        date_year=np.full((count, 3), np.nan),
        kind=values.labels(table, "kind"),
        origin=values.labels(table, "origin"),
        quality=values.numbers(table, "quality"),
        doubtful=values.numbers(table, "doubtful") == 1,
        unfinished=values.numbers(table, "unfinished"),
        count=values.numbers(table, "count")
        if delivery.network is PLAIN
        else np.full(count, np.nan),
        rank=np.nan_to_num(values.numbers(table, "rank")),
        reason=np.zeros(count, dtype=np.int8),
    )
    selected = _fill_dates(records, delivery, slots, request)
    reasons, given = pd.factorize(values.labels(table, "reason"))
    records.drop((given == "other phase")[reasons], "other phase")
    records.drop(~wanted & (species == ""), "no species")
    records.drop(~wanted, "other species")
    if (phase := values.labels(table, "phase")).any():
        records.drop(~selected & (phase == ""), "no phase")
    records.drop(~selected, "other phase")
    for at, reason in enumerate(given):
        if reason:
            records.drop(reasons == at, reason)
    records.drop(site == "", "no site")
    records.drop(~records.in_use, "no date")
    if delivery.lists:
        records.drop(np.isnan(place[:, 0]), "unknown station")
    if "year" not in table and records.in_use.any() and np.isnan(records.date_year).all():
        raise InputError(
            f"{table.name} has days of year but no column for year. Add it, or name it with "
            + table.schema.naming("its name", "year")
        )
    named = [role for role in ("site", "species", "country") if role in table.titles]
    warn_of_guessed_names(table, *(getattr(records, role) for role in named))
    return records


def merge_spellings(records: Records) -> None:
    """Two spellings of a site clash if both date the same phase, year and species."""
    rows, slots = np.nonzero(~np.isnan(records.day))
    year = np.fmin(records.year[rows], records.date_year[rows, slots])
    occasions = values.groups(slots, year, records.species[rows])[0]
    occasions[records.averaged[rows]] = -1  # trees of one site do share their years
    records.site = merged_spellings(records.site, records.place, rows, occasions)


def _fill_dates(
    records: Records, delivery: Delivery, slots: dict[str, list[Series]], request: Request
) -> np.ndarray:
    """Put the selected series into their slots, and say which rows they cover."""
    table = delivery.table
    selected = np.zeros(len(table), dtype=bool)
    parsed: dict[str, np.ndarray] = {}
    south = records.place[:, 0] < 0
    for name, chosen in slots.items():
        slot = SLOTS.index(name)
        for series in chosen:
            selected |= series.rows
            if series.role not in parsed:
                parsed[series.role] = dates.days(
                    table, series.role, request.dayfirst, south, name != "leaf_out"
                )
            rows = series.rows & ~np.isnan(parsed[series.role][:, 0])
            records.day[rows, slot], records.date_year[rows, slot] = parsed[series.role][rows].T
            if name == next(iter(slots)) and "origin" not in table:
                records.origin[rows] = f"{delivery.network.name}: {series.origin(table)}"
    return selected
