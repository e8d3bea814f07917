"""Gives each date its season year, and removes dates that no season can hold."""

import numpy as np

from xpheno._errors import InputError
from xpheno.cf import Season
from xpheno.observations.records import AUTUMN, LEAF_OUT, LS100, Records
from xpheno.tables import dates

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
    late = Season.is_after_june(day, dates.is_leap(date_year))
    dated = ~np.isnan(date_year)
    _require_hemisphere(records, (dated & late)[:, LEAF_OUT])
    of_date = date_year + (south & late)
    of_row = np.where(np.isnan(given), np.fmin.reduce(of_date, axis=1, keepdims=True), given)
    season = np.where(dated, of_date, of_row)

    year_length = 365 + dates.is_leap(season - (south & Season.is_after_june(day)))
    past_december = day >= year_length + 1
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
