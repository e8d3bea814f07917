"""Cuts the adjustment of a climate, or of a tree of runs, into tasks, and assembles the result.

Quantiles need many years of a cell at once, so a task takes a span of years of a small tile.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from xpheno._errors import (
    Code,
    InputError,
    InputTypeError,
    import_extra,
    require_choice,
    some,
    warn,
    within_context,
)
from xpheno.adjustment import places, tasks
from xpheno.cf import Grid, with_conventions
from xpheno.chunks import even_lengths, slices
from xpheno.climate import Climate, runs_of
from xpheno.engine import Graph, Output, Tiling, call, shape_of
from xpheno.projection import checked_period, daily_dataset

TILE_VALUES = 2**25  # of one field in one task
SPAN_YEARS = 30  # ranked together: in a longer span, ranks would follow the warming
LEAST_COVER = 0.8  # of the period's days
_EXTREMES = ("tasmin", "tasmax")
_LAST_OF_HISTORY = {"rcp": 2005, "ssp": 2014}


def _years(climate: Climate, days: np.ndarray) -> np.ndarray:
    return climate.calendar.year_and_day(days)[0]


def _clock(climate: Climate, days: np.ndarray) -> np.ndarray:
    return np.stack([climate.calendar.months(days), days])


def _is_midrange(climate: Climate) -> bool:
    """Whether `tas` is only the mean of tasmin and tasmax."""
    return climate.has("tas") and len(climate.sources_of(["tas"])) == 2


def _tiling(climate: Climate, names: list[str], years: int) -> Tiling:
    """The weather's own tiles, cut until so many years of one fit a task."""
    own = Tiling.of(climate, names)
    sides, most = [sizes[0] for sizes in own.chunks], max(TILE_VALUES // (366 * years), 1)
    for axis, side in enumerate(sides):
        fitting = max(most // math.prod(sides[axis + 1 :]), 1)
        sides[axis] = math.ceil(side / math.ceil(side / fitting))
    return Tiling(own.grid, tuple(map(even_lengths, own.grid.shape, sides)))


class _Adjustment:
    def __init__(self, observed: xr.Dataset, period: tuple[int, int], method: str) -> None:
        self.observed, self.period, self.method = Climate(observed), period, method
        self.fields = self.observed.available_fields()
        self.grid = self.observed.grid(self.fields)
        self.places = places.places_of(self.grid)
        if extra := [
            d for d in self.grid.dims if d not in self.places.dims and observed.sizes[d] > 1
        ]:
            raise InputError(
                f"The observations have the dimension {extra[0]!r}. Select one, for example "
                + Code(f"observed.isel({extra[0]}=0)")
            )
        self.unadjusted: dict[str, None] = {}
        self._pairs: list[tuple[Grid, np.ndarray]] = []

    def _days(self, climate: Climate, name: str) -> np.ndarray:
        """Those of the period that a field has."""
        days = climate.days_with_any([name]) if climate.has(name) else np.empty(0, int)
        first, stop = map(climate.calendar.first_day, (self.period[0], self.period[1] + 1))
        return days[(days >= first) & (days < stop)]

    def _cover(self, climate: Climate, name: str) -> float:
        first, stop = map(climate.calendar.first_day, (self.period[0], self.period[1] + 1))
        return self._days(climate, name).size / (stop - first)

    def _require_period(self, climate: Climate, name: str, whose: str) -> None:
        if (cover := self._cover(climate, name)) < LEAST_COVER:
            years = _years(climate, climate.days_with_any([name]))
            raise InputError(
                "{} {} runs from {} to {}, and has only {:.0%} of the days of {} to {}. Choose a "
                "period that the model and the observations both cover.".format(
                    whose, name, years.min(), years.max(), cover, *self.period
                )
            )

    def _paired(self, climate: Climate) -> tuple[Climate, np.ndarray]:
        """The climate on the places of the result, and the observations that go with each."""
        grid = places.places_of(climate.grid(climate.available_fields()))
        if not places.is_plane(self.places) and not places.is_same(grid, self.places):
            dataset, stations = places.at_stations(grid, self.places)
            return Climate(dataset), np.stack([np.arange(stations.size), stations])
        for known, pairs in self._pairs:
            if known.dims == grid.dims and places.is_same(grid, known):
                return climate, pairs
        self._pairs.append((grid, places.pairs_of(grid, self.places)))
        return climate, self._pairs[-1][1]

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

    def _spans(self, years: np.ndarray, scenario: str) -> list[np.ndarray]:
        """Years that are corrected together. None joins a scenario's years to its history's."""
        if self.method == "shift":
            return list(years[:, None])
        history = _LAST_OF_HISTORY.get(scenario[:3].lower(), self.period[1])
        ends = sorted({self.period[0] - 1, self.period[1], history})
        eras = np.split(years, np.searchsorted(years, ends, "right"))
        return [
            span
            for era in eras
            if era.size
            for span in np.array_split(era, math.ceil(era.size / SPAN_YEARS))
        ]

    def member(self, runs: Mapping[str, Climate]) -> dict[str, xr.Dataset]:
        """Adjusts a member's scenarios, all by one training."""
        paired = {scenario: self._paired(runs[scenario]) for scenario in sorted(runs)}
        climates = {scenario: climate for scenario, (climate, _) in paired.items()}
        names = {scenario: self._names(climate) for scenario, climate in climates.items()}
        teachers = {
            name: max(climates, key=lambda scenario: self._cover(climates[scenario], name))
            for name in dict.fromkeys(itertools.chain(*names.values()))
        }
        for name, scenario in teachers.items():
            self._require_period(self.observed, name, "The observed")
            self._require_period(climates[scenario], name, "The model's")
        first = next(iter(climates))
        years = max(SPAN_YEARS, self.period[1] - self.period[0] + 1)
        tiling = _tiling(climates[first], names[first], 1 if self.method == "shift" else years)
        for scenario, climate in climates.items():
            if difference := tiling.grid.difference_from(climate.grid(names[scenario])):
                raise InputError(f"the grids of {first} and {scenario} differ in {difference}.")
        lazy = any(climates[scenario].is_lazy(own) for scenario, own in names.items())
        graph = Graph(lazy or self.observed.is_lazy(teachers))
        boxes = [places.for_tile(paired[first][1], tiling.grid, t, self.grid) for t in tiling.tiles]

        def training(name: str) -> list[object]:
            sides = (climates[teachers[name]], self.observed)
            mine, theirs = (self._days(side, name) for side in sides)
            clocks = [graph.data(_clock(*own)) for own in zip(sides, (mine, theirs), strict=True)]
            return [
                graph.task(
                    "train",
                    call(
                        tasks.train,
                        self.method,
                        name,
                        graph.block(sides[0], [name], tiling.grid, tile, mine),
                        clocks[0],
                        graph.block(self.observed, [name], self.grid, box, theirs),
                        clocks[1],
                        graph.data(pairs),
                    ),
                )
                for tile, (box, pairs) in zip(tiling.tiles, boxes, strict=True)
            ]

        trained = {name: training(name) for name in teachers}
        outputs = {
            f"{name}-{scenario}": output
            for scenario, climate in climates.items()
            for name, output in self._outputs(
                graph, tiling, climate, scenario, {name: trained[name] for name in names[scenario]}
            ).items()
        }
        arrays, results = graph.arrays(outputs), {}
        for scenario, climate in climates.items():
            fields = {
                name: xr.Variable((climate.axis.dim, *tiling.grid.dims), arrays[label])
                for name in climate.available_fields()
                if (label := f"{name}-{scenario}") in arrays
            }
            results[scenario] = self._dataset(climate, fields, names[scenario])
        return results

    def _outputs(
        self,
        graph: Graph,
        tiling: Tiling,
        climate: Climate,
        scenario: str,
        trained: Mapping[str, list[object]],
    ) -> dict[str, Output]:
        coupled = all(map(climate.has, _EXTREMES))
        groups = [_EXTREMES if coupled and name in _EXTREMES else (name,) for name in trained]
        of_day = _years(climate, climate.days)
        years, lengths = np.unique(of_day, return_counts=True)
        chunks = (tuple(lengths.tolist()), *tiling.chunks)
        blocks: dict[str, list] = {name: [] for group in groups for name in group}
        for group, span in itertools.product(dict.fromkeys(groups), self._spans(years, scenario)):
            days, done = climate.days[np.isin(of_day, span)], []
            clock = graph.data(_clock(climate, days))
            in_period = bool(self.period[0] <= span[0] <= self.period[1])
            for at, tile in enumerate(tiling.tiles):
                corrections = [trained[name][at] if name in trained else None for name in group]
                block = graph.block(climate, group, tiling.grid, tile, days)
                work = call(tasks.correct, group, corrections, block, clock, in_period)
                done.append((graph.task("adjust", work), shape_of(tile)))
            for year in slices(lengths[np.isin(years, span)].tolist()):
                for at, name in enumerate(group):
                    blocks[name] += [call(tasks.cut, task, at, year, shape) for task, shape in done]
        return {name: Output(own, chunks) for name, own in blocks.items()}

    def _dataset(
        self, climate: Climate, values: Mapping[str, xr.Variable], names: list[str]
    ) -> xr.Dataset:
        """Other variables stay as they were opened, so that they too are read a tile at a time."""
        derived = ["tas"] if _is_midrange(climate) and "tas" not in names else []
        left = [name for name in climate.available_fields() if name not in (*names, *derived)]
        self.unadjusted |= dict.fromkeys(left)
        daily, spent = daily_dataset(climate), climate.sources_of(values).keys()
        # Such as net radiation, made of a field that is adjusted.
        fields = {name: daily[name] for name in left if spent & climate.sources_of([name]).keys()}
        for name, variable in values.items():
            fields[name] = daily[name].copy(data=variable.transpose(*daily[name].dims).data)
        base = (
            climate.dataset.drop_vars(spent)
            if climate.keeps_time_axis
            else daily.drop_vars(derived)
        )
        stated = self.observed.attrs(names)
        record = "{} of {}, trained on {}-{}; observations: {}".format(
            tasks.METHODS[self.method], ", ".join(names), *self.period, stated["climate_source"]
        )
        record += f" ({stated['derived_inputs']})" if "derived_inputs" in stated else ""
        read = {*climate.sources_of(climate.available_fields()), *daily.data_vars}
        layout = set(daily[names[0]].dims)
        left += [str(k) for k, v in base.items() if k not in read and set(v.dims) == layout]
        record += f"; unadjusted: {', '.join(left)}" if left else ""
        dataset = base.assign({name: f.reset_coords(drop=True) for name, f in fields.items()})
        earlier = [str(base.attrs["bias_adjustment"])] if "bias_adjustment" in base.attrs else []
        dataset.attrs = {**base.attrs, "bias_adjustment": "; then ".join([*earlier, record])}
        if notes := climate.attrs(fields).get("derived_inputs"):
            dataset.attrs["derived_inputs"] = notes
        step = f"adjust(period={self.period}, method={self.method!r})"
        return with_conventions(dataset, step, climate.dataset, self.observed.dataset)


def adjust(
    data: xr.Dataset | xr.DataTree, observed: object, period: object, method: str
) -> xr.Dataset | xr.DataTree:
    require_choice("method", method, tasks.METHODS)
    if isinstance(observed, xr.DataArray) and observed.name is not None:
        observed = observed.to_dataset()
    if not isinstance(observed, xr.Dataset):
        raise InputTypeError(
            f"Give the observed weather as a Dataset, not {observed!r:.60}. Open files, or a table "
            "of stations' weather, with xpheno.open_climate(...)."
        )
    if method == "qdm":
        import_extra("xsdba", "adjust", "Quantile delta mapping")
    adjustment = _Adjustment(observed, checked_period("period", period), method)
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
    if adjustment.unadjusted:
        warn(f"The observations lack {some(adjustment.unadjusted, 8)}: left unadjusted.")
    return result
