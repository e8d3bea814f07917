"""Assembles the season tasks of one climate, or of an ensemble, into a dataset of maps."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xpheno._errors import InputError
from xpheno._version import VERSION
from xpheno.climate import Climate, Runs
from xpheno.engine import Graph, Output, Tiling, call, shape_of
from xpheno.files import even_lengths, slices
from xpheno.models import NOT_REACHED
from xpheno.projection.season import Job, Maps
from xpheno.projection.years import (
    Tiles,
    Years,
    add_kbdi,
    checked_period,
    job_inputs,
    with_kbdi_inputs,
)

MAPS_FORMAT_VERSION = 1
STATUS_OK, STATUS_NOT_REACHED, STATUS_MISSING = 0, 1, 2


def _as_dates(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, np.float32(np.nan))


def _as_status(values: np.ndarray) -> np.ndarray:
    status = np.full(values.shape, STATUS_MISSING, np.int8)
    status[values > 0], status[values == NOT_REACHED] = STATUS_OK, STATUS_NOT_REACHED
    return status


def _as_flags(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values).astype(np.int8)


_FINISH: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "dates": _as_dates,
    "status": _as_status,
    "flags": _as_flags,
    "values": np.asarray,
}


def _gather(
    years: list[Maps | None], keys: tuple[str, ...], kind: str, shape: tuple[int, ...], cells: int
) -> np.ndarray:
    """One block of a variable, from the results of its years' tasks."""
    values = np.full(
        (len(keys), math.prod(shape) // (len(keys) * len(years) * cells), len(years), cells),
        np.nan,
        np.float32,
    )
    for at, results in enumerate(years):
        for row, key in enumerate(keys):
            if results and key in results:
                values[row, :, at] = results[key].reshape(-1, cells)
    return _FINISH[kind](values).reshape(shape)


@dataclass(frozen=True)
class Variable:
    keys: tuple[str, ...]  # of the tasks' results
    kind: str
    attrs: Mapping[str, Any]
    axes: Mapping[str, list[str]] = field(default_factory=dict)  # before `year`


class Projection:
    def __init__(
        self,
        runs: Runs,
        make_jobs: Callable[[Tiling | None], list[Job]],
        purpose: str,
        reference: Any,
    ) -> None:
        job, self.runs = make_jobs(None)[0], runs
        self.reference = None if reference is None else checked_period("reference", reference)
        self.names = names = with_kbdi_inputs(job_inputs(job))
        runs.each(lambda climate: climate.require(names, purpose))
        self.tiling = tiling = Tiling.of(next(iter(runs.climates.values())), names)

        def require_same_grid(climate: Climate) -> None:
            if difference := tiling.grid.difference_from(climate.grid(names)):
                raise InputError(
                    f"its grid differs from the first run's in {difference}. Regrid the members "
                    "to one grid first (xESMF, or cdo remapbil), or project each grid on its own."
                )

        if runs.coords:
            runs.each(require_same_grid)
        runs.each(lambda climate: add_kbdi(climate, job))
        self.graph = Graph(lazy=any(climate.is_lazy(names) for climate in runs.climates.values()))
        self.tiles = Tiles(self.graph, tiling, make_jobs(tiling))
        self.years: dict[Any, Years] = runs.each(lambda c: Years(c, self.tiles, self.reference))

    def dataset(
        self, tasks: Mapping[Any, Mapping[Any, Any]], variables: Mapping[str, Variable]
    ) -> xr.Dataset:
        """`tasks` has, for each run, the task of each year and tile."""
        grid, outer = self.tiling.grid, self.runs.coords
        years = sorted({year for own in self.years.values() for year in own.years})
        lengths = even_lengths(len(years), min(own.years_per_chunk for own in self.years.values()))
        labels = {
            **outer,
            **{k: v for variable in variables.values() for k, v in variable.axes.items()},
        }
        if taken := [dim for dim in (*labels, "year") if dim in grid.dims]:
            raise InputError(
                f"The climate has a dimension {taken[0]!r}, which the maps need for themselves. "
                f"Rename it, for example ds.rename({taken[0]}='climate_{taken[0]}')."
            )
        places = [
            ([tasks.get(run, {}).get((year, at)) for year in years[span]], shape_of(tile))
            for run in np.ndindex(*map(len, outer.values()))
            for span in slices(lengths)
            for at, tile in enumerate(self.tiles.all)
        ]
        outputs = {}
        for name, variable in variables.items():
            lead = (1,) * len(outer) + tuple(map(len, variable.axes.values()))
            blocks = [
                call(
                    _gather,
                    own,
                    variable.keys,
                    variable.kind,
                    (*lead, len(own), *shape),
                    math.prod(shape),
                )
                for own, shape in places
            ]
            chunks = (
                *((1,) * len(v) for v in outer.values()),
                *((len(v),) for v in variable.axes.values()),
            )
            dtype = np.int8 if variable.kind in ("status", "flags") else np.float32
            outputs[name] = Output(blocks, (*chunks, lengths, *self.tiling.chunks), dtype)
        arrays = self.graph.arrays(outputs)
        coords: dict[Hashable, Any] = {
            **grid.coords(),
            **{dim: (dim, np.array(names, object)) for dim, names in labels.items()},
            "year": ("year", years, {"long_name": "year (in the south, July before it to June)"}),
        }
        data = {
            name: ((*outer, *v.axes, "year", *grid.dims), arrays[name], grid.attrs(**v.attrs))
            for name, v in variables.items()
        }
        return xr.Dataset(data, coords, self._attrs())

    def _attrs(self) -> dict[str, Any]:
        attrs: dict[str, Any] = {
            "Conventions": "CF-1.11",
            "source": f"xpheno {VERSION}",
            "xpheno_version": VERSION,
            "xpheno_format_version": MAPS_FORMAT_VERSION,
        }
        described = [climate.attrs(self.names) for climate in self.runs.climates.values()]
        for key in dict.fromkeys(key for own in described for key in own):
            attrs[key] = " | ".join(dict.fromkeys(own[key] for own in described if key in own))
        if self.reference and next(iter(self.years.values())).reference:
            attrs["reference_years"] = "{}-{}".format(*self.reference)
        return attrs
