"""Standard errors, robustness, and natural variability, against made-up series of known noise."""

import numpy as np
import pytest
import xarray as xr
from made_maps import maps_of
from scipy import signal, stats

BASELINE, FUTURE = (2001, 2030), (2071, 2100)


def noisy(shape, lag=0.0, seed=0):
    """Years along the first axis, with a lag-1 correlation, after 50 years of spin-up."""
    noise = np.random.default_rng(seed).normal(0, 5, (shape[0] + 50, *shape[1:]))
    return signal.lfilter([1], [1, -lag], noise, axis=0)[50:]


def test_the_error_of_a_change_is_that_of_two_detrended_means():
    dates = 280 + noisy((100, 3)) + 0.3 * np.arange(100)[:, None]
    error = maps_of(dates).pheno.change(BASELINE, FUTURE).standard_error
    variances = [signal.detrend(d, axis=0).var(axis=0, ddof=2) for d in (dates[:30], dates[70:])]
    np.testing.assert_allclose(error, np.sqrt(sum(variances) / 30), rtol=1e-4)


def test_a_change_covers_its_truth_nine_times_in_ten():
    dates = 270 + noisy((100, 4000)) + 0.2 * np.arange(100)[:, None]
    change = maps_of(dates).pheno.change(BASELINE, FUTURE)
    assert 0.88 < (abs(change.change - 14) < 1.645 * change.standard_error).mean() < 0.92


@pytest.mark.parametrize(("years", "lag"), [(30, 0), (30, 0.4), (100, 0), (100, 0.6)])
def test_a_trend_covers_its_truth_whether_or_not_years_resemble_each_other(years, lag):
    dates = 270 + noisy((years, 4000), lag) + 0.2 * np.arange(years)[:, None]
    trend = maps_of(dates).pheno.trend()
    assert 0.85 < (abs(trend.trend - 2) < 1.645 * trend.standard_error).mean() < 0.94


def test_alternating_years_get_the_error_of_least_squares():
    dates = 280 + 4 * (-1) ** np.arange(40) + noisy((40,)) / 5
    expected = 10 * stats.linregress(np.arange(40), dates).stderr
    error = maps_of(dates[:, None]).pheno.trend().standard_error
    assert error.item() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([3, 3, 3, 3, -1], "robust"),
        ([3, 3, 3, 1, 1], "no_clear_change"),
        ([3, 3, 3, -3, -3], "conflicting"),
        ([-2, -2, -2, -2, -2], "robust"),
        ([1.6, 1.6, 1.6, 1.6, 1.6], "no_clear_change"),
    ],
)
def test_robustness_needs_emergence_and_agreement(changes, expected):
    runs = xr.Dataset({"change": ("member", np.array(changes, float))})
    robustness = runs.assign(standard_error=("member", np.ones(5))).pheno.ensemble().robustness
    assert robustness.flag_meanings.split()[int(robustness)] == expected


@pytest.mark.parametrize("between_members", [0, 1.3, 3])
def test_natural_variability_is_parted_from_the_members(between_members):
    shifts = np.random.default_rng(1).normal(0, between_members, (40, 200))
    dates = 280 + noisy((100, 40, 200)) + shifts * (np.arange(100) >= 50)[:, None, None]
    maps = maps_of(dates, ("year", "member", "site"))
    shares = maps.pheno.change(BASELINE, FUTURE).pheno.ensemble().variance_share
    natural = 2 * 25 / 30
    found = shares.sel(source="natural_variability").mean()
    assert found == pytest.approx(natural / (natural + between_members**2), abs=0.1)
    np.testing.assert_allclose(shares.sum("source"), 1, atol=1e-5)


def test_several_periods_give_a_dimension():
    maps, futures = maps_of(280 + noisy((100, 2))), [(2041, 2070), FUTURE]
    both = maps.pheno.change(BASELINE, futures)
    assert list(both.period.values) == ["2041-2070", "2071-2100"]
    for at, future in enumerate(futures):
        xr.testing.assert_equal(
            both.isel(period=at, drop=True), maps.pheno.change(BASELINE, future)
        )


@pytest.mark.parametrize("window", [1, 10, 11])
def test_a_window_gives_running_anomalies(window):
    maps = maps_of(280 + noisy((60, 2)))
    dates = maps.senescence.to_pandas().astype(float)
    expected = (dates.rolling(window, center=True).mean() - dates.loc[:2030].mean()).dropna()
    series = maps.pheno.change(BASELINE, window=window).change.transpose("year", ...)
    np.testing.assert_array_equal(series.year, expected.index)
    np.testing.assert_allclose(series, expected, atol=1e-3)


def test_a_window_with_too_many_years_not_reached_is_masked():
    dates = np.full((40, 1), 280)
    dates[-2:] = -1
    series = maps_of(dates).pheno.change((2001, 2010), window=10).change.squeeze()
    assert series[:-1].notnull().all() and series[-1].isnull()


@pytest.mark.parametrize("ends", [{}, {"future": FUTURE, "window": 3}, {"level": 2}])
def test_a_change_needs_exactly_one_end(ends):
    with pytest.raises(ValueError, match="Give one of"):
        maps_of(np.full((100, 1), 280)).pheno.change(BASELINE, **ends)
