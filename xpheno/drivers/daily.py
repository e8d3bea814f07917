"""A few days of fields, with each daily driver derived once for all that want it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from xpheno.climate import TEMPERATURES, UNCHANGED, Decoding, coefficients
from xpheno.drivers import photosynthesis
from xpheno.drivers.constants import Constants
from xpheno.drivers.daylength import day_length, day_length_change, tan_declination
from xpheno.drivers.growing_season_index import gsi, vpd
from xpheno.kernels import f32

_PHOTOSYNTHESIS = ("tas", "rsds", "lai", "co2")
_INPUTS = {
    "vpd": ("tasmin", "tasmax"),
    "gsi": ("tasmin", "tasmax", "tas"),
    "photosynthesis": _PHOTOSYNTHESIS,
    "limited_photosynthesis": (*_PHOTOSYNTHESIS, "rss", "rls", "mrso", "pawc", "soil_depth"),
    "day_length": (),
    "day_length_change": (),
}


@dataclass(frozen=True)
class Daily:
    """A daily driver, or a field of the climate, with the choices it depends on."""

    name: str
    constants: Constants = Constants()  # noqa: RUF009  (frozen)
    leaf: str = "broadleaf"
    respiration: str = "daytime"

    def __hash__(self) -> int:
        return hash(self.name)  # the constants take far longer

    @classmethod
    def named(cls, name: str, temperature: str, leaf: str, constants: Constants) -> "Daily":
        """With only the choices that it depends on, so that equal drivers are shared."""
        if name not in _INPUTS:
            return cls(temperature if name == "temperature" else name)
        return cls(name, constants, leaf if "photosynthesis" in name else "broadleaf")

    @property
    def is_temperature(self) -> bool:
        return self.name in TEMPERATURES

    @property
    def inputs(self) -> tuple[str, ...]:
        return _INPUTS.get(self.name, (self.name,))


class Fields(Protocol):
    """Gives days of a field as (day, cell)."""

    def read(self, name: str, days: slice) -> np.ndarray: ...

    def read_compact(self, name: str, days: slice) -> np.ndarray: ...

    def read_stored(self, name: str, days: slice) -> tuple[np.ndarray, Decoding]: ...


class Slab:
    """A few days of a block's fields. `slab[daily]` is a (day, cell) array, derived once."""

    def __init__(
        self, fields: Fields, days: slice, solar_day: np.ndarray, tan_lat: np.ndarray
    ) -> None:
        self.fields, self.days, self.solar_day, self.tan_lat = fields, days, solar_day, tan_lat
        self._known: dict[Daily | str, np.ndarray] = {}
        self._land: dict[Daily, np.ndarray] = {}
        self._stored: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def __getitem__(self, daily: Daily) -> np.ndarray:
        key = daily if daily.name in _INPUTS else daily.name
        if key not in self._known:
            self._known[key] = self._compute(daily)
        return self._known[key]

    def stored(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A temperature as stored, and the coefficients that convert it."""
        if name not in self._stored:
            values, decoding = self.fields.read_stored(name, self.days)
            self._stored[name] = values, coefficients(decoding)
        return self._stored[name]

    def has_data(self, daily: Daily) -> np.ndarray:
        """Tells land from sea, by the first, the middle and the last day."""
        if daily not in self._land:
            is_stored = daily.is_temperature
            values, how = self.stored(daily.name) if is_stored else (self[daily], UNCHANGED)
            (scale, offset, _, low, high, _), rows = how, values[[0, len(values) // 2, -1]]
            inside = (rows >= (low - offset) / scale) & (rows <= (high - offset) / scale)
            self._land[daily] = inside.any(axis=0)
        return self._land[daily]

    def _field(self, name: str) -> np.ndarray:
        return self[Daily(name)]

    def _slow(self, name: str) -> np.ndarray:
        return self.fields.read_compact(name, self.days)

    def _compute(self, daily: Daily) -> np.ndarray:
        name, c = daily.name, daily.constants
        if name not in _INPUTS:
            return self.fields.read(name, self.days)
        if name == "vpd":
            return vpd(self._field("tasmin"), self._field("tasmax"), c)
        if name == "day_length":
            return day_length(self.solar_day, self.tan_lat, f32)
        if name == "day_length_change":
            return day_length_change(self.solar_day, self.tan_lat)
        tas = self._field("tas")
        sun = tan_declination(self.solar_day).astype(f32), self.tan_lat.astype(f32)
        if name == "gsi":
            return gsi(tas, self[Daily("vpd", c)], *sun, c)
        if name == "photosynthesis":
            inputs = self._field("rsds"), self._slow("lai"), self._slow("co2")
            choices = daily.leaf, daily.respiration
            return photosynthesis.net_photosynthesis(tas, *inputs, *sun, *choices, c)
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
