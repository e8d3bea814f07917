"""Gives each date its season, and joins the dates of a site, season and species into one row."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from xpheno._errors import InputError
from xpheno.cf import Season
from xpheno.observations.records import AUTUMN, LEAF_OUT, LS100, Records
from xpheno.observations.trees import median_days
from xpheno.tables import dates, values

_WIDEST_SPREAD = 100  # days between trees; dates further apart are of different phases


class SiteDates(NamedTuple):
    """A row for each site, season and species, in the source's order; a column for each slot."""

    first_row: np.ndarray  # NaN if there is none
    year: np.ndarray
    day: np.ndarray
    trees: np.ndarray  # how many rows lie behind the date


def pair(records: Records, season: np.ndarray, needs_autumn: bool) -> SiteDates:
    """Joins the rows of each site, season and species. Unused dates leave the records."""
    series = values.groups(records.site, records.species)[0]
    is_unfinished = records.unfinished == 1
    last_visits = np.where(is_unfinished[:, None], records.day, np.nan)
    records.drop(is_unfinished, "change not seen")
    _keep_one_leaf_out_phase(records, series)
    keys = series[:, None] * 10_000 + np.nan_to_num(season).astype(np.int64)
    codes, distinct = pd.factorize(keys.ravel())
    group, count = codes.reshape(keys.shape), len(distinct)
    lat = records.place[:, :1]
    given = np.fmin(records.day, last_visits)
    position = season_day(given, season, lat < 0)
    for slot in (AUTUMN, LEAF_OUT, LS100):
        _settle_duplicates(records, slot, group[:, slot], position[:, slot])

    def counts() -> np.ndarray:
        rows, slots = np.nonzero(~np.isnan(records.day))
        return np.bincount(group[rows, slots] * 3 + slots, minlength=3 * count).reshape(count, 3)

    def centres(of: np.ndarray) -> np.ndarray:
        """The mean of each group's dates, or if they come from visits, their median."""
        rows, slots = np.nonzero(~np.isnan(records.day) | ~np.isnan(last_visits))
        cell, days = group[rows, slots] * 3 + slots, of[rows, slots]
        total = np.bincount(cell, np.where(is_unfinished[rows], 0, days), minlength=3 * count)
        number = counts().ravel()
        centre = total / np.where(number, number, np.nan)
        visited = np.isin(cell, cell[~np.isnan(records.unfinished[rows])]) & (number[cell] > 0)
        medians = median_days(cell[visited], days[visited], is_unfinished[rows][visited])
        centre[medians.index] = medians
        return centre.reshape(count, 3)

    def drop(groups: np.ndarray, reason: str, *slots: int) -> None:
        for slot in slots:
            records.drop(groups[group[:, slot]], reason, slot)

    if is_unfinished.any():
        for slot, unknown in enumerate(np.isnan(centres(position)).T):
            drop(unknown, "season unfinished", slot)
    # With no latitude, a leaf-out in October may well be a southern one.
    position[np.isnan(lat[:, 0]), LEAF_OUT] = np.nan
    autumn, leaf_out, ls100 = centres(position).T
    drop(autumn <= leaf_out, "autumn not after leaf-out", AUTUMN, LEAF_OUT, LS100)
    drop(leaf_out > EIGHT_MONTHS, "leaf-out in autumn", LEAF_OUT)
    drop(ls100 < autumn, "ls100 before ls50", LS100)
    if needs_autumn:
        drop(np.isnan(autumn), "no autumn date", LEAF_OUT, LS100)

    # Southern trees may straddle New Year, so their days before it are counted back from it.
    year = distinct % 10_000
    south = np.flatnonzero((lat[:, 0] < 0) & records.averaged)
    counted = given
    back = Season.is_after_june(counted[south], dates.is_leap(season[south]))
    counted[south] -= back * (365 + dates.is_leap(season[south] - 1))
    day = centres(counted)
    day += (day < 1) * (365 + dates.is_leap(year - 1))[:, None]

    rows, slots = np.nonzero(~np.isnan(records.day))
    first = np.full((count, 3), np.nan)
    np.fmin.at(first, (group[rows, slots], slots), rows)
    earliest = np.fmin.reduce(first, axis=1)
    kept = np.flatnonzero(~np.isnan(earliest))
    kept = kept[np.argsort(earliest[kept], kind="stable")]
    return SiteDates(first[kept], year[kept], day[kept], counts()[kept])


def _largest(of: np.ndarray, group: np.ndarray, day: np.ndarray) -> np.ndarray:
    """For each row, the largest value among the dated rows of its group."""
    result = np.full(group.max(initial=0) + 1, np.nan)
    np.fmax.at(result, group, np.where(np.isnan(day), np.nan, of))
    return result[group]


