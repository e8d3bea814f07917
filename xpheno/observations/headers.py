"""Which column of observations holds what, from its title and its table's network."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from xpheno.observations import phases
from xpheno.observations.network import Network
from xpheno.observations.networks import network_of
from xpheno.observations.networks.plain import PLAIN
from xpheno.observations.networks.satellite_points import SATELLITE_POINTS
from xpheno.tables import COMMON_NAMES, PLACE_UNITS, Schema, key, lacking_place, ranked

_DATE_ROLES = ("doy", "date", "colouring", "fall", "leaf_out", "ls100")
_TEXT_ROLES = ("site", "species", "genus", "country", "phase", "tree", "kind", "origin")
_TEXT_ROLES_OF_NETWORKS = ("alias", "synonym", "status", "intensity", "greenness", "band")

# For each role, groups of names from the surest to the vaguest. The surest present is used.
_NAMES = {
    **COMMON_NAMES,
    "country": ["country", "countrycode"],
    "species": [
        "species",
        "scientificname speciesname taxon objektid",
        "art baumart treespecies speciescode speciesid spp sp commonname",
    ],
    "genus": ["genus"],
    "phase": ["phase", "bbch phaseid phenophase bbchcode phasecode", "stage event"],
    "tree": ["treeid individualid", "treeno treenumber individual", "tree baum"],
    "colouring": [],
    "fall": [],
    "leaf_out": ["leafout"],
    "ls100": ["ls100"],
}
ROLES = tuple(_NAMES)
_NAMES |= {
    "flag": ["eintrittsdatumqb"],
    "quality": ["qualitaetsniveau"],
    "plant": ["plantid"],
    "kind": ["kind"],
    "origin": ["origin"],
    "count": ["count"],
}
_UNITS = {**PLACE_UNITS, **dict.fromkeys(_DATE_ROLES, "doy date day days d dayofyear")}
_BY_NETWORK, _BY_USER = -1, -2  # ranks


def _phase_titles(role: str) -> str:
    words = phases.WORDS.get(role, "").split()
    return " ".join(f"{kind}{word}" for word in words for kind in ("", "doy", "date"))


_KNOWN = ranked({role: [*groups, _phase_titles(role)] for role, groups in _NAMES.items()}, _UNITS)


@dataclass(frozen=True)
class ObservationSchema(Schema):
    """The usual names, overruled by a network's own and those by the user's."""

    chosen: Mapping[str, str | None] = field(default_factory=dict)
    stations: bool = False

    def network(self, header: Sequence[object]) -> Network:
        """The network that a header shows."""
        return network_of({key(str(title)) for title in header}, self.chosen.keys(), self.stations)

    def keeps_others(self, header: Sequence[str]) -> bool:
        return not self.stations and self.network(header) in (PLAIN, SATELLITE_POINTS)

    def claims(self, header: Sequence[object]) -> dict[str, list[int]]:
        network = self.network(header)
        marked = [key(title) for title in header if re.fullmatch(network.marks, key(title))]
        of_network = {**network.columns, **dict.fromkeys(marked[:1], "stamp")}

        def role_of(title: str) -> tuple[str, int] | None:
            for names, rank in [(self.chosen, _BY_USER), (of_network, _BY_NETWORK)]:
                if key(title) in names:
                    return (role, rank) if (role := names[key(title)]) else None
            return self.role_of(title)

        claims = Schema.claims(replace(self, role_of=role_of), header)
        named = {role for role, at in claims.items() if key(str(header[at[0]])) in self.chosen}
        if named & {"doy", "date"}:  # the user's choice settles it among all autumn columns
            for role in {"doy", "date", "colouring", "fall"} - named:
                if not (
                    role == "date" and network is SATELLITE_POINTS
                ):  # which is the product's year
                    claims.pop(role, None)
        for role in {"tree", "kind", "origin", "count"} & set(claims):  # not worth a refusal
            del claims[role][1:]
        return claims


def schema(columns: Mapping[str, str | None], stations: bool) -> ObservationSchema:
    """What a table of observations, or of stations, is looked through for."""
    return ObservationSchema(
        lambda title: _KNOWN.get(key(title)),
        _lacking_for_stations if stations else _lacking,
        (*_TEXT_ROLES, *_TEXT_ROLES_OF_NETWORKS),
        loose_names=stations,
        chosen={key(name): role for name, role in columns.items()},
        stations=stations,
    )


def _lacking_for_stations(roles: Collection[str]) -> str | None:
    return lacking_place(roles) if "site" in roles else "site"


def _lacking(roles: Collection[str]) -> str | None:
    if not any(role in roles for role in (*_DATE_ROLES, "day", "stamp")):
        return "doy"
    if "lat" in roles or "lon" in roles or not lacking_place(roles):
        return lacking_place(roles)
    # A table of one site has none, but must show in some way that it is no mere note.
    is_table = len(set(roles) & {*_DATE_ROLES, "day", "year", "species", "tree", "phase"}) > 1
    return None if "site" in roles or is_table else "site"
