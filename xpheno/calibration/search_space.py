"""The parameters that a search may move, and their bounds."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from xpheno._errors import InputError, suggestion
from xpheno.models import ModelSpec


def _checked_pair(model: ModelSpec, name: str, given: object) -> tuple[float, float]:
    if name not in model.bounds:
        raise InputError(
            f"{model.name} has no parameter {name!r} to bound.{suggestion(name, model.bounds)} "
            f"Its parameters are {', '.join(model.bounds)}."
        )
    pair: list[Any] = list(given) if isinstance(given, tuple | list) else [given, given]
    if (
        len(pair) != 2
        or not all(isinstance(v, numbers.Real) and math.isfinite(v) for v in pair)
        or pair[0] > pair[1]
    ):
        raise InputError(f"Bound {name} by (lowest, highest), or fix it by a value; not {given!r}.")
    for value in pair:
        model.check({name: value})
    return float(pair[0]), float(pair[1])


@dataclass(frozen=True)
class Space:
    """Bounds given by the user are absolute, even where the model's own are relative."""

    model: ModelSpec
    bounds: Mapping[str, tuple[float, float]]
    relative: tuple[str, ...]

    @classmethod
    def of(cls, model: ModelSpec, given: Mapping[str, object] | None, ls100: bool) -> "Space":
        chosen = {name: _checked_pair(model, name, pair) for name, pair in (given or {}).items()}
        bounds = {**model.bounds, **chosen}
        for name in () if ls100 else model.optional:
            del bounds[name]
        for name, base in model.above.items():
            if name in chosen:
                if bounds[base][0] > chosen[name][1]:
                    raise InputError(f"{name} must be at least {base}, but their bounds forbid it.")
                bounds[base] = (bounds[base][0], min(bounds[base][1], chosen[name][1]))
        return cls(model, bounds, tuple(name for name in model.above if name not in chosen))

    @property
    def free(self) -> list[str]:
        given = ["doy"] * self.model.from_mean_date  # the sites' own means stand in for it
        free = [name for name, (low, high) in self.bounds.items() if low < high]
        return [name for name in free if name not in given]

    @cached_property
    def _ends(self) -> np.ndarray:
        return np.array(list(self.bounds.values()), float).T[..., None]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.bounds)}

    def values(self, names: Iterable[str], points: np.ndarray) -> dict[str, np.ndarray]:
        """Every parameter at each of the (candidate, name) points; others at their upper bound."""
        low, high = self._ends
        table, given = np.empty((high.size, len(points))), [self._rows[name] for name in names]
        table[:], table[given] = high, points.T
        values = dict(zip(self.bounds, np.minimum(np.maximum(table, low), high), strict=True))
        for name in self.model.integers:
            values[name] = np.rint(values[name])
        for name, base in self.model.above.items():
            combine = np.add if name in self.relative else np.maximum
            values[name] = combine(values[name], values[base])
        return values

    def coordinate(self, name: str, values: Mapping[str, float]) -> float:
        """A value as its bounds count it."""
        return values[name] - (values[self.model.above[name]] if name in self.relative else 0)

    def holds(self, values: Mapping[str, float]) -> bool:
        return all(
            low - 1e-9 <= self.coordinate(name, values) <= high + 1e-9
            for name, (low, high) in self.bounds.items()
        )

    def on_bounds(self, values: Mapping[str, float]) -> list[str]:
        """Free parameters at an end of their range; exponents of 0 or 2 are a choice, not that."""
        names = []
        for name in self.free:
            (low, high), value = self.bounds[name], self.coordinate(name, values)
            # Thresholds and scales span orders of magnitude, so a small one is not yet at 0.
            near = 1e-3 * (abs(value) if name in ("c", "b0", "s_X", "w_A", "w_S") else high - low)
            if min(value - low, high - value) <= near and name not in self.model.choices:
                names.append(name)
        return names
