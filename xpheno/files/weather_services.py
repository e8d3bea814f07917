"""How weather services write their stations' daily files: one record a service.

Titles of columns are keys (`tables.key`). A service's units hold unless a title or the user says
otherwise, and units in tenths only where all the numbers are whole.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from xpheno.paths import File, InputFile
from xpheno.tables import key

_TENTHS = {"tas": "0.1 degC", "tasmin": "0.1 degC", "tasmax": "0.1 degC", "pr": "0.1 mm"}
_PLAIN = {"tas": "degC", "tasmin": "degC", "tasmax": "degC", "pr": "mm"}
_PLAIN |= dict.fromkeys(("rsds", "rsus", "rlds", "rlus"), "W m-2")
_LIST_COLUMNS = ["site", "lat", "lon", "elevation"]
_NUMBER = r"(-?[\d.]+)"
_GHCN_ID = r"[A-Z]{2}[\w-]{9}"
_GHCN_FIELDS = {"tasmin": "tmin", "tasmax": "tmax", "tas": "tavg", "pr": "prcp"}
_GHCN_FLAGS = {field: f"{title}attributes" for field, title in _GHCN_FIELDS.items()}


@dataclass(frozen=True)
class Service:
    name: str
    layout: str  # a pattern in the header's keys, joined by spaces
    titles: Mapping[str, str] = field(default_factory=dict)  # by role or field, the best first
    units: Mapping[str, str] = field(default_factory=dict)  # by field
    flags: Mapping[str, str] = field(default_factory=dict)  # the title of each field's flag
    failed: str = ""  # a pattern for the flag of a value that failed the service's checks
    dayfirst: bool | None = None
    site_in_name: str = ""  # a pattern for the id in a file's name, for tables without one
    noted_places: Callable[[Sequence[str]], pd.DataFrame] | None = None  # above the header
    provisional: str = ""  # a pattern for the paths of files that give way to checked ones

    def role_of(self, title: str) -> tuple[str, int] | None:
        """Its claims come before those of the usual names."""
        for role, titles in self.titles.items():
            if key(title) in titles.split():
                return role, titles.split().index(key(title)) - 10
        flagged = [name for name, flag in self.flags.items() if key(title) == flag]
        return (f"{flagged[0]} flag", 0) if flagged else None


def _listed(pattern: str, text: str, columns: Sequence[str] = _LIST_COLUMNS) -> pd.DataFrame:
    return pd.DataFrame(re.findall(pattern, text, re.M), columns=list(columns))


def _knmi_places(notes: Sequence[str]) -> pd.DataFrame:
    pattern = rf"^#\s*(\d+):?\s+{_NUMBER}\s+{_NUMBER}\s+{_NUMBER}\s"
    return _listed(pattern, "\n".join(notes), ["site", "lon", "lat", "elevation"])


def _open_meteo_places(notes: Sequence[str]) -> pd.DataFrame:
    """Only a download of several places numbers them."""
    pattern = rf"^(?:(\d+),)?{_NUMBER},{_NUMBER},{_NUMBER},-?\d+,[A-Za-z]"
    return _listed(pattern, re.sub(r" *[,;\t] *", ",", "\n".join(notes).replace('"', "")))


UNKNOWN_SERVICE = Service("", "")
SERVICES = (
    Service(
        "DWD",
        r"\bmessdatum\b",
        {"tas": "tmk", "tasmin": "tnk", "tasmax": "txk", "pr": "rsk rs"},
        _PLAIN,
        provisional=r"_akt\b|recent",
    ),
    Service("DWD's stations", r"geogrbreite", {"lat": "geogrbreite", "lon": "geogrlaenge"}),
    Service(
        "ECA&D",
        r"\b(souid|staname)\b",
        {"site": "staid", "elevation": "hght hgth", "tas": "tg", "tasmin": "tn", "tasmax": "tx"}
        | {"pr": "rr", "rsds": "qq"},
        _PLAIN | _TENTHS,
        {"tas": "qtg", "tasmin": "qtn", "tasmax": "qtx", "pr": "qrr", "rsds": "qqq"},
        failed="1",
        site_in_name=r"STAID0*(\d+)",
    ),
    Service(
        "KNMI",
        r"stn .*yyyymmdd|yyyymmdd .*stn",
        {"site": "stn", "date": "yyyymmdd", "tas": "tg", "tasmin": "tn", "tasmax": "tx"}
        | {"pr": "rh rd", "rsds": "q"},
        _TENTHS | {"rsds": "J cm-2"},
        noted_places=_knmi_places,
    ),
    Service(
        "MeteoSwiss",
        r"stationabbr|\b(tre200d|ths200d|rre150d|rhs150d|gre000d)",
        {
            "site": "stationabbr stationlocation stn",
            "date": "referencetimestamp",
            "lat": "stationcoordinateswgs84lat",
            "lon": "stationcoordinateswgs84lon",
            "elevation": "stationheightmasl",
            "tas": "tre200d0 ths200d0",
            "tasmin": "tre200dn ths200dn",
            "tasmax": "tre200dx ths200dx",
            "pr": "rre150d0 rhs150d0 rka150d0",  # the first has the longest record
            "rsds": "gre000d0",
        },
        _PLAIN,
        dayfirst=True,
        provisional="recent|current",
    ),
    Service(
        "FLUXNET",
        r"\btimestamp .*\b(taf|taera)\b",
        {"date": "timestamp", "tas": "taf taera", "pr": "pf pera", "rsds": "swinf swinera"}
        | {"rsus": "swout", "rlds": "lwinf lwinera", "rlus": "lwout"},
        _PLAIN,
        site_in_name=r"_([A-Z]{2}-\w{3})_",
    ),
    Service(
        "GHCN-Daily",
        r"^station date latitude longitude elevation name (?!temp ).*attributes|^ghcnid",
        _GHCN_FIELDS | {"site": "ghcnid"},
        _TENTHS,
        _GHCN_FLAGS,
        failed=r"[^,]*,[A-Z].*",
    ),
    # Orders from Climate Data Online are in metric or in US units, and do not say which.
    Service(
        "NOAA", r"^station .*(tmin|tmax|prcp)attributes", {}, {}, _GHCN_FLAGS, r"[^,]*,[A-Z].*"
    ),
    Service(
        "Open-Meteo",
        r"^(locationid )?time .*(temperature2m|precipitationsum)",
        noted_places=_open_meteo_places,
    ),
)
# What the services pack beside the daily weather and the stations' places.
_OTHER_FILES = re.compile(
    r"Metadaten_(?!Geographie).*|(sources|elements|metadata)\.txt|(?i:readme.*)"
    r"|ogd-\w+_(meta_(?!stations).*|[thmy](_(now|recent|historical).*)?\.csv)"
    r"|(FLX|AMF)_.*_(HH|HR|WW|MM|YY|AUX\w+|ERA[I5]_DD|VARINFO\w*)_.*"
)


def service_of(header: Sequence[object]) -> Service:
    keys = " ".join(key(title) for title in header if title is not None)
    return next((s for s in SERVICES if re.search(s.layout, keys)), UNKNOWN_SERVICE)


def without_other_files(files: Sequence[InputFile]) -> list[InputFile]:
    return [file for file in files if not _OTHER_FILES.fullmatch(file.name)] or list(files)


def _ghcn_table(long: pd.DataFrame) -> pd.DataFrame:
    """From a row for each value, to the columns that GHCN-Daily's other files have."""
    long = long[long["value"].str.strip() != "-9999"].assign(flags="," + long["flag"].str.strip())
    wide = long.drop_duplicates().set_index(["GHCN id", "date", "element"]).unstack("element")
    return wide["value"].join(wide["flags"].add_suffix("_ATTRIBUTES")).reset_index()


