import runpy
import sys
from pathlib import Path

import pytest
import xarray as xr
from synthetic import DATA, needs_data, three_hourly, weather, write_granules

import xpheno
from xpheno.models.parameter_files import shipped_sets

pytestmark = pytest.mark.filterwarnings("ignore::xpheno.PhenoWarning")
PHENOCAM = DATA / "phenocam/weather.nc", DATA / "phenocam/observations.csv"


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(Path(__file__).parents[1] / "examples" / f"{name}.py"))
        return capsys.readouterr().out

    return run


@needs_data
def test_chain_drivers(example):
    assert "photosynthesis" in example("chain_drivers", DATA / "era5/daily*", "out.zarr")
    assert xr.open_zarr("out.zarr").to_dataarray().notnull().all()


def test_gldas_to_maps(example, tmp_path):
    steps = three_hourly(weather([55, 60], (2001, 2001), lon=[8, 9]))[["Tair_f_inst"]]
    write_granules(tmp_path, steps.sel(time=slice("2001-09-10", "2001-10-31")))
    example("gldas_to_maps", tmp_path, "out.zarr", "map.png")
    assert (xr.open_zarr("out.zarr").status == 0).all() and Path("map.png").exists()


@needs_data
def test_phenocam_to_2100(example):
    out = example("phenocam_to_2100", *PHENOCAM, DATA / "cmip/tasmin*MIROC6*", "change.png")
    assert "RMSE 12.62" in out and "outside the calibration climate" in out


@needs_data
def test_general_set_to_2100(example):
    assert "0.95" in example("general_set_to_2100", DATA / "cmip/tasm*MIROC6*", "change.png")
    assert Path("change.png").exists()


@needs_data
def test_dp3_over_a_grid(example):
    assert "photoperiod" in example("dp3_over_a_grid", DATA / "cmip/*HadGEM2*", "out.zarr")
    assert (xr.open_zarr("out.zarr").status == 0).mean() > 0.9


@needs_data
def test_the_script_remakes_a_shipped_set(example):
    example("phenocam_sets", *PHENOCAM, ".", "--models", "CDD")
    remade, shipped = (
        xpheno.Parameters.load(name) for name in ("phenocam-CDD.json", "phenocam-CDD")
    )
    assert dict(remade.values) == pytest.approx(dict(shipped.values), rel=0.01)
    assert remade.provenance["description"] == shipped.provenance["description"]


@needs_data
@pytest.mark.parametrize("name", [name for name in shipped_sets() if name.startswith("phenocam")])
def test_shipped_sets_score_as_they_and_the_manual_say(name):
    p = xpheno.Parameters.load(name)
    ds, obs = xr.load_dataset(PHENOCAM[0]), xpheno.read_observations(PHENOCAM[1])
    if p.anchored:  # evaluate would take each offset from the site's other years
        rmse = ds.pheno.calibrate(obs, p.model, bounds=dict(p.values), anchored=True).scores["rmse"]
    else:
        rmse = ds.pheno.evaluate(obs, p).scores["rmse"].item()
    stated = p.provenance
    assert rmse == pytest.approx(stated["scores"]["rmse"], abs=0.01)
    assert "PhenoCam" in stated["credit"] and stated["climate"]["range"]
    scores = [stated["scores"], *stated["cross_validation"].values()]
    manual = (Path(__file__).parents[1] / "docs/parameter-sets.md").read_text(encoding="utf-8")
    row = next(line for line in manual.splitlines() if line.startswith(f"| {p.model} |"))
    expected = [s[key] for s in scores for key in ("rmse", "null_rmse")]
    assert [float(cell) for cell in row.split("|")[3:9]] == pytest.approx(expected, abs=0.006)
