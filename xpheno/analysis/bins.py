"""Senescence summarised across bins of a covariate (Meier et al. 2025, Tables S5–S8)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import InputError, some
from xpheno.analysis.results import Result
from xpheno.cf import Season
from xpheno.models import CAUSES

_TIMING = {"induction": "induction", "predicted": "senescence", "predicted_ls100": "ls100"}


def _table_of_maps(maps: xr.Dataset, by: str | xr.DataArray) -> tuple[pd.DataFrame, str]:
    result = Result(maps, ("cause",), "summarize_by_bins (after senescence with details=True)")
    maps = result.dataset
    if maps.sizes.get("model", 1) > 1:
        raise InputError("Summarise one model at a time: maps.sel(model=...).")
    columns = {column: maps[name] for column, name in _TIMING.items()}
    columns |= {"lat": xr.DataArray(result.grid.latitude), "cause": maps["cause"]}
    for stage in maps["stage"].values:
        for stressor in maps["stressor"].values:
            share = maps["stress_share"].sel(stage=stage, stressor=stressor)
            columns[f"{stressor}_at_{stage}"] = share
    if isinstance(by, xr.DataArray):
        columns["covariate"] = by
        by = "covariate"
    elif by not in columns and by in maps.variables:
        columns[by] = maps[by]
    # Numbered, as a column such as lat may share its name with a dimension.
    numbered = {f"column {at}": v.reset_coords(drop=True) for at, v in enumerate(columns.values())}
    (flat,) = xr.broadcast(xr.Dataset(numbered).compute())
    table = pd.DataFrame(
        {name: flat[key].values.ravel() for name, key in zip(columns, numbered, strict=True)}
    )
    table = table.drop(columns=[c for c in table if "_at_" in c and not (table[c] > 0).any()])
    return table.assign(cause=np.array(CAUSES)[table["cause"].fillna(0).astype(int)]), by


def summarize_by_bins(
    details: pd.DataFrame | xr.Dataset, by: str | xr.DataArray, bins: int | Sequence[float] = 5
) -> pd.DataFrame:
    """DP3's mean timing, duration, cause and stressors, in bins of a covariate.

    Parameters
    ----------
    details : pandas.DataFrame or xarray.Dataset
        A DP3 fit's predictions, or maps made with ``details=True``.
    by : str or xarray.DataArray
        A column such as lat, elevation, or those that `site_climate` adds. For maps it may be a
        map.
    bins : int or sequence of float
        A number of equally wide bins, or their edges.

    Returns
    -------
    pandas.DataFrame
        A column for each bin, as in Tables S5–S8 of the reference.

    References
    ----------
    Meier, Bigler & Chuine (2025), Geosci. Model Dev. 18, 6963, doi:10.5194/gmd-18-6963-2025.

    Examples
    --------
    >>> import pandas as pd, xpheno
    >>> details = pd.DataFrame({"lat": [46, 54], "induction": [160, 150], "predicted": [290, 284]})
    >>> summary = xpheno.summarize_by_bins(details.assign(cause="stress"), "lat", 2)
    >>> summary.loc["duration", "senescence"].tolist()
    [130.0, 134.0]
    """
    table, by = _table_of_maps(details, by) if isinstance(details, xr.Dataset) else (details, by)
    if not {"induction", "predicted", "cause"} <= set(table):
        raise InputError("These are not a DP3 fit's predictions: they lack induction and cause.")
    if not isinstance(by, str) or by not in table.select_dtypes("number") or table[by].isna().all():
        raise InputError(
            f"by must be a column of numbers, not {by!r:.40}; "
            f"there are {some(table.select_dtypes('number'), 12)}. "
            "ds.pheno.site_climate(predictions) adds mean_temperature and mean_kbdi."
        )
    table = table[table["cause"].isin(CAUSES[1:])]
    if table.empty:
        raise InputError(
            "Senescence is induced in none of these site-years, so there is nothing to summarise."
        )
    south = table["lat"] < 0 if "lat" in table else False
    dates = {
        name: Season.signed(table[column], south)
        for column, name in _TIMING.items()
        if column in table and table[column].notna().any()
    }
    rows = {("timing", name): values for name, values in dates.items()}
    rows |= {
        ("duration", name): values - dates["induction"]
        for name, values in dates.items()
        if name != "induction"
    }
    rows |= {("cause", cause): table["cause"] == cause for cause in CAUSES[1:]}
    for column in (str(column) for column in table if "_at_" in str(column)):
        stressor, _, stage = column.partition("_at_")
        rows[f"stress at {stage}", stressor] = table[column]
    rows["size", "not_reached"] = table["predicted"].isna()
    binned = pd.cut(table[by], bins, include_lowest=True)
    groups = pd.DataFrame(rows).astype(float).groupby(binned, observed=False)
    summary = groups.mean()
    summary["timing"] = Season.unsigned(summary["timing"], True)
    summary["size", "site_years"] = groups.size()
    return summary.T.sort_index(level=0, sort_remaining=False, kind="stable").rename_axis(
        ["subject", "variable"]
    )
