"""Which column holds what, from the names that people give to columns."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from xpheno._errors import InputError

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
    "site": [
        "site",
        "siteid stationid stationsid pepid sid sitecode stationcode",
        "station sitename stationname location locationid standort",
        "plot plotid",
        "id",
        "name",
    ],
    "lat": ["lat", "latitude breite geographbreite breitengrad decimallatitude"],
    "lon": ["lon", "longitude long lng lange laenge geographlaenge langengrad decimallongitude"],
    "x": ["x", "easting east xcoord coordx rechtswert ost", "e"],
    "y": ["y", "northing north ycoord coordy hochwert nord", "n"],
    "elevation": ["elevation", "elev alt altitude masl stationshoehe hohe hoehe"],
    "country": ["country", "countrycode"],
    "species": [
        "species",
        "scientificname speciesname taxon objektid",
        "art baumart treespecies speciescode speciesid spp sp commonname",
    ],
    "genus": ["genus"],
    "phase": ["phase", "bbch phaseid phenophase bbchcode phasecode", "stage event"],
    "year": ["year", "yr jahr referenzjahr annee seasonyear"],
    "month": ["month", "monat"],
    "day": ["day", "tag"],
    "date": ["date", "datum eintrittsdatum observationdate obsdate eventdate"],
    "doy": ["doy", "dayofyear yday jday julianday jultag"],
    "colouring": [],
    "fall": [],
    "leaf_out": ["leafout"],
    "ls100": ["ls100"],
    "flag": ["eintrittsdatumqb"],
    "quality": ["qualitaetsniveau"],
    "plant": ["plantid"],
}
ROLES = tuple(role for role in _NAMES if role not in ("flag", "quality", "plant"))

# Only units that change nothing: "Longitude (°W)" and "Elevation (ft)" must stay unknown.
_UNITS = {
    "lat": "deg degrees dd decimaldegrees n degn degreesnorth wgs84",
    "lon": "deg degrees dd decimaldegrees e dege degreeseast wgs84",
    "x": "m lv03 lv95",
    "y": "m lv03 lv95",
    "elevation": "m masl metres meters mum",
    **dict.fromkeys(DATE_ROLES, "doy date day days d dayofyear"),
}


@lru_cache(maxsize=4096)
def key(name: object) -> str:
    """A name without its case, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", str(name)).casefold()
    return re.sub(r"[\W_]+", "", letters)


def _ranked_names() -> dict[str, tuple[str, int]]:
    known: dict[str, tuple[str, int]] = {}
    for role, groups in _NAMES.items():
        words = PHASE_WORDS.get(role, "").split()
        words += [f"{kind}{word}" for word in words for kind in ("doy", "date")]
        for rank, names in enumerate([*(group.split() for group in groups), words]):
            for name in names:
                known.setdefault(name, (role, 2 * rank))
                for unit in _UNITS.get(role, "").split() if len(name) > 1 else ["m"]:
                    known.setdefault(name + unit, (role, 2 * rank + 1))
    return known


_KNOWN = _ranked_names()


def is_expected_unit(role: str, unit: object) -> bool:
    """Whether an entry in a row of units leaves the meaning of a place's column as it is."""
    if role not in ("lat", "lon", "x", "y", "elevation") or unit is None:
        return True
    return key(unit) in ("", *_UNITS[role].split())


def candidates(header: Sequence[object], renames: Renames) -> dict[str, list[int]]:
    """For each role, the positions of the columns with the best claim to it."""
    chosen = {key(name): role for name, role in renames.items()}
    claims: dict[str, dict[int, list[int]]] = {}
    for position, name in enumerate(header):
        if name is None:
            continue
        role, rank = _KNOWN.get(key(name), (None, 0))
        if key(name) in chosen:
            role, rank = chosen[key(name)], -1
        if role is not None:
            claims.setdefault(role, {}).setdefault(rank, []).append(position)
    named = {role for role, ranks in claims.items() if -1 in ranks}
    if named & {"doy", "date"}:  # the user's choice settles it among all autumn columns
        for role in {"doy", "date", "colouring", "fall"} - named:
            claims.pop(role, None)
    return {role: ranks[min(ranks)] for role, ranks in claims.items()}


def lacking(roles: Mapping[str, object], stations: bool) -> str | None:
    """The role without which these columns are no table of observations, or of stations."""
    placed = any(east in roles and north in roles for east, north in [("lon", "lat"), ("x", "y")])
    if stations:
        if "site" not in roles:
            return "site"
        return None if placed else "lon" if "lat" in roles else "lat"
    if not any(role in roles for role in (*DATE_ROLES, "day")):
        return "doy"
    if not placed and ("lat" in roles or "lon" in roles):
        return "lon" if "lat" in roles else "lat"
    return None if placed or "site" in roles else "site"


def positions(
    header: Sequence[object], renames: Renames, name: str, stations: bool
) -> dict[str, int]:
    """The one column for each role that the header has."""
    found = candidates(header, renames)
    if role := lacking(found, stations):
        names = ", ".join(repr(str(cell)[:40]) for cell in header[:30] if cell not in (None, ""))
        raise InputError(
            f"{name} has no column for {role}. Its header seems to be: {names or 'empty'}. Add "
            f"the column, or name it with read_observations(..., columns={{'its name': {role!r}}})."
        )
    for role, claimants in found.items():
        if len(claimants) > 1:
            first, second = (str(header[position]).strip() for position in claimants[:2])
            fix = f"Choose with read_observations(..., columns={{{first!r}: {role!r}}})."
            raise InputError(
                f"{name} has two columns for {role}, {first!r} and {second!r}. "
                + ("Rename or remove one." if key(first) == key(second) else fix)
            )
    return {role: claimants[0] for role, claimants in found.items()}
