"""The command line."""

import argparse
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import xarray as xr

import xpheno
from xpheno._errors import InputError, OutputExistsError, import_extra, require_choice


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xpheno: error: {message} (see {self.prog} --help)\n")


def _input(name: str, text: str) -> Any:
    """A number, a CO2 pathway, or a NetCDF file with one variable or one of that name."""
    try:
        return xr.DataArray(float(text))
    except ValueError:
        if name == "co2" and not os.path.exists(text):
            return xpheno.co2(text)
    fields = xpheno.open_climate(text).drop_vars("time_bnds", errors="ignore")
    candidates = [str(key) for key, variable in fields.data_vars.items() if variable.ndim]
    if name not in fields and len(candidates) != 1:
        raise InputError(f"{text} has no variable {name}, but {', '.join(candidates)}. Rename one.")
    values = fields[name if name in fields else candidates[0]]
    return values.rename(time=f"{name}_time") if "time" in values.dims else values


def _on_grid_of(data: Any, name: str, values: xr.DataArray) -> xr.DataArray:
    """`assign` would blank a map whose coordinates differ from the climate's in the last digit."""
    from xpheno.cf import aligned

    climate = data if isinstance(data, xr.Dataset) else data.leaves[0].to_dataset()
    places = [dim for dim in values.dims if dim in climate.dims and dim != "year"]
    return aligned(name, values, climate, places)


def _with_inputs(data: Any, assignments: Sequence[str]) -> Any:
    from xpheno.climate import AUXILIARY

    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, such as lai=4, not {assignment!r}.")
        require_choice("input", name, [*AUXILIARY, "elevation"])
        data = data.assign({name: _on_grid_of(data, name, _input(name, text))})
    return data


@contextmanager
def _cluster(arguments: argparse.Namespace) -> Iterator[None]:
    if arguments.workers is None and arguments.scheduler is None:
        yield
        return
    distributed = import_extra("distributed", "cluster", "--workers or --scheduler")
    if arguments.scheduler:
        try:
            client = distributed.Client(arguments.scheduler, timeout=20)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No dask scheduler answers at {arguments.scheduler} ({error})."
            ) from error
    elif arguments.workers < 1:
        raise InputError(f"--workers must be at least 1, not {arguments.workers}.")
    else:
        client = distributed.Client(
            n_workers=arguments.workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
        )
    with client:
        yield


def _project(arguments: argparse.Namespace) -> None:
    from xpheno.climate import open_runs

    sets = [xpheno.Parameters.load(source) for source in arguments.parameters]
    maps = _with_inputs(open_runs(arguments.files), arguments.set).pheno.senescence(
        sets if len(sets) > 1 else sets[0],
        reference=arguments.reference,
        spring=xpheno.Parameters.load(arguments.spring) if arguments.spring else None,
        details=arguments.details,
    )
    with _cluster(arguments):
        maps.pheno.to_zarr(
            arguments.output, overwrite=arguments.overwrite, zarr_format=arguments.zarr_format
        )
    status = xr.open_zarr(arguments.output)["status"]
    shares = xr.Dataset(
        {
            meaning: (status == flag).mean()
            for flag, meaning in enumerate(status.flag_meanings.split())
        }
    ).compute()
    sizes = ", ".join(f"{dim} {size}" for dim, size in status.sizes.items())
    print(
        f"Wrote {arguments.output} ({sizes}): "
        + ", ".join(f"{float(v):.1%} {k}" for k, v in shares.items())
    )


def _calibration_inputs(arguments: argparse.Namespace) -> tuple[xr.Dataset, Any, dict[str, Any]]:
    if arguments.output and os.path.exists(arguments.output) and not arguments.overwrite:
        raise OutputExistsError(f"{arguments.output} exists. To replace it, pass --overwrite.")
    given = vars(arguments)
    reading = {
        name: given[name]
        for name in ("species", "phase", "stations", "crs", "dayfirst", "encoding", "sheet")
    }
    observations = xpheno.read_observations(arguments.observations, **reading)
    options = {name: given[name] for name in ("seed", "temperature", "lapse_rate")}
    return _with_inputs(xpheno.open_climate(arguments.files), arguments.set), observations, options


def _calibrate(arguments: argparse.Namespace) -> None:
    if arguments.output and Path(arguments.output).suffix not in (".json", ".nc", ".zarr"):
        raise InputError(f"--output must be a .json file, not {arguments.output}.")
    climate, observations, options = _calibration_inputs(arguments)
    fit = climate.pheno.calibrate(observations, arguments.model, **options)
    print(fit)
    if arguments.output:
        fit.parameters.save(arguments.output)
        print(f"Wrote {arguments.output}")


def _compare(arguments: argparse.Namespace) -> None:
    climate, observations, options = _calibration_inputs(arguments)
    table = climate.pheno.compare(
        observations, arguments.models, folds=arguments.folds, by=arguments.by, **options
    )
    print(table.reset_index().to_string(index=False, float_format="{:.2f}".format))
    if arguments.output:
        table.to_csv(arguments.output)
        print(f"Wrote {arguments.output}")


