"""Which species are wanted, and which cells give the autumn date, leaf-out and LS100."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from xpheno._errors import Argument, InputError, some, suggestion
from xpheno.observations.networks import NETWORKS
from xpheno.observations.phases import UNKNOWN, meaning_of
from xpheno.tables import Table, key, values

_LS100_WITHOUT_LS50 = ({"ls100"}, {"ls100", "leaf_out"})


_PHASE = Argument("phase", None, "read_observations")


@dataclass(frozen=True)
class Series:
    """The dates of one phase in one table: a column, or some rows of the date column."""

    role: str
    code: str
    meaning: str
    # The series has the rows whose entry in `numbers`, which a table's series share, is `number`.
    numbers: np.ndarray
    number: int = 1
    aliases: Sequence[str] = ()
    # A bare date column is of whichever phase the user says.
    unnamed: bool = False

    @property
    def rows(self) -> np.ndarray:
        return self.numbers == self.number

    def origin(self, table: Table) -> str:
        """The phase or the column, in the source's words."""
        return table.titles[self.role] if self.code == self.role != "doy" else self.code

    def __str__(self) -> str:
        known = self.meaning in ("colouring", "fall", "leaf_out") and self.meaning != self.code
        return f"{self.code} ({self.meaning})" if known else self.code


def choose_species(present: Mapping[str, set[str]], wanted: Sequence[str] | None) -> set[str]:
    """The species to keep, of those present with their synonyms."""
    if wanted is None:
        if len(present) > 1:
            raise InputError(
                f"There are several species: {some(sorted(present), 30)}. Choose one or more with "
                + Argument("species")
                + ", or keep them all with "
                + Argument("species", "all")
            )
        return set(present)
    if list(wanted) == ["all"]:
        return set(present)
    chosen: set[str] = set()
    for name in wanted:
        exact = [other for other in present if key(other) == key(name)]
        matches = exact or [
            other for other in present if key(name) in _species_keys(other, present[other])
        ]
        if not present:
            raise InputError(
                Argument("species", name)
                + " was given, but the source names no species. Leave it out, or "
                "name the column with " + Argument("columns", {"its name": "species"})
            )
        if len(matches) != 1:
            raise InputError(
                f"{'Several species match' if matches else 'There is no species'} {name!r}."
                f"{suggestion(name, present)} Choose from {some(sorted(matches or present), 30)}."
            )
        chosen.update(matches)
    return chosen


def _species_keys(name: str, synonyms: set[str]) -> set[str]:
    """The keys of all that selects a species: 'Fagus(Fagus sylvatica)' goes by either part."""
    keys = {key(part) for part in (name, *re.split(r"[()]", name))}
    for network in NETWORKS:
        for scientific, others in network.synonyms.items():
            if key(scientific) in keys:
                keys.update(map(key, others.split("|")))
    return keys.union(map(key, synonyms)) - {""}


def series_of(table: Table, wanted: np.ndarray) -> list[Series]:
    """The phases that the wanted rows of a table have."""
    if not wanted.any():
        return []
    offered = [
        Series(role, role, role, wanted)
        for role in ("colouring", "fall", "leaf_out", "ls100")
        if role in table and _has_values(table, role)
    ]
    dated = [role for role in ("doy", "date", "day") if role in table]
    if "reason" not in table:  # which would tell why there are none
        dated = [role for role in dated if _has_values(table, role)]
    if not dated:
        return offered
    phase, meaning, alias = (values.labels(table, role) for role in ("phase", "meaning", "alias"))
    if not phase.any():
        return [
            Series("doy", table.titles.get(dated[0], ""), "doy", wanted, unnamed=True),
            *offered,
        ]
    numbers = np.where(wanted, values.groups(phase, meaning, alias)[0], -1)
    for number, row in zip(*np.unique(numbers, return_index=True), strict=True):
        if number >= 0 and phase[row]:
            aliases = alias[row].split("|")
            offered.append(Series("doy", phase[row], meaning[row], numbers, number, aliases))
    return offered


