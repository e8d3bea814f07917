"""A header is a hint. Here a plain table's values, and the columns left over, must bear it out."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd

from xpheno._errors import InputError, some
from xpheno.cf import Season
from xpheno.observations import phases
from xpheno.observations.network import Request, located
from xpheno.tables import Schema, Table, date_cells, dates, key, values

_GERMAN = {"jahr", "standort", "breite", "lange", "laenge", "art", "baumart", "hohe", "hoehe"}
_NO = {"0", "no", "n", "false", "f", "nein", "non", "absent", "not yet"}
_YES = {"1", "yes", "y", "true", "t", "ja", "j", "oui", "present", "x", "✓"}
_YES_OR_NO = _NO | _YES | {"-1", "?", "uncertain", "unsure", "unknown", "maybe"}
_CODES = {*phases.BBCH, *map(str, (7, 9, 10, 15, 19, 60, 61, 65, 69, 87, *range(91, 98)))}
_CODES_OF_DWD = ({"31", "32"}, {"4", "31", "32"})
_MONTHS = set(map(str, range(1, 13)))
_FEW = 30  # distinct values in a column of phases
_SAMPLE = 500  # rows by which a column is told to hold dates

# These are searched for in the keys of titles and cells.
_PHASE_CELL = re.compile(
    r"colou?r(ing|ed|ation)|leaf(fall|drop|out|colou?r)|fall(en|ing)|unfold|bud(burst|break)"
    r"|flowering$|senesc|absciss|yellowing|green(up|down)|dormancy|verfa|blattfall|laubfall"
    r"|entfalt|austrieb|chute|feuill|shedding|leafless|leaves(turn|shed|fall|drop|colou?r|off)"
    r"|^(eos|sos|spring|autumn|fall|colou?r|(bbch|ls)\d+)$"
)
_PHASE_INITIALS = {"lc", "lf", "lu", "bo", "bv", "bf"}  # which may also be an observer's
_FALL_CELL = re.compile(r"(leaf|leaves|blatt|laub)(fall|drop|shed)|fall(en|ing)|absciss|chute")
_COLOURING_CELL = re.compile(r"colou?r(ing|ed|ation)|leafcolou?r|yellowing|verfa")
_NOT_YET_CELL = re.compile(
    r"^(not?|un|nicht|keine?)(yet)?(observed|seen|present|visible|reached|started|colou?r|senesc"
    r"|verfa|beobachtet)"
)
_CANOPY_CELL = re.compile(r"green|yellow|orange|red|brown|bare|turning|grun|gelb|braun|kahl")
_PHASE_TITLE = re.compile(r"phase|bbch|stadium")
_STAGE_TITLE = re.compile(r"greendown|dormancy|maturity|midsenesc|(end|complete|full)(of)?senesc")
_NOTE_TITLE = re.compile(r"note|remark|comment|bemerk")
_STATUS_TITLE = re.compile(
    r"status|state$|observed|observation$|^obs$|seen|visible|presen|occur|reached|result|answer"
    r"|response|beobachtet|yesno|^yn$|^value$"
)
_SHARE_TITLE = re.compile(r"intensit|colou?r|senesc|fallen|leaffall|verfa|yellow")
_SCALE_TITLE = re.compile(r"status|state|percent|pct|prozent|share|score|class|stage|value")
# These are matched against each word of a title.
_AUTUMN = re.compile(
    r"\w*(colou?r|senesc|absciss|verfa|greendown|dormancy|yellow|brown)\w*|eos|ls|lc|lf|chute"
    r"|(leaf|blatt|laub)?(fall|drop)|autumn|herbst|automne|end"
)
_SPRING = re.compile(r"\w*(unfold|leafout|burst|break|greenup|entfalt|austrieb)\w*|sos|out|spring")
_DATE = re.compile(r"\w*(date|doy|datum)|day|jd|julian")
_FILLER = re.compile(r"leaf|leaves|bud|of|year|season|mid|obs|observed|true|actual")
_NO_STATUS = re.compile(
    r"(flag|qual|outlier|check|valid|snow|flower|fruit|anom|durat|length|err|uncert|pred)\w*"
    r"|ci|sd|se|qc|qa|rate|soil|bark|plot|marker|tag|map"
)
_OTHER_MATTER = re.compile(
    r"(pr[eé]cip|rain|snow|temp|frost|pred|model|simul|fitted|edit|enter|entry|updat|modif|creat"
    r"|plant|sow|submit|download|export|install|publi|visit|survey|sampl|check|prior|prev|harvest"
    r"|flower|fruit|flag|qual|outlier|anom|durat|length|err|uncert|lower|upper|record|digiti)\w*"
    r"|ci|sd|se|qc|qa|min|max|rate|gdd|id"
)


def borne_out(table: Table, lists: Sequence[Table], request: Request) -> Table:
    """The table without the roles that its values disprove. Raises where they leave a doubt."""
    table = _without_false_friends(table, request)
    _require_sites(table, lists, request)
    _require_one_site(table, request)
    _require_half_way_date(table, request)
    if not {"doy", "date", "day"} & set(table.columns):
        return table
    for role in ("colouring", "fall", "leaf_out", "ls100"):
        if role in table and not request.names(table.titles[role]):
            _require_dates(table, role, lists, request)
    for title, column in table.others.items():
        if request.names(title):
            continue
        try:
            distinct = column.dropna().unique()
        except TypeError:  # a DataFrame's cells may be lists or the like
            continue
        cells = _cells(distinct) if len(distinct) <= 200 else set()
        if _is_status(table, title, cells, request):
            _stop_for_status(table, title, cells)
        if _is_phase(table, title, cells, request):
            _stop(table, title, f"seems to hold phases ({some(sorted(cells), 3)})", "phase")
        if cells and cells <= _MONTHS and _may_lack_month(table, request):
            _stop(table, title, f"may be the month of {table.titles['day']!r}", "month")
        if len(distinct) and _is_rival_date(table, title, lists, request):
            used = table.titles[_date_role(table)]
            either = table.schema.naming(title, "doy") + " or " + table.schema.naming(used, "doy")
            raise InputError(
                f"{table.name} has dates under both {used!r} and {title!r}. Name the observed one "
                "with " + either
            )
    return table


def _without_false_friends(table: Table, request: Request) -> Table:
    def guessed(role: str, title: str) -> bool:
        return key(table.titles.get(role)) == title and not request.names(title)

    if not any(map(phases.KIND.fullmatch, set(values.labels(table, "kind")))) and (
        "origin" not in table or "kind" not in table or values.labels(table, "kind").any()
    ):
        demoted = {table.titles[r]: table.columns[r] for r in ("kind", "origin") if r in table}
        table = replace(table.assign(kind=None, origin=None), others=table.others | demoted)
    if "kind" not in table:  # a count is ours only beside it
        table = table.assign(count=None)
    dated = {"doy", "day", "colouring", "fall", "ls100"} & set(table.columns)
    geodetic = re.compile(r"(wgs|nad|etrs)\d+|")
    if guessed("date", "datum") and dated and all(map(geodetic.fullmatch, _keys(table, "date"))):
        table = table.assign(date=None)
    # "Tag" is German for day, and English for a tree's number.
    if guessed("day", "tag") and "month" not in table and not table.keys & _GERMAN:
        if dated - {"day"} or "date" in table:
            return table.assign(day=None, tree=table.columns.get("tree", table.columns["day"]))
        site, day = values.labels(table, "site"), values.labels(table, "day")
        trees, sites = len(values.groups(site, day)[1]), len(set(site))
        site_years = len(_site_years(table, request)[1])
        if trees == sites or (site_years < len(table) and "phase" not in table):
            _stop(table, table.titles["day"], "may be a tree's number or a day of year", "doy")
    return table


def _require_sites(table: Table, lists: Sequence[Table], request: Request) -> None:
    """An id that is new in every row, even where a place comes again, numbers the rows."""
    title = table.titles.get("site", "")
    if key(title) != "id" or request.names(title) or not table.columns["site"].is_unique:
        return
    names = [name for name in table.others if key(name) == "name"]
    place = located(table, lists, request)[1]
    if names and np.isnan(place[:, 0]).all():
        where = values.groups(table.others[names[0]].to_numpy())[0]
    else:
        where = values.groups(np.nan_to_num(place[:, 0], nan=0), place[:, 1])[0]
        where = np.where(np.isnan(place[:, 0]), -1 - np.arange(len(table)), where)
    occasions = values.groups(where, _years(table, request), values.labels(table, "phase"))[1]
    if len(occasions) > len(set(where.tolist())):
        fix = {names[0]: "site"} if names else {title: None}
        raise InputError(
            f"{table.name}: column {title!r} seems to number the rows, not the sites, as it never "
            "repeats where a place does. Give "
            + table.schema.option("columns", fix)
            + ", or confirm it with "
            + table.schema.naming(title, "site")
        )


def _require_one_site(table: Table, request: Request) -> None:
    """In a table without sites, an unused column that tells a year's rows apart may name them."""
    if "site" in table or "lat" in table or "x" in table:
        return
    for title in table.others:
        labels = _labels(table, title)
        is_other_matter = any(map(_OTHER_MATTER.fullmatch, _words(title)))
        repeats = len(set(labels)) < len(labels) and not is_other_matter
        if repeats and not request.names(title) and _varies(table, title, request):
            _stop(table, title, "may name the sites, for which the table has no column", "site")


