"""project, which makes maps, and change, trend and plot, which take them from their store."""

from argparse import Namespace
from collections.abc import Callable

import numpy as np
import xarray as xr

from xpheno._errors import InputError, require_choice
from xpheno.analysis import MOST_TIDY_ROWS, Result, tidy, tidy_with_units
from xpheno.cf import RUN_DIMS
from xpheno.cli.inputs import open_maps
from xpheno.cli.outputs import Outputs
from xpheno.cli.schedulers import computed, scheduler
from xpheno.observations import read_observations
from xpheno.paths import matching_paths
from xpheno.projection import RAW

_FORMATS = ("zarr", "netcdf", "geotiff", "table", "picture", "report")
_STYLE = ("col", "row", "col_wrap", "vmin", "vmax", "cmap", "title")
_MOST_PRINTED = 200  # rows


def _rows(result: xr.Dataset) -> int:
    return next(iter(result.data_vars.values())).size


def _check_fit(result: xr.Dataset, outputs: Outputs) -> None:
    """Whether the result suits its formats, before it is computed."""
    if outputs.of("table") and _rows(result) > MOST_TIDY_ROWS:
        raise InputError(
            f"A table of this would have {_rows(result):,} rows. Write .zarr or .nc, or take it "
            "at --sites or by --regions."
        )
    places = [dim for dim in result.coords.get("lat", result).dims if dim in ("site", "region")]
    if outputs.of("geotiff") and (places or vars(outputs.arguments).get("regions")):
        raise InputError("A GeoTIFF holds a grid, not sites or regions. Write .csv or .nc.")


def _write(result: xr.Dataset, outputs: Outputs) -> xr.Dataset:
    """Computes once: further outputs come from the first store, or from memory."""
    given = vars(outputs.arguments)
    _check_fit(result, outputs)
    outputs.check()
    stores, overwrite = outputs.of("zarr", "netcdf"), given["overwrite"]
    if not stores:
        result = computed(result)
    for path in (*stores, *outputs.of("geotiff")):
        if outputs.main[path] == "zarr":
            more = {"zarr_format": given["zarr_format"], "resume": given.get("resume", False)}
            result.pheno.to_zarr(path, overwrite=overwrite, **more)
        else:
            getattr(result.pheno, f"to_{outputs.main[path]}")(path, overwrite=overwrite)
        print(f"Wrote {path}")
        if [path] == stores[:1] and result.chunks:
            result = open_maps(path)
    if outputs.of("table"):
        outputs.table(tidy_with_units(computed(result)), *outputs.of("table"))
    style = {name: given.get(name) for name in _STYLE}
    outputs.pictures(lambda: result.pheno.plot(**style))
    if outputs.of("report"):
        from xpheno.report import write_report

        outputs.reports(lambda path: write_report(result, path, False, **style))
    return result


def _status_line(status: xr.DataArray) -> str:
    flags = enumerate(status.flag_meanings.split())
    shares = computed(xr.Dataset({meaning: (status == flag).mean() for flag, meaning in flags}))
    sizes = ", ".join(f"{dim} {size}" for dim, size in status.sizes.items())
    return f"Dates ({sizes}): " + ", ".join(f"{float(v):.1%} {k}" for k, v in shares.items())


def project(arguments: Namespace) -> None:
    outputs = Outputs(arguments, _FORMATS, "zarr")
    inputs, period = outputs.inputs, arguments.adjust_period or arguments.reference
    if arguments.adjust_to and not period:
        raise InputError("--adjust-to needs the years to train on: --adjust-period FIRST LAST.")
    adjusting = {name: vars(arguments)[f"adjust_{name}"] for name in ("method", "onto")}
    adjusting = {name: value for name, value in adjusting.items() if value}
    if not arguments.adjust_to and (arguments.adjust_period or adjusting):
        raise InputError("Give the observed weather to adjust to: --adjust-to FILES.")
    if arguments.lapse_rate and not arguments.sites:
        raise InputError("--lapse-rate corrects to the sites' elevation. Add --sites TABLE.")
    if arguments.resume and not outputs.of("zarr"):
        raise InputError("Only a .zarr output resumes. Leave out --resume.")
    sets = inputs.parameters(arguments.parameters)
    springs = inputs.parameters([arguments.spring]) if arguments.spring else [None]
    if len(springs) > 1:
        raise InputError(f"--spring takes one set, but {arguments.spring} holds {len(springs)}.")
    sites, area, climate = inputs.sites(), inputs.area(), inputs.climate()
    observed = inputs.observed_weather() if arguments.adjust_to else None
    dates = read_observations(arguments.mean_senescence) if arguments.mean_senescence else None
    inputs.paths += matching_paths(arguments.mean_senescence or "")
    outputs.check()
    with scheduler(arguments):
        if observed is not None:
            # At sites only their own cells are adjusted, unless those are to be interpolated.
            if sites is not None and arguments.adjust_onto != "observed":
                observed = observed.pheno.at_sites(sites)
                sites = sites[sites["site"].isin(observed["site"].values)]
                climate = climate.pheno.at_sites(sites)
            climate = climate.pheno.adjust(observed, period, **adjusting)
        if sites is not None:
            climate = climate.pheno.at_sites(sites, lapse_rate=arguments.lapse_rate)
        if dates is not None:
            means = climate.pheno.mean_senescence(dates, method="observed")
            climate = climate.assign(mean_senescence=means.reset_coords(drop=True))
        maps = climate.pheno.senescence(
            sets if len(sets) > 1 else sets[0],
            reference=arguments.reference,
            spring=springs[0],
            details=arguments.details,
        )
        maps = _write(maps if area is None else maps.pheno.within(area), outputs)
        print(_status_line(maps["status"]))
        if RAW in maps["senescence"].attrs["long_name"]:
            print(f"The dates are anchored and {RAW}. For real dates, give --mean-senescence.")


