"""Scores parameter sets on records, without fitting, and holds their response against those."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from xpheno._html import html_table
from xpheno.analysis import fit_of
from xpheno.calibration.warming_response import with_daily_means
from xpheno.cf import known_elevation
from xpheno.models import lapse_rate_of, within_sites
from xpheno.projection import numbered, record_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

from dataclasses import replace

import numpy as np
import xarray as xr

from xpheno._errors import InputError, some, warn
from xpheno.calibration.options import Options
from xpheno.calibration.predictions import Predictions
from xpheno.calibration.preparing import is_spring, read_site_years, report_unusable, table_of
from xpheno.calibration.problem import Problem
from xpheno.calibration.scores import group_means
from xpheno.calibration.site_years import SiteYears
from xpheno.calibration.warming_response import (
    LEAST_SITES,
    LEAST_YEARS,
    MEASURES,
    response,
    season_temperatures,
    yearly_means,
)
from xpheno.cf import on_grid
from xpheno.climate import Climate
from xpheno.drivers import with_kbdi_inputs
from xpheno.models import NEVER_REACHED, Parameters, Values, setting_of, spec_of
from xpheno.projection import checked_period, parameter_sets

_SCORES = [
    "rmse",
    "site_mean_rmse",
    "null_rmse",
    "year_signal",
    "site_mean_year_signal",
    "bias",
    "kge",
    "aicc",
    "n",
    "k",
    "not_reached",
]


def _others_means(values: np.ndarray, rows: np.ndarray, *groupings: np.ndarray) -> np.ndarray:
    """For each row the mean of the other rows of its group, in the first grouping with any."""
    means = np.full(values.shape, np.nan)
    for groups in (grouping.astype(int) for grouping in groupings):
        others = np.bincount(groups, rows)[groups] - 1
        total = np.bincount(groups, np.where(rows, values, 0))[groups] - values
        means = np.where(np.isnan(means), total / np.where(others > 0, others, np.nan), means)
    return means


def _with_reference_rows(table: pd.DataFrame, reference: tuple[int, int]) -> pd.DataFrame:
    """A row without dates for each reference year that a site lacks, to carry its weather."""
    keys = [column for column in ("site", "species") if column in table]
    place_columns = [name for name in ("lat", "lon", "elevation") if name in table]
    places = table.groupby(keys, dropna=False)[place_columns]
    every = (
        places.first()
        .reset_index()
        .merge(pd.DataFrame({"year": range(reference[0], reference[1] + 1)}), "cross")
    )
    both = pd.concat([table, every], ignore_index=True)
    is_kept = (both.index < len(table)) | ~both.duplicated([*keys, "year"])
    return both[is_kept].reset_index(drop=True)


def _rows_of(parameters: Parameters, table: pd.DataFrame) -> pd.DataFrame:
    """Of several species, the set's own."""
    if "species" not in table or len(present := table["species"].dropna().unique()) < 2:
        return table
    if (species := parameters.provenance.get("species", parameters.name)) in present:
        return table[table["species"] == species].reset_index(drop=True)
    warn(f"{parameters.name} is evaluated on {some(present)} together. Give the rows of one.")
    return table


def _values_on_rows(parameters: Parameters, climate: Climate, data: SiteYears) -> Values:
    names = with_kbdi_inputs(data.fields)
    return {
        name: value
        if isinstance(value, float)
        else on_grid(name, value, climate.grid(names)).ravel()[data.cells]
        for name, value in parameters.values.items()
    }


def _fitted_lapse_rate(parameters: Parameters, climate: Climate, table: pd.DataFrame) -> float:
    """The set's own rate, if the heights are there to apply it."""
    rate = lapse_rate_of(parameters)
    has_sites = "elevation" in table and table["elevation"].notna().any()
    if not rate or (has_sites and known_elevation(climate.grid([])) is not None):
        return rate
    warn(
        f"{parameters.name} was fitted with a lapse rate of {rate:g} K per km, which is not "
        f"applied, as the {'climate has' if has_sites else 'observations have'} no elevation."
    )
    return 0


