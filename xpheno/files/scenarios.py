"""Sorts files into scenarios and members, and joins each scenario to its history."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
import xarray as xr

from xpheno._errors import Code, InputError, some, warn, within_context
from xpheno.cf import DAY, MOST_OF_A_DAY
from xpheno.files.fixed_fields import require_one_grid
from xpheno.files.headers import Header
from xpheno.files.joining import holdings, join
from xpheno.files.run_names import HISTORY, is_scenario, mixed_releases

_HISTORY_ENDS = 2020  # some CMIP6 models carry it a few years past 2014


def _version(header: Header) -> tuple[list[str], str]:
    """In CORDEX-CMIP6's v1-r2, r2 is another run of the regional model, not a later version."""
    release, _, realization = header.run.get("version", "").lower().partition("-r")
    parts = [part.zfill(8) for part in re.findall(r"\d+|[a-z]+", release)]
    return parts, "" if realization in ("", "1") else f"r{realization}"


def _by_run(headers: Sequence[Header]) -> dict[tuple[str, str], list[Header]]:
    """The files of each experiment and member, without those that do not tell theirs."""
    members = defaultdict(list)
    for header in headers:
        if header.calendar and "model" in header.run and "experiment" in header.run:
            parts = [
                *map(header.run.get, ("model", "variant", "rcm", "adjustment")),
                _version(header)[1],
            ]
            members["_".join(filter(None, parts))].append(header)
    runs = defaultdict(list)
    for member, files in members.items():
        several = len({header.run.get("reference") for header in files}) > 1
        for header in files:
            name = "_".join(filter(None, [member, header.run.get("reference") if several else ""]))
            runs[header.run["experiment"], name.replace("/", "-")].append(header)
    return dict(sorted(runs.items()))


def holds_several_runs(headers: Sequence[Header]) -> bool:
    return len(_by_run(headers)) > 1


def _newest_version(headers: list[Header], notes: list[str]) -> list[Header]:
    newest = max(_version(header) for header in headers)
    if older := [header.file for header in headers if _version(header) != newest]:
        notes.append(f"Left out, as a later version of the regional model is there: {some(older)}.")
    return [header for header in headers if _version(header) == newest]


def _by_precedence(headers: list[Header]) -> list[Header]:
    """The scenario before its history, and a later release before an earlier one."""
    undated = {header.run["experiment"] for header in headers if "release" not in header.run}

    def rank(header: Header) -> tuple[bool, str, str]:
        experiment = header.run["experiment"]
        release = "" if experiment in undated else header.run["release"]
        created = str(header.attrs.get("creation_date", ""))
        return experiment != HISTORY, release if created else header.run.get("release", ""), created

    return sorted(headers, key=rank, reverse=True)


def _series(
    name: str, headers: Sequence[Header], may_be_slow: bool, run: str, notes: list[str]
) -> list[Header]:
    """The steps that are used of one variable's files."""
    wanted = [header for header in headers if MOST_OF_A_DAY <= header.step < 2 * DAY]
    wanted = wanted or [header for header in headers if header.step < 2 * DAY or may_be_slow]
    if unused := [header.file for header in headers if header not in wanted]:
        notes.append(f"Left out, as they are not daily: {some(unused)}.")
    used, taken, step = [], np.empty(0, np.int64), DAY
    for header in _by_precedence(wanted):
        step = header.step
        slots = header.days if step >= MOST_OF_A_DAY else header.seconds
        keep = ~np.isin(slots, taken)
        if not keep.all():
            notes.append(
                f"{run}: {(~keep).sum()} steps of {header.file} are left out, as a scenario "
                "file or another release has them too."
            )
        edges = np.flatnonzero(np.diff(keep, prepend=False, append=False)).tolist()
        used += [header.only(*ends) for ends in zip(edges[::2], edges[1::2], strict=True)]
        taken = np.concatenate([taken, slots[keep]])
    notes += [f"{run}: {note}" for note in mixed_releases(name, (header.run for header in used))]
    days = np.unique(taken if step >= MOST_OF_A_DAY else taken // DAY)
    if step < 2 * DAY and (gaps := np.flatnonzero(np.diff(days) > 1)).size:
        calendar = wanted[0].calendar
        assert calendar
        spans = (
            f"{calendar.text(days[at] + 1)} to {calendar.text(days[at + 1] - 1)}" for at in gaps
        )
        notes.append(f"{run} lacks {name} from {some(spans, 3)}; dates that need it are missing.")
    return used


def _dataset(
    headers: Sequence[Header], run: str, slow: Collection[str], notes: list[str]
) -> xr.Dataset | None:
    held = {}
    for key, files in holdings(headers).items():
        name = key[0][0]
        quiet = any(header.is_companion(name) for header in files)
        if used := _series(name, files, name in slow, run, [] if quiet else notes):
            held[key] = used
    if not held:
        return None
    try:
        dataset = join(held, [header for files in held.values() for header in files])
    except InputError as error:
        raise within_context(run, error) from error
    # Files of one template share its attributes, which may be another member's.
    dataset.attrs = {k: v for k, v in headers[0].attrs.items() if k != "creation_date"}
    return dataset


def _sorted_runs(
    headers: Sequence[Header], notes: list[str]
) -> dict[tuple[str, str], list[Header]]:
    runs = _by_run(headers)
    placed = {header for files in runs.values() for header in files}
    if fixed := [header.file for header in headers if not header.calendar]:
        notes.append(f"Left out, as they have no time: {some(fixed)}.")
    if unknown := [header.file for header in headers if header.calendar and header not in placed]:
        message = f"Neither attributes nor names tell the model and experiment of {some(unknown)}."
        if not runs:
            remedy = Code(" Open them with open_climate, and build the tree by hand.")
            raise InputError(message + remedy)
        notes.append(f"{message} They are left out.")
    for header in (header for files in runs.values() for header in files):
        assert header.calendar
        end = header.calendar.first_day(_HISTORY_ENDS + 1) * DAY
        if "conflict" in header.run:
            notes.append(header.run["conflict"])
        elif header.run["experiment"] == HISTORY and header.seconds.max() > end:
            notes.append(
                f"{header.file} calls itself historical, but runs past {_HISTORY_ENDS}. If it was "
                "merged with a scenario, set its experiment_id to that."
            )
    return {run: _newest_version(files, notes) for run, files in runs.items()}


def join_runs(headers: Sequence[Header], slow: Collection[str]) -> xr.DataTree:
    """`slow` names the variables that are of use even if they are not daily."""
    notes: list[str] = []
    runs = _sorted_runs(headers, notes)
    projected = {member for experiment, member in runs if is_scenario(experiment)}
    nodes, templates = {}, []
    for (experiment, member), files in runs.items():
        name = f"{experiment}/{member}"
        if experiment == HISTORY and projected:
            if member not in projected:
                notes.append(f"{member} has a historical run but no scenario, and is left out.")
            continue
        if is_scenario(experiment):
            if (HISTORY, member) not in runs and not any("conflict" in h.run for h in files):
                notes.append(f"{name} has no historical run, so it starts with its scenario.")
            files = files + runs.get((HISTORY, member), [])
        if (dataset := _dataset(files, name, slow, notes)) is not None:
            nodes[name] = dataset
            templates.append(files[0].template)
    notes = list(dict.fromkeys(notes))
    if not nodes:
        raise InputError(f"No daily run was found; monthly files will not do. {' '.join(notes)}")
    require_one_grid(list(dict.fromkeys(templates)))
    for note in notes:
        warn(note)
    tree = xr.DataTree.from_dict(nodes)
    tree.attrs["notes"] = "\n".join(notes)
    return tree
