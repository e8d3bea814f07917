"""A daily rate with its start rule, compiled once for both projection and calibration.

Their arguments go by name: a field, a number, `day_length`, `day` (the place in the season) or,
in a rule, `z` (see `drivers.daylength`). `temperature` is the parameters' choice of tasmin or tas.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from xpheno.climate import DAILY_FIELDS
from xpheno.kernels import ZERO, f32, generated, inline
from xpheno.models.spec import Values

Formula = Callable[..., float]
Rule = Callable[..., tuple[bool, bool]]
FIELDS = ("temperature", *DAILY_FIELDS, "vpd", "gsi", "photosynthesis")
NOT_BEGUN = f32(-1e30)  # the sum before the start day, so that no threshold is met early


@cache
def arguments_of(function: Callable[..., object]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)


@dataclass(frozen=True)
class Start:
    """`rule` tells whether a day's weather matters, and whether its rate counts.

    It may also take `begun`, today's `rate`, and its `limits`. Of those, `z_limit` and `t0` let
    earlier days go unread.
    """

    rule: Rule
    limits: Callable[[Values], Values]


@dataclass(frozen=True)
class Rate:
    formula: Formula
    start: Start
    derived: Callable[[Values], Values] = dict  # further arguments, worked out once
    # A faster formula, and the test of the values for which it is the same.
    shortcut: tuple[Formula, Callable[[Values], bool]] | None = None
    may_fall: bool = False

    @property
    def fields(self) -> tuple[str, ...]:
        return _fields(self.formula)

    def numbers(self, values: Values, limits: Values) -> np.ndarray:
        """(number, n) float32 for n cells or candidates; n is 1 if every value is a number."""
        with_derived = {**values, **self.derived(values)}
        of_rule, of_formula = _numbers(self.formula, self.start.rule)
        rows = [limits[name] for name in of_rule] + [with_derived[name] for name in of_formula]
        numbers = np.empty((len(rows), max(getattr(row, "size", 1) for row in rows)), f32)
        for at, row in enumerate(rows):
            numbers[at] = row
        return numbers

    def step(self, values: Values) -> "CompiledRate":
        formula = self.shortcut[0] if self.shortcut and self.shortcut[1](values) else self.formula
        return _step(formula, self.start.rule)


class CompiledRate(NamedTuple):
    """A day of a cell, compiled: its rate, whether its weather matters, and whether it counts."""

    function: Callable[..., tuple[float, bool, bool]]
    fields: int  # how many it takes
    numbers: int


@cache
def _fields(formula: Formula) -> tuple[str, ...]:
    """A rate without weather still needs a temperature to tell land from sea."""
    return tuple(name for name in arguments_of(formula) if name in FIELDS) or FIELDS[:1]


@cache
def _numbers(formula: Formula, rule: Rule) -> tuple[list[str], list[str]]:
    """The names of the numbers that the start rule takes, and the formula."""
    given = (*FIELDS, "day_length", "day")
    of_rule = [name for name in arguments_of(rule) if name not in (*given, "z", "begun", "rate")]
    return of_rule, [name for name in arguments_of(formula) if name not in given]


@cache
def _step(formula: Formula, rule: Rule) -> CompiledRate:
    """Joins a formula and a start rule into one function with a fixed signature.

    Each names its own arguments, so a line of source is written that hands them the right entries
    of the kernels' tuples `fields` and `numbers`.
    """
    fields = {name: f"fields[{at}]" for at, name in enumerate(_fields(formula))}
    of_rule, of_formula = _numbers(formula, rule)

    def arguments(function: Formula | Rule, numbers: list[str], first: int) -> str:
        known = fields | {name: f"numbers[{first + at}]" for at, name in enumerate(numbers)}
        return ", ".join(known.get(name, name) for name in arguments_of(function))

    rate = f"f32(formula({arguments(formula, of_formula, len(of_rule))}))"
    function = generated(
        "fields, z, day_length, day, begun, numbers",
        f"rate = {rate}; return (rate,) + rule({arguments(rule, of_rule, 0)})",
        formula=formula,
        rule=rule,
        f32=f32,
    )
    return CompiledRate(function, len(fields), len(of_rule) + len(of_formula))


@inline
def add_rate(total: float, counts: bool, rate: float) -> float:
    return (ZERO if total == NOT_BEGUN else total) + rate if counts else total