def _require_half_way_date(table: Table, request: Request) -> None:
    """Satellite products call the start of the decline Senescence, some 70 days before 50 %."""
    used = table.titles.get("doy", "")
    if "senescence" in key(used) and not request.names(used):
        stages = [t for t in table.others if _STAGE_TITLE.search(key(t)) and not request.names(t)]
        if stages:
            halves = (title for title in stages if re.search("mid.*(down|sen)", key(title)))
            half = next(halves, used)
            raise InputError(
                f"{table.name} has {used!r} beside {some(map(repr, stages))}, so it may be the "
                "start of the decline and not the date of 50 %. Name the date that you want, "
                "as with " + table.schema.naming(half, "doy")
            )


def _require_dates(table: Table, role: str, lists: Sequence[Table], request: Request) -> None:
    """Beside the date of a visit, a column named for a phase may say how far that has come."""
    distinct = table.columns[role].dropna().unique()
    cells = _cells(distinct) if len(distinct) <= 200 else set()
    most = max((_number(cell) for cell in cells), default=math.inf)
    if cells and (cells <= _YES_OR_NO or most <= 10 or all("%" in cell for cell in cells)):
        _stop_for_status(table, table.titles[role], cells)
    if role != "leaf_out" and most <= 100:
        lat = located(table, lists, request)[1][:, 0]
        if "0" in cells or (lat > 0).all():
            _stop_for_status(table, table.titles[role], cells)