def choose_phases(
    offers: Sequence[list[Series]], phase: Sequence[str], networked: bool, complete: bool
) -> tuple[list[dict[str, list[Series]]], bool]:
    """For each table the series that fill doy, leaf_out and ls100, and whether it is spring."""
    offered = [series for offer in offers for series in offer]
    if not offered:
        raise InputError("The observations have no dates. Check the date column and the species.")
    if phase:
        main = [_matching(offer, phase[0]) or _unnamed(offer, phase) for offer in offers]
    elif not complete and {series.meaning for series in offered} in _LS100_WITHOUT_LS50:
        main = [[] for _ in offers]
    else:
        main = _only_autumn_phase(offers, networked)
    last = [_matching(offer, phase[1] if phase[1:] else "ls100") for offer in offers]
    for name, picked in zip(phase, (main, last), strict=False):
        if not any(picked):
            raise InputError(f"There is no phase {name!r}. Choose from {_listed(offered)}.")
    meanings = {series.meaning for picked in main for series in picked}
    spring = "leaf_out" in meanings or (bool(phase) and meaning_of(phase[0]) == "leaf_out")
    if phase[1:] and (
        spring
        or any(series.meaning == "leaf_out" for picked in last for series in picked)
        or {id(s) for picked in main for s in picked} & {id(s) for picked in last for s in picked}
    ):
        raise InputError(
            f"A pair of phases must be two autumn phases, for LS50 and LS100, not {tuple(phase)}. "
            "Leaf-out is paired without being asked for."
        )
    if spring:
        return [{"leaf_out": picked} for picked in main], True
    return [
        {
            "doy": picked,
            "leaf_out": [series for series in offer if series.meaning == "leaf_out"],
            "ls100": [series for series in full if not any(series is s for s in picked)],
        }
        for offer, picked, full in zip(offers, main, last, strict=True)
    ], False


def _has_values(table: Table, role: str) -> bool:
    column = table.columns[role]
    if column.dtype.kind in "iufM":
        return bool(column.notna().any())
    return any(not isinstance(cell, str) or values.tidy(cell) for cell in column.dropna().unique())


def _matching(offer: list[Series], name: str) -> list[Series]:
    return [
        series
        for series in offer
        if series.meaning == meaning_of(name)
        or name.casefold() in map(str.casefold, (series.code, *series.aliases))
    ]


def _unnamed(offer: list[Series], phase: Sequence[str]) -> list[Series]:
    """A bare date column, which is of the asked phase only if no other autumn one is beside it."""
    unnamed = [series for series in offer if series.unnamed and meaning_of(phase[0])]
    asked = [meaning_of(name) for name in phase]
    others = [s for s in offer if s.meaning in ("colouring", "fall") and s.meaning not in asked]
    if unnamed and others:
        title = unnamed[0].code
        raise InputError(
            f"There is no phase {phase[0]!r}: the table has {_listed(others)}, and column "
            f"{title!r} does not say which phase it holds. If it is this one, give "
            + Argument("columns", {title: asked[0]}, "read_observations")
        )
    return unnamed


def _only_autumn_phase(offers: Sequence[list[Series]], networked: bool) -> list[list[Series]]:
    autumn = []
    for offer in offers:
        # A column called doy is the autumn date by definition, whatever stands beside it.
        defined = [series for series in offer if series.unnamed and series.code.lower() == "doy"]
        of_autumn = [s for s in offer if s.meaning in ("doy", "colouring", "fall", UNKNOWN)]
        autumn.append(defined or of_autumn)
    candidates = [series for picked in autumn for series in picked]
    offered = [series for offer in offers for series in offer]
    if not candidates and not networked and any(series.meaning == "leaf_out" for series in offered):
        return [_matching(offer, "leaf_out") for offer in offers]
    if not candidates:
        raise InputError(f"There is no autumn phase. Choose from {_listed(offered)} with " + _PHASE)
    meanings = {series.meaning for series in candidates if not series.unnamed}
    mixed = any(len({series.meaning for series in picked}) > 1 for picked in autumn)
    if mixed or len(meanings) > 1 or UNKNOWN in meanings:
        raise InputError(
            f"These phases could be the autumn date: {_listed(candidates)}. Choose one with "
            + _PHASE
            + ", or a pair for LS50 and LS100."
        )
    return autumn


def _listed(offered: Sequence[Series]) -> str:
    return some(sorted({str(series) for series in offered}), 30)
