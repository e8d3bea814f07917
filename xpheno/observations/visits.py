"""Visits that say yes or no, by USA-NPN's protocol, become one date for each tree and season."""

import math
import re
from collections.abc import Sequence

import numpy as np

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
_STATUS = {"yes": 1, "no": 0, "1": 1, "0": 0}
_UNSURE = ("", "-1", "uncertain", "missed")
# Days into the season. Before the first, a "yes" may be of last year's leaves.
_WINTER, _SOLSTICE, _LAST_LEAF_OUT = 60, 172, 200
_ONE_AUTUMN = 28  # days within which a second rise through 50 % is an observer's scatter


def with_phases(table: Table) -> Table:
    """The table with the meaning of each phase's onset."""

    def describe(name: str) -> tuple[str, int]:
        return _PHASES.get(key(name.partition("(")[0]), (NOT_AUTUMN, 0))

    meaning, rank = values.mapped(values.labels(table, "phase"), describe).reshape(-1, 2).T
    return table.assign(meaning=meaning, rank=rank.astype(int))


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
    return _dated(table, when, reason, ONSET)


def from_status(table: Table, lists: Sequence[Table], request: Request) -> Table:
    """The table with a date in the one row of each series at which 50 % or the onset is seen."""
    table = with_phases(table.assign(doy=None) if "date" in table else table)
    when, position, series = _seasons(table, lists, request)
    meaning, share = values.labels(table, "meaning"), 100 * values.numbers(table, "status", _status)
    if not request.onset:
        share = np.where(share > 0, values.numbers(table, "intensity", _percent), share)
        table, meaning = _with_fall_from_canopy(table, meaning, position)

    # One visit for each series and day, in order; observers on the same day are averaged.
    seen = np.flatnonzero(~np.isnan(share) & ~np.isnat(when))
    _, first, visit = np.unique(
        series[seen] * 400 + position[seen], return_index=True, return_inverse=True
    )
    row, share = seen[first], np.bincount(visit, share[seen]) / np.bincount(visit)
    series_of_visit, day, high = series[row], position[row], share >= 50
    follows = np.diff(series_of_visit, prepend=-1) == 0
    rises, falls = follows & high & ~np.roll(high, 1), follows & ~high & np.roll(high, 1)

    shedding = (meaning[row] == "fall") & (not request.onset)
    reached = np.flatnonzero(high & ~shedding & _in_season(meaning[row], day, rises))
    up = reached[np.unique(series_of_visit[reached], return_index=True)[1]]
    up = up[rises[up]]
    last_high = np.full(len(table), -1)
    np.maximum.at(last_high, series_of_visit[high], np.flatnonzero(high))
    down = np.flatnonzero(
        shedding & falls & (last_high[series_of_visit] == np.arange(len(row)) - 1)
    )
    at = np.concatenate([up, down])
    gap = day[at] - day[at - 1]
    if not request.onset:
        back = gap * (share[at] - 50) / (share[at] - share[at - 1])
        when[row[at]] -= np.ceil(back - 0.5).astype("timedelta64[D]")

    reason = np.full(len(table), "other visit", dtype=object)
    wanted, one = values.groups(series, meaning)
    reason[one[~np.isin(wanted[one], wanted[row[at]])]] = "change not seen"
    reason[row[at]] = np.where(gap > request.max_gap, "visits too far apart", "").astype(object)
    if not request.onset:
        last_rise = np.zeros(len(table), dtype=int)
        np.maximum.at(last_rise, series_of_visit[rises], day[rises])
        again = (meaning[row[up]] == "colouring") & (
            last_rise[series_of_visit[up]] > day[up] + _ONE_AUTUMN
        )
        reason[row[up[again]]] = "coloured twice"
    reason[np.isnat(when)] = "no date"
    return _dated(table, when, reason, ONSET if request.onset else HALF)


def _with_fall_from_canopy(
    table: Table, meaning: np.ndarray, position: np.ndarray
) -> tuple[Table, np.ndarray]:
    """Buds and falling leaves are given no share, but the canopy's sinks as its leaves fall."""
    canopy = (meaning == "leaf_out") & (values.numbers(table, "rank") == 0)
    if canopy.any():
        meaning = np.where(canopy | (meaning == "colouring"), meaning, NOT_AUTUMN)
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


def _dated(table: Table, when: np.ndarray, reason: np.ndarray, kind: str) -> Table:
    reason[values.labels(table, "phase") == ""] = "no phase"
    dated = table.assign(
        date=np.where(reason == "", when, np.datetime64("NaT", "D")), reason=reason, kind=kind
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