def _problem(
    climate: Climate,
    table: pd.DataFrame,
    parameters: Parameters,
    reference: tuple[int, int] | None,
    lapse_rate: float | None,
    spring: bool,
) -> tuple[Problem, Values]:
    setting, given = setting_of(parameters, has_mean_date=True), len(table)
    if reference := reference if any(driver.is_anomaly for driver in setting.drivers) else None:
        table = _with_reference_rows(table, reference)
    if lapse_rate is None:
        lapse_rate = _fitted_lapse_rate(parameters, climate, table)
    options = Options(
        lapse_rate=lapse_rate,
        temperature=setting.temperature,
        leaf=setting.leaf,
        constants=setting.constants,
        anchored=setting.anchored,
    )
    data = read_site_years(climate, table, [setting], lapse_rate)
    values = _values_on_rows(parameters, climate, data)
    unset = np.isnan(sum(values.values(), np.zeros(len(data)))) & (data.table["reason"] == "")
    data = replace(
        data, table=data.table.assign(reason=data.table["reason"].mask(unset, "no parameters here"))
    )
    problem = Problem(data, setting.model, options, np.ones(len(data), bool), spring)
    if reference:
        problem.anomaly_rows = data.table["year"].between(*reference).to_numpy()
        held = set(data.table["year"][data.table["reason"] == ""])
        if absent := sorted(set(range(reference[0], reference[1] + 1)) - held):
            raise InputError(
                f"The sites have no weather in the reference years {some(absent)}. Choose other "
                "years, or leave out reference to take each site's observed years."
            )
    report_unusable(problem, given)
    return problem, values


def _notes(
    label: str, scores: dict[str, float], estimates: pd.DataFrame, spring: bool
) -> list[str]:
    notes = []
    if np.isnan(scores["year_signal"]):
        notes.append(f"{label}: no year signal, as no year has {LEAST_SITES} sites.")
    if np.isnan(estimates["observed"]["trend"]):
        notes.append(
            f"{label}: no response, as that needs {LEAST_YEARS} years at sites with repeated dates."
        )
    elif np.isnan(estimates["observed"]["early"]):
        cause = (
            "they are defined for autumn dates"
            if spring
            else "they need `tas` from April to October"
        )
        notes.append(f"{label}: no days per kelvin, as {cause}.")
    return notes


def _by_site(
    data: SiteYears, rows: np.ndarray, observed: np.ndarray, predicted: Predictions
) -> pd.DataFrame:
    """The correlation is of the dates without their offsets, which leave out each row's own."""
    errors, places = (predicted.days[0] - observed)[rows], data.places[rows]
    real, modelled = (
        within_sites(d[rows], places)
        for d in (observed, predicted.days[0] - np.nan_to_num(predicted.offsets[0]))
    )
    terms = {
        "bias": errors,
        "rmse": errors**2,
        "both": real * modelled,
        "real": real**2,
        "modelled": modelled**2,
    }
    offsets = predicted.offsets[0, rows]
    table = data.table[rows].assign(**terms, offset=offsets, cell=data.cells[rows])
    sites = table.groupby("site", sort=False)
    means = (
        sites[["lat", "lon", "offset", *terms]]
        .mean()
        .assign(n=sites.size(), cell=sites["cell"].first())
    )
    spreads = np.sqrt(means["real"] * means["modelled"])
    means["correlation"] = means["both"] / spreads.where((spreads > 1e-9) & (means["n"] > 2))
    means["rmse"] **= 0.5
    return means[["lat", "lon", "n", "bias", "rmse", "correlation", "offset", "cell"]]


