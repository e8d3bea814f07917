"""The quantities that xpheno reads: their units, and the values that they can have."""

import math
from dataclasses import dataclass, replace

from xpheno._errors import Attribute, InputError
from xpheno.cf import conversion


@dataclass(frozen=True)
class Quantity:
    kind: str
    units: str  # what xpheno converts it to
    examples: str
    low: float  # values outside low..high are not physical
    high: float
    floor: float = -math.inf  # rounding noise below this is raised to it
    usual: tuple[float, float] = (-math.inf, math.inf)  # beyond it, a 999 or −99 marks a gap

    def __repr__(self) -> str:
        return self.kind

    def conversion_from(self, units: object, name: str) -> tuple[float, float]:
        """Scale and offset for the variable `name`."""
        fix = "use " + Attribute(name, "units") + f", for example {self.examples}."
        if not isinstance(units, str) or (not units.strip() and self.units != "1"):
            raise InputError(f"{name!r} has no units, and xpheno never assumes them: " + fix)
        if not (scaling := conversion(units, self.units)):
            raise InputError(
                f"{name!r} has the units {units!r}, which are not units of {self.kind}. "
                "If the label is wrong, " + fix
            )
        return scaling

    def scale_of_amount(self, units: object) -> float | None:
        """From an amount that fell in one day to this rate, if the units are of such an amount."""
        if self not in (PRECIPITATION, SUNLIGHT, RADIATION) or not isinstance(units, str):
            return None
        scaling = conversion(units, "mm" if self is PRECIPITATION else "W m-2 d")
        return scaling[0] if scaling else None

    def takes(self, units: object) -> bool:
        return bool(self.scale_of_amount(units) or conversion(str(units), self.units))

    @property
    def of_whole_days(self) -> "Quantity":
        """Rates within a day run higher than a day's mean."""
        if self is PRECIPITATION:
            return replace(self, high=998, usual=(0, 600))
        return replace(self, usual=(2, 600)) if self is SUNLIGHT else self


TEMPERATURE = Quantity("temperature", "degC", "'K' or 'degC'", -95, 70, usual=(-60, 55))
PRECIPITATION = Quantity(
    "precipitation", "mm d-1", "'kg m-2 s-1' or 'mm d-1'", -5, 12000, 0, (0, 5000)
)
SUNLIGHT = Quantity("shortwave flux", "W m-2", "'W m-2'", -20, 1600, 0, (0, 1600))
RADIATION = Quantity("radiation flux", "W m-2", "'W m-2'", -900, 1600)
WATER = Quantity("amount of water", "mm", "'kg m-2' or 'mm'", -1, 50000, 0, (0, 9000))
WATER_FRACTION = Quantity("volume fraction", "1", "'1', 'm3 m-3' or '%'", -0.01, 1, 0)
DAYLIGHT = Quantity("duration", "d", "'s' or 'h'", 0, 1.001)
LEAF_AREA = Quantity("leaf area index", "1", "'1' or 'm2 m-2'", 0, 20)
CO2 = Quantity("CO2 concentration", "ppm", "'ppm' or 'mol mol-1'", 100, 5000)
DATE = Quantity("day of year", "1", "'1'", 0.5, 366.5)
DEPTH = Quantity("depth", "m", "'m' or 'cm'", 0.01, 50)
ANY = Quantity("number", "1", "'1'", -1e18, 1e18)  # for values that xpheno made itself