def _is_status(table: Table, title: str, cells: set[str], request: Request) -> bool:
    if not cells or any(map(_NO_STATUS.fullmatch, _words(title))):
        return False
    name = key(title)
    of_leaves = _SHARE_TITLE.search(name) or phases.meaning_of(title) or _PHASE_CELL.search(name)
    if cells <= _YES and of_leaves:  # ticks, with nothing for "no"
        return bool((_labels(table, title) == "").any())
    if cells <= _YES_OR_NO:
        named = of_leaves or _STATUS_TITLE.search(name) or _PHASE_TITLE.search(name)
        return bool(cells & _NO) and bool(named or _varies(table, title, request))
    if len(cells) <= _FEW and not _NOTE_TITLE.search(name):
        keys = set(map(key, cells))
        greens = len(keys) > 1 and keys & {"green", "grun"} and all(map(_CANOPY_CELL.match, keys))
        is_named = of_leaves or _STATUS_TITLE.search(name)
        if greens or (is_named and any(map(_NOT_YET_CELL.match, keys))):
            return True
    shares = len(cells) > 1 and all("%" in cell or 0 <= _number(cell) <= 100 for cell in cells)
    is_share = _SHARE_TITLE.search(name) or name in ("percent", "percentage", "pct", "prozent")
    if shares and is_share and request.complete:
        return True
    scale = "status" in name or (shares and ("%" in title or _SCALE_TITLE.search(name)))
    return bool(scale) and _varies(table, title, request)


def _is_phase(table: Table, title: str, cells: set[str], request: Request) -> bool:
    if not cells or len(cells) > _FEW or values.labels(table, "phase").any():
        return False
    meanings = {phases.meaning_of(cell) for cell in cells} - {None}
    asked = phases.meaning_of(request.phase[0]) if request.phase else None
    if len(cells) == 1:
        if not meanings and not _NOTE_TITLE.search(key(title)):
            patterns = {"fall": _FALL_CELL, "colouring": _COLOURING_CELL}
            meanings = {name for name, words in patterns.items() if words.search(key(*cells))}
        return bool(asked and meanings - {asked, "doy"}) and key(title) != "season"
    if len(meanings) > 1 or _NOTE_TITLE.search(key(title)):
        return len(meanings) > 1
    named = sum(_PHASE_CELL.search(key(cell)) is not None for cell in cells)
    initials = len(cells & _PHASE_INITIALS)
    named += initials if named or initials > 1 else 0
    coded = cells <= _CODES and bool(cells & {"94", "95", "205"})
    coded = coded or (cells in _CODES_OF_DWD and "code" in key(title))
    return bool(meanings or 2 * named >= len(cells) or coded or _PHASE_TITLE.search(key(title)))


