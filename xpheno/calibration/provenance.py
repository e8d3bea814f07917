"""What a fitted set records of its fit."""

import math
from collections.abc import Mapping

import numpy as np

from xpheno._version import VERSION
from xpheno.calibration.problem import Problem
from xpheno.models import Values


def _range(values: np.ndarray) -> list[float] | None:
    """Rounded outwards."""
    if np.isnan(values).all():
        return None
    return [math.floor(np.nanmin(values) * 100) / 100, math.ceil(np.nanmax(values) * 100) / 100]


def _climate(problem: Problem, rows: np.ndarray, values: Values) -> dict[str, object] | None:
    """The ranges that `extrapolation` holds a projection against."""
    name = "spring_temperature" if problem.spring else "autumn_temperature"
    setting = problem.setting
    driver = setting.seasonal(name)
    if setting.temperature not in problem.data.fields or not (
        means := _range(problem.seasonal([driver])[driver][rows])
    ):
        return None
    latitude = problem.data.table["lat"][rows].abs()
    drivers = zip(problem.model.drivers, problem.drivers_at(values), strict=True)
    return {
        "driver": name,
        "temperature": setting.temperature,
        "range": means,
        "latitude": [float(latitude.min()), float(latitude.max())],
        "drivers": {name: _range(per_row[rows]) for name, per_row in drivers},
        "behind_anomalies": {
            d.name: _range(problem.raw_driver(d)[..., rows])
            for d in setting.drivers
            if d.is_anomaly
        },
    }


def finite(scores: Mapping[str, float]) -> dict[str, float | None]:
    return {name: value if math.isfinite(value) else None for name, value in scores.items()}


def provenance_of(
    problem: Problem, rows: np.ndarray, values: Values, scores: Mapping[str, float]
) -> dict[str, object]:
    table, options = problem.data.table[rows], problem.options
    species = table["species"].dropna().unique() if "species" in table else []
    return {
        "source": f"calibrated with xpheno {VERSION}",
        **({"species": str(species[0])} if len(species) == 1 else {}),
        "observations": int(rows.sum()),
        "sites": int(table["site"].nunique()),
        "years": [int(table["year"].min()), int(table["year"].max())],
        "scores": finite(scores),
        "climate": _climate(problem, rows, values),
        "bounds": {name: list(pair) for name, pair in problem.space.bounds.items()},
        "search": getattr(options.search, "__name__", str(options.search)),
        "controls": {name: repr(value) for name, value in (options.controls or {}).items()},
        "lapse_rate": options.lapse_rate,
        "drift": bool(options.drift),
        "seed": int(options.seed),
    }
