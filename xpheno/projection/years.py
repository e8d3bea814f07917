"""Cuts one climate into season tasks: a year of a tile each."""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from xpheno._errors import InputError, some, warn
from xpheno.cf import Season, units
from xpheno.climate import Climate
from xpheno.engine import Call, Graph, Tiling, call, part_of, read_again
from xpheno.models import first_index
from xpheno.projection import drought
from xpheno.projection.daily import tile_latitudes
from xpheno.projection.season import Hemisphere, Job, reference_means, season_dates, season_drivers
from xpheno.projection.settings import FIXED_SEASONS

Period = tuple[int, int]
_SPRING_ENDS, _AUTUMN_ENDS = 212, 320
_HELD_BYTES = 2**28  # of chunks that may wait in memory for the reference means


def checked_period(name: str, period: Any) -> Period:
    ends = list(period) if isinstance(period, tuple | list) else []
    if (
        len(ends) != 2
        or not all(isinstance(e, numbers.Integral) for e in ends)
        or ends[0] > ends[1]
    ):
        raise InputError(
            f"{name} must be a first and a last year, such as (1981, 2010), not {period!r}."
        )
    return int(ends[0]), int(ends[1])


def _inputs(job: Job, names: Iterable[str]) -> list[str]:
    found = [
        job.spring.temperature if name == "leaf_out" and job.spring else name for name in names
    ]
    return list(dict.fromkeys(found + ([job.spring.temperature] if job.spring else [])))


def job_inputs(job: Job) -> list[str]:
    own = (name for setting in job.settings for name in setting.own_inputs)
    return _inputs(job, [*own, *(name for driver in job.drivers for name in driver.inputs)])


def with_kbdi_inputs(names: Iterable[str]) -> list[str]:
    """The names, with KBDI replaced by what it is made from."""
    made_from = drought.INPUTS["meier2025"]
    found = (n for name in names for n in (made_from if name.startswith("kbdi") else [name]))
    return list(dict.fromkeys(found))


def add_kbdi(climate: Climate, job: Job) -> None:
    for setting in job.settings:
        if setting.kbdi_field in setting.own_inputs and setting.kbdi_field not in climate.fields:
            days, index = drought.kbdi_days(
                climate, "meier2025", setting.constants, alongside=with_kbdi_inputs(job_inputs(job))
            )
            climate.add_daily(setting.kbdi_field, index, days, units.ANY)


class Tiles:
    """What the tasks of each tile share, whichever year and member they belong to."""

    def __init__(self, graph: Graph, tiling: Tiling, jobs: Sequence[Job]) -> None:
        self.graph, self.tiling, self.all = graph, tiling, tiling.tiles
        self.job, self.jobs = jobs[0], [graph.data(job) for job in jobs]
        self.latitudes = tile_latitudes(graph, tiling.grid, self.all)
        south = tiling.grid.spread(tiling.grid.latitude < 0)
        self.souths = [
            [False] * (not (part := part_of(south, tile)).all()) + [True] * bool(part.any())
            for tile in self.all
        ]
        starts = [s.values["t0"] for job in jobs for s in job.settings if "t0" in s.values]
        self.earliest_spring = (
            {"t0": np.concatenate([np.ravel(t0) for t0 in starts])} if starts else {}
        )


