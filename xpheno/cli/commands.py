"""The commands with their options, and how one is run."""

import os
import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NoReturn

from xpheno._errors import PhenoError, suggestion
from xpheno._version import VERSION
from xpheno.cli import options
from xpheno.cli.messages import say


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xpheno: error: {message} (see {self.prog} --help)\n")


def _inspect(parser: ArgumentParser) -> None:
    options.climate(parser)
    options.observations(parser, required=False)
    options.output(parser, "the observations as they are read: .csv or .xlsx")


def _calibrate(parser: ArgumentParser) -> None:
    options.climate(parser)
    options.observations(parser)
    group = options.section(parser, "fit")
    group.add_argument("--model", required=True, help="see xpheno models")
    options.fitting(group)
    group.add_argument("--name", help="the set's label in results; by default the model's name")
    group.add_argument("--bootstrap", type=int, metavar="N", help="also fit N samples")
    about = "what the samples draw; both by default"
    draws = ["both", "site", "year"]
    group.add_argument("--bootstrap-by", choices=draws, default="both", help=about)
    about = (
        "the parameters (.json), a picture, .html, or a folder for --bootstrap's or --per's sets"
    )
    options.predictions(options.output(parser, about))
    options.cluster(parser)


def _compare(parser: ArgumentParser) -> None:
    options.climate(parser)
    options.observations(parser)
    group = options.section(parser, "fits")
    about = "see xpheno models"
    group.add_argument("--models", nargs="+", required=True, metavar="MODEL", help=about)
    group.add_argument("--folds", type=int, default=5, help="5 by default")
    group.add_argument(
        "--by",
        choices=["site", "year", "forward"],
        default="site",
        help="hold out sites (the default), years, or the later years",
    )
    options.fitting(group)
    options.predictions(options.output(parser, "the scores (.csv, .xlsx) or a picture"))
    options.cluster(parser)


def _evaluate(parser: ArgumentParser) -> None:
    options.climate(parser)
    options.observations(parser)
    group = options.section(parser, "sets")
    options.parameters(group)
    options.lapse_rate(group)
    group = options.output(parser, "the scores (.csv, .xlsx), a picture or a report (.html)")
    group.add_argument("--response", metavar="TABLE", help="save the response to warming")
    options.predictions(group)
    options.cluster(parser)


def _project(parser: ArgumentParser) -> None:
    options.climate(parser)
    group = options.section(parser, "models")
    options.parameters(group)
    group.add_argument("--spring", metavar="SET", help="a spring model that gives leaf-out")
    group.add_argument("--mean-senescence", metavar="TABLE", help="observations, for real dates")
    options.flag(group, "--details", "DP3's stages, cause and stressors")
    group = options.section(parser, "bias adjustment")
    options.several(group, "--adjust-to", "FILES", "observed weather, on any grid or at stations")
    options.years(group, "--adjust-period", "the years to train on; by default --reference")
    group.add_argument(
        "--adjust-method",
        choices=["qdm", "shift"],
        help="quantile delta mapping (the default), or a shift of monthly means",
    )
    about = "the grid of the result: the model's (the default), or the observed weather's"
    group.add_argument("--adjust-onto", choices=["model", "observed"], help=about)
    options.lapse_rate(options.places(parser, regions=False))
    options.flag(
        options.results(parser, required=True),
        "--resume",
        "keep an unfinished store's blocks, on your word that the input is the same",
    )
    options.cluster(parser)


def _change(parser: ArgumentParser) -> None:
    options.years(parser, "--baseline", "the earlier period", required=True)
    end: Any = parser.add_mutually_exclusive_group(required=True)
    about = "the later period; repeat it for several"
    options.years(end, "--future", about, action="append")
    end.add_argument("--level", nargs="+", type=float, metavar="K", help="of global warming")
    end.add_argument("--window", type=int, metavar="YEARS", help="each year, as a running mean")
    parser.add_argument("--levels", metavar="TABLE", help="the years of each level, for each run")
    options.summary(parser)