def _models(arguments: argparse.Namespace) -> None:
    from xpheno.models import CATALOGUE, shipped_sets

    print("Models")
    for model in CATALOGUE.values():
        print(f"  {model.name:<10} {' '.join(model.bounds):<30}  {model.citation}")
    print("\nParameter sets")
    for name in shipped_sets():
        parameters = xpheno.Parameters.load(name)
        print(f"  {name:<24} {parameters.model:<10} {parameters.provenance['description']}")


def _demo(arguments: argparse.Namespace) -> None:
    from xpheno.cli import demo

    os.environ.setdefault("MPLBACKEND", "Agg")
    print("\n".join(demo.run(Path(arguments.output))))


def _climate_options() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument(
        "files", nargs="+", metavar="FILES", help="NetCDF files, patterns, folders or Zarr stores"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a further input: lai=4, co2=rcp85, pawc=pawc.nc",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the output")
    return parser


def _calibration_options() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False, parents=[_climate_options()])
    parser.add_argument(
        "--observations", required=True, metavar="FILE", help="a table, or PEP725 or DWD files"
    )
    for name, meaning in [
        ("species", "the species to keep"),
        ("phase", "the phase to keep: its code, or colouring, fall or leaf_out"),
        ("stations", "the station list, if it is not beside the observations"),
        ("crs", "the coordinates' reference system, such as EPSG:21781"),
        ("encoding", "the text encoding of the observations"),
        ("sheet", "the sheet of a workbook"),
    ]:
        parser.add_argument(f"--{name}", help=meaning)
    parser.add_argument(
        "--dayfirst", action=argparse.BooleanOptionalAction, help="how to read 01/02/2020"
    )
    parser.add_argument(
        "--temperature", choices=["tasmin", "tas"], help="the temperature in the models"
    )
    parser.add_argument(
        "--lapse-rate", type=float, metavar="K_PER_KM", help="correct to the sites' elevation"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the search and the folds")
    return parser


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="xpheno", description="Maps of autumn leaf senescence from climate grids."
    )
    parser.add_argument("--version", action="version", version=f"xpheno {xpheno.__version__}")
    commands: Any = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        run: Any, summary: str, *parents: argparse.ArgumentParser
    ) -> argparse.ArgumentParser:
        own = commands.add_parser(
            run.__name__[1:], help=summary, description=summary, parents=parents, allow_abbrev=False
        )
        own.set_defaults(run=run)
        return own

    project = command(
        _project, "Project a climate, or a folder of scenarios, to Zarr.", _climate_options()
    )
    project.add_argument(
        "--parameters",
        action="append",
        required=True,
        metavar="NAME_OR_FILE",
        help="repeat it for several models",
    )
    project.add_argument(
        "--output", required=True, metavar="OUT.zarr", help="a path or an fsspec URL"
    )
    project.add_argument(
        "--reference", nargs=2, type=int, metavar=("FIRST", "LAST"), help="years behind anomalies"
    )
    project.add_argument(
        "--spring", metavar="NAME_OR_FILE", help="a spring model that gives leaf-out"
    )
    project.add_argument("--details", action="store_true", help="DP3's stages, cause and stressors")
    project.add_argument("--zarr-format", type=int, choices=[2, 3], default=3, help="3 by default")
    where = project.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, metavar="N", help="run on N worker processes, not on threads"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask cluster")

    calibrate = command(_calibrate, "Fit a model to observations.", _calibration_options())
    calibrate.add_argument("--model", required=True, help="see xpheno models")
    calibrate.add_argument("--output", metavar="FILE.json", help="where to save the parameters")

    compare = command(_compare, "Cross-validate models against Null.", _calibration_options())
    compare.add_argument(
        "--models", nargs="+", required=True, metavar="MODEL", help="see xpheno models"
    )
    compare.add_argument("--folds", type=int, default=5, help="5 by default")
    compare.add_argument("--by", choices=["site", "year"], default="site", help="what is held out")
    compare.add_argument("--output", metavar="FILE.csv", help="where to save the table")

    command(_models, "List the models and the shipped parameter sets.")
    demo = command(_demo, "Project a synthetic ensemble and draw its change; needs no download.")
    demo.add_argument(
        "--output", default="xpheno-demo", metavar="FOLDER", help="xpheno-demo by default"
    )
    return parser


def _say(kind: str, message: object) -> None:
    print(f"xpheno: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: _say("warning", message)
        try:
            arguments.run(arguments)
        except (xpheno.PhenoError, OSError) as error:
            assigns = "ds.assign(" in str(error)
            _say("error", f"{error}{' Here, ds.assign is --set NAME=VALUE.' * assigns}")
            return 1
        except KeyboardInterrupt:
            _say("interrupted", "a projection resumes when you repeat its command.")
            return 130
    return 0
