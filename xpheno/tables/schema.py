"""Which column holds what, from the names that people give to columns."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from xpheno._errors import Argument, InputError, Message

# For each role, groups of names from the surest to the vaguest. The surest present is used.
COMMON_NAMES = {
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
    "year": ["year", "yr jahr referenzjahr annee seasonyear"],
    "month": ["month", "monat"],
    "day": ["day", "tag"],
    "date": [
        "date",
        "datum eintrittsdatum observationdate obsdate eventdate",
        "datedayssince1970 dayssince1970 datedayssince19700101 dayssince19700101",
    ],
    "doy": ["doy", "dayofyear yday jday julianday jultag"],
}
# Only units that change nothing: "Longitude (°W)" and "Elevation (ft)" must stay unknown.
PLACE_UNITS = {
    "lat": "deg degrees dd decimaldegrees n degn degreesnorth wgs84",
    "lon": "deg degrees dd decimaldegrees e dege degreeseast wgs84",
    "x": "m lv03 lv95",
    "y": "m lv03 lv95",
    "elevation": "m masl metres meters mum inm inmetres inmeters mamsl mabovesealevel",
}


@lru_cache(maxsize=4096)
def key(name: object) -> str:
    """A name without its case, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", str(name)).casefold()
    return re.sub(r"[\W_]+", "", letters)


def split_unit(title: str) -> tuple[str, str]:
    """'Tmin (°C)' or 'Tmin [°C]' as name and unit; the unit is '' without such brackets."""
    parts = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", title.strip(), re.S)
    return (parts[1], parts[2].strip()) if parts else (title.strip(), "")


def ranked(
    names: Mapping[str, Sequence[str]], units: Mapping[str, str]
) -> dict[str, tuple[str, int]]:
    """The role and rank for the key of each name, alone and followed by a unit."""
    known: dict[str, tuple[str, int]] = {}
    for role, groups in names.items():
        for rank, group in enumerate(groups):
            for name in group.split():
                known.setdefault(name, (role, 2 * rank))
                for unit in units.get(role, "").split() if len(name) > 1 else ["m"]:
                    known.setdefault(name + unit, (role, 2 * rank + 1))
    return known


_COMMON = ranked(COMMON_NAMES, PLACE_UNITS)


def common_role(title: str) -> tuple[str, int] | None:
    """The role and rank of a title that names a site, a place or a time."""
    return _COMMON.get(key(title))


def lacking_place(roles: Collection[str]) -> str | None:
    """The coordinate without which these columns place nothing."""
    if ("lon" in roles and "lat" in roles) or ("x" in roles and "y" in roles):
        return None
    return "lon" if "lat" in roles else "lat"


@dataclass(frozen=True)
class Schema:
    """What a caller looks for in a table. It also tells the header from the lines above it."""

    # A title's role, and the rank of its claim: of several columns the lowest is used.
    role_of: Callable[[str], tuple[str, int] | None]
    # The role without which some roles are not the wanted table; None if they will do.
    lacking: Callable[[Collection[str]], str | None]
    text_roles: Collection[str] = ("site",)
    # The public function that reads such tables, and so takes the options that remedies name.
    reader: str = "read_observations"
    # Whether a last column called "name" may hold separators and lone quotes.
    loose_names: bool = False

    def option(self, name: str, value: object = None) -> Argument:
        return Argument(name, value, self.reader)

    def naming(self, title: str, role: str | None) -> Message:
        """How a user gives a role to a column."""
        if self.reader not in ("read_observations", "open_climate"):
            return Message(f"the header {role!r}")
        return Message(self.option("columns", {title: role}))

    def claims(self, header: Sequence[object]) -> dict[str, list[int]]:
        """For each role, the positions of the columns with the best claim to it."""
        claims: dict[str, dict[int, list[int]]] = {}
        for position, title in enumerate(header):
            if title is not None and (claim := self.role_of(str(title))):
                claims.setdefault(claim[0], {}).setdefault(claim[1], []).append(position)
        return {role: ranks[min(ranks)] for role, ranks in claims.items()}

    def keeps_others(self, header: Sequence[str]) -> bool:
        """Whether the columns without a role are wanted too."""
        return False

    def positions(self, header: Sequence[object], name: str) -> dict[str, int]:
        """The one column for each role that the header has."""
        claims = self.claims(header)
        if role := self.lacking(claims):
            names = ", ".join(repr(str(c)[:40]) for c in header[:30] if c not in (None, ""))
            raise InputError(
                f"{name} has no column for {role}. Its header seems to be: {names or 'empty'}. Add "
                "the column, or name it with " + self.naming("its name", role)
            )
        for role, claimants in claims.items():
            if len(claimants) > 1:
                first, second = (str(header[position]).strip() for position in claimants[:2])
                fix = "Choose with " + self.naming(first, role) + "."
                raise InputError(
                    f"{name} has two columns for {role}, {first!r} and {second!r}. "
                    + ("Rename or remove one." if key(first) == key(second) else fix)
                )
        return {role: claimants[0] for role, claimants in claims.items()}
