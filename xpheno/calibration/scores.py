"""How well dates are predicted (Meier et al. 2025, Eqs. S41–S47)."""

import math

import numpy as np

from xpheno.models import NEVER_REACHED


def cost_of(predicted: np.ndarray, observed: np.ndarray, anchors: np.ndarray) -> float:
    """What a fit minimises, from (stage, row) days. Rows with one anchor share an offset."""
    squares = 0.0
    for errors in np.nan_to_num(predicted, nan=NEVER_REACHED) - observed:
        sites, errors = anchors[np.isfinite(errors)], errors[np.isfinite(errors)]
        squares += errors @ errors
        if errors.size and sites[0] >= 0:
            within = np.bincount(sites, errors) ** 2 / np.maximum(np.bincount(sites), 1)
            squares += errors.sum() ** 2 / errors.size - within.sum()
    return math.sqrt(max(squares, 0) / np.isfinite(observed).sum())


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
