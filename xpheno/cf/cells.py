"""Which cell of a grid holds a point."""

import numpy as np

_LEAP = 4  # a step of this many usual ones is a gap in the grid, not a wide cell
_FAR_AWAY = 9  # off the unit sphere, for places that are not known


def _steps(centres: np.ndarray, axis: int) -> np.ndarray:
    """From each cell to the next. NaN at a gap, as in a region that was cut from 0..360."""
    steps = np.diff(centres, axis=axis)
    lengths = np.linalg.norm(steps, axis=-1, keepdims=True)
    usual = np.nanmedian(lengths, axis=axis, keepdims=True)
    return np.where(lengths > _LEAP * usual, np.nan, steps)


def _ghost_cells(centres: np.ndarray, distance: float) -> np.ndarray:
    """Points that lie `distance` steps beyond each cell on an edge of the grid."""
    ghosts = []
    for axis in (0, 1):
        along = axis if centres.shape[axis] > 1 else 1 - axis
        steps = distance * _steps(centres, along)
        no_step = np.full_like(np.take(steps, [0], along), np.nan)
        before = np.concatenate([no_step, steps], along)
        after = np.concatenate([steps, no_step], along)
        if along == axis:
            ghosts.append((centres - after)[np.isnan(before[..., 0])])
            ghosts.append((centres + before)[np.isnan(after[..., 0])])
        else:
            across = np.cross(np.where(np.isnan(after), before, after), centres)
            ghosts += [(centres + side * across).reshape(-1, 3) for side in (1, -1)]
    points = np.concatenate(ghosts)
    points = points[np.isfinite(points[:, 0])]
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def cells_holding(centres: np.ndarray, points: np.ndarray, overhang: float = 0) -> np.ndarray:
    """The flat index of each point's cell, or −1 outside the grid.

    Both are unit vectors, `centres` as (row, column, 3). A point belongs to the nearest centre.
    To tell where the grid ends, it is ringed with ghost cells, one step beyond its edges: a point
    that is nearer to a ghost lies outside. `overhang` widens the edge by a share of a cell. The
    cells of a single row are taken to be square.
    """
    from scipy.spatial import KDTree

    if 1 in centres.shape:
        centres = centres.reshape(1, -1, 3)
    axes = [axis for axis in (0, 1) if centres.shape[axis] > 1]
    lengths = [np.linalg.norm(_steps(centres, axis), axis=-1) for axis in axes]
    tree = KDTree(np.nan_to_num(centres.reshape(-1, 3), nan=_FAR_AWAY), balanced_tree=False)
    reach = 2 * max(map(np.nanmax, lengths))  # which spares the search for points far away
    placed = np.nan_to_num(points, nan=-_FAR_AWAY)
    distance, nearest = tree.query(placed, distance_upper_bound=reach)
    ghosts = _ghost_cells(centres, 1 + 2 * overhang)
    # A global grid has no edge: what would lie beyond it is one of its own cells.
    ghosts = ghosts[tree.query(ghosts)[0] > 0.2 * np.nanmedian(lengths[-1])]
    inside = np.isfinite(distance)
    if ghosts.size:
        inside[inside] = distance[inside] <= KDTree(ghosts).query(points[inside])[0]
    return np.where(inside, nearest, -1)
