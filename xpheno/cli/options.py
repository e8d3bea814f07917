"""The options that several commands share, so that they are alike in all."""

import re
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

_LISTS = ("observations", "stations", "species", "phase", "parameters", "adjust_to")
PERIODS = ("--reference", "--adjust-period", "--baseline", "--future", "--period")


def _pair(example: str, text: str) -> tuple[str, str]:
    # A column's title may hold an equals sign, and so may a path.
    is_column = example.endswith(("doy", "tasmin"))  # whose title may hold "="
    name, _, value = text.rpartition("=") if is_column else text.partition("=")
    if not name or not value:
        raise ArgumentTypeError(f"takes NAME=VALUE, such as {example}, not {text!r}")
    return name, value


def pairs(parser: ArgumentParser, flag: str, metavar: str, about: str, example: str) -> None:
    about += f", as in {example}; repeat it for more"
    pair = partial(_pair, example)
    parser.add_argument(flag, action="append", default=[], type=pair, metavar=metavar, help=about)


def several(
    parser: ArgumentParser, flag: str, metavar: str, about: str, required: bool = False
) -> None:
    parser.add_argument(
        flag, action="append", nargs="+", metavar=metavar, help=about, required=required
    )


def flatten_lists(arguments: Namespace) -> None:
    """In `--parameters oak climate.nc`, with no FILES before, the climate follows the one value."""
    for name in _LISTS:
        if groups := getattr(arguments, name, None):
            for given in groups:
                if not arguments.files and arguments.command != "inspect":
                    arguments.files, given[1:] = given[1:], []
            setattr(arguments, name, [value for given in groups for value in given])


def split_periods(words: Sequence[str]) -> Iterator[str]:
    """Years may also be given as 1981-2010, or as R's 1981:2010."""
    for before, word in zip(["", *words], words, strict=False):
        span = re.fullmatch(r"(\d+)[-:](\d+)", word) if before in PERIODS else None
        yield from span.groups() if span else [word]


def years(parser: ArgumentParser, flag: str, about: str, **more: Any) -> None:
    parser.add_argument(flag, nargs=2, type=int, metavar=("FIRST", "LAST"), help=about, **more)


def flag(parser: ArgumentParser, name: str, about: str) -> None:
    parser.add_argument(name, action="store_true", help=about)


def section(parser: ArgumentParser, title: str) -> ArgumentParser:
    return parser.add_argument_group(title)  # type: ignore[return-value]


def output(parser: ArgumentParser, about: str, required: bool = False) -> ArgumentParser:
    group = section(parser, "output")
    about += "; repeat it for several"
    group.add_argument(
        "--output", action="append", default=[], required=required, metavar="PATH", help=about
    )
    flag(group, "--overwrite", "replace an earlier output")
    return group


def cluster(parser: ArgumentParser) -> None:
    where = section(parser, "where to run (threads by default)").add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="on N worker processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="on this dask cluster")


def climate(parser: ArgumentParser) -> None:
    group = section(parser, "climate")
    group.add_argument(
        "files",
        nargs="*",
        metavar="FILES",
        help="NetCDF, Zarr, GRIB or tables of station weather: files, patterns or folders",
    )
    pairs(group, "--set", "NAME=VALUE", "a further input: a number, CO2 pathway or file", "lai=4")
    pairs(group, "--units", "NAME=UNITS", "the units of a column or variable", "tmin=degC")
    pairs(group, "--field", "FIELD=VARIABLE", "which variable a field is", "tas=temp")
    about = "crs, dayfirst, encoding or sheet of tables of weather"
    pairs(group, "--weather-table", "OPTION=VALUE", about, "dayfirst=true")
    about = "what a column of such a table holds, or none to ignore it"
    pairs(group, "--weather-column", "NAME=MEANING", about, "Tlow=tasmin")
    pairs(group, "--attribute", "VARIABLE:NAME=TEXT", "correct one", "orog:units=m")


