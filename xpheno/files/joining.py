"""Joins files that are split by time and by variable into one lazy dataset."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import xarray as xr

from xpheno._errors import InputError, Step, warn
from xpheno.cf import DAY, JOIN_DAILY
from xpheno.chunks import Stretch, describe, lazy_array, stored_chunks
from xpheno.files.fixed_fields import fixed_part, height_of
from xpheno.files.headers import Header
from xpheno.files.run_names import RUN_ATTRS, mixtures
from xpheno.files.timeline import Clock, Timeline, clock_of

# The files of each series, by the names that they give it and by what it means.
Holdings = dict[tuple[tuple[str, ...], str | None], list[Header]]


def holdings(headers: Iterable[Header], synonyms: Mapping[str, str] | None = None) -> Holdings:
    """`synonyms` gives the later name of a variable that its maker has renamed."""
    held: Holdings = defaultdict(list)
    for header in headers:
        for name, meaning in header.meanings.items():
            held[(name,), meaning].append(header)
    for (name,), meaning in list(held):
        later = (synonyms or {}).get(name, "")
        if ((later,), meaning) in held:
            holders = held.pop(((later,), meaning)) + held.pop(((name,), meaning))
            held[(later, name), meaning] = holders
    return dict(held)


def join_files(headers: Sequence[Header], synonyms: Mapping[str, str]) -> xr.Dataset:
    held = holdings(headers, synonyms)
    dataset = join(held, headers)
    for key in RUN_ATTRS:
        stated = (str(h.attrs[key]) for h in headers if h.meanings and key in h.attrs)
        if values := dict.fromkeys(stated):
            dataset.attrs[key] = " + ".join(values)
    runs = {
        names[0]: [header.run for header in holders]
        for (names, _), holders in held.items()
        if not holders[0].is_companion(names[0])
    }
    for mixture in mixtures(runs):
        warn(mixture)
    return dataset


def _labels(held: Holdings) -> list[str]:
    """What each series is called: by its field, where files give one name to several."""
    uses = Counter(names[0] for names, _ in held)
    labels = []
    for ((name, *_), meaning), holders in held.items():
        if uses[name] == 1:
            labels.append(name)
        elif meaning:
            if meaning.startswith(f"{name}_"):
                warn(
                    f"{name!r} means something else in {holders[0].file}, and is kept as "
                    f"{meaning!r}."
                )
            labels.append(f"{name}_{meaning}" if meaning in uses and meaning != name else meaning)
        else:
            theirs, other = next(
                (m, o) for (n, m), o in held.items() if n[0] == name and o is not holders
            )
            raise InputError(
                f"{name!r} is {meaning or 'no known field'} in {holders[0].file}, but "
                f"{theirs or 'no known field'} in {other[0].file}, so they are not one series. "
                "Leave one out, or correct its attributes."
            )
    return labels


def _require_one_statistic(name: str, variables: Mapping[Header, xr.Variable]) -> None:
    """A sum and a mean of rain have the same name, meaning and, from some makers, units."""
    stated = {
        str(v.attrs["accumulated"]): h.file
        for h, v in variables.items()
        if "accumulated" in v.attrs
    }
    if len(stated) > 1:
        (one, first), (other, second), *_ = stated.items()
        raise InputError(
            f"{name!r} is accumulated {one} in {first}, but {other} in {second}. "
            + JOIN_DAILY
            + "."
        )
    files = {}
    for header, variable in variables.items():
        methods = re.findall(r"time:\s*(\w+)", str(variable.attrs.get("cell_methods")))
        files[methods[-1] if methods else None, variable.attrs.get("units")] = header.file
    for (method, units), file in files.items():
        if method == "sum" and ("mean", units) in files:
            raise InputError(
                f"By its cell_methods {name!r} is a sum in {file}, but a mean in "
                f"{files['mean', units]}. Leave one out, or correct its attributes."
            )


def _without_repeats(
    name: str, placed: list[tuple[Stretch, Header]], timeline: Timeline
) -> list[Stretch]:
    placed.sort(key=lambda item: item[0].at)
    kept = placed[:1]
    for stretch, header in placed[1:]:
        last, before = kept[-1]
        if stretch.at >= last.at + last.length:
            kept.append((stretch, header))
        elif not (header.is_companion(name) or before.is_companion(name)):
            day = timeline.calendar.text(timeline.seconds[stretch.at] // DAY)
            where = " and ".join(dict.fromkeys([str(before.file), str(header.file)]))
            raise InputError(
                f"{name!r} has duplicate times: {day} is twice in {where}. Leave out one copy, or "
                "use "
                + Step.SEPARATE_RUNS
                + " for several runs. If they are different statistics, such as "
                "minima and maxima, rename the variable in each."
            )
    return [stretch for stretch, _ in kept]


def _joined(
    names: tuple[str, ...], headers: Sequence[Header], timeline: Timeline, dim: str
) -> xr.Variable:
    """The first file gives the order of dimensions, the units and the attributes."""
    kinds = {header.template: header for header in reversed(headers)}
    called = {kind: next(n for n in names if n in kinds[kind].meanings) for kind in kinds}
    variables = {kind: kind.dataset.variables[called[kind]] for kind in kinds}
    first = headers[0].template
    model, time = variables[first], variables[first].get_axis_num(first.time_dim)
    dims, grains = {}, []
    for kind, variable in variables.items():
        dims[kind] = tuple(kind.time_dim if d == first.time_dim else str(d) for d in model.dims)
        if set(variable.dims) != set(dims[kind]):
            raise InputError(
                f"{names[0]!r} has the dimensions {model.dims} in {first.file}, but "
                f"{variable.dims} in {kind.file}. Open them separately."
            )
        stored_sides = stored_chunks(variable, variable.get_axis_num(kind.time_dim))
        grains.append([stored_sides[variable.get_axis_num(d)] for d in dims[kind]])
    _require_one_statistic(names[0], {kinds[kind]: v for kind, v in variables.items()})
    placed = []
    for header in headers:
        stored = header.stored(called[header.template], dims[header.template])
        placed += [(Stretch(stored, *place), header) for place in timeline.places(header)]
    grain = max(grains, key=lambda sides: sides[time])
    stretches = _without_repeats(names[0], placed, timeline)
    described = describe(names[0], model, time, timeline.step, grain)
    data = lazy_array(described, grain, stretches, timeline.calendar, timeline.seconds)
    attrs = dict(model.attrs)
    if height := height_of(first):  # as a coordinate it would hold for every file's variables
        level = first.fixed[height]
        attrs.setdefault("height", f"{level.values} {level.attrs.get('units', 'm')}")
    return xr.Variable([dim if d == first.time_dim else d for d in model.dims], data, attrs)


def join(held: Holdings, headers: Sequence[Header]) -> xr.Dataset:
    """One dataset from the series, and from the fixed fields of all the headers."""
    labels, dataset = dict(zip(held, _labels(held), strict=True)), fixed_part(headers)
    clocks: dict[tuple[Header, ...], Clock] = {}  # variables that share their files share it
    by_clock = defaultdict(list)
    for key, holders in held.items():
        if tuple(holders) not in clocks:
            clocks[tuple(holders)] = clock_of(key[0][0], holders)
        by_clock[clocks[tuple(holders)]].append(key)
    variables: dict[str, xr.Variable] = {}
    # The finest frequency is `time`; monthly leaf area, say, gets a dimension of its own.
    for clock in sorted(by_clock, key=lambda c: (c[0][0].isalpha(), c[0], c[1] is not None)):
        dim = f"time_{clock[0]}" if variables else "time"
        while dim in variables:
            dim += "_"
        timeline = Timeline([header for key in by_clock[clock] for header in held[key]], clock)
        variables |= timeline.variables(dim)
        for key in by_clock[clock]:
            variables[labels[key]] = _joined(key[0], held[key], timeline, dim)
            if labels[key] != key[0][0]:
                variables[labels[key]].attrs["original_name"] = key[0][0]
    return dataset.drop_vars(variables.keys() & dataset.variables).assign(variables)
