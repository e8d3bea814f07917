"""One model and its training rows: what it needs of them, how it is fitted, what it predicts.

Whatever is learnt from observations (mean dates, the means behind anomalies) is learnt here,
from the training rows alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from xpheno.calibration.options import Options
from xpheno.calibration.scores import anomaly_means, group_means
from xpheno.calibration.search import Point
from xpheno.calibration.search_space import Space
from xpheno.calibration.site_years import SiteYears
from xpheno.drivers import LEAFY_SEASON_AFTER, Outcome, Seasonal, Slab, SolarGeometry
from xpheno.engine import Hemisphere
from xpheno.models import DAYS, Cost, Dates, ModelSpec, Values, find_model, padded
from xpheno.projection import Job, as_dates
from xpheno.tables import is_leap

# The weather must be whole until this day of the season, and until the observed date.
_AUTUMN_WHOLE_UNTIL, _SPRING_WHOLE_UNTIL = 334, 181


class Problem:
    """Also the `Sample` from which its model makes a cost."""

    def __init__(
        self,
        data: SiteYears,
        model: ModelSpec,
        options: Options,
        training: np.ndarray,
        spring: bool,
    ) -> None:
        self.data, self.model, self.options, self.training = data, model, options, training
        self.ls100 = options.ls100 and bool(model.optional)
        self.space = Space.of(model, options.bounds, self.ls100)
        self.setting = options.setting(model)
        table, self.spring = data.table, spring
        self.target = "leaf_out" if spring and "leaf_out" in table else "doy"
        stages = [self.target, "ls100"] if self.ls100 else [self.target]
        self.observed = np.array(
            [data.season_days(table[name].to_numpy(float), autumn=not spring) for name in stages]
        )
        self.season, self.calendar_dates = data.kinds[0][0], data.calendar_dates
        self.anomaly_rows = training  # those whose mean an anomaly is taken from
        self.anchors = data.places if self.setting.anchored else np.full(len(data), -1)
        self.south = data.south

    @cached_property
    def inputs(self) -> dict[str, np.ndarray]:
        """Leaf-out and mean date of each row, as far as the model needs them."""
        data, inputs = self.data, {}
        if "leaf_out" in self.setting.inputs:
            given = data.table["leaf_out"].to_numpy(float) if "leaf_out" in data.table else None
            inputs["leaf_out"] = data.fields["leaf_out"][0] if given is None else given
        if "mean_senescence" in data.fields and not self.model.from_mean_date:
            inputs["mean_senescence"] = data.fields["mean_senescence"][0]
        elif "mean_senescence" in self.setting.inputs:
            days = data.season_days(data.table["doy"].to_numpy(float))
            means = group_means(days, self.training, data.places, data.south, np.zeros(len(data)))
            inputs["mean_senescence"] = data.calendar_dates(means)
        return inputs

    @property
    def baseline(self) -> tuple[str, str]:
        """What the model must beat: the prefix of its scores, and its name."""
        return (
            ("site_mean_", "each site's own mean") if self.setting.anchored else ("null_", "Null")
        )

    @property
    def geometries(self) -> list[tuple[SolarGeometry, np.ndarray]]:
        return [
            (SolarGeometry(season, self.data.tan_lat[rows]), rows)
            for season, rows in self.data.kinds
        ]

    def collect(self, work: Callable[[SolarGeometry, Slab, np.ndarray], Outcome]) -> Outcome:
        return self.data.run(lambda part, rows: work(part.solar, part.slab(), rows), self.inputs)

    def seasonal(self, drivers: Sequence[Seasonal]) -> dict[Seasonal, np.ndarray]:
        job = Job(extra_drivers=tuple(drivers))
        return self.data.run(lambda part, _: dict(job.follow_drivers(part).drivers), self.inputs)

    @cached_property
    def _values_and_means(self) -> dict[Seasonal, tuple[np.ndarray, np.ndarray]]:
        """Each driver, and the training mean behind its anomaly."""

        def for_every_end(driver: Seasonal) -> np.ndarray:
            return self.collect(
                lambda solar, year, rows: padded(
                    driver.for_every_end(year, solar.season, self.inputs["leaf_out"][rows]),
                    DAYS + 1,
                )
            )

        wanted, anomalies = self.setting.drivers, [d for d in self.setting.drivers if d.is_anomaly]
        by_driver = self.seasonal([d for d in wanted if not d.is_leafy]) if wanted else {}
        by_driver |= {driver: for_every_end(driver) for driver in wanted if driver.is_leafy}
        means = {d: anomaly_means(d, by_driver[d], self.anomaly_rows, self.data) for d in anomalies}
        return {d: (values, means.get(d, 0 * values)) for d, values in by_driver.items()}

    @property
    def drivers(self) -> list[np.ndarray]:
        parts = [(d.is_anomaly, *self._values_and_means[d]) for d in self.setting.drivers]
        return [values - means if is_anomaly else values for is_anomaly, values, means in parts]

    def raw_driver(self, driver: Seasonal) -> np.ndarray:
        """Before its mean is taken off."""
        return self._values_and_means[driver][0]

    @cached_property
    def cost(self) -> Cost:
        """Over every row."""
        cost = self.model.cost(self, self.space.bounds)
        drift = np.array([self.data.years, self.data.species])
        return replace(cost, drift=drift) if self.options.drift else cost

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
        until = _SPRING_WHOLE_UNTIL if self.spring else _AUTUMN_WHOLE_UNTIL
        needed = np.fmin(np.fmax(np.fmax.reduce(self.observed), until), 365)
        last_whole = self.season.calendar.position(self.cost.whole_until)
        checks["gaps in the weather, or no seasonal driver"] = last_whole < needed - 1
        if not self.setting.anchored:
            is_late = np.fmax.reduce(self.observed) >= 366 + is_leap(self.data.years)
            checks["a date after New Year, which needs an anchored fit"] = is_late & ~self.south
        for reason, failed in checks.items():
            reasons[(reasons == "") & failed] = reason
        return reasons

    @property
    def usable(self) -> np.ndarray:
        return self.reasons == ""

    def _at_end(self, driver: Seasonal, values: np.ndarray) -> np.ndarray:
        """Of a leafy-season driver's values for every end, those for its own."""
        if not driver.is_leafy:
            return values
        ends = np.empty(len(self.data), int)
        for solar, rows in self.geometries:
            ends[rows] = solar.first_short_day(LEAFY_SEASON_AFTER, driver.of_cells(rows).l_base)
        return values[ends, np.arange(ends.size)]

    def drivers_at(self, values: Values) -> list[np.ndarray]:
        """One value a row of each driver, as the threshold gets it with these parameters."""
        drivers = self.setting.with_values(values).drivers
        return [self._at_end(driver, v) for driver, v in zip(drivers, self.drivers, strict=True)]

    def predict(self, values: Values, chosen: np.ndarray) -> Dates:
        """The projection's results for the chosen rows; a value may differ from row to row."""
        job = Job((self.setting.with_values(values),), details=bool(self.model.stressors))
        both = zip(job.drivers, self.setting.drivers, strict=True)
        learnt = {
            d: self._at_end(d, self._values_and_means[entry][1])
            for d, entry in both
            if d.is_anomaly
        }

        def work(part: Hemisphere, rows: np.ndarray) -> Dates:
            means = {driver: mean[rows] for driver, mean in learnt.items()}
            dates = job.of_cells(rows).follow_dates(part, None, means).dates
            assert dates
            return Dates(
                dates.date[0], *(None if entry is None else entry[0] for entry in dates[1:])
            )

        return self.data.run(work, self.inputs, chosen)

    def season_days(self, dates: Dates) -> np.ndarray:
        """(stage, row), like `observed`; NaN where no date is reached."""
        stages = [dates.date]
        stages += [dates.ls100] if self.ls100 and dates.ls100 is not None else []
        days = [self.data.season_days(as_dates(stage), autumn=not self.spring) for stage in stages]
        return np.array(days)

    def _days(self, values: Point, rows: np.ndarray) -> np.ndarray:
        """The days of the season that are predicted for the given row numbers."""
        chosen = np.bincount(rows, minlength=len(self.data)) > 0
        return self.season_days(self.predict(values, chosen))[:, rows]

    def _simpler(self, rows: np.ndarray, known: dict[str, Point]) -> list[Point]:
        """The fits of the models that this one contains, as parameters of this one."""
        models = list(map(find_model, self.model.contains))
        options = replace(self.options, bounds=None, temperature=self.setting.temperature)
        for model in models:
            if model.name not in known:
                problem = Problem(self.data, model, options, self.training, self.spring)
                known[model.name] = problem.fit(rows, known=known)
        return [self.model.values_of(model, known[model.name]) for model in models]

    def fit(
        self, rows: np.ndarray, starts: Sequence[Point] = (), known: dict[str, Point] | None = None
    ) -> Point:
        """The best values for the given row numbers, which may repeat."""
        is_every_row = np.array_equal(rows, np.arange(len(self.data)))
        cost = self.cost if is_every_row else self.cost.of_rows(rows)
        if solution := cost.solution():
            return {name: float(value) for name, value in solution.items()}
        if self.options.search == "evolution":
            starts = [*starts, *self._simpler(rows, {} if known is None else known)]
        candidates = self.options.searcher(cost, self.space, self.options.seed, starts)
        candidates += [start for start in starts if self.space.holds(start)]
        # Judged by the projection's own dates, so that a contained model can never come out ahead.
        return min(candidates, key=lambda values: cost.of_days(self._days(values, rows)))
