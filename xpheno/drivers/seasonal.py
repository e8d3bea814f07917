"""The seasonal drivers: each a statistic of a daily one over a part of the season."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from xpheno.cf import Season
from xpheno.drivers.constants import Constants
from xpheno.drivers.daily import Daily, Slab
from xpheno.drivers.following import NEVER, SolarGeometry, Value, describe, earliest, of_cells
from xpheno.drivers.season_sums import DRY_SPELL, DriestWindows, DrySpells, add_between
from xpheno.kernels import f32

ANOMALY = "_anomaly"
LEAFY_SEASON_AFTER = 173
# Periods whose ends differ from cell to cell, by the inputs that give them.
LEAFY, GROWING = ("leaf_out",), ("leaf_out", "mean_senescence")
PRESEASON = ()  # the 60 days that end on the place's mean date
_PRESEASON_DAYS = 60
MIDSUMMER = 165  # the index of the earliest day of the season that can be an autumn date


class Mean:
    """Follows a daily driver from each cell's first day to its last, both included."""

    lead = 0  # days before the first that it needs

    def __init__(self, daily: Daily, season: Season, first: np.ndarray, last: np.ndarray) -> None:
        self.daily, self.season = daily, season
        self.valid = (first <= last) & (last < season.length)
        self.first, self.last = (np.where(self.valid, e, np.nan).astype(f32) for e in (first, last))
        self.stop = np.fmax.reduce(self.last, initial=-1) + 1
        self.total, self.next_day = np.zeros(first.size), earliest(self.first, self.lead)

    def advance(self, slab: Slab) -> None:
        self.add(slab)
        self.next_day = slab.days.stop if slab.days.stop < self.stop else NEVER

    def add(self, slab: Slab) -> None:
        stored, decoding = slab.stored(self.daily.name)
        add_between(stored, slab.days.start, self.first, self.last, self.total, decoding)

    def result(self) -> np.ndarray:
        return self.total / (self.last - self.first + 1)

    def so_far(self, day: int) -> np.ndarray:
        """The result, had the period ended on the day just added."""
        return self.total / np.where(self.first <= day, day - self.first + 1, np.nan)


class _Sum(Mean):
    def add(self, slab: Slab) -> None:
        add_between(slab[self.daily], slab.days.start, self.first, self.last, self.total)

    def result(self) -> np.ndarray:
        return np.where(self.valid, self.total * self.season.calendar.day_weight, np.nan)


class _ShareInDrySpells(Mean):
    lead = DRY_SPELL - 1

    def __init__(self, daily: Daily, season: Season, first: np.ndarray, last: np.ndarray) -> None:
        super().__init__(daily, season, first, last)
        self.spells = DrySpells(first.size)

    def add(self, slab: Slab) -> None:
        dry = self.spells(slab[self.daily])
        add_between(dry, slab.days.start, self.first, self.last, self.total)


class _DaysInDriestWindows(Mean):
    def __init__(self, daily: Daily, season: Season, first: np.ndarray, last: np.ndarray) -> None:
        super().__init__(daily, season, first, last)
        self.windows = DriestWindows(self.first, self.last)

    def add(self, slab: Slab) -> None:
        self.windows.add(slab[self.daily], slab.days.start)

    def result(self) -> np.ndarray:
        return self.windows.result()


