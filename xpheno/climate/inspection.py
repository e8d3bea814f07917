"""What xpheno makes of a climate, shown before a run of hours."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from xpheno._errors import Argument, InputError, PhenoError, message_of, some
from xpheno.cf import DAY, Grid, frequency
from xpheno.climate.dataset import Climate
from xpheno.climate.products import AUXILIARY, DAILY_FIELDS, KNOWN
from xpheno.climate.runs import Runs

Needs = Mapping[str, Sequence[str]]  # for each model's name, the fields that it reads

Entries = Mapping[str, Sequence[str]]  # the lines under each label of a run's report

_COLUMNS = ["status", "origin", "step", "first", "last", "missing_days", "low", "high", "notes"]
_WIDTH = 100


@dataclass(frozen=True, eq=False, repr=False)
class Inspection:
    """How a climate is read; print it. For a tree, both tables have the run as an outer index.

    fields: a row a field. `status` is found, absent or unreadable; `low` and `high` are a sample's.
    models: for each model, the inputs that it lacks; an empty tuple if it can run.
    """

    fields: pd.DataFrame
    models: pd.Series
    _runs: Mapping[str, Entries]

    def __repr__(self) -> str:
        return report(self, str)


def _problem(error: Exception) -> str:
    return (
        message_of(error) if isinstance(error, PhenoError) else f"{type(error).__name__}: {error}"
    )


def _attempt(describe: Callable[[], str]) -> str:
    try:
        return describe()
    except Exception as error:  # a report must outlast whatever it reports on
        return "unknown. " + _problem(error)


def _series(climate: Climate, name: str) -> dict[str, object]:
    """The period, gaps and a sample of a weather field that was found."""
    sources, text = climate.sources_of([name]), climate.calendar.text
    held = [climate.weather.days_with_values(variable) for variable in sources]
    days, counts = np.unique(np.concatenate(held), return_counts=True)
    days, terms = days[counts == len(held)], climate.fields[name].terms
    source = sources[terms[0].source]
    row: dict[str, object] = {"step": frequency(DAY // source.rows(np.zeros(1, int)).shape[1])}
    passed_over = [reason + "." for reason in climate.weather.passed_over(name)]
    notes = [climate.fields[name].note, *dict.fromkeys([*passed_over, *climate.cautions(name)])]
    if name == "tasmin":
        with suppress(InputError):  # which is reported under tasmax
            notes += climate.crossed_extremes
    if days.size:
        gaps = np.flatnonzero(np.diff(days) > 1)
        spans = [dict.fromkeys(map(text, (days[at] + 1, days[at + 1] - 1))) for at in gaps]
        notes.append(f"gaps: {some(map(' to '.join, spans), 3)}" * bool(spans))
        missing = int(days[-1] - days[0] + 1 - days.size)
        row |= {"first": text(days[0]), "last": text(days[-1]), "missing_days": missing}
    else:
        notes.append("no day has all of its steps")
    values, *_ = map(climate.sample, sources)  # each is checked against its units
    if np.isnan(values).any():
        notes.append(f"{np.isnan(values).mean():.0%} of the sample is missing")
    # A sum's parts are not read from the same cells and days.
    if len(terms) == 1 and not np.isnan(values).all():
        row |= {"low": float(np.nanmin(values)), "high": float(np.nanmax(values))}
    return {**row, "notes": list(filter(None, notes))}


def _field(climate: Climate, name: str) -> dict[str, object]:
    try:
        if not climate.has(name):
            return {"status": "absent", "notes": climate.weather.passed_over(name)}
        climate.grid([name])
        row = {"status": "found", "origin": climate.origin(name), "notes": []}
        return {**row, **(_series(climate, name) if name in KNOWN else {})}
    except Exception as error:  # one field must not hide the others
        return {"status": "unreadable", "notes": [_problem(error)]}


def _field_lines(name: str, row: pd.Series) -> list[str]:
    if row["status"] != "found":
        return [row["status"], *row["notes"]]
    facts = [row["step"]] if name in KNOWN else []
    if pd.notna(row["first"]):
        facts += [f"{row['first']} to {row['last']}", f"{row['missing_days']:.0f} days missing"]
    if pd.notna(row["low"]):
        label = "sample" if row["step"] == "daily" else "sampled steps"
        facts.append(f"{label} {row['low']:.1f} to {row['high']:.1f} {KNOWN[name].quantity.units}")
    return [line for line in (row["origin"], ", ".join(facts), *row["notes"]) if line]


def _period(climate: Climate) -> str:
    calendar, axis = climate.calendar, climate.axis
    first, last = (calendar.text(end // DAY) for end in (axis.seconds.min(), axis.seconds.max()))
    return f"{first} to {last}, {calendar.name} calendar"


def _layout(grid: Grid) -> str:
    sizes = " × ".join(f"{size} {dim}" for dim, size in zip(grid.dims, grid.shape, strict=True))
    kind = grid.mapping.get("grid_mapping_name", grid.mapping_name)
    return (sizes or "one point") + (f", grid mapping {kind}" if kind else "")


def _extent(grid: Grid, which: str) -> str:
    variable = getattr(grid, which)
    origin = variable.attrs.get("comment", "")
    origin = origin if "grid mapping" in origin else f"from {grid.located[which][0]!r}"
    low, high = float(variable.min()), float(variable.max())
    return f"{low:.2f} to {high:.2f} degrees {'north' if which == 'latitude' else 'east'}, {origin}"


def _lacking(climate: Climate, usable: set[str], needs: Needs) -> pd.Series:
    """What each model lacks, with its usual temperature."""
    if not _attempt(lambda: _extent(climate.grid([]), "latitude")).startswith("unknown"):
        usable = {*usable, "latitude"}
    lacking = {
        model: tuple(name for name in [*inputs, "latitude"] if name not in usable)
        for model, inputs in needs.items()
    }
    return pd.Series(lacking, name="lacks").rename_axis("model")


def _model_lines(lacking: pd.Series, usable: set[str]) -> list[str]:
    groups = defaultdict(list)
    for model, names in lacking.items():
        groups[tuple(sorted(names))].append(str(model))
    lines = [f"can run: {', '.join(groups.pop((), ['none']))}"]
    for names in sorted(groups, key=len):
        lines.append(f"lacking {', '.join(names)}: {', '.join(groups[names])}")
    if "tas" in usable and "tasmin" not in usable:
        lines.append(Argument("temperature", "tas") + " puts the daily mean in place of tasmin")
    return lines


def report(inspection: Inspection, words: Callable[[str], str]) -> str:
    """The inspection as text. `words` puts the remedies in a line into the reader's words."""
    wrap = partial(textwrap.wrap, width=_WIDTH - 17, subsequent_indent="  ", break_on_hyphens=False)
    texts = []
    for run, entries in inspection._runs.items():
        rows = [run, "-" * len(run)] if run else []
        for label, lines in entries.items():
            wrapped = [part for line in lines for part in wrap(words(line))]
            rows += [f"{'' if at else label:<17}{part}" for at, part in enumerate(wrapped)]
        texts.append("\n".join(rows))
    return "\n\n".join(texts)


