"""How well dates are predicted, by Eqs. S41–S47 of Meier et al. (2025)."""

import math

import numpy as np
from scipy.spatial import KDTree

from xpheno.calibration.site_years import SiteYears
from xpheno.cf import unit_vectors
from xpheno.drivers import Seasonal
from xpheno.models import NEVER_REACHED


def scores(predicted: np.ndarray, observed: np.ndarray, free: int) -> dict[str, float]:
    """RMSE, bias, KGE′ and AICc of days of the season, for `free` fitted parameters."""
    known = np.isfinite(observed)
    predicted, observed = np.nan_to_num(predicted[known], nan=NEVER_REACHED), observed[known]
    if (n := observed.size) == 0:
        return dict.fromkeys(("rmse", "bias", "kge", "aicc"), math.nan)
    errors = predicted - observed
    variance = float(np.mean(errors**2))
    aicc = math.nan
    if n > free + 1:
        deviance = n * (math.log(2 * math.pi * variance) + 1) if variance else -math.inf
        aicc = deviance + 2 * free + 2 * free * (free + 1) / (n - free - 1)
    kge = math.nan
    if np.ptp(observed) > 0:
        # A constant prediction, as Null's, is taken to be uncorrelated.
        rho = np.corrcoef(predicted, observed)[0, 1] if np.ptp(predicted) > 0 else 0.0
        beta = predicted.mean() / observed.mean()
        gamma = predicted.std() / observed.std() / beta
        kge = 1 - math.hypot(rho - 1, beta - 1, gamma - 1)
    return {"rmse": math.sqrt(variance), "bias": float(errors.mean()), "kge": kge, "aicc": aicc}


def group_means(values: np.ndarray, training: np.ndarray, *groupings: np.ndarray) -> np.ndarray:
    """For each row the training mean of its group, in the first grouping that has one."""
    means, known = np.full(values.shape, np.nan), training & np.isfinite(values)
    for groups in groupings:
        groups, size = groups.astype(int), int(groups.max()) + 1
        counts = np.bincount(groups[known], None, size)
        sums = np.bincount(groups[known], values[known], size)
        of_groups = sums / np.where(counts, counts, np.nan)
        means = np.where(np.isnan(means), of_groups[groups], means)
    return means


def _nearest_in_year(anomalies: np.ndarray, training: np.ndarray, data: SiteYears) -> np.ndarray:
    """For each row the anomaly of the nearest training row of its year; 0 if there is none."""
    table, nearest = data.table, np.zeros(len(data))
    places = np.nan_to_num(unit_vectors(table["lat"].to_numpy(), table["lon"].fillna(0).to_numpy()))
    for _, rows in data.by_season():
        if (known := rows[training[rows] & np.isfinite(anomalies[rows])]).size:
            nearest[rows] = anomalies[known[KDTree(places[known]).query(places[rows])[1]]]
    return nearest


def anomaly_means(
    driver: Seasonal, values: np.ndarray, training: np.ndarray, data: SiteYears
) -> np.ndarray:
    """What to subtract from a driver: its mean over the training years of each row's site."""
    if values.ndim > 1:
        return np.array([anomaly_means(driver, row, training, data) for row in values])
    means = group_means(values, training, data.places)
    new = np.isnan(means) & np.isfinite(values)
    if driver.first_day > 1 and new.any():
        # Neighbours share their warm and cool years, though not their climate.
        means[new] = (values - _nearest_in_year(values - means, training, data))[new]
    means = np.where(np.isnan(means), group_means(values, training, data.south), means)
    return np.where(np.isnan(means), values, means)  # nothing learnt, no anomaly
