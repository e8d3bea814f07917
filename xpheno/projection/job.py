"""What one task does: a season of a tile of cells, for all models, from one read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from xpheno.cf import Season
from xpheno.drivers import Accumulator, Seasonal
from xpheno.engine import Hemisphere, of_whole_block
from xpheno.kernels import f32
from xpheno.models import SHARE_AXES, Conditions, Dates, Setting, together

Drivers = Mapping[Seasonal, np.ndarray]
_SPRING_ENDS, _AUTUMN_BEGINS_AFTER, _LEAFY_CORE = 212, 173, (91, 334)


class SeasonMaps(NamedTuple):
    """What a task gives. Arrays have cells last, and those of `dates` models first."""

    drivers: Drivers
    leaf_out: np.ndarray
    mean_senescence: np.ndarray
    dates: Dates | None = None


@dataclass(frozen=True)
class Job:
    """What a task works out: the dates of `settings`, and any `extra_drivers`.

    A model's threshold may need seasonal drivers, so a season takes two sweeps. The first forms the
    drivers, and keeps the days that the second will need to find the dates.
    """

    settings: tuple[Setting, ...] = ()
    extra_drivers: tuple[Seasonal, ...] = ()
    spring: Setting | None = None  # gives leaf-out, in place of the climate's variable
    details: bool = False

    @property
    def drivers(self) -> list[Seasonal]:
        return [*self.extra_drivers, *(d for setting in self.settings for d in setting.drivers)]

    @property
    def is_of_autumn_dates(self) -> bool:
        return bool(self.settings) and self.settings[0].model.event == "senescence"

    def inputs(self, *, drivers: bool = True, dates: bool = True) -> list[str]:
        """The fields read for the seasonal drivers, and for the dates once those are known."""
        names = [name for setting in self.settings * dates for name in setting.own_inputs]
        names += [name for driver in self.drivers * drivers for name in driver.inputs]
        if self.spring:
            names = [name for name in names if name != "leaf_out"] + [*self.spring.inputs] * drivers
        return list(dict.fromkeys(names))

    def first_index(self, season: Season, *, drivers: bool = True) -> int:
        """The first day that it may read."""
        starts = [s.model.first_index(s.values, season) for s in self.settings]
        if drivers:
            starts += [0] * bool(self.spring)
            starts += [season.index_after(d.first_day - 1) for d in self.drivers if d.daily]
        return min(starts, default=0)

    def core(self, season: Season) -> slice:
        """The days without which a season has no map."""
        if not self.settings:
            spans = [driver.days or _LEAFY_CORE for driver in self.drivers]
            return slice(min(first for first, _ in spans) - 1, max(last for _, last in spans))
        start = self.first_index(season, drivers=False)
        if self.is_of_autumn_dates:
            return slice(max(start, season.index_after(_AUTUMN_BEGINS_AFTER)), None)
        return slice(start, max(_SPRING_ENDS, start + 1))

    def of_cells(self, cells: slice | np.ndarray) -> "Job":
        return replace(
            self,
            settings=tuple(setting.of_cells(cells) for setting in self.settings),
            extra_drivers=tuple(driver.of_cells(cells) for driver in self.extra_drivers),
            spring=self.spring and self.spring.of_cells(cells),
        )

    def _leaf_out(self, part: Hemisphere) -> np.ndarray:
        if self.spring is None:
            return part.map("leaf_out")
        given = part.map("leaf_out")
        drivers = derive(self.spring.drivers, part, given)
        values = [drivers[driver] for driver in self.spring.drivers]
        conditions = Conditions(part.solar, given, part.map("mean_senescence"), values)
        accumulator = self.spring.model.follow(self.spring, conditions)
        part.sweep([accumulator])
        dates = accumulator.result().date
        return np.where(dates > 0, dates, np.nan)

    def follow_drivers(self, part: Hemisphere) -> SeasonMaps:
        leaf_out = self._leaf_out(part)
        drivers = derive(self.drivers, part, leaf_out)
        return SeasonMaps(drivers, leaf_out, part.map("mean_senescence"))

    def follow_dates(
        self, part: Hemisphere, known: SeasonMaps | None, means: Drivers
    ) -> SeasonMaps:
        """`known` holds the seasonal drivers if an earlier task has formed them."""
        leaf_out = known.leaf_out[part.cells] if known else self._leaf_out(part)
        mean_senescence = part.map("mean_senescence")
        given = Conditions(part.solar, leaf_out, mean_senescence, details=self.details)
        # Models that follow the leaves from leaf-out on share the drivers' read.
        early = {
            at: s.model.follow(s, given)
            for at, s in enumerate(self.settings)
            if "leaf_out" in s.own_inputs
        }
        waiting = {at: s for at, s in enumerate(self.settings) if at not in early}
        for name in {name for setting in waiting.values() for name in setting.own_inputs}:
            part.block.keep(name, min(setting.model.after_day for setting in waiting.values()))
        drivers = derive([] if known else self.drivers, part, leaf_out, early.values())
        drivers |= {driver: v[part.cells] for driver, v in known.drivers.items()} if known else {}
        part.block.stop_keeping()

        def values_of(driver: Seasonal) -> np.ndarray:
            return drivers[driver] - (means[driver][part.cells] if driver.is_anomaly else 0)

        later = {
            at: s.model.follow(s, given._replace(drivers=list(map(values_of, s.drivers))))
            for at, s in waiting.items()
        }
        part.sweep(together(later.values()))
        results = [(early | later)[at].result() for at in range(len(self.settings))]
        dates = _stacked(results, self.details)
        return SeasonMaps({}, leaf_out, mean_senescence, dates)


def derive(
    wanted: Iterable[Seasonal],
    part: Hemisphere,
    leaf_out: np.ndarray,
    alongside: Iterable[Accumulator] = (),
) -> dict[Seasonal, Any]:
    """Seasonal drivers, from one sweep."""
    unique, ends = dict.fromkeys(wanted), (leaf_out, part.map("mean_senescence"))
    accumulators = {driver: driver.follow(part.solar, *ends) for driver in unique if driver.daily}
    part.sweep([*accumulators.values(), *alongside])
    return {
        d: np.float32(accumulators[d].result() if d.daily else part.solar.season.unwrap(leaf_out))
        for d in unique
    }


def _stacked(results: Sequence[Dates], details: bool) -> Dates:
    dates = np.array([result.date for result in results], f32)
    if not details:
        return Dates(dates)
    blank = np.full(dates.shape[1], np.nan, f32)
    shares = np.broadcast_to(blank, (*map(len, SHARE_AXES.values()), blank.size))
    filled = (
        r if r.cause is not None else Dates(r.date, blank, blank, blank, blank, shares)
        for r in results
    )
    return Dates(*(np.array(column, f32) for column in zip(*filled, strict=True)))


def season_drivers(parts: Sequence[Hemisphere], job: Job) -> SeasonMaps:
    return of_whole_block(parts, [job.of_cells(p.cells).follow_drivers(p) for p in parts])


def season_dates(
    parts: Sequence[Hemisphere], job: Job, known: SeasonMaps | None, means: Drivers | None
) -> SeasonMaps:
    results = [job.of_cells(p.cells).follow_dates(p, known, means or {}) for p in parts]
    return of_whole_block(parts, results)


def mean_of_years(years: Sequence[np.ndarray]) -> np.ndarray:
    """Each cell's mean over the years in which it has a value."""
    total = sum((np.nan_to_num(year).astype(np.float64) for year in years), np.zeros(1))
    with np.errstate(invalid="ignore"):
        return total / sum(np.isfinite(year).astype(int) for year in years)


def reference_means(years: Sequence[SeasonMaps], job: Job) -> Drivers:
    anomalies = [driver for driver in job.drivers if driver.is_anomaly]
    return {d: mean_of_years([year.drivers[d] for year in years]) for d in anomalies}


def less_means(year: SeasonMaps, means: Drivers | None, job: Job) -> list[np.ndarray]:
    """The job's drivers in their order, with anomalies where they are asked for."""
    return [
        year.drivers[d] - (means[d] if means else np.nan) if d.is_anomaly else year.drivers[d]
        for d in job.drivers
    ]
