"""Proves above which day length a user's rate is zero, so that the long days need not be read.

The rate is run on ranges in place of numbers, down both branches of every comparison that the
ranges leave open. Whatever cannot be followed that way counts as a rate that may not be zero.
"""

import math
import numbers
from collections.abc import Callable, Mapping
from functools import lru_cache

from xpheno.models.threshold.rate_compiler import arguments_of

_MOST_CHOICES, _MOST_RUNS = 32, 256
_MARGIN = 1e-3  # hours; far above the rounding of float32
_ANYTHING = (-math.inf, math.inf)


class _Range:
    """Any number from low to high. `choose` decides what that leaves open."""

    __array_ufunc__ = None

    def __init__(self, low: float, high: float, choose: Callable[[], bool]) -> None:
        self.low, self.high, self.choose = low, high, choose

    def _compare(self, other: "_Range | float", below: bool) -> bool:
        low, high = (other.low, other.high) if isinstance(other, _Range) else (other, other)
        if self.high < low or self.low > high:
            return (self.high < low) == below
        return self.choose()

    def __lt__(self, other: "_Range | float") -> bool:
        return self._compare(other, True)

    def __gt__(self, other: "_Range | float") -> bool:
        return self._compare(other, False)

    def __bool__(self) -> bool:
        return self.choose()

    def _either(self, other: object) -> bool:
        return self.choose()

    def _anything(self, *other: object) -> "_Range":
        return _Range(*_ANYTHING, self.choose)

    __le__, __ge__ = __lt__, __gt__
    __eq__ = __ne__ = _either
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __neg__ = __abs__ = _anything
    __truediv__ = __rtruediv__ = __pow__ = __rpow__ = _anything


def _is_always_zero(rate: Callable[..., object], ranges: Mapping[str, tuple[float, float]]) -> bool:
    """Runs the rate once for each path through its open comparisons.

    `planned` holds the answers that lead to a path. Any further comparison is answered with no, and
    the path with yes there is put on the list of those that are `waiting`.
    """
    waiting: list[list[bool]] = [[]]

    def choose() -> bool:
        if len(made) == _MOST_CHOICES:
            raise RecursionError
        if len(made) >= len(planned):
            waiting.append([*made, True])
        made.append(len(made) < len(planned) and planned[len(made)])
        return made[-1]

    for _ in range(_MOST_RUNS):
        made: list[bool] = []
        planned, ends = waiting.pop(), (ranges.get(name, _ANYTHING) for name in arguments_of(rate))
        try:
            result = rate(
                *(low if low == high else _Range(low, high, choose) for low, high in ends)
            )
        except (ArithmeticError, AttributeError, RecursionError, TypeError, ValueError):
            return False
        if not isinstance(result, numbers.Real) or result != 0:
            return False
        if not waiting:
            return True
    return False


@lru_cache(maxsize=1024)
def zero_above(rate: Callable[..., object], **parameters: tuple[float, float]) -> float:
    """The day length above which the rate is zero in any weather; infinite if there is none."""
    low, high = 0.0, 25.0
    while high - low > _MARGIN:
        middle = (low + high) / 2
        is_zero = _is_always_zero(rate, {**parameters, "day_length": (middle, 25.0)})
        low, high = (low, middle) if is_zero else (middle, high)
    return high + _MARGIN if high < 24 else math.inf
