"""Visits that say yes or no, by USA-NPN's protocol, become one date for each tree and season."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from xpheno.observations.network import Request, located
from xpheno.observations.phases import HALF, NOT_AUTUMN, ONSET
from xpheno.tables import Table, dates, key, values

# What a first "yes" means, and the rank among leaf-out phases.
_PHASES = {
    **dict.fromkeys(["leaves", "needles"], ("leaf_out", 0)),
    **dict.fromkeys(["breakingleafbuds", "breakingneedlebuds"], ("leaf_out", 1)),
    **dict.fromkeys(["coloredleaves", "coloredneedles"], ("colouring", 0)),
    **dict.fromkeys(["fallingleaves", "fallingneedles"], ("fall", 0)),
}
# Until 2010, a "yes" to these phases said that half of the canopy had reached them.
_OF_HALF = re.compile(r"50of(?:leaves|needles)(colored|fallen)")
_STATUS = {"yes": 1, "no": 0, "1": 1, "0": 0}
_UNSURE = ("", "-1", "uncertain", "missed")
# Days into the season. Before the first, a "yes" may be of last year's leaves.
_WINTER, _SOLSTICE, _LAST_LEAF_OUT = 60, 172, 200
_ONE_AUTUMN = 28  # days within which a second rise through 50 % is an observer's scatter
_AUTUMN_ENDS = 320  # a tree that is visited until then has been seen through its season
_LITTLE = 25  # %; from less, a canopy does not pass 50 % and return within two visits


def with_phases(table: Table, onsets: bool = True) -> Table:
    """The table with the meaning and the kind of each phase's first "yes"."""
    phase = values.labels(table, "phase")
    names = {name: key(name.partition("(")[0]) for name in set(phase)}
    onsets_of = {_PHASES[name][0] for name in names.values() if name in _PHASES} if onsets else ()

    def describe(name: str) -> tuple[str, int, str]:
        if half := _OF_HALF.fullmatch(names[name]):
            meaning = "colouring" if half[1] == "colored" else "fall"
            # Beside onsets of the same phase, these dates are taken only by their own code.
            return NOT_AUTUMN if meaning in onsets_of else meaning, 0, HALF
        return *_PHASES.get(names[name], (NOT_AUTUMN, 0)), ONSET

    meaning, rank, kind = values.mapped(phase, describe).reshape(-1, 3).T
    return table.assign(meaning=meaning, rank=rank.astype(int), kind=kind)


def from_first_yes(table: Table, lists: Sequence[Table], request: Request) -> Table:
    """Each tree's first onset of the season, where a "no" was seen shortly before it."""
    table = with_phases(table)
    when, position, series = _seasons(table, lists, request)
    meaning = values.labels(table, "meaning")
    gap = values.numbers(table, "gap") if "gap" in table else np.zeros(len(table))
    fitting = _in_season(meaning, position, ~np.isnan(gap)) & ~np.isnat(when)
    order = np.flatnonzero(fitting)[np.argsort(when[fitting], kind="stable")]
    first = order[np.unique(series[order], return_index=True)[1]]
    reason = np.where(np.isin(series, series[first]), "other visit", "out of season").astype(object)
    reason[first] = ""
    reason[first[np.isnan(gap[first])]] = "change not seen"
    reason[first[gap[first] > request.max_gap]] = "visits too far apart"
    reason[np.isnat(when)] = "no date"
    return _dated(table, when, reason, np.zeros(len(table)))


