import shutil

import numpy as np
import pytest
import xarray as xr
from synthetic import (
    DATA,
    DP3,
    TPMP,
    UNITS,
    VALUES,
    needs_data,
    never_computing,
    weather,
    write_ensemble,
    write_run,
)

import xpheno
from xpheno.chunks import netcdf

pytestmark = pytest.mark.filterwarnings("error::xpheno.PhenoWarning")
A, B = "A_r1i1p1_RCM", "B_r1i1p1_RCM"


def paths(tree):
    return sorted(leaf.path for leaf in tree.leaves)


def test_members_are_joined_to_their_history_which_is_computed_once(tmp_path, monkeypatch):
    write_ensemble(tmp_path, names=("tasmin", "pr"))
    with never_computing():
        runs = xpheno.open_scenarios(tmp_path)
        maps = runs.pheno.senescence([TPMP, xpheno.Parameters("CDD", **VALUES["CDD"])])
    assert paths(runs) == [
        f"/{scenario}/{member}" for scenario in ("rcp45", "rcp85") for member in (A, B)
    ]
    assert maps.senescence.dims == ("scenario", "member", "model", "year", "rlat", "rlon")
    reads, read = [], netcdf.NetCDFVariable.read
    monkeypatch.setattr(
        netcdf.NetCDFVariable,
        "read",
        lambda f, v, key, out: reads.append((f.file.path, key[0].start)) or read(f, v, key, out),
    )
    maps = maps.compute()
    assert len(reads) == len(set(reads)) == 2 * (10 + 2 * 10)
    files = [*tmp_path.glob("tasmin*_B_historical*"), *tmp_path.glob("tasmin*_B_rcp85*")]
    joined = xr.concat([xr.load_dataset(file) for file in files], "time", data_vars="minimal")
    xr.testing.assert_equal(
        maps.sel(scenario="rcp85", member=B, model="TPMp", drop=True), joined.pheno.senescence(TPMP)
    )


def test_each_scenario_takes_its_co2_and_a_spring_model(tmp_path):
    write_ensemble(tmp_path, (2003, 2005), (2006, 2008), names=UNITS)
    runs = xpheno.open_scenarios(tmp_path).assign(
        lai=xr.DataArray(4), mean_senescence=xr.DataArray(285)
    )
    sets, spring = (
        [xpheno.Parameters("PIA+", **VALUES["PIA+"]), DP3],
        xpheno.Parameters("TT", t0=30, t_base=4, c=150),
    )
    maps = runs.pheno.senescence(sets, spring=spring, reference=(2003, 2005)).compute()
    sums = (
        runs.assign(leaf_out=xr.DataArray(120))
        .pheno.seasonal_drivers("photosynthesis_sum")
        .compute()
    )
    assert (maps.status == 0).mean() > 0.8
    for scenario in ("rcp45", "rcp85"):
        ds = (
            runs[scenario][A]
            .to_dataset()
            .assign(lai=4, mean_senescence=285, co2=xpheno.co2(scenario))
        )
        here = {"scenario": scenario, "member": A}
        xr.testing.assert_equal(
            maps.sel(here, drop=True),
            ds.pheno.senescence(sets, spring=spring, reference=(2003, 2005)),
        )
        xr.testing.assert_equal(
            sums.sel(here, drop=True),
            ds.assign(leaf_out=120).pheno.seasonal_drivers("photosynthesis_sum"),
        )


def test_irregularities_are_resolved_by_rule_and_named(tmp_path):
    write_run(tmp_path, "A", "historical", (2001, 2007))
    write_run(tmp_path, "A", "rcp85", (2006, 2008), warming=30)
    write_run(tmp_path, "A", "rcp85", (2010, 2010))
    write_run(tmp_path, "C", "rcp45", (2006, 2007), version="v2")
    write_run(tmp_path, "C", "rcp45", (2006, 2007), warming=30, version="v10")
    write_run(tmp_path / "v20200101", "D", "rcp45", (2006, 2007), warming=30)
    write_run(tmp_path / "v20150101", "D", "rcp45", (2006, 2007))
    write_run(tmp_path, "E", "historical", (2001, 2002))
    weather().to_netcdf(tmp_path / "stray.nc")
    with pytest.warns(xpheno.PhenoWarning) as caught:
        runs = xpheno.open_scenarios(tmp_path)
    notes = "\n".join(str(warning.message) for warning in caught)
    assert notes == runs.attrs["notes"]
    for expected in (
        "730 steps of",
        "2009-01-01 to 2009-12-31",
        "_v2_day",
        "v20150101",
        "stray.nc",
        "rcp45/C_r1i1p1_RCM has no historical",
        "E_r1i1p1_RCM has a historical run but no",
    ):
        assert expected in notes
    for leaf in runs.leaves:
        assert leaf["tasmin"].sel(time="2006").mean() > 25
    status = runs.pheno.senescence(TPMP).status.compute()
    assert list(status.year) == [*range(2001, 2009), 2010]
    assert (status.sel(scenario="rcp45", member=A) == 2).all()
    assert (status.sel(scenario="rcp85", member=A, year=2001) == 0).all()


