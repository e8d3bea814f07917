"""The choices of a calibration that are not about its rows, checked."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from xpheno._errors import Argument, ArgumentName, InputError, InputTypeError, require_choice, some
from xpheno.calibration.search import Search
from xpheno.climate import check_lapse_rate
from xpheno.drivers import LEAVES, Constants, Outcome, or_default
from xpheno.engine import Item, Shared, run_each
from xpheno.models import ModelSpec, Setting


@dataclass(frozen=True)
class Options:
    seed: int = 0
    bounds: Mapping[str, object] | None = None
    search: str | Callable[..., object] = "evolution"
    controls: Mapping[str, object] | None = None
    lapse_rate: float | None = None
    ls100: bool = False
    temperature: str | None = None
    leaf: str = "broadleaf"
    constants: Constants | None = None
    anchored: bool = False
    drift: bool = False
    per: str | None = None

    @classmethod
    def of(cls, **given: Any) -> "Options":
        if unknown := given.keys() - {field.name for field in fields(cls)}:
            raise InputTypeError(
                f"There is no option {some(sorted(unknown))} here; see help(ds.pheno.compare)."
            )
        return cls(**given)

    def __post_init__(self) -> None:
        check_lapse_rate(self.lapse_rate)
        if self.temperature is not None:
            require_choice("temperature", self.temperature, ("tasmin", "tas"))
        require_choice("leaf", self.leaf, LEAVES)
        if not isinstance(self.seed, numbers.Integral) or self.seed < 0:
            raise InputError(
                ArgumentName("seed") + f" must be a whole number from 0 up, not {self.seed!r}."
            )
        for name, value in [("bounds", self.bounds), ("controls", self.controls)]:
            if value is not None and not isinstance(value, Mapping):
                raise InputTypeError(f"{name} must be a dict, not {value!r:.60}.")
        for name, flag in [("anchored", self.anchored), ("drift", self.drift)]:
            if flag not in (True, False):
                raise InputTypeError(f"{name} must be True or False, not {flag!r:.60}.")
        if self.per is not None:
            require_choice("per", self.per, ("site", "species"))
        or_default(self.constants)
        _ = self.searcher  # which checks its own

    @cached_property
    def searcher(self) -> Search:
        return Search(self.search, self.controls or {})

    def setting(self, model: ModelSpec) -> Setting:
        """Without values yet."""
        temperature = self.temperature or model.temperature
        anchored = bool(self.anchored) or model.from_mean_date
        if self.drift and not anchored:
            raise InputError("A drift is measured within sites. Add " + Argument("anchored", True))
        constants = or_default(self.constants)
        return Setting(model, {}, temperature, self.leaf, constants, anchored, has_mean_date=True)


def each_fit(
    work: Callable[[Shared, Item], Outcome],
    shared: Shared,
    items: Sequence[Item],
    activity: str,
    options: Options,
) -> list[Outcome]:
    """Side by side, unless a user's optimiser does the search: it may share state between calls."""
    if callable(options.search):
        return [work(shared, item) for item in items]
    return run_each(work, shared, items, activity)
