"""The climate of each observed site-year, as the analyses of Meier et al. (2025) use it."""

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import InputError
from xpheno.calibration.extraction import extract
from xpheno.calibration.options import Options
from xpheno.climate import Climate
from xpheno.drivers import SOLSTICE, Daily, or_default, with_kbdi_inputs
from xpheno.engine import Hemisphere

_MOST_MISSING_DAYS = 5


def _annual_mean(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0, dtype=float) / np.where(
        known >= len(values) - _MOST_MISSING_DAYS, known, np.nan
    )


def site_climate(dataset: xr.Dataset, table: pd.DataFrame, options: Options) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or not {"site", "year"} <= set(table):
        raise InputError("Give observations or predictions: a DataFrame with site and year.")
    constants = or_default(options.constants)
    climate = Climate(dataset)
    anet = Daily("photosynthesis", constants, options.leaf, "daily")
    climate.require(["tas"], "site_climate")
    names = ["tas", *(["kbdi"] if all(map(climate.has, with_kbdi_inputs(["kbdi"]))) else [])]
    has_anet = "leaf_out" in table and all(map(climate.has, anet.inputs))
    names += anet.inputs[1:] if has_anet else ()
    # Predictions repeat a site-year for each model, and it is read once.
    keys = [c for c in ("site", "year", "lat", "lon", "elevation", "leaf_out") if c in table]
    row = table.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    unique = table[keys].iloc[np.unique(row, return_index=True)[1]].reset_index(drop=True)
    unique = unique.reindex(columns=[*{*keys, "lat", "lon"}]).astype({"site": str})
    data = extract(climate, unique, names, 0, options.lapse_rate, constants)

    def work(part: Hemisphere, rows: np.ndarray) -> dict[str, np.ndarray]:
        season = part.solar.season
        slab = part.slab()
        columns = {"mean_temperature": _annual_mean(slab[Daily("tas")])}
        if "kbdi" in names:
            columns["mean_kbdi"] = _annual_mean(slab[Daily("kbdi")])
        if has_anet:
            first = season.index_from(unique["leaf_out"].to_numpy(float)[rows])
            early = slab[anet][: season.index_after(SOLSTICE)]
            has_begun = np.arange(len(early))[:, None] >= first
            total = np.where(has_begun, early, 0).sum(axis=0, dtype=float)
            columns["early_photosynthesis"] = np.where(
                np.isnan(first), np.nan, total * season.calendar.day_weight
            )
        return columns

    return table.assign(**{name: values[row] for name, values in data.run(work, {}).items()})