@pytest.mark.parametrize(
    ("name", "attrs", "path"),
    [
        ("tasmin_day_MIROC6_ssp585_r1i1p1f1_gn_2015.nc", {}, "/ssp585/MIROC6_r1i1p1f1"),
        ("tasmin_day_HadGEM2-ES_rcp45_r2i1p1_2015.nc", {}, "/rcp45/HadGEM2-ES_r2i1p1"),
        (
            "tasmin_EUR-11_GCM_rcp26_r1i1p1_SMHI-RCA4_v1a_day_2015.nc",
            {},
            "/rcp26/GCM_r1i1p1_SMHI-RCA4",
        ),
        (
            "tasmin_EUR-12_GCM_ssp370_r1i1p1f2_GERICS_REMO2020_v1-r1_day_2015.nc",
            {},
            "/ssp370/GCM_r1i1p1f2_REMO2020",
        ),
        ("tasmin_EUR-12_G_ssp370_r1i1p1f2_I_R_v1-r2_day_2015.nc", {}, "/ssp370/G_r1i1p1f2_R_r2"),
        (
            "x.nc",
            {"source_id": "M", "variant_label": "r3i1p1f1", "experiment_id": "ssp126"},
            "/ssp126/M_r3i1p1f1",
        ),
        (
            "x.nc",
            {
                "model_id": "M",
                "realization": 2,
                "initialization_method": 1,
                "physics_version": 3,
                "experiment_id": "RCP8.5",
            },
            "/rcp85/M_r2i1p3",
        ),
        (
            "x.nc",
            {
                "source_id": "R",
                "driving_source_id": "G",
                "driving_variant_label": "r1i1p1f1",
                "driving_experiment_id": "ssp370",
            },
            "/ssp370/G_r1i1p1f1_R",
        ),
    ],
)
def test_runs_are_told_by_attributes_or_names(tmp_path, name, attrs, path):
    weather(years=(2015, 2015))[["tasmin"]].assign_attrs(attrs).to_netcdf(tmp_path / name)
    with pytest.warns(xpheno.PhenoWarning, match="no historical"):
        assert paths(xpheno.open_scenarios(tmp_path)) == [path]


def test_differing_grids_are_refused(tmp_path):
    write_ensemble(tmp_path, (2005, 2005), (2006, 2006))
    for file in tmp_path.glob("*_B_*"):
        ds = xr.load_dataset(file)
        ds.rotated_pole.attrs["grid_north_pole_latitude"] = 40.0
        ds.to_netcdf(file)
    with pytest.raises(xpheno.PhenoError, match=r"different grids.*regrid"):
        xpheno.open_scenarios(tmp_path)
    tree = xr.DataTree.from_dict({"a/x": weather([40, 50]), "a/y": weather([40, 51])})
    with pytest.raises(xpheno.PhenoError, match=r"a/y.*Regrid"):
        tree.pheno.senescence(TPMP)


def test_a_tree_built_by_hand():
    one, other = (
        weather(lon=range(2)),
        weather(years=(2003, 2005), calendar="360_day", lon=range(2)),
    )
    tree = xr.DataTree.from_dict(
        {"cool/x": one.chunk(lat=2), "warm/x": other.transpose("lon", "lat", "time")}
    )
    maps = tree.pheno.senescence(TPMP).compute().sel(member="x", drop=True)
    xr.testing.assert_equal(
        maps.sel(scenario="warm", year=[2003, 2004, 2005], drop=True), other.pheno.senescence(TPMP)
    )
    assert (maps.status.sel(scenario="cool", year=2005) == 2).all()
    with pytest.raises(xpheno.PhenoError, match="/scenario/member"):
        xr.DataTree.from_dict({"cool": one}).pheno.senescence(TPMP)


@needs_data
def test_real_files(tmp_path):
    for file in [*DATA.glob("cordex/tas_AFR*"), *DATA.glob("cordex/*_mon_*")][:2]:
        shutil.copy(file, tmp_path)
    assert paths(xpheno.open_scenarios(tmp_path)) == [
        "/historical/MPI-M-MPI-ESM-LR_r1i1p1_GERICS-REMO2015"
    ]
    with pytest.warns(xpheno.PhenoWarning, match="no historical"):
        runs = xpheno.open_scenarios(str(DATA / "cmip/*MIROC6*"))
    assert np.nanmin(runs.pheno.senescence(TPMP).pheno.trend().trend) > 0
    with pytest.raises(xpheno.PhenoError, match="monthly"):
        xpheno.open_scenarios(str(DATA / "cordex/*_mon_*"))
