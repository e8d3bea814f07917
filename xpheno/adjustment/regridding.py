"""Weights that take values from the cells of one grid to those of another, in any projections.

They are sparse matrices with a row for each cell of the target, and a column for each of the
source, both counted in their grid's own order.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from xpheno._errors import InputError, warn
from xpheno.cf import Grid, cells_holding
from xpheno.engine import Tile, part_of
from xpheno.kernels import compiled

APART = "The observations and the model share no place. Check their latitudes and longitudes."


@compiled
def _weighted_means(
    values: np.ndarray, starts: np.ndarray, cells: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    out = np.empty((len(values), starts.size - 1), np.float32)
    for row in range(len(values)):
        for target in range(starts.size - 1):
            total = weight = 0.0
            for at in range(starts[target], starts[target + 1]):
                value = values[row, cells[at]]
                if value == value:
                    total += weights[at] * value
                    weight += weights[at]
            out[row, target] = total / weight
    return out


class Weights(NamedTuple):
    """Such a matrix as plain arrays, for tasks."""

    starts: np.ndarray
    cells: np.ndarray
    weights: np.ndarray
    source_size: int

    @classmethod
    def of(cls, matrix: csr_array) -> "Weights":
        starts, cells = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
        return cls(starts, cells, matrix.data.astype(float), matrix.shape[1])

    @property
    def changes_nothing(self) -> bool:
        in_turn = np.arange(self.source_size + 1)
        return np.array_equal(self.starts, in_turn) and np.array_equal(self.cells, in_turn[:-1])

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Each target's mean of its sources that have a value. The source's cells come last."""
        maps = np.require(values, np.float32, ("C", "W")).reshape(-1, self.source_size)
        return _weighted_means(maps, self.starts, self.cells, self.weights).reshape(len(values), -1)


def cell_numbers(grid: Grid) -> xr.Variable:
    return xr.Variable(grid.dims, np.arange(math.prod(grid.shape)).reshape(grid.shape))


def for_tile(matrix: csr_array, targets: np.ndarray, source: Grid) -> tuple[Tile, Weights]:
    """The box of the source that some targets need, and their weights within that box."""
    rows = matrix[targets]
    box = tuple(slice(0, 1) for _ in source.dims)
    if source.dims and rows.nnz:
        indices = np.unravel_index(rows.indices, source.shape)
        box = tuple(slice(int(at.min()), int(at.max()) + 1) for at in indices)
    return box, Weights.of(rows[:, part_of(cell_numbers(source).values, box).ravel()])


def _matrix(pairs: np.ndarray, target: Grid, source: Grid, weights: Any = 1.0) -> csr_array:
    """From pairs of a target's and a source's cell, of which either may be −1 for none."""
    weights = np.broadcast_to(weights, pairs.shape[1])
    kept = (pairs >= 0).all(0) & (weights > 0)
    shape = math.prod(target.shape), math.prod(source.shape)
    return csr_array((weights[kept], tuple(pairs[:, kept])), shape)


def matching(target: Grid, source: Grid, cells: np.ndarray | None = None) -> csr_array:
    """Each target takes one of `cells`; by default itself, as the grids are the same."""
    if cells is None:
        cells = target.spread(cell_numbers(source)).ravel()
    return _matrix(np.stack([np.arange(cells.size), cells]), target, source)


def _report_outside(outside: np.ndarray, whose: str, other: str) -> None:
    if outside.all():
        raise InputError(APART)
    if outside.any():
        warn(
            f"{outside.sum()} of the {whose} {outside.size} cells lie outside the {other}, so "
            "their adjusted fields are missing."
        )


def averaging(model: Grid, observed: Grid) -> csr_array:
    """Each of the model's cells takes the observed ones in it, or else the one around it."""
    model_centres, observed_centres = model.centres(), observed.centres()
    points, observed_points = model_centres.reshape(-1, 3), observed_centres.reshape(-1, 3)
    holders = np.full(len(observed_points), -1)
    if model.is_plane:
        holders = cells_holding(model_centres, observed_points)
    empty = np.setdiff1d(np.arange(len(points)), holders)
    around = cells_holding(observed_centres, points[empty])
    pairs = np.hstack([[holders, np.arange(holders.size)], [empty, around]])
    matrix = _matrix(pairs, model, observed)
    _report_outside(np.diff(matrix.indptr) == 0, "model's", "observations")
    return matrix


def _share_along(offset: np.ndarray, step: np.ndarray) -> np.ndarray:
    return (offset * step).sum(-1) / np.maximum((step * step).sum(-1), 1e-30)


def interpolating(observed: Grid, model: Grid) -> csr_array:
    """Each observed cell takes the bilinear mean of the four of the model's around it.

    Only the cells' centres are used, as points on the sphere, so the projections do not matter.
    The corners are the nearest cell and, along each axis, its neighbour towards the point. A grid's
    last cell counts as a neighbour of its first, which closes a global grid, and gets no weight on
    any other. A few Newton steps then find the point's place between the corners.
    """
    centres, points = model.centres(), observed.centres().reshape(-1, 3)
    nearest = cells_holding(centres, points)
    _report_outside(nearest < 0, "observations'", "model")
    inside = np.flatnonzero(nearest >= 0)
    points = points[inside]
    own = np.unravel_index(nearest[inside], model.shape)
    offsets = points - centres[own]
    ends = []
    for axis, size in enumerate(model.shape):
        steps = [np.roll(centres, -side, axis)[own] - centres[own] for side in (-1, 1)]
        back, forth = (np.nan_to_num(_share_along(offsets, step)) for step in steps)
        ends.append((own[axis], (own[axis] + np.where(forth > back, 1, -1)) % size))
    corners = np.array([row * model.shape[1] + column for row, column in itertools.product(*ends)])
    origin, beside, below, opposite = np.nan_to_num(centres.reshape(-1, 3)[corners])
    twist = opposite - beside - below + origin
    down, across = np.zeros((2, inside.size, 1))
    for _ in range(4):
        step_down, step_across = below - origin + across * twist, beside - origin + down * twist
        reached = origin + down * (below - origin) + across * step_across
        miss = points * np.linalg.norm(reached, axis=1, keepdims=True) - reached
        down = np.clip(down + _share_along(miss, step_down)[:, None], 0, 1)
        across = np.clip(across + _share_along(miss, step_across)[:, None], 0, 1)
    weights = [a * b for a, b in itertools.product((1 - down, down), (1 - across, across))]
    pairs = np.stack([np.tile(inside, 4), corners.ravel()])
    return _matrix(pairs, observed, model, np.round(np.ravel(weights), 9))