def _selected(maps: xr.Dataset, name: str, text: str) -> xr.Dataset:
    selectable = (*RUN_DIMS, "year", "site", "region", "level", "period")
    choices = [dim for dim in selectable if dim in maps.dims]
    require_choice("dimension in --select", name, choices)
    labels = np.array(list(map(str, maps[name].values)))
    names = labels.astype(object)
    if name == "model":  # a fit's name stands for its bootstrap sets too
        for fit, places in Result(maps, tuple(map(str, maps.data_vars)), "--select").votes.items():
            names[places] = fit
    wanted = [text] if text in (*labels, *names) else [word.strip() for word in text.split(",")]
    for label in wanted:
        if label not in labels:
            require_choice(name, label, dict.fromkeys(names.tolist()))
    return maps.isel({name: np.isin(labels, wanted) | np.isin(names, wanted)})


def _summarise(arguments: Namespace, step: Callable[..., xr.Dataset]) -> None:
    """`step(maps, min_valid=, max_not_reached=)` comes after sites, and before regions."""
    outputs = Outputs(arguments, _FORMATS)
    inputs, regions = outputs.inputs, arguments.regions
    masking = {name: vars(arguments)[name] for name in ("min_valid", "max_not_reached")}
    if arguments.label and regions in (None, "all"):
        raise InputError("--label names a column of the polygons. Give those: --regions FILE.")
    if arguments.quantiles and not arguments.ensemble:
        raise InputError("--quantiles are those of the ensemble. Add --ensemble.")
    if not outputs.of("picture", "report") and any(
        vars(arguments)[name] is not None for name in _STYLE
    ):
        raise InputError("The options of a picture need one: add --output FILE.png.")
    polygons = None if regions in (None, "all") else inputs.polygons(regions, arguments.label)
    inputs.paths += filter(None, [vars(arguments).get("levels")])
    maps, sites, area = inputs.maps(), inputs.sites(), inputs.area()
    if "region" in maps.dims and (sites is not None or area is not None):
        raise InputError(f"{arguments.maps} holds regional means. Take places from the maps.")
    outputs.check()
    with scheduler(arguments):
        for name, text in arguments.select:
            maps = _selected(maps, name, text)
        maps = maps if area is None else maps.pheno.within(area)
        result = step(maps if sites is None else maps.pheno.at_sites(sites), **masking)
        if regions:
            result = result.pheno.regional_mean(regions=polygons, **masking)
        if arguments.ensemble:
            levels = [arguments.quantiles] if arguments.quantiles else []
            result = result.pheno.ensemble(*levels, min_valid=arguments.min_valid)
        if not outputs.main and _rows(result) > _MOST_PRINTED:
            raise InputError(
                f"{_rows(result):,} values are too many to print. Save them with --output, or "
                "summarise them with --regions, --sites or --ensemble."
            )
        result = _write(result, outputs)
    if not outputs.main:
        print(tidy(result).to_string(index=False, float_format="{:.2f}".format, na_rep="NA"))


def change(arguments: Namespace) -> None:
    ends = {name: vars(arguments)[name] for name in ("future", "level", "levels", "window")}
    ends |= {name: ends[name][0] for name in ("future", "level") if len(ends[name] or ()) == 1}
    ends["baseline"] = arguments.baseline
    _summarise(arguments, lambda maps, **masking: maps.pheno.change(**ends, **masking))


def trend(arguments: Namespace) -> None:
    _summarise(arguments, lambda maps, **masking: maps.pheno.trend(arguments.period, **masking))


def plot(arguments: Namespace) -> None:
    def in_period(maps: xr.Dataset, **_: float) -> xr.Dataset:
        if arguments.period is None:
            return maps
        first, last = arguments.period
        years = maps["year"].values if "year" in maps.dims else np.array([])
        if not np.isin([first, last], years).all():
            held = f"hold {years.min()} to {years.max()}" if years.size else "have no years"
            raise InputError(f"--period is {first} to {last}, but the maps {held}.")
        return maps.isel(year=(years >= first) & (years <= last))

    _summarise(arguments, in_period)
