"""Which run a file belongs to, from its global attributes and its name."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from xpheno._errors import Step, some
from xpheno.files.finding import release_in
from xpheno.paths import InputFile

HISTORY = "historical"
# The global attributes by which CORDEX and CMIP files say which run they belong to.
RUN_ATTRS = (
    "source_id",
    "driving_model_id",
    "driving_source_id",
    "model_id",
    "experiment_id",
    "driving_experiment_id",
    "variant_label",
    "driving_model_ensemble_member",
    "driving_variant_label",
)
_VARIANT = r"(?P<variant>r\d+i\d+p\d+(?:f\d+)?)"
_FILE_NAMES = [
    re.compile(pattern)
    for pattern in (
        # CORDEX, CMIP, ISIMIP3
        rf"[^_]+_[A-Z]+-\d+i?_(?P<model>[^_]+)_(?P<experiment>[^_]+)_{_VARIANT}_"
        r"(?:[^_]+_)?(?P<rcm>[^_]+)_(?P<version>(?:v|x|fpsconv)[^_]*)_(?:day|mon|sem|fx|\dhr)",
        rf"[^_]+_[^_]+_(?P<model>[^_]+)_(?P<experiment>[^_]+)_{_VARIANT}",
        rf"(?P<model>[^_]+)_{_VARIANT}_(?P<reference>[^_]+)_(?P<experiment>[^_]+)_[^_]+_.+_daily_",
    )
]
# For each facet of a run, the attributes that can hold it, best first.
_REGIONAL = {
    "model": ("driving_source_id", "driving_model_id"),
    "variant": ("driving_variant_label", "driving_model_ensemble_member"),
    "rcm": ("source_id", "model_id"),
    "version": ("version_realization", "rcm_version_id"),
    "experiment": ("driving_experiment_id", "experiment_id", "driving_experiment_name"),
}
_GLOBAL = {
    "model": ("source_id", "model_id"),
    "variant": ("variant_label",),
    "experiment": ("experiment_id",),
}
_EITHER = {
    "adjustment": ("bc_method_id",),
    "edition": ("E-OBS_version", "Version_data", "product_version"),
}
_CMIP5_VARIANT = ("realization", "initialization_method", "physics_version")
_REFERENCE = ("bc_observation_id", "bc_period")
NAMING_ATTRS = tuple(
    sorted(
        {name for table in (_REGIONAL, _GLOBAL, _EITHER) for row in table.values() for name in row}
        | {*_CMIP5_VARIANT, *_REFERENCE, "creation_date"}
    )
)
_IN_WORDS = {
    "model": "model",
    "variant": "variant",
    "rcm": "regional model",
    "adjustment": "bias adjustment",
    "reference": "reference of the bias adjustment",
    "edition": "version of the product",
    "experiment": "experiment",
}


def is_scenario(experiment: str) -> bool:
    return experiment.startswith(("rcp", "ssp"))


def _experiment(text: str) -> str:
    if is_scenario(text.lower()) or text.lower() == HISTORY:
        text = re.sub(r"(?<=\d)[.-](?=\d)", "", text.lower())
    return text.replace("/", "-")


def run_of(file: InputFile, attrs: Mapping[str, object]) -> dict[str, str]:
    """The facets that the file tells. Under "conflict" is a note on evidence that is at odds."""
    matches = (pattern.match(file.name) for pattern in _FILE_NAMES)
    named = next((match.groupdict() for match in matches if match), {})
    # CORDEX-Adjust adds its method, reference and period to the version: v1-DBS45-MESAN-1989-2010.
    if adjusted := re.fullmatch(r"([^-]+(?:-r\d+)?)-(.+-\d{4}-\d{4})", named.get("version", "")):
        named["version"], named["reference"] = adjusted.groups()
    run, stated = dict(named), {k: text for k, v in attrs.items() if (text := str(v).strip())}
    regional = "rcm" in run or any(key in stated for key in _REGIONAL["model"])
    if not regional and all(key in stated for key in _CMIP5_VARIANT):
        run["variant"] = "r{}i{}p{}".format(*(stated[key] for key in _CMIP5_VARIANT))
    for facet, keys in ((_REGIONAL if regional else _GLOBAL) | _EITHER).items():
        if values := [stated[key] for key in keys if key in stated]:
            run[facet] = values[0]
    if _REFERENCE[0] in stated:
        run["reference"] = "-".join(stated[key] for key in _REFERENCE if key in stated)
    if "experiment" in run:
        run["experiment"] = said = _experiment(run["experiment"])
        called = _experiment(named.get("experiment", said))
        # Merging keeps the attributes of the first file, which is the history.
        merged = re.fullmatch(r"(?:hist[a-z]*[-+])?((?:rcp|ssp)\d+)", called)
        if merged and said == HISTORY:
            run["experiment"] = merged[1]
        if called != said and (merged or called == HISTORY):
            run["conflict"] = (
                f"{file} is {called} by its name but {said} by its attributes, and is taken for "
                f"{run['experiment']}."
            )
    if release := release_in(file.path):
        run["release"] = release
    return run


def mixed_releases(name: str, runs: Iterable[Mapping[str, str]]) -> Iterator[str]:
    """History and scenario are published apart, so only those of one experiment must agree."""
    releases = defaultdict(set)
    for run in runs:
        for facet in ("release", "version"):
            if facet in run:
                releases[facet, run.get("experiment")].add(run[facet])
    for (facet, _), values in releases.items():
        if len(values) > 1:
            yield f"{name!r} is joined from more than one {facet}: {some(sorted(values))}."


def mixtures(runs: Mapping[str, Iterable[Mapping[str, str]]]) -> Iterator[str]:
    """Where the files of one variable, or different variables, are not of one run."""
    distinct = {
        name: [
            dict(facets)
            for facets in dict.fromkeys(tuple(run.items()) for run in of_variable if run)
        ]
        for name, of_variable in runs.items()
    }
    for facet, words in _IN_WORDS.items():
        stated = {
            name: values
            for name, of_variable in distinct.items()
            if (values := dict.fromkeys(run[facet] for run in of_variable if facet in run))
        }
        spliced = any(len(values.keys() - {HISTORY}) > 1 for values in stated.values())
        if spliced or len({frozenset(values) for values in stated.values()}) > 1:
            listing = some(f"{name}: {' + '.join(values)}" for name, values in stated.items())
            yield (
                f"The files come from different runs; their {words} is {listing}. To keep runs "
                "apart, open them one by one or with " + Step.SEPARATE_RUNS + "."
            )
    for name, of_variable in distinct.items():
        yield from mixed_releases(name, of_variable)
