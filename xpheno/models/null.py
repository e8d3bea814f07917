"""Null: the mean date of the calibration sample, which every model must beat."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xpheno._errors import InputError
from xpheno.drivers import MIDSUMMER, NEVER, Daily, Slab, SolarGeometry
from xpheno.models.costs.cost import Bounds, Cost
from xpheno.models.spec import MISSING, Conditions, Dates, ModelSpec, Sample, Setting


class _OneDate:
    """Wherever the climate has data, and that date falls after midsummer."""

    def __init__(self, setting: Setting, solar: SolarGeometry) -> None:
        date, self.temperature = setting.values["doy"], setting.temperature
        is_autumn = solar.season.index_until(np.atleast_1d(date)) >= MIDSUMMER
        self.date = np.where(is_autumn, date, np.nan)
        self.land = np.zeros(solar.tan_lat.size, bool)
        self.next_day = solar.season.index_after(setting.model.after_day)

    def advance(self, slab: Slab) -> None:
        self.land |= slab.has_data(Daily(self.temperature))
        self.next_day = NEVER if self.land.all() else slab.days.stop

    def result(self) -> Dates:
        return Dates(np.where(self.land & ~np.isnan(self.date), self.date, MISSING))


@dataclass(frozen=True)
class _MeanCost(Cost):
    rows: np.ndarray
    south: np.ndarray
    calendar_dates: Callable[[np.ndarray], np.ndarray]

    def solution(self) -> dict[str, float]:
        if self.south.any() and not self.south.all():
            raise InputError("Null is one date, and cannot serve both hemispheres. Fit each alone.")
        dates = self.calendar_dates(self.observed.mean())[self.rows]
        return {"doy": float(np.clip(dates.mean(), *self.bounds["doy"]))}


class _NullModel(ModelSpec):
    def follow(self, setting: Setting, given: Conditions) -> _OneDate:
        return _OneDate(setting, given.solar)

    def cost(self, sample: Sample, bounds: Bounds) -> Cost:
        n = sample.anchors.size
        common = bounds, (), 1.0, sample.observed, sample.anchors, np.full(n, NEVER)
        return _MeanCost(*common, np.arange(n), sample.south, sample.calendar_dates)


NULL = _NullModel(
    name="Null", bounds={"doy": (1, 366)}, citation="the mean date of the calibration sample"
)
