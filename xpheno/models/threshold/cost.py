"""The cost of a model that sums one rate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from xpheno.cf import Season
from xpheno.drivers import LEAFY_SEASON_AFTER, Daily, Slab, SolarGeometry
from xpheno.kernels import Numbers, compiled, f32, interleaved, to_fixed_tuple, unrolled
from xpheno.models.costs import cost
from xpheno.models.costs.threshold_search import LEFT_OUT, best_threshold
from xpheno.models.spec import Sample, Values
from xpheno.models.threshold.rate_compiler import NOT_BEGUN, CompiledRate, add_rate

if TYPE_CHECKING:
    from xpheno.models.threshold.model import ThresholdModel

_LEAFY_UNTIL = 328  # the index of a day on which a leafy-season driver must be known


@cache
def _sum_costs(step: CompiledRate, may_fall: bool) -> Callable[..., np.ndarray]:
    """Compiles the cost of many candidates for one rate.

    For each candidate it sums the rate of all site-years, day by day, until every one has passed
    the highest threshold. `best_threshold` then reads the best level from those sums. The result
    has two rows: the squared errors, and the levels.
    """
    rate, count = step.function, step.numbers
    rows_of = unrolled("series, day", "series[{}, day]", step.fields + 2)
    weather_of = unrolled("rows, i", "rows[2 + {}][i]", step.fields)

    @interleaved
    def add_day(
        i: int,
        rows: tuple[np.ndarray, ...],
        day: float,
        candidate: Numbers,
        before: np.ndarray,
        sums: np.ndarray,
    ) -> None:
        weather, begun = weather_of(rows, i), before[i] > NOT_BEGUN
        today, _, counts = rate(weather, rows[0][i], rows[1][i], day, begun, candidate)
        sums[i] = add_rate(before[i], counts & (weather[0] == weather[0]) & (today == today), today)

    @compiled
    def costs(
        series: np.ndarray,
        targets: tuple[np.ndarray, ...],
        numbers: np.ndarray,
        starts: np.ndarray,
        shifts: np.ndarray,
        scales: np.ndarray,
        limits: np.ndarray,
        bins: int,
    ) -> np.ndarray:
        _, length, n = series.shape
        observed, index, times, days, order, edges, ends_line = targets
        sums, results = np.empty((length + 1, n), f32), np.empty((2, len(numbers)))
        for at in range(len(numbers)):
            candidate = to_fixed_tuple(numbers[at], count)
            start = starts[at]
            (low, high) = limits[at]
            shift, scale = shifts[min(at, len(shifts) - 1)], scales[min(at, len(scales) - 1)]
            sums[start] = NOT_BEGUN
            for day in range(start, length):
                totals = sums[day + 1]
                add_day(n, (rows_of(series, day), f32(days[day]), candidate, sums[day], totals))
                if day % 8 == 0:
                    waiting = False
                    for i in range(n):
                        waiting |= totals[i] <= f32(high) * scale[i] + shift[i]
                    if not waiting:  # every date is found, whichever threshold is chosen
                        break
            if may_fall:  # a date once reached stays reached
                for later in range(start + 2, day + 2):
                    for i in range(n):
                        sums[later, i] = max(sums[later, i], sums[later - 1, i])
            since_start = index[0] - start
            from_start = (observed[0], since_start, times[0], days[start:], order, edges, ends_line)
            results[0, at], results[1, at] = best_threshold(
                sums[start + 1 : day + 2], from_start, (shift, scale), (0.0, low, high), bins
            )
        return results

    return costs


@dataclass(frozen=True)
class SumCost(cost.Cost):
    model: ThresholdModel
    series: np.ndarray  # z, day length and the rate's fields, each (day, row)
    drivers: np.ndarray  # (driver, 1, row), or (driver, last day of the leafy season, row)
    seasons: tuple[Season, ...]
    places: np.ndarray  # each row's index into the seasons, and its tan(latitude)

    @classmethod
    def of(cls, model: ThresholdModel, sample: Sample, bounds: cost.Bounds) -> SumCost:
        start, n = sample.season.index_after(model.after_day), sample.anchors.size
        fields = [sample.setting.daily(name) for name in model.rate.fields]

        def series_of(solar: SolarGeometry, year: Slab, rows: np.ndarray) -> np.ndarray:
            z = np.outer(-solar.tan_dec.astype(f32), solar.tan_lat32)
            daily = [z, year[Daily("day_length")], *(year[field] for field in fields)]
            return np.array([cost.padded(values)[start:] for values in daily])

        series = sample.collect(series_of)
        series[2:] += 0 * cost.whole_until_gap(series[2:].sum(axis=0))
        ends = cost.DAYS + 1 if any(driver.ndim > 1 for driver in sample.drivers) else 1
        spread = [np.broadcast_to(driver, (ends, n)) for driver in sample.drivers]
        drivers = np.array(spread).reshape(-1, ends, n)
        known = np.isfinite(drivers[:, min(_LEAFY_UNTIL, ends - 1)]).all(axis=0)
        places = np.empty((2, n))
        for number, (solar, rows) in enumerate(sample.geometries):
            places[0, rows], places[1, rows] = number, solar.tan_lat
        return cls(
            bounds,
            cost.day_numbers(sample.season, start),
            sample.season.calendar.day_weight,
            sample.observed,
            sample.anchors,
            start + np.isfinite(series[2]).sum(axis=0) * known,
            model,
            series,
            drivers,
            tuple(solar.season for solar, _ in sample.geometries),
            places,
        )

    @property
    def profiled(self) -> tuple[str, ...]:
        return tuple(filter(None, [self.model.threshold.level]))

    @cached_property
    def _shortest_so_far(self) -> np.ndarray:
        """The largest z up to each day, at any site."""
        return np.maximum.accumulate(np.fmax.reduce(self.series[0], 1, initial=-np.inf))

    @cached_property
    def _unique_places(self) -> tuple[np.ndarray, np.ndarray]:
        unique, inverse = np.unique(self.places, axis=1, return_inverse=True)
        return unique, inverse.ravel()

    def _drivers(self, values: cost.Candidates) -> list[np.ndarray]:
        """(row) each; (candidate, row) if they depend on when the leafy season ends."""
        if self.drivers.shape[1] == 1:
            return list(self.drivers[:, 0])
        (season_of, tan_lat), place = self._unique_places
        geometries = (
            SolarGeometry(season, tan_lat[season_of == at])
            for at, season in enumerate(self.seasons)
        )
        ends = [
            solar.first_short_day(LEAFY_SEASON_AFTER, values["l_base"][:, None])
            for solar in geometries
        ]
        at = np.concatenate(ends, axis=1).astype(int)[:, place] * place.size + np.arange(place.size)
        return [driver.ravel()[at] for driver in self.drivers]

    def _thresholds(
        self, values: cost.Candidates, level: str | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each threshold at level 0, and how it rises with the level, as (candidate or 1, row)."""
        threshold, n = self.model.threshold, self.anchors.size
        if threshold.is_the_level:
            return np.zeros((1, n), f32), np.ones((1, n), f32)
        drivers = self._drivers(values)
        columns = {name: values[name][:, None] for name in threshold.arguments if name in values}
        at_0, at_1 = (
            threshold({**columns, level or "": end}, drivers) + np.zeros((1, n))
            for end in (0.0, 1.0)
        )
        shifts = np.where(np.isnan(at_0), LEFT_OUT, np.minimum(at_0 / self.weight, LEFT_OUT))
        with np.errstate(invalid="ignore"):
            return shifts.astype(f32), np.fmax(at_1 - at_0, 1e-9).astype(f32)

    def __call__(self, values: cost.Candidates, bins: int) -> tuple[np.ndarray, cost.Candidates]:
        rate, level, days = self.model.rate, self.model.threshold.level, np.array(self.numbers)
        given: Values = {**self.model.fixed, **values}
        count = len(next(iter(values.values())))
        limits = rate.start.limits(given)
        step = rate.step(given)
        numbers = np.empty((count, step.numbers), f32)
        levels = np.zeros((count, 2))
        starts = np.empty(count, int)
        numbers[:] = rate.numbers(given, limits).T
        if "t0" in limits:
            starts[:] = days[:-2].searchsorted(limits["t0"])
        else:
            starts[:] = self._shortest_so_far[:-1].searchsorted(f32(limits["z_limit"]), "right")
        if level:
            levels[:] = self.bounds[level] if bins else values[level][:, None]
        thresholds = self._thresholds(values, level)
        squares, best = _sum_costs(step, rate.may_fall)(
            self.series, self.targets, numbers, starts, *thresholds, levels / self.weight, bins
        )
        if bins and level:
            low, high = self.bounds[level]
            values = {**values, level: np.minimum(np.maximum(best * self.weight, low), high)}
        return self.root_mean(squares), values