def _may_lack_month(table: Table, request: Request) -> bool:
    """In the south, days of a month would pass for days of January."""
    if _date_role(table) != "day" or "month" in table or request.names(table.titles["day"]):
        return False
    return all(_number(cell) <= 31 for cell in _cells(table.columns["day"].dropna().unique()))


def _is_rival_date(table: Table, title: str, lists: Sequence[Table], request: Request) -> bool:
    """Whether a column holds other days of the wanted season than the vaguely named one in use."""
    used = table.titles[_date_role(table)]
    words = _words(title)
    if request.names(used) or any(map(_OTHER_MATTER.fullmatch, words)):
        return False
    spring = bool(request.phase) and phases.meaning_of(request.phase[0]) == "leaf_out"
    season = _SPRING if spring else _AUTUMN
    if any(map(season.fullmatch, _words(used))):
        return False
    named = any(map(season.fullmatch, words))
    # Only a title that is nothing but a phase casts doubt on a column called doy.
    bare = all(season.fullmatch(w) or _DATE.fullmatch(w) or _FILLER.fullmatch(w) for w in words)
    if "doy" in table and not (named and bare and request.complete):
        return False
    rows = np.flatnonzero(table.others[title].notna())
    rows = rows[:: len(rows) // _SAMPLE + 1]
    cells = table.others[title].iloc[rows].tolist()
    filled = [bool(values.tidy(str(cell))) for cell in cells]
    day, year = np.array([_date(cell, request.dayfirst, table.schema) for cell in cells]).T
    south = located(table, lists, request)[1][rows, 0] < 0
    position = np.where(south, Season.day_from_july(day, not spring, False), day)
    fitting = (position >= 32) & (position <= 182) if spring else position > 182
    fitting &= day <= 400
    fitting |= named & (day >= 1000) & (day < 100_000)  # counted days
    if not fitting.any() or fitting.sum() < 0.8 * sum(filled):
        return False
    used_days = dates.days(table, "doy", request.dayfirst)[:, 0]
    if not (np.abs(used_days[rows] - day) > 1).any():
        return False
    # A day that never changes is a stamp for the year, not an observation.
    weak = key(used) == "tag" or (len(table) > 1 and len(pd.unique(used_days)) == 1)
    return named or weak or any(map(_DATE.fullmatch, words)) or not np.isnan(year).all()


def _stop_for_status(table: Table, title: str, cells: set[str]) -> NoReturn:
    raise InputError(
        f"{table.name}: column {title!r} seems to hold a status ({some(sorted(cells), 3)}), so the "
        "dates may be of visits and not of the phase. Keep only the row of each event, and ignore "
        "the column with " + table.schema.naming(title, None)
    )


def _stop(table: Table, title: str, doubt: str, role: str) -> NoReturn:
    raise InputError(
        f"{table.name}: column {title!r} {doubt}. Use it with "
        + table.schema.naming(title, role)
        + ", or ignore it with "
        + table.schema.naming(title, None)
    )


def _date_role(table: Table) -> str:
    return next(role for role in ("doy", "date", "day") if role in table)


def _years(table: Table, request: Request) -> np.ndarray:
    if "year" in table or not {"doy", "date", "day"} & set(table.columns):
        return dates.years(table)
    return dates.days(table, "doy", request.dayfirst)[:, 1]


def _site_years(table: Table, request: Request) -> tuple[np.ndarray, np.ndarray]:
    labels = [values.labels(table, role) for role in ("site", "lat", "species", "phase", "tree")]
    return values.groups(*labels, _years(table, request))


def _varies(table: Table, title: str, request: Request) -> bool:
    """Whether a column changes between the rows of one tree and year, as over visits."""
    codes, first = _site_years(table, request)
    return len(values.groups(codes, _labels(table, title))[1]) > len(first)


def _labels(table: Table, title: str) -> np.ndarray:
    return values.labels(replace(table, columns={title: table.others[title]}), title)


def _cells(distinct: Sequence[object]) -> set[str]:
    return {values.phase_code(cell).casefold() for cell in distinct} - {""}


def _keys(table: Table, role: str) -> set[str]:
    return {key(label) for label in set(values.labels(table, role))}


def _words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
    return [key(word) for word in re.findall(r"[^\W\d_]+", spaced)]


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.inf


def _date(cell: object, dayfirst: bool | None, schema: Schema) -> tuple[float, float]:
    for order in (dayfirst is not False, dayfirst is False):
        try:
            return date_cells.parse(cell, order, schema)
        except values.CellError:
            pass
    return math.nan, math.nan