@dataclass(frozen=True, eq=False, repr=False)
class Seasonal:
    """A seasonal driver. Equal ones share their computation, also with their anomaly."""

    long_name: str
    units: str
    daily: Daily | None  # None for leaf-out itself
    period: tuple[int, int] | tuple[str, ...]  # days of the season, or a period named above
    statistic: type[Mean] = Mean
    l_base: Value = np.nan  # below which the leafy season ends
    doy: Value | None = None  # on which the preseason ends; None for the climate's mean_senescence
    name: str = ""
    key: str = ""

    @staticmethod
    def named(
        name: str, temperature: str, leaf: str, constants: Constants, values: Mapping[str, Value]
    ) -> "Seasonal":
        """Of a model's `values`, l_base and doy may set the end of its period."""
        base = name.removesuffix(ANOMALY)
        driver = SEASONAL[base]
        daily = driver.daily and Daily.named(driver.daily.name, temperature, leaf, constants)
        l_base = values.get("l_base", np.nan) if driver.is_leafy else np.nan
        doy = values.get("doy") if driver.period == PRESEASON else None
        key = f"{base} {daily} {describe(l_base if doy is None else doy)}"
        return replace(driver, daily=daily, l_base=l_base, doy=doy, name=name, key=key)

    def __repr__(self) -> str:
        return self.key + ANOMALY * self.is_anomaly

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Seasonal) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def is_anomaly(self) -> bool:
        return self.name.endswith(ANOMALY)

    @property
    def is_leafy(self) -> bool:
        return self.period == LEAFY and self.daily is not None

    @property
    def days(self) -> tuple[int, int] | None:
        """The period, if it is the same everywhere."""
        ends = [end for end in self.period if isinstance(end, int)]
        return (ends[0], ends[1]) if ends else None

    @property
    def first_day(self) -> int:
        """No earlier day of the season is read for it."""
        if self.period == PRESEASON:
            return MIDSUMMER - _PRESEASON_DAYS
        return self.days[0] if self.days else 1

    @property
    def inputs(self) -> tuple[str, ...]:
        ends = [end for end in self.period if isinstance(end, str)]
        if self.period == PRESEASON and self.doy is None:
            ends = ["mean_senescence"]
        return (*(self.daily.inputs if self.daily else ()), *ends)

    def of_cells(self, cells: slice | np.ndarray) -> "Seasonal":
        doy = None if self.doy is None else of_cells(self.doy, cells)
        return replace(self, l_base=of_cells(self.l_base, cells), doy=doy)

    def follow(
        self, solar: SolarGeometry, leaf_out: np.ndarray, mean_senescence: np.ndarray
    ) -> Mean:
        assert self.daily
        season, cells = solar.season, solar.tan_lat.size
        if self.days:
            first = np.full(cells, season.index_after(self.days[0] - 0.5))
            last = np.full(cells, season.index_after(self.days[1] + 0.5) - 1)
        elif self.period == PRESEASON:
            mean_date = mean_senescence if self.doy is None else np.broadcast_to(self.doy, cells)
            last = season.index_until(np.minimum(mean_date, 366))
            last = np.where(last >= MIDSUMMER, last, np.nan)
            first = last + 1 - round(_PRESEASON_DAYS / season.calendar.day_weight)
        elif self.is_leafy:
            first = season.index_from(leaf_out)
            last = solar.first_short_day(LEAFY_SEASON_AFTER, self.l_base)
        else:
            first, last = season.index_from(leaf_out), season.index_until(mean_senescence)
        return self.statistic(self.daily, season, first, last)

    def for_every_end(self, year: Slab, season: Season, leaf_out: np.ndarray) -> np.ndarray:
        """A leafy-season driver as (day, cell), for each day on which that season could end."""
        assert self.daily
        last = np.full(leaf_out.size, season.length - 1)
        accumulator = self.statistic(self.daily, season, season.index_from(leaf_out), last)
        values = np.full((season.length, leaf_out.size), np.nan, f32)
        for day in range(min(accumulator.next_day, season.length), season.length):
            days = slice(day, day + 1)
            accumulator.advance(Slab(year.fields, days, year.solar_day[days], year.tan_lat))
            values[day] = accumulator.so_far(day)
        return values


_TEMPERATURE, _RAIN = Daily("temperature"), Daily("pr")
SEASONAL = {
    "leaf_out": Seasonal("leaf-out date", "d", None, LEAFY),
    "leafy_temperature": Seasonal(
        "mean temperature of the leafy season", "degC", _TEMPERATURE, LEAFY
    ),
    "growing_temperature": Seasonal(
        "mean temperature of the growing season", "degC", _TEMPERATURE, GROWING
    ),
    "autumn_temperature": Seasonal("mean autumn temperature", "degC", _TEMPERATURE, (244, 334)),
    "spring_temperature": Seasonal("mean spring temperature", "degC", _TEMPERATURE, (60, 151)),
    "early_temperature": Seasonal(
        "mean temperature from April to the solstice", "degC", _TEMPERATURE, (91, 172)
    ),
    "late_summer_temperature": Seasonal(
        "mean temperature from mid-August to September", "degC", _TEMPERATURE, (228, 273)
    ),
    "preseason_temperature": Seasonal(
        "mean temperature of the 60 days up to the mean date", "degC", _TEMPERATURE, PRESEASON
    ),
    "lpi": Seasonal("low precipitation index", "1", _RAIN, LEAFY, _ShareInDrySpells),
    "lpi_za20": Seasonal(
        "days under 2 mm in the driest 90", "1", _RAIN, GROWING, _DaysInDriestWindows
    ),
    "gsi_sum": Seasonal("summed growing season index", "1", Daily("gsi"), GROWING, _Sum),
    "photosynthesis_sum": Seasonal(
        "summed net photosynthesis", "mol m-2", Daily("photosynthesis"), GROWING, _Sum
    ),
    "limited_photosynthesis_sum": Seasonal(
        "summed water-limited net photosynthesis",
        "mol m-2",
        Daily("limited_photosynthesis"),
        GROWING,
        _Sum,
    ),
}
SEASONAL_NAMES = [name for name in SEASONAL if name != "leaf_out"] + [n + ANOMALY for n in SEASONAL]
