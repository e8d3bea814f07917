"""One model and its training rows: what it needs of them, how it is fitted, what it predicts.

Whatever is learnt from observations (mean dates, the means behind anomalies) is learnt here,
from the training rows alone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from xpheno.calibration.costs import Cost, LeafCost, SumCost, day_lengths
from xpheno.calibration.scores import NEVER_REACHED, scores
from xpheno.calibration.search import Search, Values
from xpheno.calibration.site_years import DAYS, SiteYears
from xpheno.calibration.space import Space
from xpheno.drivers import Constants, DrySpells, tan_declination
from xpheno.kernels import f32
from xpheno.models import Model, find_model
from xpheno.projection import Hemisphere, Job, LeafDrivers, Maps, Setting, Slab

# The weather must be whole until this day of the season, and until the observed date.
_AUTUMN_WHOLE_UNTIL, _SPRING_WHOLE_UNTIL = 334, 181


@dataclass(frozen=True)
class Options:
    """The choices of a calibration that are not about its rows."""

    temperature: str | None = None
    leaf: str = "broadleaf"
    constants: Constants = field(default_factory=Constants)
    bounds: Mapping[str, Any] | None = None
    search: Search = field(default_factory=Search)
    seed: int = 0
    ls100: bool = False
    lapse_rate: float | None = None

    def setting(self, model: Model, values: Mapping[str, Any] | None = None) -> Setting:
        temperature = self.temperature or model.default_temperature
        values = dict.fromkeys(model.bounds, 12.0) if values is None else values
        return Setting.make(model, values, temperature, self.leaf, self.constants)


def group_means(values: np.ndarray, training: np.ndarray, *groupings: np.ndarray) -> np.ndarray:
    """For each row the training mean of its group, in the first grouping that has one."""
    means, known = np.full(values.shape, np.nan), training & np.isfinite(values)
    for groups in groupings:
        groups, size = groups.astype(int), int(groups.max()) + 1
        with np.errstate(invalid="ignore"):
            own = np.bincount(groups[known], values[known], size) / np.bincount(
                groups[known], None, size
            )
        means = np.where(np.isnan(means), own[groups], means)
    return means


def _whole_until_gap(series: np.ndarray) -> np.ndarray:
    """Nothing after a gap can give a date, so all of it is missing."""
    return np.where(np.logical_or.accumulate(np.isnan(series), axis=-2), f32(np.nan), series)


def _padded(values: np.ndarray) -> np.ndarray:
    return np.pad(values, [(0, DAYS - len(values)), (0, 0)], constant_values=np.nan)


class Problem:
    def __init__(
        self, data: SiteYears, model: Model, options: Options, training: np.ndarray, spring: bool
    ) -> None:
        self.data, self.model, self.options, self.training = data, model, options, training
        self.ls100 = options.ls100 and model.formulation is not None
        self.space, self.setting = (
            Space.of(model, options.bounds, self.ls100),
            options.setting(model),
        )
        table, self.spring = data.table, spring
        self.target = "leaf_out" if spring and "leaf_out" in table else "doy"
        stages = [self.target, "ls100"] if self.ls100 else [self.target]
        self.observed = np.array(
            [data.season_days(table[name].to_numpy(float), autumn=not spring) for name in stages]
        )
        self.season = data.kinds[0][0]

    @cached_property
    def inputs(self) -> dict[str, np.ndarray]:
        """Leaf-out and mean date of each row, as far as the model needs them."""
        data, inputs = self.data, {}
        if "leaf_out" in self.setting.inputs:
            given = data.table["leaf_out"].to_numpy(float) if "leaf_out" in data.table else None
            inputs["leaf_out"] = data.fields["leaf_out"][0] if given is None else given
        if "mean_senescence" in data.fields:
            inputs["mean_senescence"] = data.fields["mean_senescence"][0]
        elif "mean_senescence" in self.setting.inputs:
            dates = data.table["doy"].to_numpy(float)
            offset = 184 * data.south  # from 1 July to New Year
            days = np.where(data.south & (dates > 182), dates - 365, dates) + offset
            means = group_means(days, self.training, data.places, data.south, 0 * offset) - offset
            inputs["mean_senescence"] = np.where(means < 0.5, means + 365, means)
        return inputs

    @cached_property
    def _seasonal(self) -> tuple[Maps, Maps]:
        """The drivers that depend on no parameter, and the means behind their anomalies."""
        fixed = tuple(d for d in self.setting.drivers if d.recipe.season != "leafy")
        if not fixed:
            return {}, {}
        job, data = Job(extra_drivers=fixed), self.data
        values = data.run(lambda part, _: part.driver_maps(job), self.inputs)
        means = {}
        for key in (driver.key for driver in fixed if driver.is_anomaly):
            mean = group_means(values[key], self.training, data.places, data.south)
            means[key] = np.where(np.isnan(mean), values[key], mean)  # nothing learnt, no anomaly
        return {d.key: values[d.key] - means.get(d.key, 0) for d in fixed}, means

    def _leafy_means(self, part: Hemisphere, rows: np.ndarray) -> Maps:
        """Each leafy-season driver, for every day on which that season could end."""
        season, found = part.sky.season, {}
        first = season.index_from(self.inputs["leaf_out"][rows])
        count = np.arange(season.length)[:, None] - first + 1
        for driver in self.setting.drivers:
            assert driver.daily
            daily = part.block.read(driver.daily.name, slice(0, season.length))
            daily = DrySpells(rows.size)(daily) if driver.name == "lpi" else daily
            means = np.cumsum(np.where(count > 0, daily, 0), axis=0, dtype=float) / np.where(
                count > 0, count, np.nan
            )
            found[driver.key] = np.pad(
                _padded(means.astype(f32)), [(0, 1), (0, 0)], constant_values=np.nan
            )[self._start :]
        return found

    def _leaf_series(self, part: Hemisphere, rows: np.ndarray) -> Maps:
        season, formulation = part.sky.season, self.model.formulation
        assert formulation
        first = season.index_from(self.inputs["leaf_out"][rows])
        drivers = LeafDrivers(self.setting, first, season.calendar.day_weight)
        slab = Slab(part.block, slice(0, season.length), season.solar_day, part.sky.tan_lat)
        series = [drivers.stressor(letter, slab) for letter in formulation.letters]
        series.append(np.broadcast_to(drivers.aging_rate(slab), series[0].shape))
        has_leaves = np.arange(season.length)[:, None] >= first
        return {
            "series": np.array([_padded(np.where(has_leaves, s, 0)) for s in series]),
            "first": first,
        }

    @property
    def _start(self) -> int:
        return self.season.index_after(self.model.after_day)

    @cached_property
    def _all_rows(self) -> tuple[Cost, np.ndarray]:
        """The cost over every row, and each row's first day without whole inputs."""
        data, weight = self.data, self.season.calendar.day_weight
        days = np.rint(self.season.calendar.position(np.arange(1, DAYS + 1)))
        if self.model.formulation:
            found = data.run(self._leaf_series, self.inputs)
            start = int(np.fmin.reduce(found["first"], initial=DAYS - 1))
            series = _whole_until_gap(found["series"][:, start:])
            rows = (self.space, np.append(days[start:], NEVER_REACHED), weight, self.observed)
            cost: Cost = LeafCost(*rows, series[:-1], series[-1], found["first"] - f32(start))
            return cost, start + np.isfinite(series).all(axis=0).sum(axis=0)
        start = self._start
        series = np.full((3, DAYS - start, len(data)), np.nan, f32)
        series[0] = _whole_until_gap(data.fields[self.setting.temperature][start:])
        for season, alike in data.kinds:
            sun = -tan_declination(season.solar_day[start:]).astype(f32)
            series[1][: sun.size, alike] = np.outer(sun, data.tan_lat[alike].astype(f32))
        series[2] = day_lengths(series[1])
        whole = np.isfinite(series[0]).sum(axis=0)
        if any(driver.recipe.season == "leafy" for driver in self.setting.drivers):
            drivers = np.array(list(data.run(self._leafy_means, self.inputs).values()))
            whole = np.where(
                np.isfinite(drivers[:, _AUTUMN_WHOLE_UNTIL - 6 - start]).all(axis=0), whole, 0
            )
        else:
            drivers = np.array(list(self._seasonal[0].values()), f32).reshape(-1, 1, len(data))
            whole = np.where(np.isfinite(drivers).all(axis=(0, 1)), whole, 0)
        rows = (self.space, np.append(days[start:], NEVER_REACHED), weight, self.observed[0])
        return SumCost(*rows, series, drivers), start + whole

    @property
    def cost(self) -> Cost:
        return self._all_rows[0]

    @cached_property
    def reasons(self) -> np.ndarray:
        """Why each row cannot be used, or ""."""
        reasons = self.data.table["reason"].to_numpy(object, copy=True)
        checks = {f"no observed {self.target}": np.isnan(self.observed).all(axis=0)}
        checks |= {
            f"no {name}": np.isnan(values)
            for name, values in self.inputs.items()
            if name in self.setting.inputs
        }
        if self.model.rate != "none":
            until = _SPRING_WHOLE_UNTIL if self.spring else _AUTUMN_WHOLE_UNTIL
            needed = np.fmin(np.fmax(np.fmax.reduce(self.observed), until), 365)
            last_whole = self.season.calendar.position(self._all_rows[1])
            checks["gaps in the weather, or no seasonal driver"] = last_whole < needed - 1
        for reason, failed in checks.items():
            reasons[(reasons == "") & failed] = reason
        return reasons

    @property
    def usable(self) -> np.ndarray:
        return self.reasons == ""

    def predict(self, values: Mapping[str, Any], chosen: np.ndarray) -> Maps:
        """The projection's results for the chosen rows; a value may differ from row to row."""
        setting, means = self.options.setting(self.model, values), self._seasonal[1]

        def work(part: Hemisphere, rows: np.ndarray) -> Maps:
            job = Job((setting.of_cells(rows),), details=True)
            return part.dates(job, None, {key: mean[rows] for key, mean in means.items()})

        return {
            name.removesuffix(" 0"): v
            for name, v in self.data.run(work, self.inputs, chosen).items()
        }

    def season_days(self, results: Maps) -> np.ndarray:
        """(stage, row), like `observed`; NaN where no date is reached."""
        dates = [results["date"], results["ls100"]] if self.ls100 else [results["date"]]
        return np.array(
            [
                self.data.season_days(np.where(d > 0, d, np.nan), autumn=not self.spring)
                for d in dates
            ]
        )

    def null_days(self, fitted: np.ndarray, *groupings: np.ndarray) -> np.ndarray:
        """What Null predicts for every row, from the `fitted` ones."""
        return np.array(
            [
                group_means(days, fitted, *groupings, self.data.south, 0 * fitted)
                for days in self.observed
            ]
        )

    def _rmse(self, values: Values, rows: np.ndarray) -> float:
        chosen = np.bincount(rows, minlength=len(self.data)) > 0
        predicted = self.season_days(self.predict(values, chosen))
        return scores(predicted[:, rows], self.observed[:, rows], 0)["rmse"]

    def _simpler(self, rows: np.ndarray, known: dict[str, Values]) -> list[Values]:
        """The fits of the models that this one contains, as parameters of this one."""
        found = []
        for name, reduced in self.model.contains.items():
            model = find_model(name)
            if name not in known:
                options = replace(self.options, bounds=None, temperature=self.setting.temperature)
                known[name] = Problem(self.data, model, options, self.training, self.spring).fit(
                    rows, known=known
                )
            found.append(as_values_of(self.model, model, known[name], reduced))
        return found

    def fit(
        self,
        rows: np.ndarray,
        starts: Sequence[Values] = (),
        known: dict[str, Values] | None = None,
    ) -> Values:
        """The best values for the given row numbers, which may repeat."""
        if self.model.rate == "none":
            days = np.full(len(self.data), self.observed[0, rows].mean())
            return {
                "doy": float(
                    np.clip(self.data.calendar_dates(days)[rows].mean(), *self.space.bounds["doy"])
                )
            }
        cost, search = self.cost, self.options.search
        if not np.array_equal(rows, np.arange(len(self.data))):
            cost = cost.of_rows(rows)
        if search.method == "evolution":
            starts = [*starts, *self._simpler(rows, {} if known is None else known)]
        candidates = search(cost, self.options.seed, starts) + [
            s for s in starts if self.space.holds(s)
        ]
        # Judged by the projection's own dates, so that a contained model can never come out ahead.
        return min(candidates, key=lambda values: self._rmse(values, rows))


def as_values_of(
    model: Model, simpler: Model, values: Values, reduced: Mapping[str, float]
) -> Values:
    """A simpler model's values, in the terms of one that contains it."""
    found = {**values, **reduced}
    threshold = found.pop(simpler.threshold)
    if "hours" in model.fixed:  # spring models scale day length differently
        threshold *= (simpler.fixed["hours"] / model.fixed["hours"]) ** found["k"]
    if len(simpler.drivers) == 1:
        found[model.slopes[model.drivers.index(simpler.drivers[0])]] = values["b1"]
    return {name: float({**found, model.threshold: threshold}[name]) for name in model.bounds}
