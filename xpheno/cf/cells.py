"""Which cell of a grid holds a point."""

import numpy as np


def cells_holding(centres: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The flat index of each point's cell, or −1 outside the grid.

    Both are unit vectors, `centres` as (row, column, 3). A cell reaches halfway to its neighbours,
    and as far outwards. The cells of a single row are taken to be square.
    """
    from scipy.spatial import KDTree

    if 1 in centres.shape:
        centres = centres.reshape(1, -1, 3)
    outside = []
    for axis in (0, 1):
        along = axis if centres.shape[axis] > 1 else 1 - axis
        steps = np.diff(centres, axis=along)
        lengths = np.linalg.norm(steps, axis=-1, keepdims=True)
        # A region cut from 0..360 has edges in its middle too, where the step leaps.
        leaps = lengths > 4 * np.nanmedian(lengths, axis=along, keepdims=True)
        steps = np.where(leaps, np.nan, steps)
        rim = np.full_like(np.take(steps, [0], along), np.nan)
        before, after = np.concatenate([rim, steps], along), np.concatenate([steps, rim], along)
        if along == axis:
            outside += [(centres - after)[np.isnan(before[..., 0])]]
            outside += [(centres + before)[np.isnan(after[..., 0])]]
        else:
            across = np.cross(np.where(np.isnan(after), before, after), centres)
            outside += [(centres + side * across).reshape(-1, 3) for side in (1, -1)]
    inside, beyond = centres.reshape(-1, 3), np.concatenate(outside)
    inside, beyond = np.nan_to_num(inside, nan=9), beyond[np.isfinite(beyond[:, 0])]
    beyond /= np.linalg.norm(beyond, axis=1, keepdims=True)
    reach = np.nanmax(np.where(leaps, 0, lengths))
    for axis in (0, 1):
        if centres.shape[axis] > 1:
            reach = max(reach, np.nanmedian(np.linalg.norm(np.diff(centres, axis=axis), axis=-1)))
    tree = KDTree(inside, balanced_tree=False)
    distance, nearest = tree.query(np.nan_to_num(points, nan=-9), distance_upper_bound=2 * reach)
    # A global grid has no edge: what would lie beyond it is one of its own cells.
    beyond = beyond[tree.query(beyond)[0] > 0.2 * np.nanmedian(lengths)]
    found = np.isfinite(distance)
    if beyond.size:
        found[found] = distance[found] <= KDTree(beyond).query(points[found])[0]
    return np.where(found, nearest, -1)
