"""How well dates are predicted (Meier et al. 2025, Eqs. S41–S47)."""

import math

import numpy as np

NEVER_REACHED = 367.0  # the day of the season that a date never reached counts as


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
