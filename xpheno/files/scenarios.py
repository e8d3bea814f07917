"""Sorts CORDEX and CMIP files into scenarios and members, and joins each to its history."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xpheno._errors import InputError, some, warn
from xpheno.cf import DAY, HOUR, spacing
from xpheno.files.headers import Header, Meaning, Paths, Scanner, expand
from xpheno.files.joining import Part, join, join_files, require_one_grid

HISTORY = "historical"
_SLOW = ("lai", "co2", "pawc", "soil_depth", "leaf_out", "mean_senescence")  # may be monthly
_ENSEMBLE = r"r\d+i\d+p\d+(?:f\d+)?"
_FILE_NAMES = [
    rf"[^_]+_[A-Z]+-\d+i?_(?P<gcm>[^_]+)_(?P<experiment>[^_]+)_(?P<ensemble>{_ENSEMBLE})_"
    r"(?:[^_]+_)?(?P<rcm>[^_]+)_(?P<version>(?:v|x|fpsconv)[^_]*)_(?:day|mon|sem|fx|\dhr)",
    rf"[^_]+_[^_]+_(?P<gcm>[^_]+)_(?P<experiment>[^_]+)_(?P<ensemble>{_ENSEMBLE})",
]
# For each part of a run's identity, the attributes that can hold it, best first.
_REGIONAL = {
    "gcm": ("driving_source_id", "driving_model_id"),
    "ensemble": ("driving_variant_label", "driving_model_ensemble_member"),
    "rcm": ("source_id", "model_id"),
    "version": ("version_realization", "rcm_version_id"),
    "experiment": ("driving_experiment_id", "experiment_id", "driving_experiment_name"),
}
_GLOBAL = {
    "gcm": ("source_id", "model_id"),
    "ensemble": ("variant_label",),
    "experiment": ("experiment_id",),
}
_CMIP5_ENSEMBLE = ("realization", "initialization_method", "physics_version")
_ATTRS = tuple(
    {name for table in (_REGIONAL, _GLOBAL) for names in table.values() for name in names}
    | {*_CMIP5_ENSEMBLE, "bc_method_id", "creation_date"}
)


@dataclass(frozen=True)
class _File:
    header: Header
    member: str
    experiment: str
    model_version: tuple[object, ...]

    @property
    def release(self) -> tuple[str, str]:
        """The dataset version in its path, then the day it was made."""
        dated = re.findall(r"(?<![A-Za-z0-9])v(\d{8})(?!\d)", self.header.path)
        return (dated[-1] if dated else "", str(self.header.attrs.get("creation_date", "")))


def _identify(header: Header) -> _File | None:
    attrs, name = header.attrs, os.path.basename(header.path)
    matches = (re.match(pattern, name) for pattern in _FILE_NAMES)
    found = next((match.groupdict() for match in matches if match), {})
    regional = "rcm" in found or any(key in attrs for key in _REGIONAL["gcm"])
    if not regional and all(key in attrs for key in _CMIP5_ENSEMBLE):
        found["ensemble"] = "r{}i{}p{}".format(*(attrs[key] for key in _CMIP5_ENSEMBLE))
    for part, keys in (_REGIONAL if regional else _GLOBAL).items():
        if stated := [str(attrs[key]).strip() for key in keys if str(attrs.get(key, "")).strip()]:
            found[part] = stated[0]
    if "gcm" not in found or "experiment" not in found:
        return None
    parts = [found.get(part) for part in ("gcm", "ensemble", "rcm")] + [attrs.get("bc_method_id")]
    experiment = found["experiment"]
    if re.match(r"rcp|ssp|historical$", experiment.lower()):
        experiment = re.sub(r"(?<=\d)[.-](?=\d)", "", experiment.lower())
    # In CORDEX-CMIP6's v1-r2, r2 is another run of the regional model, not a later version.
    release, _, realization = found.get("version", "").lower().partition("-r")
    parts += [f"r{realization}"] if realization not in ("", "1") else []
    version = re.findall(r"\d+|[a-z]+", release)
    member = "_".join(str(part) for part in parts if part).replace("/", "-")
    return _File(header, member, experiment.replace("/", "-"), tuple(v.zfill(8) for v in version))


def _newest_model_version(files: list[_File], notes: list[str]) -> list[_File]:
    newest = max(file.model_version for file in files)
    if older := [file.header.path for file in files if file.model_version != newest]:
        notes.append(f"Left out, as a later version of the regional model is there: {some(older)}.")
    return [file for file in files if file.model_version == newest]


def _stretches(keep: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(keep, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def _parts(name: str, files: Sequence[_File], run: str, notes: list[str]) -> list[Part]:
    """Where files overlap, the scenario wins over history, and a later release over an earlier."""
    steps = {file.header.path: spacing(file.header.seconds) for file in files}
    wanted = [f for f in files if 18 * HOUR <= steps[f.header.path] < 2 * DAY]
    wanted = wanted or [f for f in files if steps[f.header.path] < 2 * DAY or name in _SLOW]
    if unused := [f.header.path for f in files if all(f is not other for other in wanted)]:
        notes.append(f"Left out, as they are not daily: {some(unused)}.")
    wanted.sort(key=lambda file: (file.experiment != HISTORY, file.release), reverse=True)
    parts, taken, step = [], np.empty(0, np.int64), DAY
    for file in wanted:
        step = steps[file.header.path]
        slots = Part(file.header, slice(None)).slots(daily=step >= 18 * HOUR)
        keep = ~np.isin(slots, taken)
        if not keep.all():
            notes.append(
                f"{run}: {(~keep).sum()} steps of {file.header.path} are left out, as a scenario "
                "file or another release has them too."
            )
        parts += [Part(file.header, stretch) for stretch in _stretches(keep)]
        taken = np.concatenate([taken, slots[keep]])
    days = np.unique(taken if step >= 18 * HOUR else taken // DAY)
    if step < 2 * DAY and (gaps := np.flatnonzero(np.diff(days) > 1)).size:
        calendar = wanted[0].header.calendar
        assert calendar
        spans = (
            f"{calendar.text(days[at] + 1)} to {calendar.text(days[at + 1] - 1)}" for at in gaps
        )
        notes.append(f"{run} lacks {name} from {some(spans, 3)}; dates that need it are missing.")
    return parts


def _run(files: Sequence[_File], name: str, notes: list[str]) -> xr.Dataset | None:
    by_variable = defaultdict(list)
    for file in files:
        for variable in file.header.layout.timed_variables:
            by_variable[variable].append(file)
    companions = {variable for file in files for variable in file.header.layout.companions}
    parts = {
        variable: found
        for variable, own in by_variable.items()
        if (found := _parts(variable, own, name, [] if variable in companions else notes))
    }
    if not parts:
        return None
    try:
        dataset = join(parts, [part.header.layout for own in parts.values() for part in own])
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    # Files of one layout share its attributes, which may be another member's.
    dataset.attrs = {
        key: value for key, value in files[0].header.attrs.items() if key != "creation_date"
    }
    return dataset


def _sorted_files(
    headers: Sequence[Header], notes: list[str]
) -> dict[tuple[str, str], list[_File]]:
    runs, unknown, fixed = defaultdict(list), [], []
    for header in headers:
        if header.calendar is None:
            fixed.append(header.path)
        elif file := _identify(header):
            runs[file.experiment, file.member].append(file)
        else:
            unknown.append(header.path)
    if fixed:
        notes.append(f"Left out, as they have no time: {some(fixed)}.")
    if unknown:
        message = f"Neither attributes nor names tell the model and experiment of {some(unknown)}."
        if not runs:
            raise InputError(f"{message} Open them with open_climate, and build the tree by hand.")
        notes.append(f"{message} They are left out.")
    return {run: _newest_model_version(files, notes) for run, files in sorted(runs.items())}


def open_tree(paths: Paths, meaning: Meaning) -> xr.DataTree:
    return _tree(list(map(Scanner(meaning, _ATTRS), expand(paths))))


def open_dataset_or_tree(paths: Paths, meaning: Meaning) -> xr.Dataset | xr.DataTree:
    """A tree if the files hold several experiments or members, else a dataset."""
    headers = list(map(Scanner(meaning, _ATTRS), expand(paths)))
    files = (_identify(header) for header in headers if header.calendar)
    runs = {(file.experiment, file.member) for file in files if file}
    return _tree(headers) if len(runs) > 1 else join_files(headers)


def _tree(headers: Sequence[Header]) -> xr.DataTree:
    notes: list[str] = []
    runs = _sorted_files(headers, notes)
    projected = {member for experiment, member in runs if re.match("rcp|ssp", experiment)}
    nodes, layouts = {}, []
    for (experiment, member), files in runs.items():
        name = f"{experiment}/{member}"
        if experiment == HISTORY and projected:
            if member not in projected:
                notes.append(f"{member} has a historical run but no scenario, and is left out.")
            continue
        if re.match("rcp|ssp", experiment):
            if (HISTORY, member) not in runs:
                notes.append(f"{name} has no historical run, so it starts with its scenario.")
            files = files + runs.get((HISTORY, member), [])
        if (dataset := _run(files, name, notes)) is not None:
            nodes[name] = dataset
            layouts.append(files[0].header.layout)
    notes = list(dict.fromkeys(notes))
    if not nodes:
        raise InputError(f"No daily run was found; monthly files will not do. {' '.join(notes)}")
    require_one_grid(list(dict.fromkeys(layouts)))
    for note in notes:
        warn(note)
    tree = xr.DataTree.from_dict(nodes)
    tree.attrs["notes"] = "\n".join(notes)
    return tree
