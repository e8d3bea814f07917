"""Area-weighted means of regions, and maps cut down to an area."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from xpheno._errors import InputError, InputTypeError, Step, some, warn
from xpheno.analysis.cell_geometry import cell_areas
from xpheno.analysis.polygons import cell_shares, land_shares, read_regions
from xpheno.analysis.results import (
    DATES,
    SHIFTS,
    YEARLY,
    Result,
    other_quantities,
    restored,
    unstacked,
)
from xpheno.analysis.site_selection import is_result, places_of
from xpheno.analysis.summaries import Masking, checked_share
from xpheno.cf import RUN_DIMS, Grid, Season, bounds_of, on_grid, with_conventions
from xpheno.projection import STATUS_MISSING

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_LEAST_COVERED = 0.5


def _block_sums(values: np.ndarray, cells: np.ndarray, weights: sparse.csc_array) -> np.ndarray:
    """Each region's weighted sum, and the weight of what is known: (..., 1, 1, region, 2)."""
    lead, weights = values.shape[: values.ndim - cells.ndim], weights[:, cells.ravel()]
    values = values.reshape(-1, cells.size).T
    known = np.isfinite(values)
    sums = [(weights @ part).T for part in (np.where(known, values, 0), known)]
    return np.stack(sums, -1).reshape(*lead, *[1] * cells.ndim, weights.shape[0], 2)


def _means(values: xr.DataArray, grid: Grid, weights: sparse.csc_array) -> xr.DataArray:
    """Over all regions in one pass, and over no chunk outside their box."""
    cells = np.arange(weights.shape[1]).reshape(grid.shape)
    used = np.nonzero(np.diff(weights.indptr).reshape(grid.shape)) if grid.dims else ()
    box = {dim: slice(at.min(), at.max() + 1) for dim, at in zip(grid.dims, used, strict=True)}
    cells = np.asarray(cells[tuple(box.values())])
    values = values.isel(box).transpose(..., *grid.dims)
    axes = tuple(range(values.ndim))
    lead = values.ndim - cells.ndim
    if values.chunks is None:
        sums = _block_sums(values.values, cells, weights)
    else:
        import dask
        import dask.array as da

        sums = da.blockwise(
            _block_sums,
            (*axes, -1, -2),
            *(values.data, axes),
            *(da.from_array(cells, values.chunks[lead:]), axes[lead:]),
            *(dask.delayed(weights, pure=True), None),
            new_axes={-1: weights.shape[0], -2: 2},
            adjust_chunks=dict.fromkeys(axes[lead:], 1),
            meta=np.empty((0,) * (values.ndim + 2)),
        )
    sums, dims = sums.sum(axes[lead:]), (*values.dims[:lead], "region")
    coords = {
        name: coord.variable
        for name, coord in values.coords.items()
        if (coord.ndim and set(coord.dims) <= set(dims))
        or (not coord.ndim and name in (*RUN_DIMS, "model_name", "year", "level", "period"))
    }
    total, weight = (xr.DataArray(sums[..., at], coords, dims) for at in (0, 1))
    return total / weight.where(weight > 0)


def _mask_shares(grid: Grid, mask: object) -> np.ndarray:
    if not isinstance(mask, xr.DataArray):
        raise InputTypeError(
            "mask must be a DataArray: True inside the region, or shares of cells. "
            "Polygons go in regions=."
        )
    inside = np.nan_to_num(on_grid("mask", mask, grid))
    if (inside < 0).any() or not inside.any():
        raise InputError("The mask must select some cells, and have no negative values.")
    return inside


def _labels(regions: GeoDataFrame) -> dict[Hashable, xr.Variable]:
    index = regions.index
    if isinstance(index, pd.MultiIndex):
        index = index.map(lambda parts: "/".join(map(str, parts)))
    if not index.is_unique:
        raise InputError(
            f"Several regions are labelled {some(index[index.duplicated()].unique())}. Join them "
            "with regions.dissolve(...), or number them with regions.reset_index()."
        )
    is_number = index.dtype.kind in "iuf"
    values = index.to_numpy() if is_number else index.astype(str).to_numpy(object)
    labels: dict[Hashable, xr.Variable] = {
        "region": xr.Variable(["region"], values, {"long_name": "region"})
    }
    named = [column for column in regions if str(column).lower() in ("name", "region")]
    if named and is_number:  # as the rows of a file are only numbered
        names = regions[named[0]].fillna("").astype(str).to_numpy(object)
        labels["region_name"] = xr.Variable(["region"], names, {"long_name": "name of the region"})
    return labels


def _region_shares(
    grid: Grid, regions: GeoDataFrame, names: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray | None]:
    shares, covered = cell_shares(grid, regions)
    if (outside := np.diff(shares.indptr) == 0).all():
        raise InputError(
            "No region holds a cell or a site of the maps. Check the regions' CRS, and that x is "
            "their longitude."
        )
    if outside.any():
        warn(f"The regions {some(names[outside])} hold no cell or site, and have no value.")
    if covered is not None and (partly := ~outside & (covered < _LEAST_COVERED)).any():
        warn(f"The grid covers under half of the regions {some(names[partly])}. See `covered`.")
    return shares, covered