def _keep_one_leaf_out_phase(records: Records, series: np.ndarray) -> None:
    """BBCH 13 comes days after 11, so a site's series must not switch between such phases."""
    if records.rank.any():
        best = -_largest(-records.rank, series, records.day[:, LEAF_OUT])
        records.drop(records.rank > best, "other phase", LEAF_OUT)


def _settle_duplicates(
    records: Records, slot: int, group: np.ndarray, position: np.ndarray
) -> None:
    day = records.day[:, slot]  # a view, so it follows the drops
    if np.bincount(group[~np.isnan(day)], minlength=1).max() <= 1:
        return

    def spread(of: np.ndarray, among: np.ndarray) -> np.ndarray:
        return _largest(of, among, day) + _largest(-of, among, day)

    records.drop(records.quality < _largest(records.quality, group, day), "superseded", slot)
    row, tree = np.arange(len(day)), group
    if records.averaged.any():
        unnamed = records.averaged & (records.tree == "")  # each row is a tree of its own
        tree = values.groups(group, records.tree, np.where(unnamed, row, -1))[0]
    records.drop(spread(day, tree) > 0, "conflicting dates", slot)
    records.drop(row > -_largest(-row, tree, day), "repeat", slot)
    if records.averaged.any():
        dated = pd.Series(np.where(np.isnan(day), np.nan, position))
        median = dated.groupby(group).transform("median")
        is_far = (position - median).abs().where(~np.isnan(day)).gt(_WIDEST_SPREAD / 2)
        share_far = is_far.where(~np.isnan(day)).astype(float).groupby(group).transform("mean")
        is_odd = is_far & (share_far < 0.5) & (spread(position, group) > _WIDEST_SPREAD)
        records.drop(is_odd.to_numpy() & records.averaged, "far from other trees", slot)
        unlike = spread(values.groups(records.kind, records.averaged)[0], group) > 0
        records.drop(unlike | (spread(position, group) > _WIDEST_SPREAD), "conflicting dates", slot)


# Days into the season, which starts on 1 January, and south of the equator on 1 July.
_TWO_MONTHS = {False: 59, True: 62}
EIGHT_MONTHS = 244


def season_day(day: np.ndarray, season: np.ndarray, south: np.ndarray) -> np.ndarray:
    """Calendar days of year counted from the start of their season."""
    southern = Season.day_from_july(day, dates.is_leap(season), dates.is_leap(season - 1))
    return np.where(south, southern, day)


def assign_seasons(records: Records) -> np.ndarray:
    """The season year of each date. A year given beside a bare day is the season year already."""
    day, date_year, given = records.day, records.date_year, records.year[:, None]
    south = records.place[:, :1] < 0
    # A northern autumn may run on into January or February, whose days then count on from 365.
    is_autumn = ~south & (np.arange(3) != LEAF_OUT)
    early = is_autumn & (day <= _TWO_MONTHS[False]) & ~np.isnan(date_year) & (given != date_year)
    date_year[early] -= 1
    day[early] += 365 + dates.is_leap(date_year[early])
    late = Season.is_after_june(day, dates.is_leap(date_year))
    dated = ~np.isnan(date_year)
    _require_hemisphere(records, (dated & late)[:, LEAF_OUT])
    of_date = date_year + (south & late)
    of_row = np.where(np.isnan(given), np.fmin.reduce(of_date, axis=1, keepdims=True), given)
    season = np.where(dated, of_date, of_row)

    year_length = 365 + dates.is_leap(season - (south & Season.is_after_june(day)))
    past_december = day >= year_length + 1 + is_autumn * _TWO_MONTHS[False]
    # Beside a full southern date, people write either its calendar year or its season's.
    other_year = dated & ~np.isnan(given) & (given != date_year) & (given != season)
    position = season_day(day, season, south)
    # 1 July can have the number that 30 June has in the next year: only a full date tells.
    leap = dates.is_leap(date_year)
    position = np.where(dated & south & late, Season.day_from_july(day, leap, leap), position)
    spilled = position < np.where(south, _TWO_MONTHS[True], _TWO_MONTHS[False]) + 1
    spilled |= ~south & ((past_december & (day < 500)) | (date_year == given + 1))
    spilled &= day >= 1
    outside = other_year | past_december | (day < 1)
    for slot in (AUTUMN, LEAF_OUT, LS100):
        records.drop(np.isnan(season[:, slot]), "no year", slot)
        if slot != LEAF_OUT:
            records.drop(spilled[:, slot], "autumn after the season's end", slot)
        records.drop(outside[:, slot], "outside its year", slot)
    return season


def _require_hemisphere(records: Records, late_leaf_out: np.ndarray) -> None:
    unplaced = late_leaf_out & np.isnan(records.place[:, 0])
    if unplaced.any():
        raise InputError(
            f"Site {records.site[unplaced.argmax()]} has a leaf-out date after 30 June and no "
            "coordinates. South of the equator that date belongs to the next year's season, so "
            "give lat and lon."
        )
