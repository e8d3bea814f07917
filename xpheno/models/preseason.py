"""Preseason: the field's plain regression on two windows of temperature, in our own form.

    date = M + b1 · E + b2 · W

M is the place's mean date. E is the anomaly of the mean temperature of days 91–172, and W that of
the 60 days that end on day M. b1 and b2 are in days per kelvin.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xpheno.drivers import NEVER, Slab
from xpheno.models.costs.cost import Bounds, Cost
from xpheno.models.spec import Conditions, Dates, ModelSpec, Sample, Setting, moved

_SLOPES = ("b1", "b2")


class _Regression(NamedTuple):
    """The seasonal drivers settle the date, so it asks for no day of its own."""

    dates: np.ndarray
    next_day: int = NEVER

    def advance(self, slab: Slab) -> None:
        pass

    def result(self) -> Dates:
        return Dates(self.dates)


@dataclass(frozen=True)
class _LeastSquares(Cost):
    anomalies: np.ndarray  # (slope, row)
    mean_dates: np.ndarray
    south: np.ndarray

    def solution(self) -> dict[str, float]:
        from scipy.optimize import lsq_linear

        *columns, dates = map(self.unexplained, [*self.anomalies, self.observed[0]])
        design = np.transpose(columns)
        slopes, high = np.transpose([self.bounds[name] for name in _SLOPES]).astype(float)
        free = slopes < high
        if free.any():
            rest = dates - design[:, ~free] @ slopes[~free]
            slopes[free] = lsq_linear(design[:, free], rest, (slopes[free], high[free]), "bvls").x
        # One date cannot serve both hemispheres, so it is that of the one with more rows.
        doy = np.median(self.mean_dates[self.south == (self.south.mean() > 0.5)])
        return {"doy": np.clip(doy, *self.bounds["doy"]), **dict(zip(_SLOPES, slopes, strict=True))}


class _PreseasonModel(ModelSpec):
    @property
    def drivers(self) -> tuple[str, ...]:
        return "early_temperature_anomaly", "preseason_temperature_anomaly"

    def inputs(self, setting: Setting) -> tuple[str, ...]:
        return ("mean_senescence",) if setting.has_mean_date else ()

    def follow(self, setting: Setting, given: Conditions) -> _Regression:
        values, season = setting.values, given.solar.season
        early, preseason = given.drivers
        days = values["b1"] * early + values["b2"] * preseason
        days = np.where(given.solar.is_unplaced, np.nan, days)
        mean_date = given.mean_senescence if setting.has_mean_date else np.asarray(values["doy"])
        year_before = season.calendar.year_length(season.year - 1)
        return _Regression(moved(mean_date, days, season.south, year_before))

    def cost(self, sample: Sample, bounds: Bounds) -> Cost:
        anomalies = np.array(sample.drivers, float)
        whole_until = np.where(np.isfinite(anomalies).all(axis=0), NEVER, 0)
        common = bounds, (), 1.0, sample.observed, sample.anchors, whole_until
        return _LeastSquares(*common, anomalies, sample.inputs["mean_senescence"], sample.south)


PRESEASON_MODEL = _PreseasonModel(
    name="Preseason",
    bounds={"doy": (1, 366), "b1": (-30, 30), "b2": (-30, 30)},
    citation="xpheno's form of the regression on preseason temperature",
    temperature="tas",
    from_mean_date=True,
)