class _Visits:
    """One visit for each series and day, in order. Observers on the same day are averaged."""

    def __init__(self, share: np.ndarray, position: np.ndarray, series: np.ndarray) -> None:
        seen = np.flatnonzero(~np.isnan(share) & (position > 0))
        _, first, visit = np.unique(
            series[seen] * 400 + position[seen], return_index=True, return_inverse=True
        )
        self.row = seen[first]
        self.share = np.bincount(visit, share[seen]) / np.bincount(visit)
        self.series, self.day = series[self.row], position[self.row]
        self.high = self.share >= 50
        self.rises = self.high & (self.shifted(-1) < 50)

    def shifted(self, by: int) -> np.ndarray:
        """The share so many visits later; NaN beyond the ends of the series."""
        at = np.clip(np.arange(self.row.size) + by, 0, max(self.row.size - 1, 0))
        is_own = (self.series[at] == self.series) & (at == np.arange(at.size) + by)
        return np.where(is_own, self.share[at], np.nan)

    def largest(self, values: np.ndarray) -> np.ndarray:
        """For each visit, the largest of the values in its series."""
        return pd.Series(values).groupby(self.series).transform("max").to_numpy()

    def strays(self, has_classes: np.ndarray) -> np.ndarray:
        """The rows of single visits that those around them contradict."""
        before, after = self.shifted(-1), self.shifted(1)
        jumps = self.high & (np.maximum(before, after) < _LITTLE)
        jumps |= ~self.high & (np.minimum(before, after) > 100 - _LITTLE)
        rises_later = self.largest(self.day * self.rises) > self.day
        too_early = self.rises & (np.maximum(after, self.shifted(2)) < 50) & rises_later
        return self.row[(jumps & has_classes[self.row]) | too_early]


def _unfinished(visits: _Visits, meaning: np.ndarray, shedding: np.ndarray) -> np.ndarray:
    """The last visits of trees whose date was still to come."""
    peak = visits.largest(visits.share * _in_season(meaning, visits.day, visits.rises))
    is_fading = (peak >= _LITTLE) & (visits.share < peak)  # it sheds before it reaches 50 %
    is_waiting = np.where(shedding, visits.high, (peak < 50) & ~is_fading)
    season_end = np.where(meaning == "leaf_out", _SOLSTICE, _AUTUMN_ENDS)
    in_season = (visits.day < season_end) & ((meaning == "leaf_out") | (visits.day > _SOLSTICE))
    return np.flatnonzero(np.isnan(visits.shifted(1)) & is_waiting & in_season)


def from_status(table: Table, lists: Sequence[Table], request: Request) -> Table:
    """The table with a date in the one row of each series at which 50 % or the onset is seen.

    A series is one tree's visits for one phase and season. Stray visits are passed over. The date
    lies between the last visit below 50 % and the first above, or for a canopy that sheds, the
    other way round. A series that ends too soon gives its last visit, marked `unfinished`.
    """
    table = with_phases(table.assign(doy=None) if "date" in table else table, request.onset)
    when, position, series = _seasons(table, lists, request)
    meaning, share = values.labels(table, "meaning"), 100 * values.numbers(table, "status", _status)
    has_classes = (values.labels(table, "kind") == ONSET) & (not request.onset)
    if not request.onset:
        intensity = values.numbers(table, "intensity", _percent)
        share = np.where(has_classes & (share > 0), intensity, share)
        table = table.assign(kind=HALF)
        table, meaning = _with_fall_from_canopy(table, meaning, position, has_classes)
    visits = _Visits(share, position, series)
    tree_day = series * 400 + position
    is_stray = np.isin(tree_day, tree_day[visits.strays(has_classes)])
    visits = _Visits(np.where(is_stray, np.nan, share), position, series)
    row, day, high = visits.row, visits.day, visits.high

    shedding = (meaning[row] == "fall") & has_classes[row]
    reached = np.flatnonzero(high & ~shedding & _in_season(meaning[row], day, visits.rises))
    up = reached[np.unique(visits.series[reached], return_index=True)[1]]
    up = up[visits.rises[up]]
    follows_last_high = (visits.shifted(-1) >= 50) & (day > visits.largest(day * high))
    at = np.concatenate([up, np.flatnonzero(shedding & follows_last_high)])
    gap = day[at] - day[at - 1]
    back = gap * (visits.share[at] - 50) / (visits.share[at] - visits.share[at - 1])
    back[values.labels(table, "kind")[row[at]] == ONSET] = 0
    when[row[at]] -= np.ceil(back - 0.5).astype("timedelta64[D]")

    reason = np.full(len(table), "other visit", dtype=object)
    wanted, one = values.groups(series, meaning)
    last = row[_unfinished(visits, meaning[row], shedding)]
    reason[one[~np.isin(wanted[one], wanted[np.append(row[at], last)])]] = "change not seen"
    reason[last] = ""
    reason[row[at]] = np.where(gap > request.max_gap, "visits too far apart", "").astype(object)
    rises_again = visits.largest(day * visits.rises)[up] > day[up] + _ONE_AUTUMN
    reason[row[up[rises_again & (meaning[row[up]] == "colouring") & has_classes[row[up]]]]] = (
        "coloured twice"
    )
    reason[np.isnat(when)] = "no date"
    return _dated(table, when, reason, np.isin(np.arange(len(table)), last).astype(float))