def _inspect(climate: Climate, needs: Needs) -> Inspection:
    given = [name for name in AUXILIARY if name in climate.dataset.variables]
    rows = {name: _field(climate, name) for name in (*DAILY_FIELDS, *given)}
    fields = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="field"), _COLUMNS)
    usable = {*fields.index[fields["status"] == "found"], *{"soil_depth"} - {*given}}
    models = _lacking(climate, usable, needs)
    entries = {
        "source": [_attempt(lambda: climate.attrs([])["climate_source"])],
        "period": [_attempt(lambda: _period(climate))],
        "grid": [_attempt(lambda: _layout(climate.grid([])))],
        "latitude": [_attempt(lambda: _extent(climate.grid([]), "latitude"))],
        "longitude": [_attempt(lambda: _extent(climate.grid([]), "longitude"))],
    }
    plainly_absent = (fields["status"] == "absent") & ~fields["notes"].map(bool)
    shown = fields[~plainly_absent]
    entries |= {str(name): _field_lines(str(name), row) for name, row in shown.iterrows()}
    unused = [name for name in climate.variables if name not in climate.sources]
    entries["absent"] = [", ".join(fields.index[plainly_absent])]
    entries["not used"] = [some(unused, 12)]
    entries["models"] = _model_lines(models, usable)
    return Inspection(fields, models, {"": entries})


def inspect(runs: Runs, needs: Needs) -> Inspection:
    by_run = {runs.name(at): _inspect(climate, needs) for at, climate in runs.climates.items()}
    if not runs.coords:
        return by_run[""]
    return Inspection(
        pd.concat({run: report.fields for run, report in by_run.items()}, names=["run"]),
        pd.concat({run: report.models for run, report in by_run.items()}, names=["run"]),
        {run: report._runs[""] for run, report in by_run.items()},
    )
