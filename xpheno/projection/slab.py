"""A few days of a block, with each daily driver computed once for all that want it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xpheno.climate import cleaning
from xpheno.drivers import Constants, day_length_change, gsi, photosynthesis, tan_declination, vpd
from xpheno.engine import Block
from xpheno.kernels import f32

_PHOTOSYNTHESIS = ("tas", "rsds", "lai", "co2")
_INPUTS = {
    "vpd": ("tasmin", "tasmax"),
    "gsi": ("tasmin", "tasmax", "tas"),
    "photosynthesis": _PHOTOSYNTHESIS,
    "limited_photosynthesis": (*_PHOTOSYNTHESIS, "rss", "rls", "mrso", "pawc", "soil_depth"),
    "day_length_change": (),
}


@dataclass(frozen=True)
class Daily:
    """A daily driver, or a field of the climate, with the choices it depends on."""

    name: str
    constants: Constants = Constants()  # noqa: RUF009  (frozen)
    leaf: str = "broadleaf"
    respiration: str = "daytime"

    @property
    def inputs(self) -> tuple[str, ...]:
        return _INPUTS.get(self.name, (self.name,))


class Slab:
    def __init__(
        self, block: Block, days: slice, solar_day: np.ndarray, tan_lat: np.ndarray
    ) -> None:
        self.block, self.days, self.solar_day, self.tan_lat = block, days, solar_day, tan_lat
        self._known: dict[Any, Any] = {}

    def __getitem__(self, daily: Daily) -> np.ndarray:
        key = daily if daily.name in _INPUTS else daily.name
        if key not in self._known:
            self._known[key] = self._compute(daily)
        return self._known[key]

    def stored(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A temperature as stored, and the coefficients that convert it."""
        if (name,) not in self._known:
            values, decoding = self.block.read_stored(name, self.days)
            self._known[name,] = values, cleaning.coefficients(decoding)
        return self._known[name,]

    def _field(self, name: str) -> np.ndarray:
        return self[Daily(name)]

    def _slow(self, name: str) -> np.ndarray:
        return self.block.read_compact(name, self.days)

    def _compute(self, daily: Daily) -> np.ndarray:
        name, c = daily.name, daily.constants
        if name not in _INPUTS:
            return self.block.read(name, self.days)
        if name == "vpd":
            return vpd(self._field("tasmin"), self._field("tasmax"), c)
        if name == "day_length_change":
            return day_length_change(self.solar_day, self.tan_lat)
        tas, sun = (
            self._field("tas"),
            (tan_declination(self.solar_day).astype(f32), self.tan_lat.astype(f32)),
        )
        if name == "gsi":
            return gsi(tas, self[Daily("vpd", c)], *sun, c)
        if name == "photosynthesis":
            inputs = self._field("rsds"), self._slow("lai"), self._slow("co2")
            return photosynthesis.net_photosynthesis(
                tas, *inputs, *sun, daily.leaf, daily.respiration, c
            )
        return photosynthesis.limit_by_water(
            self[Daily("photosynthesis", c, daily.leaf, daily.respiration)],
            tas,
            self._field("rss") + self._field("rls"),
            self._field("mrso"),
            f32(1000) * self._slow("soil_depth") * self._slow("pawc"),
            self._slow("co2"),
            *sun,
            daily.leaf,
            c,
        )
