"""Puts what xarray holds only in memory into a form that files can hold."""

import datetime
import os

import pandas as pd
import xarray as xr


def storable(result: xr.Dataset) -> xr.Dataset:
    """Stacked labels become plain coordinates. Bins, and dates and paths in attrs, become text."""
    stacked = [d for d, index in result.indexes.items() if d in result.dims and index.nlevels > 1]
    result = (result.reset_index(stacked) if stacked else result).copy()
    for name, index in result.indexes.items():
        if isinstance(index, pd.IntervalIndex):
            result = result.assign_coords({name: index.astype(str).to_numpy(object)})
    holders: list[xr.Dataset | xr.Variable] = [result, *result.variables.values()]
    for holder in holders:
        holder.attrs = {
            key: str(value) if isinstance(value, datetime.date | os.PathLike) else value
            for key, value in holder.attrs.items()
        }
    return result