def observations(parser: ArgumentParser, required: bool = True) -> None:
    group = section(parser, "observations")
    several(group, "--observations", "FILE", "tables, or networks' files or folders", required)
    several(group, "--species", "NAME", "the species to keep, or all")
    about = "colouring, fall, leaf_out or a code; two for LS50 and LS100"
    several(group, "--phase", "PHASE", about)
    several(group, "--stations", "FILE", "station lists, if they are not beside the observations")
    pairs(group, "--column", "NAME=MEANING", "what a column holds, or none to ignore it", "EOS=doy")
    group.add_argument("--crs", help="of projected coordinates, such as EPSG:21781")
    group.add_argument("--encoding", help="of text that is not Unicode")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group.add_argument("--dayfirst", action=BooleanOptionalAction, help="how to read 01/02/2020")
    flag(group, "--average", "take the mean of the trees at a site")
    group.add_argument("--max-gap", type=float, metavar="DAYS", help="between visits; else 14")
    flag(group, "--onset", "date visits by the first yes, not by 50 %%")
    flag(group, "--provenance", "keep each date's kind and origin")
    group = section(parser, "satellite dates as observations")
    group.add_argument("--layer", help="MidGreendown by default")
    group.add_argument("--mask", metavar="FILE", help="the forest: a raster, or polygons")
    group.add_argument("--classes", nargs="+", type=int, metavar="N", help="of the mask, to keep")
    group.add_argument("--min-count", type=int, metavar="N", help="the fewest pixels for a date")


def lapse_rate(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--lapse-rate", type=float, metavar="K_PER_KM", help="correct to the sites' elevation"
    )


def fitting(parser: ArgumentParser) -> None:
    flag(parser, "--anchored", "fit the changes from year to year at each site; for projections")
    flag(parser, "--drift", "also take off a trend that is not weather")
    parser.add_argument("--per", choices=["species"], help="fit each species on its own")
    parser.add_argument("--temperature", choices=["tasmin", "tas"], help="the one in the models")
    pairs(parser, "--bounds", "NAME=LOW,HIGH", "a parameter's range, or its value", "t_base=10,35")
    lapse_rate(parser)
    parser.add_argument("--seed", type=int, default=0, help="of the search and the samples")


def parameters(parser: ArgumentParser) -> None:
    several(parser, "--parameters", "SET", "shipped sets, files, or a bootstrap's folder", True)
    flag(parser, "--central", "without the sets that show their uncertainty")
    years(parser, "--reference", "the years behind anomalies")


def predictions(parser: ArgumentParser) -> None:
    parser.add_argument("--predictions", metavar="TABLE", help="save each predicted date")


def places(parser: ArgumentParser, regions: bool) -> ArgumentParser:
    group = section(parser, "places")
    group.add_argument("--within", metavar="land|FILE", help="keep only land, or these polygons")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--sites", metavar="TABLE", help="at these sites: site, lat and lon")
    if regions:
        either.add_argument("--regions", metavar="all|FILE", help="the mean of all, or of polygons")
        group.add_argument("--label", metavar="COLUMN", help="the column that names the regions")
    group.add_argument("--crs", help="of the sites' coordinates, if they are projected")
    pairs(group, "--sites-table", "OPTION=VALUE", "encoding or sheet of --sites", "sheet=plots")
    return group


def results(parser: ArgumentParser, required: bool) -> ArgumentParser:
    group = output(parser, ".zarr, .nc, .tif, .csv, .xlsx, .png, .pdf, .svg or .html", required)
    group.add_argument("--zarr-format", type=int, choices=[2, 3], default=3, help="3 by default")
    return group


def summary(parser: ArgumentParser, required: bool = False) -> None:
    """What is done with stored maps."""
    parser.add_argument("maps", metavar="MAPS", help="a Zarr store or NetCDF file of xpheno's")
    places(parser, regions=True)
    group = section(parser, "runs")
    pairs(group, "--select", "NAME=LABELS", "keep only some", "scenario=rcp45,rcp85")
    flag(group, "--ensemble", "summarise over members and models")
    group.add_argument("--quantiles", nargs="+", type=float, metavar="Q", help="0.05 0.5 0.95")
    for name, default, about in [
        ("--min-valid", 0.8, "mask where a smaller share has a value"),
        ("--max-not-reached", 0.1, "mask where the date is not reached in a larger share"),
    ]:
        with_default = f"{about}; {default}"
        group.add_argument(name, type=float, default=default, metavar="SHARE", help=with_default)
    results(parser, required)
    group = section(parser, "pictures")
    group.add_argument("--col", metavar="DIMENSION", help="a column of panels for each")
    group.add_argument("--row", metavar="DIMENSION", help="a row of panels for each")
    group.add_argument("--col-wrap", type=int, metavar="N", help="at most N columns")
    group.add_argument("--vmin", type=float, help="the low end of the scale")
    group.add_argument("--vmax", type=float, help="the high end of the scale")
    group.add_argument("--cmap", help="one of matplotlib's colour maps")
    group.add_argument("--title")
    cluster(parser)
