"""Joins the dates of each site, season and species into one row, and settles duplicates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xpheno.observations.records import AUTUMN, LEAF_OUT, LS100, Records
from xpheno.observations.seasons import EIGHT_MONTHS, season_day


@dataclass(frozen=True)
class SiteYears:
    """For each site-year, in the source's order: its first row, season year and dates."""

    row: np.ndarray
    year: np.ndarray
    day: np.ndarray


def pair(records: Records, season: np.ndarray, needs_autumn: bool) -> SiteYears:
    """One entry per site, season and species. Dates that go unused are dropped from the records."""
    species, names = pd.factorize(records.species)
    series = pd.factorize(records.site)[0] * len(names) + species
    _keep_one_leaf_out_phase(records, series)
    keys = series[:, None] * 10_000 + np.nan_to_num(season).astype(np.int64)
    codes, distinct = pd.factorize(keys.ravel())
    group, count = codes.reshape(keys.shape), len(distinct)
    for slot in (AUTUMN, LEAF_OUT, LS100):
        _settle_duplicates(records, slot, group[:, slot], count)

    def gathered(values: np.ndarray) -> np.ndarray:
        rows, slots = np.nonzero(~np.isnan(records.day))
        result = np.full((count, 3), np.nan)
        result[group[rows, slots], slots] = values[rows, slots]
        return result

    def drop(groups: np.ndarray, reason: str, *slots: int) -> None:
        for slot in slots:
            records.drop(groups[group[:, slot]], reason, slot)

    lat = records.place[:, :1]
    position = season_day(records.day, season, lat < 0)
    # With no latitude, a leaf-out in October may well be a southern one.
    position[np.isnan(lat[:, 0]), LEAF_OUT] = np.nan
    autumn, leaf_out, ls100 = gathered(position).T
    drop(autumn <= leaf_out, "autumn not after leaf-out", AUTUMN, LEAF_OUT, LS100)
    drop(leaf_out > EIGHT_MONTHS, "leaf-out in autumn", LEAF_OUT)
    drop(ls100 < autumn, "ls100 before ls50", LS100)
    if needs_autumn:
        drop(np.isnan(autumn), "no autumn date", LEAF_OUT, LS100)

    source_rows = np.broadcast_to(np.arange(len(series))[:, None], keys.shape)
    first = np.fmin.reduce(gathered(source_rows), axis=1)
    kept = np.flatnonzero(~np.isnan(first))
    kept = kept[np.argsort(first[kept], kind="stable")]
    return SiteYears(first[kept].astype(int), distinct[kept] % 10_000, gathered(records.day)[kept])


def _keep_one_leaf_out_phase(records: Records, series: np.ndarray) -> None:
    """BBCH 13 comes days after 11, so a site's series must not switch between them."""
    if records.second_choice.any():
        first_choice = ~np.isnan(records.day[:, LEAF_OUT]) & ~records.second_choice
        spare = records.second_choice & np.isin(series, series[first_choice])
        records.drop(spare, "other phase", LEAF_OUT)


def _settle_duplicates(records: Records, slot: int, group: np.ndarray, count: int) -> None:
    day = records.day[:, slot]  # a view, so it follows the drops
    if np.bincount(group[~np.isnan(day)], minlength=1).max() <= 1:
        return

    def largest(values: np.ndarray) -> np.ndarray:
        result = np.full(count, np.nan)
        np.fmax.at(result, group, np.where(np.isnan(day), np.nan, values))
        return result[group]

    records.drop(records.quality < largest(records.quality), "superseded", slot)
    records.drop(largest(day) > -largest(-day), "conflicting dates", slot)
    row = np.arange(len(day))
    records.drop(row > -largest(-row), "repeat", slot)
