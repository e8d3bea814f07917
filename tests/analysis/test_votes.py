"""Ensembles in which a model has several parameter sets, or runs fall out."""

import json

import numpy as np
import pytest
import xarray as xr
from made_maps import maps_of, random_maps
from synthetic import never_computing

import xpheno

LABELS = ["A bootstrap 1", "B", "A", "A bootstrap 2"]


def change_of(values, dims=("model",), **coords):
    values = np.array(values, float)
    return xr.Dataset(
        {"change": (dims, values), "not_reached": (dims, np.isnan(values) * 1.0)}, coords
    )


@pytest.mark.parametrize(
    "labelled",
    [
        lambda ds: ds.assign_coords(model=LABELS),
        lambda ds: ds.assign_coords(model=list("wxyz"), model_name=("model", list("ABAA"))),
        lambda ds: ds.assign_coords(
            model=LABELS, model_name=("model", np.array([np.nan, "B", "A", np.nan], object))
        ),
        lambda ds: ds.assign_coords(model=list("wxyz")).assign_attrs(
            parameters=json.dumps([{"name": name} for name in LABELS])
        ),
    ],
)
def test_a_model_has_one_vote(labelled):
    got = labelled(change_of([9, -2, 10, 11])).pheno.ensemble()
    assert got["mean"] == 4 and got.agreement == 0.5 and got.runs == 4
    between, within = 36, (2 / 3) / 2
    shares = got.variance_share.to_series()
    assert list(shares.index) == ["scenario", "member", "model", "parameters", "interaction"]
    np.testing.assert_allclose(
        shares, np.array([np.nan, np.nan, between, within, np.nan]) / (between + within)
    )


@pytest.mark.parametrize("seed", range(3))
def test_against_weighted_means_and_quantiles(seed):
    random = np.random.default_rng(seed)
    values = random.normal(1, 3, (2, 3, 4))
    change = change_of(values, ("scenario", "member", "model"), model=LABELS)
    weights = xr.DataArray([1, 3, 1, 1], dims="model")
    with never_computing():
        got = change.chunk(model=3).pheno.ensemble((0, 0.1, 0.5, 1))
    weighted, pooled = change.change.weighted(weights), ["member", "model"]
    np.testing.assert_allclose(got["mean"], weighted.mean(pooled), rtol=1e-5)
    expected = weighted.quantile([0, 0.1, 0.5, 1], dim=pooled).transpose("quantile", ...)
    np.testing.assert_allclose(got.quantiles, expected, atol=1e-5)
    within = values[..., [0, 2, 3]].var(-1).mean() / 2
    share = got.variance_share.compute()
    assert share.sel(source="parameters") == pytest.approx(within / weighted.var().item(), rel=1e-5)
    assert share.sum() == pytest.approx(1)


def test_the_sets_of_one_model_alone_count_equally():
    values = np.random.default_rng(0).normal(size=30)
    got = change_of(values, model_name=("model", ["A"] * 30)).pheno.ensemble()
    np.testing.assert_allclose(got.quantiles, np.quantile(values, (0.05, 0.5, 0.95)), atol=1e-6)
    assert got.variance_share.sel(source="parameters") == 1


def test_a_set_that_falls_out_leaves_its_vote_to_the_others():
    got = change_of([np.nan, 0, 10, 14], model=LABELS).pheno.ensemble()
    assert got["mean"] == 6
    assert got.not_reached == pytest.approx(1 / 6) and got.valid == pytest.approx(5 / 6)
    assert change_of([9, np.nan, 10, 11], model=LABELS).pheno.ensemble()["mean"].isnull()


def test_runs_that_are_not_reached_are_told_from_those_without_input():
    dates = np.full((5, 2, 3), 280.0)
    dates[0, 1, 0], dates[0, :, 1] = -1, np.nan
    maps = maps_of(dates, ("member", "year", "site"), lat=("site", [47] * 3), lon=("site", [8] * 3))
    change = maps.pheno.change((2001, 2001), (2002, 2002))
    np.testing.assert_allclose(change.pheno.ensemble().not_reached, [0.2, 0, 0])
    np.testing.assert_allclose(maps.pheno.ensemble().not_reached, [[0, 0, 0], [0.2, 0, 0]])
    np.testing.assert_allclose(maps.pheno.regional_mean().pheno.ensemble().not_reached, [0, 0.2])
    assert change.pheno.regional_mean().pheno.ensemble().not_reached == pytest.approx(0.2)


def test_quantiles_given_as_percentages_are_quoted_plainly():
    with pytest.raises(xpheno.PhenoError, match=r"from 0 to 1, not 5\.$"):
        random_maps(member=["a", "b"]).pheno.ensemble([5, 95])