def _with_fall_from_canopy(
    table: Table, meaning: np.ndarray, position: np.ndarray, has_classes: np.ndarray
) -> tuple[Table, np.ndarray]:
    """Buds and falling leaves are given no share, but the canopy's sinks as its leaves fall."""
    canopy = (meaning == "leaf_out") & (values.numbers(table, "rank") == 0)
    if canopy.any():
        meaning = np.where(canopy | (meaning == "colouring") | ~has_classes, meaning, NOT_AUTUMN)
    late = canopy & (position > _LAST_LEAF_OUT)
    meaning[late] = "fall"
    phase, alias = values.labels(table, "phase"), values.labels(table, "alias")
    phase[late], alias[late] = values.mapped(phase[late], lambda name: f"{name} in autumn"), ""
    return table.assign(meaning=meaning, phase=phase, alias=alias), meaning


def _seasons(
    table: Table, lists: Sequence[Table], request: Request
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's date, its day of the season, and a number for its tree, phase and season."""
    when = dates.calendar_dates(table, request.dayfirst)
    site, place = located(table, lists, request)
    shift = np.where(place[:, 0] < 0, 6, 0).astype("timedelta64[M]")
    season = (when.astype("datetime64[M]") + shift).astype("datetime64[Y]")
    start = (season.astype("datetime64[M]") - shift).astype("datetime64[D]")
    position = np.where(np.isnat(when), 0, (when - start).astype(int) + 1)
    labels = [values.labels(table, role) for role in ("species", "tree", "phase")]
    return when, position, values.groups(site, *labels, season.astype(int))[0]


def _in_season(meaning: np.ndarray, position: np.ndarray, after_no: np.ndarray) -> np.ndarray:
    spring = (position <= _LAST_LEAF_OUT) & (after_no | (position >= _WINTER))
    return np.where(meaning == "leaf_out", spring, (meaning == NOT_AUTUMN) | (position > _SOLSTICE))


def _dated(table: Table, when: np.ndarray, reason: np.ndarray, unfinished: np.ndarray) -> Table:
    reason[values.labels(table, "phase") == ""] = "no phase"
    dated = table.assign(
        date=np.where(reason == "", when, np.datetime64("NaT", "D")),
        reason=reason,
        unfinished=unfinished,
    )
    # They keep their titles, as the dates came from them.
    for role in ("doy", "day", "month"):
        dated.columns.pop(role, None)
    # A date that is moved back between two visits can cross New Year.
    return dated.assign(year=dates.day_in_year(when)[:, 1])


def _status(cell: object) -> float:
    word = values.phase_code(cell).casefold()
    if word not in _STATUS and word not in _UNSURE:
        raise values.CellError("is no status. Use 1 or yes, 0 or no, and -1 or uncertain.")
    return _STATUS.get(word, math.nan)


def _percent(cell: object) -> float:
    """The middle of a class such as '25-49%', '< 5%' or '95% or more'; NaN for a count."""
    text = values.tidy(str(cell)).casefold()
    bounds = [float(number) for number in re.findall(r"\d+(?:\.\d+)?", text)]
    if "%" not in text or not bounds:
        return math.nan
    if len(bounds) > 1:
        return (bounds[0] + bounds[1] + 1) / 2
    if re.search("<|≤|less", text):
        return bounds[0] / 2
    return (bounds[0] + 100) / 2 if re.search(">|≥|more", text) else bounds[0]
