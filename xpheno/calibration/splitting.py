"""Splits observations into a calibration and a validation sample."""

import numpy as np
import pandas as pd

from xpheno._errors import InputError, require_choice, some

_STRATA = 12


def _stratified(values: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Each of equally wide bins gives its share, and a row at least if the sample has room."""
    edges = np.linspace(np.nanmin(values), np.nanmax(values), _STRATA + 1)[1:-1]
    strata = np.where(np.isnan(values), _STRATA, np.searchsorted(edges, values, "right"))
    turn = np.empty(values.size)
    for stratum in np.unique(strata):
        rows = random.permutation(np.flatnonzero(strata == stratum))
        turn[rows] = (np.arange(rows.size) + 0.5) / rows.size
        turn[rows[0]] = -random.random()
    return np.argsort(turn, kind="stable")[:count]


def split_observations(
    observations: pd.DataFrame,
    method: str = "stratified",
    *,
    share: float = 0.75,
    by: str = "doy",
    seed: int = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split observations into a calibration sample and a validation sample.

    Parameters
    ----------
    observations : pandas.DataFrame
        Observed dates, as `read_observations` gives them.
    method : {"stratified", "systematic", "random"}
        "stratified" draws in proportion from 12 equally wide bins of `by`, and at least once from
        each. "systematic" sorts by `by` and takes evenly spaced rows.
    share : float
        The share of the rows that is for calibration.
    by : str
        The column in which both samples are balanced.
    seed : int
        Seeds the draw.

    Returns
    -------
    calibration, validation : pandas.DataFrame
        The two samples.

    Examples
    --------
    >>> import pandas as pd, xpheno
    >>> obs = pd.DataFrame({"site": "a", "year": range(2001, 2009), "doy": range(281, 289)})
    >>> calibration, validation = xpheno.split_observations(obs, "systematic")
    >>> len(calibration), len(validation)
    (6, 2)
    """
    require_choice("sampling method", method, ("random", "systematic", "stratified"))
    size, random = len(observations), np.random.default_rng(seed)
    if not isinstance(share, int | float) or not 0 < (count := round(share * size)) < size:
        raise InputError(f"A share of {share!r} of {size} rows leaves one of the samples empty.")
    if method == "random":
        chosen = random.permutation(size)[:count]
    else:
        numeric = observations.select_dtypes("number").dropna(axis=1, how="all")
        if by not in numeric:
            raise InputError(f"by must be a column of numbers, like {some(numeric)}; not {by!r}.")
        values = numeric[by].to_numpy(float)
        if method == "stratified":
            chosen = _stratified(values, count, random)
        else:
            order = np.lexsort([random.random(size), values])
            chosen = order[((np.arange(count) + random.random()) * size / count).astype(int)]
    inside = np.isin(np.arange(size), chosen)
    return observations[inside], observations[~inside]