class Years:
    def __init__(self, climate: Climate, tiles: Tiles, reference: Period | None) -> None:
        self.climate, self.tiles, self.job, self.graph = climate, tiles, tiles.job, tiles.graph
        self.names = job_inputs(self.job)
        self.seasons = self._seasons_with_data()
        self.years = sorted({year for year, _ in self.seasons})
        if not self.years:
            days, text = climate.days, climate.calendar.text
            raise InputError(
                f"The data ({text(days[0])} to {text(days[-1])}) hold no season to work on: autumn "
                "needs whole days from late June on (late December in the south), and spring "
                "from January on (July in the south). Open more of the record."
            )
        self._check_coverage()
        self._warn_of_a_cut_season()
        self.reference = self._reference_years(reference)
        self._drivers: dict[tuple[int, int], TaskRef | None] = {}
        self.means = [self._mean(tile) for tile in range(len(tiles.all))]

    def _dates_start(self, season: Season) -> int:
        return min(
            first_index(s.model, self.tiles.earliest_spring if s.model.is_spring else {}, season)
            for s in self.job.settings
        )

    def _core(self, season: Season) -> slice:
        """The days without which a season has no map."""
        if not self.job.settings:
            spans = [FIXED_SEASONS.get(d.recipe.season, (91, 334)) for d in self.job.drivers]
            return slice(min(first for first, _ in spans) - 1, max(last for _, last in spans))
        if self.job.settings[0].model.is_spring:
            return slice(start := self._dates_start(season), max(_SPRING_ENDS, start + 1))
        return slice(max(self._dates_start(season), season.index_after(173)), None)

    def _seasons_with_data(self) -> dict[tuple[int, bool], Season]:
        calendar = self.climate.calendar
        days = self.climate.days_with_any(self.names)
        if days.size:
            days = days[calendar.months(days) % 12 != 11]  # a December alone is a stub
        if not days.size:
            return {}
        first, last = calendar.year_and_day(days[[0, -1]])[0].tolist()
        seasons = {}
        for south in {south for souths in self.tiles.souths for south in souths}:
            for year in range(first, last + 2):
                season = Season(calendar, year, south)
                core = range(season.first_day, season.first_day + season.length)[self._core(season)]
                if np.diff(np.searchsorted(days, [core.start, core.stop])) > 0:
                    seasons[year, south] = season
        return seasons

    def _check_coverage(self) -> None:
        days = [s.first_day + np.arange(s.length)[self._core(s)][:1] for s in self.seasons.values()]
        self.climate.check_coverage(self.names, np.concatenate(days))
        for name, source in self.climate.sources_of(self.names).items():
            if source.by_season and (source.rows(np.array(self.years)) < 0).all():
                raise InputError(
                    f"{name!r} has no value for any of the data's years ({self.years[0]} to "
                    f"{self.years[-1]}). Supply it for those years."
                )

    def _warn_of_a_cut_season(self) -> None:
        if len(self.years) == 1 or not self.job.settings or self.job.settings[0].model.is_spring:
            return
        last = self.climate.days_with_any(self.names)[-1]
        for season in self.seasons.values():
            if season.first_day <= last < season.first_day + _AUTUMN_ENDS:
                warn(
                    f"The data end on {self.climate.calendar.text(last)}, so {season.year} has "
                    "only its early dates. Leave it out of means and trends, or they run early."
                )

    def _reference_years(self, reference: Period | None) -> range:
        anomalies = [driver.name for driver in self.job.drivers if driver.is_anomaly]
        held = f"{self.years[0]} to {self.years[-1]}"
        if not anomalies:
            return range(0)
        if reference is None:
            raise InputError(
                f"The anomaly of {some(dict.fromkeys(anomalies))} needs reference years: give "
                f"reference=(first, last) within {held}, best those of the calibration. Centring "
                "a warming century on its own mean would change the answer."
            )
        years = range(reference[0], reference[1] + 1)
        if absent := sorted(set(years) - set(self.years)):
            raise InputError(
                f"The reference years {some(absent)} are outside the data, which hold {held}. "
                "Choose reference years within it, or open the historical run too."
            )
        return years

    def _parts(
        self, climate: Climate, names: list[str], year: int, tile: int, whole: bool
    ) -> list[Call]:
        parts = []
        for south in self.tiles.souths[tile]:
            if season := self.seasons.get((year, south)):
                start = 0 if whole else self._dates_start(season)
                days = season.first_day + np.arange(start, season.length)
                grid, cells = self.tiles.tiling.grid, self.tiles.all[tile]
                block = self.graph.block(climate, names, grid, cells, days, start, year)
                # A fresh Season, whose cached arrays do not travel with every task.
                light = Season(season.calendar, year, south)
                parts.append(call(Hemisphere, block, light, self.tiles.latitudes[tile]))
        return parts

    def drivers(self, year: int, tile: int) -> TaskRef | None:
        if (year, tile) not in self._drivers:
            names = _inputs(self.job, (name for d in self.job.drivers for name in d.inputs))
            parts = self._parts(self.climate, names, year, tile, whole=True)
            work = call(season_drivers, parts, self.tiles.jobs[tile])
            self._drivers[year, tile] = self.graph.task("drivers", work) if parts else None
        return self._drivers[year, tile]

    def _mean(self, tile: int) -> TaskRef | None:
        years = [task for year in self.reference if (task := self.drivers(year, tile))]
        work = call(reference_means, years, self.tiles.jobs[tile])
        return self.graph.task("reference", work) if years else None

    def _climate_for_dates(self) -> Climate:
        """Until the reference means exist, dask would hold each chunk that a date waits for."""
        sources = self.climate.sources_of(self.names).values()
        held = sum(source.variable.nbytes for source in sources if source.is_held_by_dask)
        if held < _HELD_BYTES or not any(self.means):
            return self.climate
        return read_again(self.climate, self.names, self.graph.signal(filter(None, self.means)))

    def dates(self) -> dict[tuple[int, int], TaskRef]:
        """The task of each year and tile that has data."""
        tasks, climate, job = {}, self._climate_for_dates(), self.job
        own = [name for setting in job.settings for name in setting.own_inputs]
        own = list(dict.fromkeys(name for name in own if not (name == "leaf_out" and job.spring)))
        from_leaf_out = job.spring is not None or any(driver.daily for driver in job.drivers)
        for year in self.years:
            for tile, mean in enumerate(self.means):
                known = self.drivers(year, tile) if year in self.reference else None
                names, whole = (own, False) if known else (self.names, from_leaf_out)
                parts = self._parts(climate, names, year, tile, whole)
                if parts and (mean or not self.reference):
                    work = call(season_dates, parts, self.tiles.jobs[tile], known, mean)
                    tasks[year, tile] = self.graph.task("season", work)
        return tasks

    @property
    def years_per_chunk(self) -> int:
        """Several, if the input is stored as long series: they are read together anyway."""
        sources = self.climate.sources_of(self.names).values()
        lengths = [source.days_per_chunk for source in sources if source.is_held_by_dask]
        return max(min(lengths, default=0) // 360, 1)
