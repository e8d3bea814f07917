"""Observed site-years with their weather, and the projection's own code run on them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from xpheno.cf import Calendar, Season
from xpheno.drivers import Outcome, tan_latitude
from xpheno.engine import Block, Hemisphere, joined

_BATCH = 4096  # rows copied at a time


@dataclass(frozen=True)
class SiteYears:
    table: pd.DataFrame
    fields: Mapping[str, np.ndarray]  # (day of the season, row), or one day if constant
    calendar: Calendar
    station_dim: str | None
    cells: np.ndarray  # each row's flat index in the grid, or −1
    after_day: int  # the fields are read from the day past it on

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def south(self) -> np.ndarray:
        return self.table["lat"].to_numpy() < 0

    @cached_property
    def tan_lat(self) -> np.ndarray:
        return tan_latitude(self.table["lat"].to_numpy())

    @cached_property
    def places(self) -> np.ndarray:
        """A number for each site, or for each species at each site."""
        columns = [column for column in ("site", "species") if column in self.table]
        return self.table.groupby(columns, dropna=False).ngroup().to_numpy()

    @cached_property
    def years(self) -> np.ndarray:
        return self.table["year"].to_numpy()

    @cached_property
    def species(self) -> np.ndarray:
        """A number for each species."""
        names = self.table.get("species", pd.Series("", self.table.index))
        return pd.factorize(names, use_na_sentinel=False)[0]

    @cached_property
    def sites(self) -> np.ndarray:
        """A number for each site, in the order of their names."""
        return pd.factorize(self.table["site"], sort=True)[0]

    def by_season(self) -> Iterator[tuple[Season, np.ndarray]]:
        code = 2 * self.years + self.south
        for value in np.unique(code).tolist():
            yield Season(self.calendar, value // 2, bool(value % 2)), np.flatnonzero(code == value)

    @cached_property
    def kinds(self) -> list[tuple[Season, np.ndarray]]:
        """Rows whose seasons have the same dates, with one season that stands for them all."""
        alike: dict[tuple[bool, bytes], tuple[Season, list[np.ndarray]]] = {}
        for season, rows in self.by_season():
            alike.setdefault((season.south, season.dates.tobytes()), (season, []))[1].append(rows)
        return [(season, np.sort(np.concatenate(rows))) for season, rows in alike.values()]

    def season_days(self, dates: np.ndarray, *, autumn: bool = True) -> np.ndarray:
        """Calendar dates as days of the season, in which errors and means make sense."""
        days = np.array(np.broadcast_to(dates, len(self)), float)
        for season, rows in self.kinds:
            if season.south:
                unwrapped = season.unwrap(days[rows], autumn=autumn)
                days[rows] = np.interp(unwrapped, season.unwrapped_dates, np.rint(season.position))
        return days

    def calendar_dates(self, days: np.ndarray) -> np.ndarray:
        days = np.broadcast_to(days, len(self))
        dates = days.astype(float)
        for season, rows in self.kinds:
            if season.south:
                unwrapped = np.interp(days[rows], np.rint(season.position), season.unwrapped_dates)
                length = self.calendar.year_length(season.year - 1)
                dates[rows] = Season.unsigned(unwrapped - length, True, length)
        return dates

    def run(
        self,
        work: Callable[[Hemisphere, np.ndarray], Outcome],
        extra: Mapping[str, np.ndarray],
        chosen: np.ndarray | None = None,
    ) -> Outcome:
        """Calls `work` on batches of rows, as if they were cells. `extra` has one value a row."""
        fields = {**self.fields, **{name: values[None] for name, values in extra.items()}}
        results, places = [], []
        for season, alike in self.kinds:
            alike = alike if chosen is None else alike[chosen[alike]]
            for start in range(0, alike.size, _BATCH):
                rows = alike[start : start + _BATCH]
                places.append(rows)
                block = Block.of_arrays({k: v[:, rows] for k, v in fields.items()}, season.length)
                results.append(work(Hemisphere(block, season, self.tan_lat[rows]), rows))
        return joined(results, places, len(self))
