"""Assembles the tasks of one climate, or of an ensemble, into a dataset of maps."""

import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter, itemgetter

import numpy as np
import xarray as xr

from xpheno._errors import Code, InputError
from xpheno._version import VERSION
from xpheno.cf import with_conventions
from xpheno.climate import Climate, Runs
from xpheno.drivers import with_kbdi_inputs
from xpheno.engine import Graph, Output, Tasks, Tiling, Years, all_years, call, yearly_output
from xpheno.models import Parameters
from xpheno.projection.drought import add_kbdi
from xpheno.projection.job import Job
from xpheno.projection.runs import Run, checked_period
from xpheno.projection.tested_range import climate_limits, warn_of_latitudes

MAPS_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Variable:
    pick: attrgetter | itemgetter  # from a task's result
    attrs: Mapping[str, object]
    axes: Mapping[str, list[str]] = field(default_factory=dict)  # before `year`
    finish: Callable[[np.ndarray], np.ndarray] = np.asarray


class Projection:
    """The tasks of all runs, from which `dataset` makes maps.

    `job` is for the whole grid, and `jobs_of` gives one for each tile.
    """

    def __init__(
        self,
        runs: Runs,
        job: Job,
        jobs_of: Callable[[Tiling], list[Job]],
        purpose: str,
        reference: object,
        sets: Sequence[Parameters] = (),
    ) -> None:
        self.runs, self.purpose = runs, purpose
        self.reference = None if reference is None else checked_period("reference", reference)
        self.names = names = with_kbdi_inputs(job.inputs())
        runs.each(lambda climate: climate.require(names, purpose))
        is_anchored = job.is_of_autumn_dates and any(setting.anchored for setting in job.settings)
        anchor = ["mean_senescence"] * is_anchored
        if anchor and any(climate.has(anchor[0]) for climate in runs.climates.values()):
            runs.each(lambda climate: climate.require(anchor, "As other runs have it, this one"))
            names += [] if anchor[0] in names else anchor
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
        warn_of_latitudes(sets, tiling.grid)
        limits = climate_limits(sets)
        self.graph = Graph(lazy=any(climate.is_lazy(names) for climate in runs.climates.values()))
        jobs = [self.graph.data(tile_job) for tile_job in jobs_of(tiling)]
        read = list(dict.fromkeys([*job.inputs(), *(name for name in anchor if name in names)]))
        self.each: dict[tuple[int, ...], Run] = runs.each(
            lambda climate: Run(
                Years(climate, read, job.core, self.graph, tiling),
                job,
                jobs,
                self.reference,
                limits,
            )
        )

    def dataset(
        self, tasks_of: Callable[[Run], Tasks], variables: Mapping[str, Variable]
    ) -> xr.Dataset:
        grid, outer = self.tiling.grid, self.runs.coords
        labels = {**outer, **{k: v for one in variables.values() for k, v in one.axes.items()}}
        if taken := [dim for dim in (*labels, "year") if dim in grid.dims]:
            raise InputError(
                f"The climate has a dimension {taken[0]!r}, which the maps need for themselves. "
                "Rename it, for example " + Code(f"ds.rename({taken[0]}='climate_{taken[0]}')")
            )
        years = {index: run.years for index, run in self.each.items()}
        tasks = {index: tasks_of(run) for index, run in self.each.items()}

        def output(variable: Variable) -> Output:
            sizes = ([len(names) for names in axes.values()] for axes in (outer, variable.axes))
            raw = yearly_output(years, tasks, next(sizes), next(sizes), variable.pick)
            dtype = variable.finish(np.empty(0, np.float32)).dtype
            return replace(raw, blocks=[call(variable.finish, b) for b in raw.blocks], dtype=dtype)

        arrays = self.graph.arrays({name: output(v) for name, v in variables.items()})
        coords: dict[Hashable, object] = {
            **grid.coords(),
            **{dim: (dim, np.array(names, object)) for dim, names in labels.items()},
            "year": (
                "year",
                all_years(years.values()),
                {"long_name": "year (in the south, July before it to June)"},
            ),
        }
        data = {
            name: ((*outer, *v.axes, "year", *grid.dims), arrays[name], grid.attrs(**v.attrs))
            for name, v in variables.items()
        }
        made = next(iter(data)) if "status" in data else "seasonal_drivers"
        return with_conventions(
            xr.Dataset(data, coords, self._attrs()),
            f"{made}({self.purpose})",
            *(climate.dataset for climate in self.runs.climates.values()),
        )

    def _attrs(self) -> dict[str, object]:
        attrs: dict[str, object] = {
            "source": f"xpheno {VERSION}",
            "xpheno_version": VERSION,
            "xpheno_format_version": MAPS_FORMAT_VERSION,
        }
        described = [climate.attrs(self.names) for climate in self.runs.climates.values()]
        for key in dict.fromkeys(key for of_run in described for key in of_run):
            stated = (of_run[key] for of_run in described if key in of_run)
            attrs[key] = " | ".join(dict.fromkeys(stated))
        shape = tuple(map(len, self.runs.coords.values()))
        if absent := [self.runs.name(at) for at in np.ndindex(shape) if at not in self.each]:
            attrs["absent_runs"] = json.dumps(absent)
        if self.reference and next(iter(self.each.values())).reference:
            attrs["reference_years"] = "{}-{}".format(*self.reference)
        return attrs
