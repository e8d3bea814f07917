"""Adjusts a climate, or a tree of runs: which fields, on which training, and with what record."""

import itertools
from collections.abc import Mapping

import numpy as np
import xarray as xr

from xpheno._errors import (
    Code,
    InputError,
    InputTypeError,
    require_choice,
    some,
    warn,
    within_context,
)
from xpheno.adjustment.corrections import METHODS
from xpheno.adjustment.member import Member
from xpheno.adjustment.places import Target, Targets, interpolated
from xpheno.cf import Grid, with_conventions
from xpheno.climate import AUXILIARY, TEMPERATURES, Climate, runs_of
from xpheno.projection import Period, checked_period, daily_dataset

LEAST_COVER = 0.8  # of the period's days
LEAST_YEARS = 15  # with fewer, the chance weather of the period passes for bias


def _is_midrange(climate: Climate) -> bool:
    """Whether `tas` is only the mean of tasmin and tasmax."""
    return climate.has("tas") and len(climate.sources_of(["tas"])) == 2


class _Adjustment:
    def __init__(self, observed: xr.Dataset, period: Period, method: str, onto: str) -> None:
        self.observed, self.period, self.method = Climate(observed), period, method
        self.fields = self.observed.available_fields()
        grid = self.observed.grid(self.fields)
        if extra := [d for d in grid.dims if d not in grid.places.dims and observed.sizes[d] > 1]:
            raise InputError(
                f"The observations have the dimension {extra[0]!r}. Select one, for example "
                + Code(f"observed.isel({extra[0]}=0)")
            )
        self.targets = Targets(grid.places, onto)
        self.unadjusted: dict[str, None] = {}

    def _cover(self, climate: Climate, name: str) -> float:
        """The share of the period's days that a field has."""
        days = climate.days_with_any([name]) if climate.has(name) else np.empty(0, int)
        first, stop = map(climate.calendar.first_day, (self.period[0], self.period[1] + 1))
        return np.count_nonzero((days >= first) & (days < stop)) / (stop - first)

    def _require_period(self, climate: Climate, name: str, whose: str) -> None:
        if (cover := self._cover(climate, name)) < LEAST_COVER:
            years = climate.calendar.year_and_day(climate.days_with_any([name]))[0]
            raise InputError(
                "{} {} runs from {} to {}, and has only {:.0%} of the days of {} to {}. Choose a "
                "period that the model and the observations both cover.".format(
                    whose, name, years.min(), years.max(), cover, *self.period
                )
            )

    def _names(self, climate: Climate) -> list[str]:
        """The fields to adjust. A mean of the extremes on both sides follows from those."""
        own = climate.available_fields()
        names = [name for name in own if name in self.fields]
        if _is_midrange(climate) and _is_midrange(self.observed):
            names.remove("tas")
        if not names:
            raise InputError(
                f"The observations have {some(self.fields, 8)}, and the model has {some(own, 8)}. "
                "Give observations of at least one of the model's fields."
            )
        return names

    def _unadjusted(self, climate: Climate, names: list[str]) -> list[str]:
        derived = ["tas"] if _is_midrange(climate) else []
        return [name for name in climate.available_fields() if name not in (*names, *derived)]

    def member(self, runs: Mapping[str, Climate]) -> dict[str, xr.Dataset]:
        """Adjusts a member's scenarios, all by one training."""
        placed = {scenario: self.targets.of(runs[scenario]) for scenario in sorted(runs)}
        climates = {scenario: climate for scenario, (climate, _) in placed.items()}
        target = next(iter(placed.values()))[1]
        names = {scenario: self._names(climate) for scenario, climate in climates.items()}
        teachers = {
            name: max(climates, key=lambda scenario: self._cover(climates[scenario], name))
            for name in dict.fromkeys(itertools.chain(*names.values()))
        }
        for name, scenario in teachers.items():
            self._require_period(self.observed, name, "The observed")
            self._require_period(climates[scenario], name, "The model's")
        member = Member(climates, teachers, self.observed, target, self.period, self.method)
        outputs = {}
        for scenario, climate in climates.items():
            left = self._unadjusted(climate, names[scenario])
            self.unadjusted |= dict.fromkeys(left)
            for name in names[scenario] + left * (target.from_model is not None):
                outputs[f"{name}-{scenario}"] = member.output(scenario, name, names[scenario])
        arrays = member.graph.arrays(outputs)
        results = {}
        for scenario, climate in climates.items():
            fields = {
                name: xr.Variable((climate.axis.dim, *member.dims), arrays[label])
                for name in climate.available_fields()
                if (label := f"{name}-{scenario}") in arrays
            }
            results[scenario] = self._dataset(climate, fields, names[scenario], target)
        return results

    def _with_fields(
        self, climate: Climate, fields: Mapping[str, xr.Variable], target: Target
    ) -> xr.Dataset:
        """Other variables stay as they were opened, so that they too are read only as needed."""
        left = self._unadjusted(climate, list(fields))
        every = [name for name in climate.available_fields() if name in (*fields, *left)]
        daily = daily_dataset(climate, every)
        if target.from_model is not None:
            others = Grid(daily.drop_vars(every), climate.grid(every).place_dims)
            base = interpolated(others, target)
            return base.assign({k: (v.dims, v.data, daily[k].attrs) for k, v in fields.items()})
        spent = climate.sources_of(fields).keys()
        # A field may be made of one that is adjusted, as net radiation is.
        remade = {name: daily[name] for name in left if spent & climate.sources_of([name]).keys()}
        for name, variable in fields.items():
            remade[name] = daily[name].copy(data=variable.transpose(*daily[name].dims).data)
        base = climate.dataset.drop_vars(spent) if climate.keeps_time_axis else daily
        return base.assign({name: field.reset_coords(drop=True) for name, field in remade.items()})

    def _dataset(
        self, climate: Climate, fields: Mapping[str, xr.Variable], names: list[str], target: Target
    ) -> xr.Dataset:
        dataset = self._with_fields(climate, fields, target)
        if set(names) & set(TEMPERATURES):
            dataset = self.targets.at_observed_height(dataset, target)
        stated = self.observed.attrs(names)
        years = "{}-{}".format(*self.period)
        record = f"{METHODS[self.method]} of {', '.join(names)}, trained on {years}"
        if target.from_model is not None:
            record += ", after bilinear interpolation to the observations' grid"
        record += f"; observations: {stated['climate_source']}"
        record += f" ({stated['derived_inputs']})" if "derived_inputs" in stated else ""
        every = climate.available_fields()
        read, layout = {*climate.sources_of(every), *every, *AUXILIARY}, set(dataset[names[0]].dims)
        left = self._unadjusted(climate, names)
        left += [str(k) for k, v in dataset.items() if k not in read and set(v.dims) == layout]
        record += f"; unadjusted: {', '.join(left)}" if left else ""
        if earlier := dataset.attrs.get("bias_adjustment"):
            record = f"{earlier}; then {record}"
        dataset = dataset.assign_attrs(bias_adjustment=record)
        if notes := climate.attrs(name for name in every if name in dataset).get("derived_inputs"):
            dataset.attrs["derived_inputs"] = notes
        step = f"adjust(period={self.period}, method={self.method!r})"
        origins = [climate.dataset, self.observed.dataset]
        grid_first = origins if target.from_model is None else origins[::-1]
        return with_conventions(dataset, step, *grid_first)


