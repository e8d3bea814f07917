"""Observed site-years with their weather, and the projection's own code run on them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from xpheno.cf import Calendar, Season, unit_vectors
from xpheno.drivers import Outcome, tan_latitude
from xpheno.engine import Block, Hemisphere, joined
from xpheno.observations import BY_CELL

_BATCH = 4096  # rows copied at a time


def spatial_blocks(points: np.ndarray) -> np.ndarray:
    """Neighbouring cells share their errors, so they go together, in 8 to 32 compact blocks.

    Each block in turn is halved across its longest extent, while that leaves nine cells or more.
    """
    blocks = [np.arange(len(points))]
    while len(blocks) < (32 if len(points) >= 18 * len(blocks) else 8):
        halves = []
        for cells in blocks:
            longest = np.ptp(points[cells], axis=0).argmax() if cells.size else 0
            halves += np.array_split(cells[np.argsort(points[cells, longest], kind="stable")], 2)
        blocks = halves
    numbers = np.empty(len(points), int)
    for number, cells in enumerate(filter(len, blocks)):
        numbers[cells] = number
    return numbers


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
    def are_cells(self) -> bool:
        """Whether the sites are the cells of a grid of satellite dates."""
        origins = self.table["origin"].dropna().unique() if "origin" in self.table else ()
        return any(origin.endswith(BY_CELL) for origin in origins)

    @cached_property
    def sites(self) -> np.ndarray:
        """A number for each unit that folds and samples take whole: a site, or a block of cells."""
        numbers = pd.factorize(self.table["site"], sort=True)[0]
        if not self.are_cells:
            return numbers
        places = self.table[["lat", "lon"]].groupby(numbers).first().fillna(0)
        return spatial_blocks(unit_vectors(places["lat"], places["lon"]))[numbers]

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
