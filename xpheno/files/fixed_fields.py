"""What files must share, and what they may hold for themselves: the grid and fixed fields."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xpheno._errors import InputError, warn
from xpheno.cf import differing_coordinate
from xpheno.files.headers import Header
from xpheno.files.templates import Template


def _grid_difference(first: Template, other: Template) -> str | None:
    dims = set(first.dataset.dims) & set(other.dataset.dims) - {first.time_dim, other.time_dim}
    for dim in dims:
        if (mine := first.dataset.sizes[dim]) != (theirs := other.dataset.sizes[dim]):
            return f"the size of {dim!r} ({mine} and {theirs})"
    axes, other_axes = first.grid_variables, other.grid_variables
    if axes and other_axes and not set(axes) & set(other_axes):
        return f"their coordinates ({axes} and {other_axes})"
    return differing_coordinate(first.dataset, other.dataset, dims)


def require_one_grid(templates: Sequence[Template]) -> None:
    for template in templates[1:]:
        if difference := _grid_difference(templates[0], template):
            raise InputError(
                f"{templates[0].file} and {template.file} are on different grids: they differ in "
                f"{difference}. Open them separately, or regrid them to one grid first "
                "(xESMF, or cdo remapbil)."
            )


def height_of(template: Template) -> str | None:
    """The name of the scalar coordinate that says how high above the ground the values are."""
    for name, variable in template.fixed.items():
        if not variable.ndim and "height" in (name, variable.attrs.get("standard_name")):
            return name
    return None


def _agree(first: xr.Variable, other: xr.Variable) -> bool:
    if dict(first.sizes) != dict(other.sizes):
        return False
    other = other.transpose(*first.dims)
    if first.dtype.kind in "fiu" and other.dtype.kind in "fiu":
        return np.allclose(first.values, other.values, rtol=1e-6, atol=0, equal_nan=True)
    return first.equals(other)


def fixed_part(headers: Sequence[Header]) -> xr.Dataset:
    """Whatever has no time, as far as the files agree on it."""
    owners = {header.template: header for header in headers}
    templates = sorted(owners, key=lambda template: template.time is None)
    require_one_grid(templates)
    holders: dict[str, list[Template]] = {}
    for template in templates:
        for name in template.fixed:
            holders.setdefault(name, []).append(template)
    variables = {}
    for name, (first, *others) in holders.items():
        variable = first.fixed[name]
        with_field = (template for template in others if name in template.fields)
        other = next((t for t in with_field if not _agree(variable, t.fixed[name])), None)
        if name == height_of(first):
            # That of the wind must not be taken for the height of a temperature that states none.
            known = (owners[template].holds_a_field for template in holders[name])
            if other is None and (len(holders[name]) == len(templates) or any(known)):
                variables[name] = variable
        elif other is None:
            variables[name] = variable
        elif not other.time and variable.ndim and name in other.dataset.data_vars:
            raise InputError(
                f"{name!r} has no time dimension in {other.file}, and differs from that of "
                f"{first.file}. Leave one out; if they are time steps, give each a time dimension."
            )
        else:
            warn(
                f"{name!r} differs between {first.file} and {other.file}, so it is left out. Do "
                "the files belong together? If so, assign the one that you want."
            )
    dataset = xr.Dataset(
        {name: xr.Variable(v.dims, v.data, v.attrs) for name, v in variables.items()},
        attrs=templates[0].dataset.attrs,
    )
    return dataset.set_coords(
        [name for name in variables if any(name in t.dataset.coords for t in holders[name])]
    )