def adjust(
    data: xr.Dataset | xr.DataTree, observed: object, period: object, method: str, onto: str
) -> xr.Dataset | xr.DataTree:
    require_choice("method", method, METHODS)
    require_choice("value of onto", onto, ("model", "observed"))
    if isinstance(observed, xr.DataArray) and observed.name is not None:
        observed = observed.to_dataset()
    if not isinstance(observed, xr.Dataset):
        raise InputTypeError(
            f"Give the observed weather as a Dataset, not {observed!r:.60}. Open files, or a table "
            "of stations' weather, with xpheno.open_climate(...)."
        )
    first, last = checked_period("period", period)
    adjustment = _Adjustment(observed, (first, last), method, onto)
    runs, result = runs_of(data), data
    if not runs.coords:
        result = adjustment.member({"": runs.climates[()]})[""]
        result = xr.DataTree(result) if isinstance(data, xr.DataTree) else result
    elif isinstance(data, xr.DataTree):
        scenarios, nodes = runs.coords["scenario"], dict[str, xr.Dataset]()
        for at, member in enumerate(runs.coords["member"]):
            own = {scenarios[s]: climate for (s, m), climate in runs.climates.items() if m == at}
            try:
                nodes |= {f"/{s}/{member}": ds for s, ds in adjustment.member(own).items()}
            except InputError as error:
                raise within_context(member, error) from error
        if not any("co2" in node for node in data.root.subtree):  # left to the scenario's name
            nodes = {path: ds.drop_vars("co2", errors="ignore") for path, ds in nodes.items()}
        paths = [leaf.path for leaf in data.leaves if leaf.path in nodes]
        result = xr.DataTree.from_dict({path: nodes[path] for path in paths})
        result.attrs = dict(data.attrs)
    if last - first + 1 < LEAST_YEARS:
        warn(
            f"The adjustment is trained on only {last - first + 1} years, whose chance weather "
            f"passes for bias. Train on at least {LEAST_YEARS}, and if you can on 30."
        )
    if adjustment.unadjusted:
        warn(f"The observations lack {some(adjustment.unadjusted, 8)}: left unadjusted.")
    return result
