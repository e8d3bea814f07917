"""Means that are learnt from training rows, for rows that may lie elsewhere."""

import numpy as np
from scipy.spatial import KDTree

from xpheno.calibration.site_years import SiteYears
from xpheno.cf import unit_vectors
from xpheno.drivers import Seasonal


def group_means(values: np.ndarray, training: np.ndarray, *groupings: np.ndarray) -> np.ndarray:
    """For each row the training mean of its group, in the first grouping that has one."""
    means, known = np.full(values.shape, np.nan), training & np.isfinite(values)
    for groups in groupings:
        groups, size = groups.astype(int), int(groups.max()) + 1
        with np.errstate(invalid="ignore"):
            own = np.bincount(groups[known], values[known], size) / np.bincount(
                groups[known], None, size
            )
        means = np.where(np.isnan(means), own[groups], means)
    return means


def _nearest_in_year(anomalies: np.ndarray, training: np.ndarray, data: SiteYears) -> np.ndarray:
    """For each row the anomaly of the nearest training row of its year; 0 if there is none."""
    table, found = data.table, np.zeros(len(data))
    places = np.nan_to_num(unit_vectors(table["lat"].to_numpy(), table["lon"].fillna(0).to_numpy()))
    for _, rows in data.by_season():
        if (known := rows[training[rows] & np.isfinite(anomalies[rows])]).size:
            found[rows] = anomalies[known[KDTree(places[known]).query(places[rows])[1]]]
    return found


def anomaly_means(
    driver: Seasonal, values: np.ndarray, training: np.ndarray, data: SiteYears
) -> np.ndarray:
    """What to subtract from a driver: its mean over the training years of each row's site."""
    if values.ndim > 1:
        return np.array([anomaly_means(driver, row, training, data) for row in values])
    means = group_means(values, training, data.places)
    if driver.days and (new := np.isnan(means) & np.isfinite(values)).any():
        # Neighbours share their warm and cool years, though not their climate.
        means[new] = (values - _nearest_in_year(values - means, training, data))[new]
    means = np.where(np.isnan(means), group_means(values, training, data.south), means)
    return np.where(np.isnan(means), values, means)  # nothing learnt, no anomaly
