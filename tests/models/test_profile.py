import numpy as np
import pytest

from xpheno.models.costs.threshold_search import best_threshold


@pytest.mark.parametrize("anchored", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_best_threshold_against_trying_every_one(seed, anchored):
    random = np.random.default_rng(seed)
    sums = (random.random((40, 15)) * (random.random((40, 15)) < 0.8)).cumsum(0).astype("f4")
    days, observed = np.append(np.arange(300.0, 340), 367), random.integers(305, 339, 15) * 1.0
    shifts, scales = random.normal(0, 1, 15).astype("f4"), random.uniform(0.5, 2, 15).astype("f4")
    site = np.arange(15) % 3

    def cost(c):
        errors = days[(sums < c * scales + shifts).sum(0)] - observed
        within = errors - np.array([errors[site == s].mean() for s in site])
        return (within**2).sum() + 15 * errors.mean() ** 2 if anchored else (errors**2).sum()

    sites = np.argsort(site), np.arange(0, 16 * anchored, 5)
    index = (observed - 300).astype(int)
    targets = observed, index, 0 * observed, days, *sites, np.zeros(3, bool)
    found, level = best_threshold(sums, targets, (shifts, scales), (0.0, 0.0, 50.0), 4096)
    best = min(cost(c) for c in ((sums - shifts) / scales).ravel() - 1e-5 if c > 0)
    assert found == pytest.approx(cost(level)) == pytest.approx(best)
