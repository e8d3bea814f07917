"""One time axis from the times of many files."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xpheno._errors import InputError, Step, warn
from xpheno.cf import DAY, JOIN_DAILY, MOST_OF_A_DAY, Calendar, frequency, spacing
from xpheno.files.headers import Header

Clock = tuple[str, tuple[int, ...] | None]
MONTHLY = 27 * DAY  # the least step that counts as such


def _frequency(step: int) -> str:
    if step < MOST_OF_A_DAY:
        return frequency(step)
    return "daily" if step < MONTHLY else "monthly"


def _require_one_frequency(name: str, headers: Sequence[Header]) -> None:
    series = [header for header in headers if header.seconds.size > 2]
    by_frequency = {_frequency(header.step): header for header in series}
    if len(by_frequency) > 1:
        (one, first), (other, second), *_ = by_frequency.items()
        raise InputError(
            f"{name!r} is {one} in {first.file}, but {other} in {second.file}. " + JOIN_DAILY + "."
        )


def _period(name: str, headers: Sequence[Header]) -> tuple[int, ...] | None:
    """Of sub-daily steps. It decides to which day a stamp at midnight belongs."""
    by_period = {header.period: header for header in headers}
    unbounded = by_period.pop(None, None)
    if len(by_period) > 1:
        first, second, *_ = by_period.values()
        raise InputError(
            f"The time bounds of {name!r} lie otherwise about their stamps in {first.file} than "
            f"in {second.file}. " + JOIN_DAILY + "."
        )
    for period, header in by_period.items():
        if unbounded and period and period[1] <= 0:
            warn(
                f"{unbounded.file} has no time bounds. Its stamps of {name!r} are taken to end "
                f"their steps, as those of {header.file} do."
            )
    return next(iter(by_period), None)


def clock_of(name: str, headers: Sequence[Header]) -> Clock:
    """A frequency, and what bounds add to it. Variables share an axis if these are equal."""
    _require_one_frequency(name, headers)
    step = spacing(np.concatenate([header.seconds for header in headers]))
    if step < MOST_OF_A_DAY:
        # Means are stamped between the instants, and one axis for both would halve each.
        phase = (headers[0].seconds[0] + 30) % step // 60 or ""
        return f"{step // 60}min{phase}", _period(name, headers)
    if step >= MONTHLY:
        return "monthly", None
    # A day that was summed from some of its steps shows only in its own variable's bounds.
    bounded = [
        (header.days, np.diff(header.bounds)[:, 0])
        for header in headers
        if header.bounds is not None
    ]
    if not bounded:
        return "daily", None
    days, spans = map(np.concatenate, zip(*bounded, strict=True))
    return "daily", tuple(np.sort(days[spans < np.median(spans) - 60]).tolist()) or None


def _calendar(headers: Sequence[Header]) -> Calendar:
    first = headers[0]
    assert first.calendar
    for header in headers:
        if header.calendar and not header.calendar.matches(first.calendar):
            raise InputError(
                f"{first.file} has the calendar {first.calendar.name}, but {header.file} has "
                f"{header.calendar.name}. Open each run on its own, or use " + Step.SEPARATE_RUNS
            )
    return first.calendar


class Timeline:
    """The union of the steps of variables that have one clock."""

    def __init__(self, headers: Sequence[Header], clock: Clock) -> None:
        headers = list(dict.fromkeys(headers))
        self.calendar, self.daily = _calendar(headers), clock[0] == "daily"
        slots = np.concatenate([self._slots(header) for header in headers])
        self.slots, first = np.unique(slots, return_index=True)
        self.seconds = np.concatenate([header.seconds for header in headers])[first]
        self.step, self.bounds = spacing(self.seconds), None
        edges = [header.bounds for header in headers if header.bounds is not None]
        if len(edges) == len(headers):
            self.bounds = np.concatenate(edges)[first]
        elif clock[1] and not self.daily:
            self.bounds = self.seconds[:, None] + np.array(clock[1])
        if self.daily and (self.seconds // DAY != self.slots).any():
            # Stamps that closed their days go to the middle, whatever becomes of the bounds.
            noon = self.slots * DAY + DAY // 2
            self.seconds = noon if self.bounds is None else np.clip(noon, *self.bounds.T)
        self._places: dict[Header, list[tuple[int, int, int]]] = {}

    def _slots(self, header: Header) -> np.ndarray:
        """What identifies a step: its day if data are daily, so that noon meets midnight."""
        return header.days if self.daily else header.seconds

    def places(self, header: Header) -> list[tuple[int, int, int]]:
        """Start in the file, length and start on this axis of each unbroken stretch."""
        if header not in self._places:
            at = np.searchsorted(self.slots, self._slots(header)).tolist()
            starts = [0, *(np.flatnonzero(np.diff(at) != 1) + 1).tolist()]
            self._places[header] = [
                (header.first + start, stop - start, at[start])
                for start, stop in zip(starts, [*starts[1:], len(at)], strict=True)
            ]
        return self._places[header]

    def variables(self, dim: str) -> dict[str, xr.Variable]:
        attrs = {"standard_name": "time", "axis": "T"}
        time = xr.Variable([dim], self.calendar.stamps(self.seconds), attrs)
        time.encoding = {"units": "days since 1970-01-01", "dtype": "float64"}
        if self.bounds is None:
            return {dim: time}
        time.attrs["bounds"] = f"{dim}_bnds"
        return {
            dim: time,
            f"{dim}_bnds": xr.Variable([dim, "bnds"], self.calendar.stamps(self.bounds)),
        }
