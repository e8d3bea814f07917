"""Which column holds what, from the names that people give to columns."""

from collections.abc import Collection, Mapping, Sequence

from xpheno.tables import COMMON_NAMES, PLACE_UNITS, Schema, key, lacking_place, ranked

Renames = Mapping[str, str | None]

# Words for a phase, in a header or in a phase column.
PHASE_WORDS = {
    "colouring": "colouring coloring coloration colouration leafcolouring leafcoloring "
    "leafcoloration leafcolouration autumncolouring autumncoloring blattverfarbung "
    "blattverfaerbung herbstlicheblattverfarbung",
    "fall": "fall leaffall leafdrop blattfall herbstlicherblattfall",
    "leaf_out": "leafout leafunfolding unfolding blattentfaltung blattentfaltungbeginn",
    "ls100": "ls100",
    "doy": "senescence leafsenescence ls50",
}
DATE_ROLES = ("doy", "date", "colouring", "fall", "leaf_out", "ls100")
TEXT_ROLES = ("site", "species", "genus", "country", "phase")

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
    "colouring": [],
    "fall": [],
    "leaf_out": ["leafout"],
    "ls100": ["ls100"],
    "flag": ["eintrittsdatumqb"],
    "quality": ["qualitaetsniveau"],
    "plant": ["plantid"],
}
ROLES = tuple(role for role in _NAMES if role not in ("flag", "quality", "plant"))

_UNITS = {**PLACE_UNITS, **dict.fromkeys(DATE_ROLES, "doy date day days d dayofyear")}


def _phase_titles(role: str) -> str:
    words = PHASE_WORDS.get(role, "").split()
    return " ".join(f"{kind}{word}" for word in words for kind in ("", "doy", "date"))


_KNOWN = ranked({role: [*groups, _phase_titles(role)] for role, groups in _NAMES.items()}, _UNITS)


class ObservationSchema(Schema):
    """The user's choice of an autumn column settles it among all of them."""

    def claims(self, header: Sequence[object]) -> dict[str, list[int]]:
        found = super().claims(header)
        named = {r for r, at in found.items() if self.role_of(str(header[at[0]])) == (r, -1)}
        if named & {"doy", "date"}:
            for role in {"doy", "date", "colouring", "fall"} - named:
                found.pop(role, None)
        return found


def schema(renames: Renames, stations: bool) -> Schema:
    """What a table of observations, or of stations, is looked through for."""
    chosen = {key(name): role and (role, -1) for name, role in renames.items()}
    return ObservationSchema(
        lambda title: chosen.get(key(title), _KNOWN.get(key(title))) or None,
        _lacking_for_stations if stations else _lacking,
        TEXT_ROLES,
        "read_observations(..., columns={{{title!r}: {role!r}}})",
        loose_names=stations,
    )


def _lacking_for_stations(roles: Collection[str]) -> str | None:
    return lacking_place(roles) if "site" in roles else "site"


def _lacking(roles: Collection[str]) -> str | None:
    if not any(role in roles for role in (*DATE_ROLES, "day")):
        return "doy"
    if "lat" in roles or "lon" in roles or not lacking_place(roles):
        return lacking_place(roles)
    return None if "site" in roles else "site"