def regional_mean(
    maps: xr.Dataset, mask: xr.DataArray | None, masking: Masking, regions: object = None
) -> xr.Dataset:
    result = Result(unstacked(maps), (*YEARLY, *SHIFTS, *other_quantities(maps)), "regional_mean")
    if "region" in result.grid.place_dims:
        raise InputError("These are regional means already. Take the mean of the maps instead.")
    if "region" in result.array.dims:  # masked with a stack of masks, as regionmask makes them
        if regions is not None:
            raise InputError("The maps have a `region` dimension. Rename it, or leave out regions.")
        return regional_mean(maps.rename(region="mask"), mask, masking).rename(mask="region")
    grid = Grid(result.dataset, result.grid.place_dims)
    areas = np.nan_to_num(cell_areas(grid) * (1 if mask is None else _mask_shares(grid, mask)))
    weights, covered, labels = sparse.csc_array(np.reshape(areas, (1, -1))), None, {}
    if regions is not None:
        frame = read_regions(regions)
        labels = _labels(frame)
        shares, covered = _region_shares(grid, frame, [*labels.values()][-1].values)
        weights = sparse.csc_array(shares @ sparse.diags_array(np.ravel(areas)))
        weights.eliminate_zeros()
        if not weights.nnz:
            raise InputError("The mask keeps nothing of the regions. Widen it, or leave it out.")

    latitude = xr.DataArray(grid.spread(grid.latitude), dims=grid.dims)
    if result.name in DATES and ((south := _means(latitude < 0, grid, weights)) % 1 > 0).any():
        # Only now is it worth reading which cells the user has masked.
        others = [dim for dim in result.has_input.dims if dim not in grid.dims]
        latitude = latitude.where(result.has_input.any(others).variable.compute())
        south = _means((latitude < 0).where(latitude.notnull()), grid, weights)
        if (south % 1 > 0).any():
            raise InputError(
                "A region spans both hemispheres, whose dates are half a year apart. Keep one with "
                + Step.KEEP_CELLS
                + ", or take the change first."
            )
    centre = _means(latitude, grid, weights)

    def mean(values: xr.DataArray) -> xr.DataArray:
        return _means(values, grid, weights)

    had_input = result.has_input.any("year") if "year" in result.array.dims else result.has_input
    valid, variables = mean(result.array.notnull().where(had_input)), {}
    if result.name in YEARLY:
        lost = mean(result.fell_out)
        variables["not_reached"] = result.described(
            lost, "share of the area where the date is not reached"
        )
    else:
        lost = 1 - valid  # the cells that `change` or `trend` masked
        for name in result.shares:
            share = result.dataset[name]
            variables[name] = result.described(mean(share), share.attrs.get("long_name", name))
    for name in (
        n for n in (*other_quantities(maps), "standard_error") if n in maps and n != result.name
    ):
        other = result.dataset[name]
        # Cells share most of their weather, but not all, so their mean error is a little too large.
        about = other.attrs.get("long_name", name) + ", at most" * (name == "standard_error")
        means = mean(other.broadcast_like(latitude)).where(masking.allows(valid, lost))
        variables[name] = result.described(means, about, other.attrs.get("units", "1"))
    variables["valid"] = result.described(valid, "share of the area that has a value")
    if covered is not None:
        variables["covered"] = result.described(
            xr.DataArray(covered, dims="region"), "share of the region that lies on the grid"
        )
    values = mean(result.values).where(masking.allows(valid, lost))
    if result.name in DATES:
        values = Season.unsigned(values, centre < 0, result.year_before(values))
    attrs = result.array.attrs
    about, units = attrs.get("long_name", result.name), attrs.get("units", "1")
    main = result.described(values, about, units, cell_methods="area: mean")
    variables = {result.name: main, **variables}
    centre.attrs = {"standard_name": "latitude", "units": "degrees_north"}
    variables = {
        name: (v.squeeze("region") if regions is None else v.assign_coords(labels)).assign_coords(
            lat=(centre.squeeze("region") if regions is None else centre).variable
        )
        for name, v in variables.items()
    }
    return result.summary(variables)


def within(maps: xr.Dataset, area: object, min_share: float) -> xr.Dataset:
    """Cells of maps, or of a climate, that lie outside the area become cells without input."""
    checked_share("min_share", min_share)
    maps = restored(unstacked(maps)) if is_result(maps) else unstacked(maps)
    grid = places_of(maps)
    if isinstance(area, str) and area == "land":
        shares, step = land_shares(grid), "land"
    else:
        regions, step = read_regions(area), "polygons"
        joined = regions.geometry.make_valid().to_frame("geometry").dissolve()
        shares = cell_shares(grid, joined)[0].toarray().reshape(grid.shape)
    if not (inside := (shares > 0) & (shares >= min_share - 1e-6)).any():
        raise InputError(
            f"No cell has {min_share:.0%} of its area inside; the most is {shares.max():.0%}. "
            "Check the polygons' CRS." + Step.LOWER_SHARE
        )
    keep, masked = xr.Variable(grid.dims, inside), {}
    fixed = {*(name for name, _ in grid.located.values()), grid.mapping_name, *bounds_of(maps)}
    for name, array in maps.data_vars.items():
        if name not in fixed and set(grid.dims) <= set(array.dims) and array.dtype.kind in "fiu":
            fill = {"status": STATUS_MISSING, "cause": 0, "runs": 0}.get(str(name), np.nan)
            masked[name] = array.variable.where(keep, fill)
            masked[name].attrs = dict(array.attrs)
    cut = with_conventions(maps.assign(masked), f"within({step})", maps)
    if "title" not in maps.attrs and not is_result(maps):  # maps would name it as their climate
        del cut.attrs["title"]
    return cut
