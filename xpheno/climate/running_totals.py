"""Tells amounts by step from running totals, which carry the same names and attributes.

ERA5's rain and radiation cover the hour before their stamp. ERA5-Land's run from 00 UTC, so they
fall only once a day, when they start anew. A `Tally` of some sampled days therefore sums the rises
and falls after each step of the day. Running totals have nearly all of their falls after one step,
and grow in between.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from xpheno._errors import Attribute, InputError
from xpheno.cf import DAY, HOUR
from xpheno.climate.cleaning import clean
from xpheno.climate.fields import Decoding

RUNNING, BY_STEP = "since midnight", "by step"  # values of the attribute `accumulated`
_NOISE, _WET = 0.02, 0.1  # in mm or W m-2 of a day; packing makes even running totals dip
_ENOUGH_DAYS = 6


def how_to_say(name: str) -> str:
    """How a user settles what a variable's amounts cover."""
    by_step, running = (Attribute(name, "accumulated", how) for how in (BY_STEP, RUNNING))
    own_step = "If each value is the total of its own step, use " + by_step
    return own_step + "; if values run from 00:00, as in ERA5-Land, use " + running + "."


class _Tally:
    """How amounts change after each step of the day, summed over days and cells."""

    def __init__(self, step: int) -> None:
        self.step, self.per_day = step, DAY // step
        self.amount, self.followed, self.fall, self.rise, self.growth = np.zeros((5, self.per_day))
        self.wet_days: set[int] = set()

    def add(self, seconds: np.ndarray, values: np.ndarray) -> None:
        if np.nansum(values) < 0:
            values = -values  # net longwave totals grow downwards
        phase = (seconds + 30) % DAY // self.step
        amount, change = np.where(values > _WET, values, 0), np.diff(values, axis=0)
        follows = np.isfinite(change) & (np.abs(np.diff(seconds) - self.step) < 60)[:, None]
        change = np.where(follows & (np.abs(change) > _NOISE + 1e-3 * amount[:-1]), change, 0)
        for total, part in [
            (self.amount, amount),
            (self.followed, amount[:-1] * follows),
            (self.fall, np.maximum(-change, 0)),
            (self.rise, np.maximum(change, 0)),
            (self.growth, np.maximum(change, 0) * (amount[:-1] > 0)),
        ]:
            np.add.at(total, phase[: len(part)], part.sum(axis=1))
        self.wet_days |= set(((seconds[amount.any(axis=1)] - 1) // DAY).tolist())

    @property
    def last(self) -> int:
        """The step of the day after which amounts fall the most."""
        return int(self.fall.argmax())

    def _within_days(self, changes: np.ndarray) -> float:
        return float(changes.sum() - changes[self.last])

    @property
    def never_restarts(self) -> bool:
        steady = self.fall.sum() <= 0.01 * self.followed[0]
        return bool(steady and self.followed[0] and self.growth[1:].sum() > 10 * self.fall.sum())

    @property
    def hours_held(self) -> float:
        """How long an amount stays in the total, on average; 0 unless they look like totals."""
        total = self.amount[self.last]
        if not total or self._within_days(self.fall) > 0.25 * self.fall[self.last]:
            return 0
        # A steady rate also falls just once a day, but does not grow.
        grown = self._within_days(self.growth if self.last else self.rise)
        return self.amount.sum() / total * self.step / HOUR if grown > 0.2 * total else 0

    @property
    def surely_runs(self) -> bool:
        return self.hours_held > max(6, 1.5 * self.step / HOUR) and len(self.wet_days) >= 3


def last_step_of_totals(
    samples: Iterable[tuple[np.ndarray, np.ndarray]], decoding: Decoding, step: int, by_step: bool
) -> int | None:
    """The time of day at which running totals are whole; None for amounts by step.

    `decoding` takes a value to a day's rate. With `by_step`, attributes say that they are such.
    """
    tally, name = _Tally(step), decoding.variable
    for number, (seconds, values) in enumerate(samples):
        land = np.flatnonzero(np.isfinite(values[len(values) // 2]))
        cells = values[:, land[:: land.size // 256 | 1]] if land.size else values
        tally.add(seconds, clean(cells, decoding))
        if number >= 2 and len(tally.wet_days) >= _ENOUGH_DAYS:
            break
    if tally.never_restarts and len(tally.wet_days) > 1:
        raise InputError(
            f"{name!r} grows from day to day, like a total since the start of a forecast. Take "
            "the steps' differences, and use " + Attribute(name, "accumulated", BY_STEP)
        )
    if tally.surely_runs:
        return tally.last * step
    if by_step or tally.last or tally.hours_held <= 1.01 * step / HOUR:
        return None
    if tally.hours_held < max(4, 1.5 * step / HOUR):
        raise InputError(
            f"{name!r} has too few values above zero to tell ERA5's hourly amounts from running "
            "totals. " + how_to_say(name)
        )
    return 0


def check_totals(stored: np.ndarray, steps: int, decoding: Decoding) -> None:
    """Refuses (step, cell) values of whole days that are not accumulated as the sample was."""
    cells = stored[:, :: stored.shape[1] // 32 | 1]
    tally = _Tally(DAY // steps)
    scale = decoding.scale / (1 if decoding.accumulated == RUNNING else steps)
    values = clean(cells, replace(decoding, scale=scale))
    tally.add(np.arange(1, len(cells) + 1) * tally.step, values)
    if decoding.accumulated == RUNNING:
        wrong = decoding.quantity.floor == 0 and tally.fall[1:].sum() > 0.25 * tally.amount[0] + 1
    else:
        grows = tally.growth[1:].sum() > 0.3 * tally.amount[0]
        wrong = tally.surely_runs and not tally.last and grows
    if wrong:
        raise InputError(
            f"{decoding.variable!r} was taken to be accumulated {decoding.accumulated}, but on "
            "some days it is not. If its files mix ERA5 and ERA5-Land, open them separately. "
            + how_to_say(decoding.variable)
        )
