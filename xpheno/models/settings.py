"""Parameters as a task needs them: plain values for its cells, and the drivers they call for."""

from dataclasses import dataclass, replace

import numpy as np

from xpheno.drivers import Constants, Daily, Seasonal, describe, of_cells
from xpheno.models.records import Record, Values


@dataclass(frozen=True, eq=False, repr=False)
class Setting:
    model: Record
    values: Values
    temperature: str
    leaf: str
    constants: Constants
    anchored: bool = False
    drivers: tuple[Seasonal, ...] = ()  # kept, so that some cells' stay equal to all cells'

    def __post_init__(self) -> None:
        if not self.drivers:
            object.__setattr__(self, "drivers", tuple(map(self.seasonal, self.model.drivers)))

    def __repr__(self) -> str:
        values = {name: describe(value) for name, value in self.values.items()}
        options = self.temperature, self.leaf, self.constants, self.anchored
        return f"{self.model} {values} {options}"

    def with_values(self, values: Values) -> "Setting":
        return replace(self, values=values, drivers=())

    def of_cells(self, cells: slice | np.ndarray) -> "Setting":
        values = {name: of_cells(value, cells) for name, value in self.values.items()}
        return replace(self, values=values, drivers=tuple(d.of_cells(cells) for d in self.drivers))

    def daily(self, name: str) -> Daily:
        return Daily.named(name, self.temperature, self.leaf, self.constants)

    def seasonal(self, name: str) -> Seasonal:
        l_base = self.values.get("l_base", np.nan)
        return Seasonal.named(name, self.temperature, self.leaf, self.constants, l_base)

    @property
    def own_inputs(self) -> tuple[str, ...]:
        """The fields that the rate reads, as opposed to the threshold's drivers."""
        return self.model.inputs(self)

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.own_inputs, *(name for driver in self.drivers for name in driver.inputs))