def _trend(parser: ArgumentParser) -> None:
    options.years(parser, "--period", "all years by default")
    options.summary(parser)


def _plot(parser: ArgumentParser) -> None:
    options.years(parser, "--period", "all years by default")
    options.summary(parser, required=True)


def _demo(parser: ArgumentParser) -> None:
    about = "xpheno-demo by default"
    parser.add_argument("--output", default="xpheno-demo", metavar="FOLDER", help=about)


# Each command is the function of its name in a module, which is imported only to run it.
_COMMANDS: dict[str, tuple[str, Callable[[ArgumentParser], None], str]] = {
    "inspect": ("listings", _inspect, "Show how a climate, or observations, are read."),
    "compare": ("fitting", _compare, "Cross-validate models against the baselines."),
    "calibrate": ("fitting", _calibrate, "Fit a model to observations."),
    "evaluate": ("fitting", _evaluate, "Check parameters' scores and response to warming."),
    "project": (
        "map_commands",
        _project,
        "Project a climate, or a folder of scenarios, to yearly dates.",
    ),
    "change": ("map_commands", _change, "The shift in days between two periods of stored maps."),
    "trend": ("map_commands", _trend, "The trend of stored maps, in days per decade."),
    "plot": (
        "map_commands",
        _plot,
        "Draw stored maps or summaries, or save them in another format.",
    ),
    "models": ("listings", lambda _: None, "List the models and the shipped parameter sets."),
    "demo": ("demo", _demo, "Project a synthetic ensemble and draw its change; needs no download."),
}


def _parser() -> ArgumentParser:
    parser = _Parser(prog="xpheno", description="Maps of autumn leaf senescence from climate data.")
    parser.add_argument("--version", action="version", version=f"xpheno {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    for name, (_, add_options, about) in _COMMANDS.items():
        group = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        add_options(group)
        group.set_defaults(parser=group)
        # argparse would put the positional last, where an option with several values takes it.
        first = "MAPS" if name in ("change", "trend", "plot") else "FILES"
        group.usage = None if name in ("models", "demo") else f"xpheno {name} {first} [options]"
    return parser


def _parsed(argv: Sequence[str] | None) -> Namespace:
    words = options.split_periods(sys.argv[1:] if argv is None else argv)
    arguments, unknown = _parser().parse_known_args(list(words))
    if unknown:
        flags = [f"--{name.replace('_', '-')}" for name in vars(arguments)]
        hint = suggestion(unknown[0].partition("=")[0], flags) * unknown[0].startswith("-")
        arguments.parser.error(f"unrecognized arguments: {' '.join(unknown)}.{hint}")
    options.flatten_lists(arguments)
    for flag in options.PERIODS:
        years: Any = vars(arguments).get(flag[2:].replace("-", "_")) or (0, 0)
        for first, last in years if isinstance(years[0], list) else [years]:
            if first > last:
                arguments.parser.error(f"the earlier year comes first: {flag} {last} {first}")
    if vars(arguments).get("files") == [] and not (
        arguments.command == "inspect" and arguments.observations
    ):
        arguments.parser.error("give the climate's FILES, right after the command")
    return arguments


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parsed(argv)
    os.environ.setdefault("MPLBACKEND", "Agg")
    with warnings.catch_warnings():
        for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", category)  # those are for programmers
        warnings.showwarning = lambda message, *_: say("warning", message, arguments)
        try:
            module = import_module(f"xpheno.cli.{_COMMANDS[arguments.command][0]}")
            getattr(module, arguments.command)(arguments)
            sys.stdout.flush()
        except BrokenPipeError:  # as in `xpheno models | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except (PhenoError, OSError) as error:
            say("error", error, arguments)
            return 1
        except MemoryError:
            say("error", "Out of memory. Take fewer runs or places, or write .zarr.", arguments)
            return 1
        except KeyboardInterrupt:
            say("interrupted", "a projection to Zarr resumes when you repeat it.", arguments)
            return 130
    return 0
