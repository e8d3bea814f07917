"""Searches for the parameters with the least cost."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xpheno._errors import InputError, require_choice
from xpheno.calibration.search_space import Space
from xpheno.engine import progress
from xpheno.kernels import compiled
from xpheno.models import COARSE, FINE, Cost

Point = dict[str, float]  # a value for every parameter
_SCOUTING_ROWS = 2000  # more are searched on a sample first, and then refined on all


@dataclass(frozen=True)
class Search:
    method: str | Callable[..., object] = "evolution"
    controls: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not callable(self.method):
            require_choice("search", self.method, ("evolution", "annealing"))
        if self.method == "evolution":
            for name in self.controls:
                require_choice("control of the evolution search", name, ["effort"])
            effort = self.controls.get("effort", 1)
            if not isinstance(effort, int | float) or not effort > 0:
                raise InputError(f"effort must be a positive number, not {effort!r}.")

    def __call__(self, cost: Cost, space: Space, seed: int, starts: Sequence[Point]) -> list[Point]:
        """Good candidates, best first. `starts` are worth looking around."""
        if self.method == "evolution":
            return _Evolution(
                cost, space, np.random.default_rng(seed), self.controls.get("effort", 1)
            ).run(starts)
        return [self._over_all_parameters(cost, space, seed)]

    def _over_all_parameters(self, cost: Cost, space: Space, seed: int) -> Point:
        names = space.free
        bounds = [space.bounds[name] for name in names]
        with progress("Searching", "call") as bar:

            def rmse(point: Sequence[float]) -> float:
                bar.update()
                return float(cost(space.values(names, np.array([point], float)), 0)[0][0])

            if not names:
                best: object = []
            elif callable(self.method):
                best = self.method(rmse, bounds, **self.controls)
            else:
                from scipy.optimize import dual_annealing

                # Gradients are zero on a staircase, so a local search only wastes calls.
                controls = {"no_local_search": True, **self.controls}
                try:
                    best = dual_annealing(rmse, bounds, rng=seed, **controls)
                except TypeError as error:
                    raise InputError(
                        f"controls must be those of scipy's dual_annealing ({error})."
                    ) from error
        point = np.asarray(getattr(best, "x", best), float)
        if point.shape != (len(names),) or not np.isfinite(point).all():
            raise InputError(
                f"The optimiser must return a value for each of {names}, not {best!r:.80}."
            )
        return {name: float(value[0]) for name, value in space.values(names, point[None]).items()}


@compiled
def _trials(
    points: np.ndarray,
    ranking: np.ndarray,
    leaders: np.ndarray,
    first: np.ndarray,
    apart: np.ndarray,
    reach: np.ndarray,
    crossover: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> np.ndarray:
    """Each point, moved towards one of its island's best and along two others' difference."""
    trials, (islands, size, dims) = np.empty_like(points), points.shape
    for island in range(islands):
        members = points[island]
        for at in range(size):
            leader, one = ranking[island, leaders[island, at]], first[island, at]
            other = (one + apart[island, at]) % size
            for k in range(dims):
                pull = members[leader, k] - members[at, k] + members[one, k] - members[other, k]
                step = reach[island, at] * pull if crossover[island, at, k] < 0.9 else 0.0
                trials[island, at, k] = min(max(members[at, k] + step, low[k]), high[k])
    return trials


class _Evolution:
    """Differential evolution on islands, of which the worse half is dropped round by round.

    One population tends to settle in the widest basin, which is often not the deepest. Each
    pair of whole exponents gets an island of its own.
    """

    def __init__(
        self, cost: Cost, space: Space, random: np.random.Generator, effort: float
    ) -> None:
        self.whole_cost, self.cost, self.random, self.effort = cost, cost, random, effort
        self.space, self.names = space, [name for name in space.free if name not in cost.profiled]
        self.low, self.high = (
            np.array([space.bounds[n] for n in self.names], float).reshape(-1, 2).T.copy()
        )
        self.choices = [at for at, n in enumerate(self.names) if n in space.model.choices]
        self.dims = len(self.names) - len(self.choices)
        if (rows := cost.observed.shape[-1]) > _SCOUTING_ROWS:
            sample = random.choice(rows, _SCOUTING_ROWS, replace=False)
            if cost.anchors[0] >= 0 and rows > 2 * _SCOUTING_ROWS:
                # An anchored fit learns from the years of each site, so it takes whole sites.
                turns = random.random(cost.anchors.max() + 1)[cost.anchors]
                sample = np.argsort(turns, kind="stable")[:_SCOUTING_ROWS]
            self.cost = cost.of_rows(np.sort(sample))

    def _rmse(self, points: np.ndarray) -> np.ndarray:
        flat = points.reshape(-1, len(self.names))
        self.bar.update(len(flat))
        return self.cost(self.space.values(self.names, flat), COARSE)[0].reshape(points.shape[:-1])

    def _settle(self, starts: Sequence[Point]) -> tuple[np.ndarray, np.ndarray]:
        """Each island keeps the best of a Latin hypercube that reaches a little past the bounds."""
        ranges = (range(int(self.low[at]), int(self.high[at]) + 1) for at in self.choices)
        kinds = np.array(list(itertools.product(*ranges)), float)
        wanted = math.ceil(self.effort * min(2 * self.dims, 8)) if self.dims > 1 else 1
        kinds = np.repeat(kinds, math.ceil(wanted / len(kinds)), axis=0)
        size = min(6 + 3 * self.dims, 28)
        tries = size * 4 if self.dims > 1 else max(math.ceil(96 * self.effort), size)
        strata = np.tile(np.arange(tries), (len(kinds), len(self.names), 1))
        strata = self.random.permuted(strata, axis=-1).transpose(0, 2, 1)
        unit = (strata + self.random.random(strata.shape)) / tries
        points = self.low + np.clip(1.1 * unit - 0.05, 0, 1) * (self.high - self.low)
        points[..., self.choices] = kinds[:, None]
        for number, values in enumerate(starts):
            coordinates = [self.space.coordinate(name, values) for name in self.names]
            point = np.clip(coordinates, self.low, self.high)
            alike = np.flatnonzero((kinds == point[self.choices]).all(axis=1))
            points[alike[number % alike.size], number % tries] = point
        rmse = self._rmse(points)
        best = np.argsort(rmse, axis=1, kind="stable")[:, :size]
        return np.take_along_axis(points, best[..., None], 1), np.take_along_axis(rmse, best, 1)

    def _evolve(self, points: np.ndarray, rmse: np.ndarray, generations: float) -> None:
        size, shape, random = rmse.shape[1], rmse.shape, self.random
        for _ in range(math.ceil(generations)):
            leaders = random.integers(max(size // 4, 2), size=shape)
            first, apart = random.integers(size, size=shape), random.integers(1, size, size=shape)
            steps = random.uniform(0.4, 1.0, shape)
            draws = (leaders, first, apart, steps, random.random(points.shape))
            trial = _trials(points, rmse.argsort(kind="stable"), *draws, self.low, self.high)
            trial_rmse = self._rmse(trial)
            better = trial_rmse <= rmse  # equal too, to drift across plateaus
            np.copyto(points, trial, where=better[..., None])
            np.copyto(rmse, trial_rmse, where=better)

    def run(self, starts: Sequence[Point]) -> list[Point]:
        points = np.empty((1, 1, 0))
        with progress("Searching", "candidate") as self.bar:
            if self.names:
                points, rmse = map(np.ascontiguousarray, self._settle(starts))
                generations = 5 + self.dims**2 / 1.5 if self.dims else 0
                generations = min(generations, 40) * min(self.effort, 1)
                while len(points) > 1:
                    self._evolve(points, rmse, generations)
                    kept = np.argsort(rmse.min(axis=1), kind="stable")[: math.ceil(len(points) / 2)]
                    points, rmse = points[kept], rmse[kept]
                    generations *= 1.25
                self._evolve(points, rmse, 1.5 * generations + 4 * bool(self.dims))
                if self.cost is not self.whole_cost:
                    points = self._refined_on_all_rows(points)
        rmse, values = self.whole_cost(self.space.values(self.names, points[0]), FINE)
        return [
            {k: float(v[at]) for k, v in values.items()}
            for at in np.argsort(rmse, kind="stable")[:2]
        ]

    def _refined_on_all_rows(self, points: np.ndarray) -> np.ndarray:
        self.cost = self.whole_cost
        jitter = self.random.normal(0, 0.03, points.shape) * (self.high - self.low)
        jitter[:, :2], jitter[..., self.choices] = 0, 0
        points = np.clip(points + jitter, self.low, self.high)
        self._evolve(points, self._rmse(points), 6 * self.dims * self.effort)
        return points
