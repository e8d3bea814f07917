import itertools

import numpy as np
import pytest
import reference
import xarray as xr
from synthetic import DP3, TPMP, outcomes, weather, with_inputs

import xpheno

STRESSORS = {
    "C": "cold",
    "P": "photoperiod",
    "D": "dry",
    "R": "rain",
    "H": "heat",
    "N": "nutrient",
    "F": "frost",
}
EDGES = {
    "C": (4, 12),
    "P": (-0.04, 0),
    "D": (10, 60),
    "R": (10, 40),
    "H": (25, 29),
    "N": (40, 90),
    "F": (-2, 4),
}
LABELS = [
    "_".join(parts)
    for parts in itertools.product("23", "DA", ["gCgPgDgRgHgNgF", "hChPhDhR", "gN", "hP"], "SPX")
]


def draw(label, random):
    _, aging, stressors, form = label.split("_")
    values = {
        "y_aging2": random.uniform(50, 150 if aging == "D" else 90),
        "y_ls100": random.uniform(1, 2),
    }
    values |= {"y_aging1": random.uniform(0, 30)} if label[0] == "3" else {}
    for response, letter in zip(stressors[::2], stressors[1::2], strict=True):
        low, high = np.sort(random.uniform(*EDGES[letter], 2))
        values |= (
            {f"a_{letter}": low} if response == "g" else {f"b0_{letter}": low, f"b1_{letter}": high}
        )
        values[f"w_{letter}"] = random.uniform(0.02, 0.3)
    rates = {
        "S": {"w_A": 0.005, "w_S": 0.1, "x_S": 1.5},
        "P": {"s_X": 0.4, "x_S": 0.8},
        "X": {"s_X": 0.02, "c": 0.02, "d": 0.1},
    }
    return values | {name: value * random.uniform(0.7, 1.3) for name, value in rates[form].items()}


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_every_branch_against_a_plain_reading(calendar):
    ds, random = (
        with_inputs(weather([-44, 41, 50, 61], (2001, 2003), calendar)),
        np.random.default_rng(1),
    )
    sets = [xpheno.Parameters(label, **draw(label, random)) for label in LABELS]
    maps = ds.chunk(time=150).pheno.senescence(sets, details=True).compute()
    ds["kbdi"], causes, dated = ds.pheno.kbdi("meier2025"), set(), 0
    for at in range(ds.sizes["site"]):
        for year, season in reference.years_of(ds.isel(site=at)).items():
            for p in sets:
                expected = reference.dp3(
                    p.model, p.values, season, float(ds.leaf_out.sel(year=year)[at])
                )
                got = maps.sel(model=p.name, year=year).isel(site=at)
                for stage in ("mature", "induction", "senescence", "ls100"):
                    np.testing.assert_equal(got[stage].item(), expected.get(stage, np.nan), p.model)
                assert got.cause.flag_meanings.split()[got.cause.item()] == expected.get(
                    "cause", "none"
                )
                for stage in maps.stage.values:
                    stress = expected.get(f"stress at {stage}", {})
                    for letter, own in stress.items() if sum(stress.values()) else ():
                        share = got.stress_share.loc[stage, STRESSORS[letter]].item()
                        assert share == pytest.approx(own / sum(stress.values()), abs=1e-4)
                causes.add(expected.get("cause"))
                dated += "senescence" in expected
    assert {"stress", "aging"} <= causes
    assert dated > 350


def test_by_hand_with_both_causes_on_one_day():
    ds = weather([47], (2001, 2001)).assign(leaf_out=100)
    # Always cold: mature on day 109; stress reaches 1, and aging 13, on day 112; then 1/8 a day.
    p = xpheno.Parameters(
        "3_D_gC_P", y_aging1=10, y_aging2=13, a_C=60, w_C=0.25, s_X=0.5, x_S=1, y_ls100=2
    )
    got = ds.pheno.senescence(p, details=True).squeeze()
    assert [
        got[name].item() for name in ("mature", "induction", "senescence", "ls100", "cause")
    ] == [109, 112, 119, 127, 3]


def test_dp3_is_its_label_and_joins_other_models():
    ds = with_inputs(weather())
    twin = xpheno.Parameters("3_D_gPgDgC_P", **DP3.values)
    maps = ds.pheno.senescence([DP3, twin, TPMP], details=True)
    assert list(maps.model.values) == ["DP3", "3_D_gCgPgD_P", "TPMp"]
    np.testing.assert_equal(maps.senescence[0].values, maps.senescence[1].values)
    xr.testing.assert_equal(
        maps.senescence[2].drop_vars("model"), ds.pheno.senescence(TPMP).senescence
    )
    assert maps.induction[0].notnull().all() and maps.induction[2].isnull().all()


@pytest.mark.parametrize(("day", "spoils"), [(50, False), (200, True), (360, False)])
def test_missing_days(day, spoils):
    ds = with_inputs(weather([47], (2001, 2001)))
    whole = outcomes(ds.pheno.senescence(DP3)).item()
    assert 200 < whole < 360
    ds["tasmin"][day] = np.nan
    assert outcomes(ds.pheno.senescence(DP3)).item() == ("missing_input" if spoils else whole)


def test_parameter_maps():
    ds = with_inputs(weather())
    s_x = xr.DataArray([0.15, 0.3, np.nan], {"site": ds.site})
    maps = ds.pheno.senescence(xpheno.Parameters("DP3", **{**DP3.values, "s_X": s_x}))
    for at in range(2):
        single = xpheno.Parameters("DP3", **{**DP3.values, "s_X": s_x[at]})
        xr.testing.assert_equal(maps.isel(site=at), ds.pheno.senescence(single).isel(site=at))
    assert (maps.status[:, 2] == 2).all()


@pytest.mark.parametrize("label", ["4_D_gC_P", "3_D_hH_P", "3_D_gCgC_P", "3_D__P", "3_X_gC_S"])
def test_labels_outside_the_grammar_are_refused(label):
    with pytest.raises(xpheno.PhenoError, match="no DP3 formulation"):
        xpheno.Parameters(label)


def test_dependent_parameters_keep_their_order():
    with pytest.raises(ValueError, match="y_aging2 must be at least y_aging1"):
        xpheno.Parameters("DP3", **{**DP3.values, "y_aging2": 10})
