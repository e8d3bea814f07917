"""The tasks that follow one climate through its years: drivers, their reference means, dates."""

import numbers
from collections.abc import Sequence
from functools import partial

from dask.task_spec import TaskRef

from xpheno._errors import Argument, InputError, some, warn
from xpheno.engine import Tasks, Years, call
from xpheno.projection.anchoring import offsets, shifted
from xpheno.projection.job import Job, less_means, reference_means, season_dates, season_drivers
from xpheno.projection.tested_range import Limits, checked_means

Period = tuple[int, int]
_AUTUMN_ENDS = 320


def checked_period(name: str, period: object) -> Period:
    ends = list(period) if isinstance(period, tuple | list) else []
    if (
        len(ends) != 2
        or not all(isinstance(e, numbers.Integral) for e in ends)
        or ends[0] > ends[1]
    ):
        raise InputError(
            f"{name} must be a first and a last year, such as (1981, 2010), not {period!r}."
        )
    return int(ends[0]), int(ends[1])


class Run:
    """One climate's years, with the job for the whole grid and that for each tile."""

    def __init__(
        self,
        years: Years,
        job: Job,
        jobs: Sequence[TaskRef],
        reference: Period | None,
        limits: Limits,
    ) -> None:
        self.years, self.job, self.jobs, self.graph = years, job, jobs, years.graph
        self.limits = limits
        self.anchors = "mean_senescence" in years.names and any(s.anchored for s in job.settings)
        self.anomalies = [d.name.removesuffix("_anomaly") for d in job.drivers if d.is_anomaly]
        self._warn_of_a_cut_season()
        needs_reference = self.anchors or self.anomalies
        self.reference = self._reference_years(reference) if needs_reference else range(0)
        self._drivers = {
            (year, tile): task
            for year in (self.reference if self.anomalies else ())
            for tile in range(len(jobs))
            if (task := self._driver_task(year, tile))
        }
        self.means = [self._mean(tile) for tile in range(len(jobs))]

    def _warn_of_a_cut_season(self) -> None:
        if len(self.years.years) == 1 or not self.job.is_of_autumn_dates:
            return
        climate = self.years.climate
        last = climate.days_with_any(self.years.names)[-1]
        for season in self.years.seasons.values():
            if season.first_day <= last < season.first_day + _AUTUMN_ENDS:
                warn(
                    f"The data end on {climate.calendar.text(last)}, so {season.year} has "
                    "only its early dates. Leave it out of means and trends, or they run early."
                )

    def _reference_years(self, reference: Period | None) -> range:
        held = f"{self.years.years[0]} to {self.years.years[-1]}"
        if reference is None and not self.anomalies:
            raise InputError(
                "An anchored set is shifted to mean_senescence: give the years whose mean that "
                "is, as "
                + Argument("reference")
                + f" within {held}. For unshifted dates, drop the variable."
            )
        if reference is None:
            raise InputError(
                f"The anomaly of {some(dict.fromkeys(self.anomalies))} needs reference years: give "
                + Argument("reference")
                + f" within {held}, best those of the calibration. Centring a warming "
                "century on its own mean would change the answer."
            )
        years = range(reference[0], reference[1] + 1)
        if absent := sorted(set(years) - set(self.years.years)):
            raise InputError(
                f"The reference years {some(absent)} are outside the data, which hold {held}. "
                "Choose reference years within it, or open the historical run too."
            )
        return years

    def _driver_task(self, year: int, tile: int) -> TaskRef | None:
        inputs = self.job.inputs(dates=False)
        parts = self.years.hemispheres(year, tile, inputs, self.job.first_index)
        work = call(season_drivers, parts, self.jobs[tile])
        return self.graph.task("drivers", work) if parts else None

    def _mean(self, tile: int) -> TaskRef | None:
        years = [task for year in self.reference if (task := self._drivers.get((year, tile)))]
        work = call(checked_means, call(reference_means, years, self.jobs[tile]), self.limits)
        return self.graph.task("reference", work) if years else None

    def drivers(self) -> Tasks:
        return {
            (year, tile): self.graph.task(
                "anomalies", call(less_means, task, mean, self.jobs[tile])
            )
            for year in self.years.years
            for tile, mean in enumerate(self.means)
            if (task := self._driver_task(year, tile))
        }

    def dates(self) -> Tasks:
        tasks, years = {}, self.years.after([mean for mean in self.means if mean])
        rest = [*self.job.inputs(drivers=False), *["mean_senescence"] * self.anchors]
        for year in years.years:
            for tile, mean in enumerate(self.means):
                known = self._drivers.get((year, tile))
                start = partial(self.job.first_index, drivers=not known)
                parts = years.hemispheres(year, tile, rest if known else years.names, start)
                if parts and (mean or not self.anomalies):
                    work = call(season_dates, parts, self.jobs[tile], known, mean)
                    tasks[year, tile] = self.graph.task("season", work)
        return self._anchored(tasks) if self.anchors else tasks

    def _anchored(self, raw: Tasks) -> Tasks:
        tasks, length = {}, self.years.climate.calendar.year_length
        for tile, tan_lat in enumerate(self.years.latitudes):
            if known := [year for year in self.reference if (year, tile) in raw]:
                lengths = tuple(length(year - 1) for year in known)
                offset = self.graph.task(
                    "offsets", call(offsets, [raw[y, tile] for y in known], lengths, tan_lat)
                )
                for year in (year for year in self.years.years if (year, tile) in raw):
                    work = call(
                        shifted, raw[year, tile], offset, self.jobs[tile], length(year - 1), tan_lat
                    )
                    tasks[year, tile] = self.graph.task("anchored", work)
        return tasks