def _maps(climate: Climate, data: SiteYears, sites: pd.DataFrame) -> xr.Dataset:
    """The scores of the cells on their grid, cut to those that have any."""
    grid = climate.grid(with_kbdi_inputs(data.fields))
    cells = sites.groupby("cell").mean().reindex(range(math.prod(grid.shape)))
    scores = cells.iloc[:, 3:]
    maps = {name: (grid.dims, scores[name].to_numpy().reshape(grid.shape)) for name in scores}
    indices = np.unravel_index(sites["cell"], grid.shape)
    box = {
        dim: slice(max(at.min() - 1, 0), at.max() + 2)
        for dim, at in zip(grid.dims, indices, strict=True)
    }
    return xr.Dataset(maps, grid.coords()).isel(box).squeeze()


def _evaluate(climate: Climate, problem: Problem, values: Values, label: str) -> Evaluation:
    data, rows, observed = problem.data, problem.usable, problem.observed[0]
    dates = problem.predict(values, rows)
    raw = problem.season_days(dates)
    counted = np.nan_to_num(raw[0], nan=NEVER_REACHED)
    # From a site's other years, so that no date helps to predict itself.
    offsets = _others_means(observed - counted, rows & problem.setting.anchored, data.places)
    null, site_mean = (
        _others_means(observed, rows, *narrower, data.south) for narrower in ([], [data.places])
    )
    predicted = Predictions(raw, offsets[None], null[None], site_mean[None])
    scores = predicted.scores(problem, rows)

    temperatures = season_temperatures(
        None if problem.spring else with_daily_means(climate, data), len(data)
    )
    estimates, anomalies = pd.DataFrame(index=pd.Index(MEASURES, name="measure")), {}
    for name, days in [("observed", observed), ("modelled", counted)]:
        columns = [name, f"{name}_low", f"{name}_high"]
        estimates[columns] = np.transpose(response(data, rows, temperatures, days))
        anomalies[name] = yearly_means(data, rows, days - group_means(days, rows, data.places))
    sites = _by_site(data, rows, observed, predicted)
    return Evaluation(
        pd.DataFrame([scores], pd.Index([label], name="model"))[_SCORES],
        predicted.table(problem, dates, rows).assign(model=label),
        pd.concat({label: estimates.assign(units=list(MEASURES.values()))}, names=["model"]),
        pd.concat({label: pd.DataFrame(anomalies)}, names=["model"]),
        _notes(label, scores, estimates, problem.spring),
        pd.concat({label: sites.drop(columns="cell")}, names=["model"]),
        [],
        {label: _maps(climate, data, sites)}
        if data.are_cells and climate.grid([]).places.is_plane
        else {},
    )


