"""What one task does: a season of a tile of cells, for all models, from one read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xpheno.cf import Season
from xpheno.engine import Block, Cells
from xpheno.models import Sky
from xpheno.projection.followers import (
    DriverFollower,
    Follower,
    LeafFollower,
    NullFollower,
    RateFollower,
)
from xpheno.projection.settings import Seasonal, Setting
from xpheno.projection.slab import Slab

Maps = dict[str, np.ndarray]  # each with cells as its last dimension


@dataclass(frozen=True)
class Job:
    settings: tuple[Setting, ...] = ()
    extra_drivers: tuple[Seasonal, ...] = ()
    spring: Setting | None = None  # gives leaf-out, in place of the climate's variable
    details: bool = False

    @property
    def drivers(self) -> list[Seasonal]:
        return [*self.extra_drivers, *(d for setting in self.settings for d in setting.drivers)]


class Hemisphere:
    """The cells of a block that share a season."""

    def __init__(self, block: Block, season: Season, tan_lat: np.ndarray) -> None:
        inside = (tan_lat < 0) == season.south
        self.cells: Cells = slice(None)
        if not inside.all():
            at = np.flatnonzero(inside)
            self.cells = slice(at[0], at[-1] + 1) if at[-1] - at[0] + 1 == at.size else at
        self.block, self.sky = block.of_cells(self.cells), Sky(season, tan_lat[self.cells])

    def sweep(self, followers: Sequence[Follower]) -> None:
        season, day = self.sky.season, 0
        while followers and (day := max(day, min(f.next_day for f in followers))) < season.length:
            days = self.block.slab_from(day, season.length)
            slab = Slab(self.block, days, season.solar_day[days], self.sky.tan_lat)
            for follower in followers:
                if follower.next_day < days.stop:
                    follower.advance(slab)
            day = days.stop

    def _map(self, name: str) -> np.ndarray | None:
        return self.block.read_map(name) if name in self.block.fields else None

    def leaf_out(self, spring: Setting | None) -> np.ndarray | None:
        if spring is None:
            return self._map("leaf_out")
        follower = RateFollower(spring.of_cells(self.cells), self.sky, [])
        self.sweep([follower])
        dates = follower.result()["date"]
        return np.where(dates > 0, dates, np.nan)

    def drivers(
        self, wanted: Iterable[Seasonal], leaf_out: Any, alongside: Sequence[Follower] = ()
    ) -> Maps:
        unique = {driver.key: driver.of_cells(self.cells) for driver in wanted}
        mean_senescence = self._map("mean_senescence")
        followers = {
            key: DriverFollower(driver, self.sky, leaf_out, mean_senescence)
            for key, driver in unique.items()
            if driver.daily
        }
        self.sweep([*followers.values(), *alongside])
        return {
            key: followers[key].result() if key in followers else self.sky.season.unwrap(leaf_out)
            for key in unique
        }

    def driver_maps(self, job: Job) -> Maps:
        leaf_out = self.leaf_out(job.spring)
        maps = self.drivers(job.drivers, leaf_out)
        return maps if leaf_out is None else {**maps, "leaf_out": leaf_out}

    def dates(self, job: Job, known: Maps | None, means: Maps | None) -> Maps:
        """`known` holds the seasonal drivers if an earlier task has formed them."""
        settings = [setting.of_cells(self.cells) for setting in job.settings]
        drivers = {key: values[self.cells] for key, values in (known or {}).items()}
        leaf_out: Any = drivers.get("leaf_out") if known else self.leaf_out(job.spring)
        followers: dict[int, Any] = {
            at: LeafFollower(setting, self.sky, leaf_out, job.details)
            for at, setting in enumerate(settings)
            if setting.model.formulation
        }
        later = {at: setting for at, setting in enumerate(settings) if at not in followers}
        for setting in later.values():
            self.block.keep(setting.temperature, min(s.model.after_day for s in later.values()))
        drivers |= self.drivers([] if known else job.drivers, leaf_out, list(followers.values()))

        for at, setting in later.items():
            if setting.model.rate == "none":
                followers[at] = NullFollower(setting, self.sky)
                continue
            values = [
                drivers[d.key] - means[d.key][self.cells]
                if means and d.is_anomaly
                else drivers[d.key]
                for d in setting.drivers
            ]
            followers[at] = RateFollower(setting, self.sky, values)
        self.block.stop_keeping()
        self.sweep([followers[at] for at in later])
        maps = {f"{name} {at}": v for at, f in followers.items() for name, v in f.result().items()}
        return {**maps, "leaf_out": leaf_out} if job.spring else maps


def _merge(parts: Sequence[Hemisphere], results: Sequence[Maps]) -> Maps:
    if len(parts) == 1 and isinstance(parts[0].cells, slice) and parts[0].cells == slice(None):
        return {name: values.astype(np.float32, copy=False) for name, values in results[0].items()}
    merged = {}
    for name, first in results[0].items():
        shape = (*first.shape[:-1], int(np.prod(parts[0].block.shape)))
        merged[name] = np.full(shape, np.nan, np.float32)
        for part, result in zip(parts, results, strict=True):
            merged[name][..., part.cells] = result[name]
    return merged


def season_drivers(parts: Sequence[Hemisphere], job: Job) -> Maps:
    return _merge(parts, [part.driver_maps(job) for part in parts])


def season_dates(
    parts: Sequence[Hemisphere], job: Job, known: Maps | None, means: Maps | None
) -> Maps:
    return _merge(parts, [part.dates(job, known, means) for part in parts])


def reference_means(years: Sequence[Mapping[str, np.ndarray]], job: Job) -> Maps:
    """Each cell's mean over the reference years in which it has a value."""
    means: dict[str, Any] = {}
    for key in {driver.key for driver in job.drivers if driver.is_anomaly}:
        total = sum(np.nan_to_num(year[key]).astype(np.float64) for year in years)
        with np.errstate(invalid="ignore"):
            means[key] = total / sum(np.isfinite(year[key]).astype(int) for year in years)
    return means
