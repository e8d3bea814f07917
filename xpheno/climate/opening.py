"""Opens files as a climate, telling the readers which variables are fields."""

import xarray as xr

from xpheno.climate.products import field_by_name
from xpheno.files import Paths, open_dataset, open_dataset_or_tree, open_tree


def open_climate(paths: Paths) -> xr.Dataset:
    """Open climate files as one lazy dataset, chunked by season.

    `paths` is a NetCDF file, a Zarr store, a pattern, a folder, or a list of those. Files may be
    split by time and by variable, in any order. Variables keep their names and units.

    >>> tasmin = xr.DataArray([5.0, 6.0], {"time": pd.date_range("2001-01-01", periods=2)})
    >>> tasmin.to_dataset(name="tasmin").to_netcdf("tasmin_2001.nc")
    >>> dict(xpheno.open_climate("tasmin_*.nc").sizes)
    {'time': 2}
    """
    return open_dataset(paths, field_by_name)


def open_scenarios(paths: Paths) -> xr.DataTree:
    """Open CORDEX or CMIP files as a lazy tree of `/scenario/member`, each joined to its history.

    `paths` is a folder, a pattern or a list. Whatever is left out or incomplete is named in a
    warning, and in the tree's `notes` attribute.

    >>> for experiment, start in [("historical", "2014"), ("ssp585", "2015")]:
    ...     tasmin = xr.DataArray(np.zeros(365), {"time": pd.date_range(start, periods=365)})
    ...     name = f"tasmin_day_MIROC6_{experiment}_r1i1p1f1_gn_{start}.nc"
    ...     tasmin.to_dataset(name="tasmin").to_netcdf(name)
    >>> dict(xpheno.open_scenarios("tasmin_day_*.nc")["ssp585/MIROC6_r1i1p1f1"].sizes)
    {'time': 730}
    """
    return open_tree(paths, field_by_name)


def open_runs(paths: Paths) -> xr.Dataset | xr.DataTree:
    """A tree if the files hold several experiments or members, else a dataset."""
    return open_dataset_or_tree(paths, field_by_name)