def evaluate(
    dataset: xr.Dataset,
    observations: object,
    given: object,
    reference: object,
    lapse_rate: float | None,
) -> Evaluation:
    sets, table, climate = parameter_sets(given), table_of(observations), Climate(dataset)
    period = None if reference is None else checked_period("reference", reference)
    spring, results = is_spring(list(map(spec_of, sets))), []
    for label, parameters in zip(numbered([p.name for p in sets]), sets, strict=True):
        problem, values = _problem(
            climate, _rows_of(parameters, table), parameters, period, lapse_rate, spring
        )
        results.append(_evaluate(climate, problem, values, label))
    return Evaluation(
        pd.concat([result.scores for result in results]),
        pd.concat([result.predictions for result in results], ignore_index=True),
        pd.concat([result.response for result in results]),
        pd.concat([result._yearly for result in results]),
        [note for result in results for note in result._notes],
        pd.concat([result.sites for result in results]),
        list(map(record_of, sets)),
        {label: maps for result in results for label, maps in result._maps.items()},
    )


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """What `ds.pheno.evaluate` returns: scores, predictions and the response to warming."""

    _scores: pd.DataFrame
    _predictions: pd.DataFrame
    _response: pd.DataFrame
    _yearly: pd.DataFrame  # the mean anomaly, observed and modelled, of years with enough sites
    _notes: list[str]  # why figures are absent
    _sites: pd.DataFrame
    _sets: list[dict[str, object]]
    _maps: dict[str, xr.Dataset]  # of the sites' scores by set, if the sites are cells

    @property
    def scores(self) -> pd.DataFrame:
        """One row a set, with Null and each site's own mean as baselines."""
        return self._scores.copy()

    @property
    def predictions(self) -> pd.DataFrame:
        """One row a set and observation."""
        return self._predictions.copy()

    @property
    def sites(self) -> pd.DataFrame:
        """One row a set and site or cell: its bias, error, correlation and any anchoring offset."""
        return self._sites.copy()

    @property
    def response(self) -> pd.DataFrame:
        """Observed beside modelled days per kelvin and per decade, with 95 % intervals."""
        return self._response.copy()

    def plot(self) -> Figure:
        """Draw the yearly anomalies, the sensitivities and, for satellite dates, maps of scores.

        Returns
        -------
        matplotlib.figure.Figure
            This needs the extra `plot`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("2001", "2012-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> obs = pd.DataFrame({"site": "a", "year": range(2001, 2013)})
        >>> obs["doy"] = 280 + 4 * (obs.year % 3)
        >>> ds.pheno.evaluate(obs, xpheno.Parameters("Null", doy=280)).plot().savefig("check.png")
        """
        from xpheno.plot import plot_evaluation

        return plot_evaluation(
            self._predictions, self._response, self._yearly, self._notes, self._maps
        )

    def to_html(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a report, with the figure, the tables, the warnings and the methods, as one file.

        Parameters
        ----------
        path : path or str
            The file, ending in .html.
        overwrite : bool
            Whether an earlier file is replaced.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> ds = xr.Dataset(coords={"time": pd.date_range("2001", "2012-12-31"), "lat": 47})
        >>> ds["tasmin"] = "time", np.zeros(ds.time.size), {"units": "degC"}
        >>> obs = pd.DataFrame({"site": "a", "year": range(2001, 2013), "doy": range(280, 292)})
        >>> ds.pheno.evaluate(obs, xpheno.Parameters("Null", doy=280)).to_html("check.html")
        """
        from xpheno.report import of_sets, write_page

        rows = self._predictions
        methods = [
            *of_sets(self._sets),
            f"The sets were scored without refitting, at {rows['site'].nunique()} sites, from "
            f"{rows['year'].min()} to {rows['year'].max()}. A site's mean, and any offset, come "
            f"from its other years.",
        ]
        if self._response["observed"].notna().any():
            methods.append(
                "The response is a regression within sites, with intervals from drawing sites and "
                "years (Owen 2007)."
            )
        title = f"Evaluation of {some(dict.fromkeys(map(fit_of, self._scores.index)))}"
        tables, figures = self._tables(), [self.plot()]
        write_page(path, title, figures, tables, self._sets, methods, self._notes, overwrite)

    def _tables(self) -> dict[str, pd.DataFrame]:
        response = self.response.dropna(subset="observed")
        shown = {
            name: [
                f"{value:+.2f} ({low:+.2f} to {high:+.2f})"
                for value, low, high in response[[name, f"{name}_low", f"{name}_high"]].to_numpy()
            ]
            for name in ("observed", "modelled")
        }
        tables = {
            "Scores (days)": self.scores.drop(columns=["kge", "aicc", "k"])
            .dropna(axis=1, how="all")
            .round(2),
            "Response to warming, with 95 % intervals": response[["units"]].assign(**shown),
        }
        return {title: table for title, table in tables.items() if len(table)}

    def __repr__(self) -> str:
        tables = (f"{title}\n{table.to_string()}" for title, table in self._tables().items())
        return "\n\n".join([*tables, *self._notes])

    def _repr_html_(self) -> str:
        (first, *rest), notes = self._tables().items(), self._notes
        return html_table(*first, notes) + "".join(html_table(*table) for table in rest)