def as_frame(file: File) -> pd.DataFrame | None:
    """The table in a service's file that has no header, or has columns of fixed widths."""
    start = file.read()[:1000].decode("latin-1")
    elements = "(TMIN|TMAX|TAVG|PRCP)"
    long_columns = ["GHCN id", "date", "element", "value", "flag"]

    def listed(pattern: str, columns: Sequence[str] = _LIST_COLUMNS) -> pd.DataFrame:
        return _listed(pattern, file.read().decode("latin-1"), columns)

    if re.match(rf"(ID,DATE,ELEMENT.*\n)?{_GHCN_ID},\d{{8}},\w{{4}},", start):
        pattern = rf"^({_GHCN_ID}),(\d{{8}}),{elements},(-?\d+),[^,]*,([^,]*),"
        return _ghcn_table(listed(pattern, long_columns))
    if re.match(rf"{_GHCN_ID}\d{{6}}[A-Z]", start):  # a line a month, with 8 characters a day
        months = listed(rf"^({_GHCN_ID})(\d{{6}}){elements}(.*)", long_columns[:4])
        days = [
            (site, f"{month}{day + 1:02}", element, text[:5], text[6:7])
            for site, month, element, line in months.itertuples(index=False)
            for day, text in enumerate(re.findall(".{5,8}", line))
        ]
        return _ghcn_table(pd.DataFrame(days, columns=long_columns))
    if re.match(rf"{_GHCN_ID} +{_NUMBER} +{_NUMBER} +{_NUMBER} ", start):
        return listed(rf"^({_GHCN_ID}) +{_NUMBER} +{_NUMBER} +{_NUMBER} ")
    if start.startswith("Stations_id von_datum bis_datum"):
        pattern = rf"^ *(\d+) \d{{8}} \d{{8}} +{_NUMBER} +{_NUMBER} +{_NUMBER} "
        return listed(pattern, ["site", "elevation", "lat", "lon"])
    return None
