"""The RMSE of many candidates at a time, from the projection's own rate functions."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from xpheno.calibration.profile import LEFT_OUT, best_threshold
from xpheno.calibration.space import Space
from xpheno.drivers import hours_of
from xpheno.kernels import ZERO, clip, compiled, f32, interleaved, log2, to_fixed_tuple
from xpheno.models import NOT_BEGUN, Z_LIMIT, add_rate, dp3, rates

Candidates = dict[str, np.ndarray]
COARSE, FINE = 64, 4096  # bins of the threshold, while searching and at the end
_LEAST_LOG, _MOST_LOG = -99.0, 99.0


@dataclass(frozen=True)
class Cost(ABC):
    """Every array but `days` has site-years as its last dimension."""

    space: Space
    days: np.ndarray  # the number of each day, and then that of never
    weight: float
    observed: np.ndarray

    @property
    @abstractmethod
    def searched(self) -> list[str]:
        """The free parameters that are left once thresholds are read from the sums."""

    @abstractmethod
    def __call__(self, values: Candidates, bins: int) -> tuple[np.ndarray, Candidates]:
        """The RMSE of each candidate, and the candidates. With `bins`, thresholds are optimised."""

    def of_rows(self, rows: np.ndarray) -> Self:
        arrays = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray) and k != "days"}
        taken: dict[str, Any] = {k: np.take(v, rows, axis=-1) for k, v in arrays.items()}
        return replace(self, **taken)

    def _index(self, observed: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.days[:-1], observed)


@compiled
def day_lengths(z: Any) -> Any:
    hours = np.empty_like(z)
    for day in range(len(z)):
        for i in range(z.shape[1]):
            hours[day, i] = hours_of(z[day, i])
    return hours


@cache
def sum_costs(rate: Any) -> Any:
    @interleaved
    def add_day(
        i: Any, t: Any, z: Any, hours: Any, day: Any, own: Any, before: Any, sums: Any
    ) -> None:
        _, counts, today = rate(t[i], z[i], hours[i], day, before[i] > ZERO, own)
        sums[i] = add_rate(before[i], counts & (t[i] == t[i]), today)

    @compiled
    def costs(
        series: Any,
        days: Any,
        observed: Any,
        index: Any,
        drivers: Any,
        numbers: Any,
        starts: Any,
        slopes: Any,
        limits: Any,
        bins: int,
    ) -> Any:
        _, length, n = series.shape
        sums, shifts, ends = np.empty((length + 1, n), f32), np.empty(n, f32), np.zeros(n, np.int32)
        found = np.empty((2, len(numbers)))
        for at in range(len(numbers)):
            own, start = to_fixed_tuple(numbers[at], 6), starts[at]
            if drivers.shape[1] > 1:  # they depend on the day on which the leafy season ends
                ends[:] = length
                for day in range(length - 1, start - 1, -1):
                    z = series[1, day]
                    for i in range(n):
                        ends[i] = day if z[i] > own[Z_LIMIT] else ends[i]
            for i in range(n):
                shift = 0.0
                for driver in range(len(drivers)):
                    shift += slopes[at, driver] * drivers[driver, ends[i], i]
                shifts[i] = shift if shift == shift else LEFT_OUT
            low, high = limits[at]
            sums[start] = NOT_BEGUN
            for day in range(start, length):
                t, z, hours, totals = series[0, day], series[1, day], series[2, day], sums[day + 1]
                add_day(n, (t, z, hours, f32(days[day]), own, sums[day], totals))
                if day % 8 == 0:
                    waiting = False
                    for i in range(n):
                        waiting |= totals[i] <= f32(high + shifts[i])
                    if not waiting:  # every date is found, whichever threshold is chosen
                        break
            found[0, at], found[1, at] = best_threshold(
                sums[start + 1 : day + 2],
                days[start:],
                observed,
                index - start,
                shifts,
                0.0,
                low,
                high,
                bins,
            )
        return found

    return costs


@dataclass(frozen=True)
class SumCost(Cost):
    """For models that sum one rate."""

    series: np.ndarray  # temperature, z and day length, each (day, row)
    drivers: np.ndarray  # (driver, 1, row), or (driver, last day of the leafy season, row)

    @cached_property
    def _shortest_so_far(self) -> list[float]:
        """The largest z up to each day, at any site; a list, as `of_rows` cuts every array."""
        return np.maximum.accumulate(np.fmax.reduce(self.series[1], 1, initial=-np.inf)).tolist()

    @property
    def searched(self) -> list[str]:
        return [name for name in self.space.free if name != self.space.model.threshold]

    def __call__(self, values: Candidates, bins: int) -> tuple[np.ndarray, Candidates]:
        model, count = self.space.model, len(values["t_base" if "t_base" in values else "l_base"])
        numbers = np.ascontiguousarray(rates.rate_numbers(model, values).T)
        starts = np.searchsorted(self._shortest_so_far, numbers[:, Z_LIMIT], "right")
        if "t0" in values:
            starts = np.searchsorted(self.days, values["t0"])
        limits, slopes = np.empty((count, 2)), np.empty((count, len(model.slopes)))
        limits[:] = self.space.bounds[model.threshold] if bins else values[model.threshold][:, None]
        for at, name in enumerate(model.slopes):
            slopes[:, at] = values[name]
        squares, thresholds = sum_costs(rates.rate_function(model, values))(
            self.series,
            self.days,
            self.observed,
            self._index(self.observed),
            self.drivers,
            numbers,
            np.minimum(starts, self.days.size - 2),
            slopes / self.weight,
            limits / self.weight,
            bins,
        )
        if bins:
            thresholds = np.clip(thresholds * self.weight, *self.space.bounds[model.threshold])
            values = {**values, model.threshold: thresholds}
        return np.sqrt(np.maximum(squares, 0) / self.observed.size), values


@cache
def leaf_costs(form: str) -> Any:
    live = dp3.day_of_leaf(form)

    @compiled
    def costs(
        stressors: Any,
        aging: Any,
        leaf_out: Any,
        days: Any,
        weight: float,
        observed: Any,
        index: Any,
        responses: Any,
        numbers: Any,
        limits: Any,
        bins: int,
    ) -> Any:
        _, length, n = stressors.shape
        logs, shifts, stress = np.empty((length, n), f32), np.zeros(n, f32), np.empty(n)
        s0, s1, s2, s3, s4 = np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n)
        found, peak = np.zeros((3, len(numbers))), np.empty(n, f32)
        for at in range(len(numbers)):
            own = to_fixed_tuple(numbers[at], 5)
            s0[:], s1[:], s2[:], s3[:], s4[:] = dp3.NEW_LEAF
            peak[:] = NOT_BEGUN
            for day in range(length):
                stress[:] = 0.0
                for k in range(len(stressors)):
                    value, (onset, steepness, share) = stressors[k, day], responses[at, k]
                    for i in range(n):
                        stress[i] += dp3.stress_of(value[i], onset, steepness, share)
                rate, number, row = aging[min(day, len(aging) - 1)], f32(day), logs[day]
                for i in range(n):
                    leaf = (s0[i], s1[i], s2[i], s3[i], s4[i])
                    leaf = live(
                        leaf, number >= leaf_out[i], np.float64(rate[i]), stress[i], weight, own
                    )
                    s0[i], s1[i], s2[i], s3[i], s4[i] = leaf
                # As logarithms, since the sums may span hundreds of powers of two.
                for i in range(n):
                    logarithm = log2(clip(f32(s3[i]), f32(1e-31), f32(1e31)))
                    peak[i] = logarithm if s3[i] >= 0 else peak[i]
                    row[i] = peak[i]
            first = 0.0
            for stage in range(len(observed)):
                low, high = limits[at, stage]
                squares, level = best_threshold(
                    logs,
                    days,
                    observed[stage],
                    index[stage],
                    shifts,
                    _LEAST_LOG,
                    first + low,
                    first + high,
                    bins,
                )
                found[0, at] += squares
                found[1 + stage, at], first = level - first, level
        return found

    return costs


@dataclass(frozen=True)
class LeafCost(Cost):
    """For the DP3 family. `observed` is (stage, row): LS50, and LS100 if that is fitted too.

    Scaling the senescence rate is moving its threshold, so the scale is read from the sums.
    """

    stressors: np.ndarray  # (stressor, day, row)
    aging: np.ndarray  # (day, row), or one day
    leaf_out: np.ndarray  # as an index into the days

    @property
    def searched(self) -> list[str]:
        return [name for name in self.space.free if name not in ("s_X", "y_ls100")]

    def _limits(self, values: Mapping[str, np.ndarray], scales: list[str], bins: int) -> np.ndarray:
        """(candidate, stage, low and high) of the threshold, and of LS100's ratio to it."""
        limits = np.ones((len(values["y_aging2"]), len(self.observed), 2))
        with np.errstate(divide="ignore", invalid="ignore"):
            if bins:
                bounds = np.array([self.space.bounds[name] for name in scales])
                ratios = np.array([values[name] for name in scales])[..., None] / bounds[:, None]
                limits[:, 0, 0] = np.fmax.reduce(ratios[..., 1], initial=0)
                limits[:, 0, 1] = np.fmin.reduce(ratios[..., 0], initial=np.inf)
            if len(self.observed) > 1:
                limits[:, 1] = self.space.bounds["y_ls100"] if bins else values["y_ls100"][:, None]
            return np.clip(np.log2(limits), _LEAST_LOG, _MOST_LOG)

    def __call__(self, values: Candidates, bins: int) -> tuple[np.ndarray, Candidates]:
        formulation = self.space.model.formulation
        assert formulation
        scales = ["w_A", "w_S"] if formulation.rate == "S" else ["s_X"]
        responses = [dp3.stressor_numbers(*stressor, values) for stressor in formulation.stressors]
        squares, level, ratio = leaf_costs(formulation.rate)(
            self.stressors,
            self.aging,
            self.leaf_out,
            self.days,
            self.weight,
            self.observed,
            self._index(self.observed),
            np.ascontiguousarray(np.transpose(responses, (2, 0, 1))),
            np.ascontiguousarray(dp3.leaf_numbers(formulation, values).T),
            self._limits(values, scales, bins),
            bins,
        )
        if bins:
            best = {name: values[name] / 2**level for name in scales}
            best |= {"y_ls100": 2**ratio} if len(self.observed) > 1 else {}
            values = {**values, **{k: np.clip(v, *self.space.bounds[k]) for k, v in best.items()}}
        return np.sqrt(np.maximum(squares, 0) / np.isfinite(self.observed).sum()), values
