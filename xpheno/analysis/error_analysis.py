"""What explains the models' errors (Meier et al. 2025, S2.4)."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from xpheno._errors import InputError, import_extra, some, warn

_COVARIATES = ("mean_temperature", "mean_kbdi", "early_photosynthesis", "lat", "elevation")


def _levels(column: pd.Series) -> pd.DataFrame:
    """A column for each level but the baseline, which is Null if it is there."""
    levels = sorted(column.astype(str).unique(), key=lambda level: (level != "Null", level))
    labels = column.astype(str)
    columns = {f"{column.name}[{level}]": (labels == level) * 1.0 for level in levels[1:]}
    return pd.DataFrame(columns, column.index)


def _terms(table: pd.DataFrame, covariates: Sequence[str]) -> dict[str, pd.DataFrame]:
    terms = {name: _levels(table[name]) for name in ("model", "country") if name in table}
    for name in covariates:
        deviation = table[name] - table[name].mean()
        terms[name] = deviation.to_frame()
        if "model" in terms:
            terms[f"model:{name}"] = terms["model"].mul(deviation, axis=0).add_suffix(f":{name}")
    return {name: columns for name, columns in terms.items() if columns.shape[1]}


def _residual_squares(error: pd.Series, columns: list[pd.DataFrame], groups: np.ndarray) -> float:
    """Of least squares with an intercept for each group, which centring within groups fits."""
    both = pd.concat([error, *columns], axis=1)
    spread = both.std().replace(0, 1).to_numpy()
    centred = (both - both.groupby(groups).transform("mean")).to_numpy()
    design = np.where(np.abs(centred / spread) < 1e-9, 0, centred / spread)[:, 1:]
    return float(np.sum((centred[:, 0] - design @ np.linalg.lstsq(design, centred[:, 0])[0]) ** 2))


def _variance_shares(table: pd.DataFrame, terms: dict[str, pd.DataFrame]) -> pd.Series:
    error, sites = table["error"], table["site"].to_numpy()
    full = _residual_squares(error, list(terms.values()), sites)
    squares = {"site": _residual_squares(error, list(terms.values()), np.zeros(len(table))) - full}
    for name in terms:
        squares[name] = (
            _residual_squares(error, [c for other, c in terms.items() if other != name], sites)
            - full
        )
    shares = pd.Series(squares, name="share").clip(lower=0).rename_axis("term")
    return (shares / shares.sum()).sort_values(ascending=False, kind="stable")


def analyze_errors(
    predictions: pd.DataFrame, covariates: Sequence[str] | None = None
) -> tuple[pd.DataFrame, pd.Series]:
    """Find what explains the models' errors, with a mixed model.

    Its terms are ``model * (covariates) + country``, and an intercept for each site. This needs the
    extra `stats`.

    Parameters
    ----------
    predictions : pandas.DataFrame
        From `cross_validate` or a fit, with the columns that `site_climate` adds.
    covariates : list of str, optional
        By default those that it has of mean_temperature, mean_kbdi, early_photosynthesis, lat and
        elevation.

    Returns
    -------
    coefficients : pandas.DataFrame
        With 99 % intervals.
    shares : pandas.Series
        Each term's share of the type-III sums of squares.

    References
    ----------
    Meier, Bigler & Chuine (2025), Geosci. Model Dev. 18, 6963, doi:10.5194/gmd-18-6963-2025.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xpheno
    >>> random = np.random.default_rng(0)
    >>> table = pd.DataFrame({"site": np.arange(400) % 20})
    >>> table["mean_temperature"] = random.normal(size=400)
    >>> table["error"] = table.site % 5 - 2 * table.mean_temperature + random.normal(0, 0.1, 400)
    >>> coefficients, shares = xpheno.analyze_errors(table)
    >>> print(coefficients.estimate.round(1)["mean_temperature"])
    -2.0
    """
    mixed = import_extra("statsmodels.regression.mixed_linear_model", "stats", "analyze_errors")
    if covariates is None:
        covariates = [c for c in _COVARIATES if c in predictions and predictions[c].nunique() > 1]
    if absent := [name for name in ("site", "error", *covariates) if name not in predictions]:
        raise InputError(
            f"The table lacks {some(absent)}. Give the result of ds.pheno.cross_validate, passed "
            "through ds.pheno.site_climate."
        )
    table = predictions.dropna(subset=["error", *covariates]).reset_index(drop=True)
    if len(table) < len(predictions):
        warn(f"{len(predictions) - len(table)} rows lack an error or a covariate and are left out.")
    terms = _terms(table, covariates)
    design = pd.concat([pd.Series(1.0, table.index, name="intercept"), *terms.values()], axis=1)
    scale = design.abs().max().replace(0, 1)  # metres beside degrees upset the optimiser
    if table["site"].nunique() < 3 or np.linalg.matrix_rank(design / scale) < design.shape[1]:
        raise InputError(
            "The mixed model needs three sites or more, and covariates that vary independently. "
            "Name fewer in covariates=."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns at each optimiser that it falls back from
        fit = mixed.MixedLM(table["error"], design / scale, table["site"]).fit()
    if not fit.converged:
        warn("The mixed model did not converge; the sites may not differ at all.")
    limits = fit.conf_int(0.01).loc[design.columns]
    coefficients = pd.DataFrame({"estimate": fit.fe_params, "standard_error": fit.bse_fe})
    coefficients = coefficients.assign(lower=limits[0], upper=limits[1]).div(scale, axis=0)
    coefficients["p_value"] = fit.pvalues[design.columns]
    coefficients.loc["site sd", "estimate"] = float(np.sqrt(fit.cov_re.iloc[0, 0]))
    coefficients.loc["residual sd", "estimate"] = float(np.sqrt(fit.scale))
    return coefficients.rename_axis("term"), _variance_shares(table, terms)
