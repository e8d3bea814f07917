import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from synthetic import DP3, TPMP, weather

import xpheno
from xpheno import Parameters

GRID = weather([45, 50, 55], (2001, 2002), lon=[350, 355, 0, 5])
C = xr.DataArray(np.arange(12.0).reshape(3, 4) + 15, {"lat": GRID.lat, "lon": GRID.lon})
MAPPED = Parameters("TPMp", **{**TPMP.values, "c": C})


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        ("tpmp", {}, "Did you mean 'TPMp'"),
        ("CDD", {"t_base": 20}, "needs a value for c"),
        ("CDD", {"tbase": 20, "c": 1}, "no parameter tbase. Did you mean 't_base'"),
        ("CDD", {"t_base": np.nan, "c": 1}, "finite"),
        ("CDD", {"t_base": 20, "c": C * np.inf}, "finite"),
        ("CDD", {"t_base": "20", "c": 1}, "must be a number"),
        ("CDD", {"t_base": 293.15, "c": 1}, "kelvin"),
        ("CDD", {"t_base": 20, "c": 1, "temperature": "tmax"}, "Unknown temperature"),
        ("DM1", {"t_base": 20, "l_base": 13, "x": 1.5, "y": 1, "c": 1}, "whole number"),
    ],
)
def test_bad_parameters_are_refused_when_made(model, values, message):
    with pytest.raises(xpheno.PhenoError, match=message):
        Parameters(model, **values)


def test_parameters_are_immutable():
    source = C.copy()
    p = Parameters("CDD", t_base=20, c=source)
    source[:] = 0
    assert p.values["c"].min() == 15
    with pytest.raises(AttributeError):
        p.model = "DM1"
    with pytest.raises(TypeError):
        p.values["t_base"] = 1
    with pytest.raises(ValueError, match="read-only"):
        p.values["c"].values[0] = 1
    assert pickle.loads(pickle.dumps(p)) == p != TPMP


@pytest.mark.parametrize(
    ("p", "name"), [(DP3, "p.json"), (TPMP, "p.nc"), (MAPPED, "p.nc"), (MAPPED, "p.zarr")]
)
def test_files_round_trip(tmp_path, p, name):
    constants, provenance = xpheno.Constants(tau=2500), {"by": "=Müller"}
    p = Parameters(
        p.model,
        **p.values,
        temperature="tas",
        leaf="needleleaf",
        name="Buche",
        constants=constants,
        provenance=provenance,
    )
    for _ in range(2):
        p.save(tmp_path / name)
    loaded = Parameters.load(tmp_path / name)
    assert (loaded, loaded.name, loaded.provenance) == (p, "Buche", provenance)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_saving_destroys_nothing(tmp_path):
    with pytest.raises(xpheno.PhenoError, match=r"\.nc or \.zarr"):
        MAPPED.save(tmp_path / "p.json")
    (tmp_path / "thesis.zarr").mkdir()
    with pytest.raises(FileExistsError):
        MAPPED.save(tmp_path / "thesis.zarr")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda d: json.dumps({**d, "format_version": 99}), "Upgrade xpheno"),
        (lambda d: json.dumps({**d, "temprature": "tas"}), "temprature"),
        (lambda d: json.dumps({**d, "values": {"c": 1}}), "needs a value"),
        (lambda d: json.dumps({**d, "constants": {"nonsense": 1}}), "nonsense"),
        (lambda d: json.dumps(d)[:40], "not an xpheno parameter file"),
        (lambda d: "[" * 100_000, "not an xpheno parameter file"),
        (lambda d: json.dumps(d) + " " * 11 * 2**20, "limit of 10 MB"),
    ],
)
def test_bad_files(tmp_path, content, message):
    TPMP.save(path := tmp_path / "p.json")
    path.write_text(content(json.loads(path.read_text())))
    with pytest.raises(xpheno.PhenoError, match=message):
        Parameters.load(path)


def test_published_sets():
    assert Parameters.load("delpierre2009-broadleaf") == Parameters(
        "DM1", t_base=28.5, l_base=12.5, x=2, y=2, c=8268, temperature="tas"
    )
    assert Parameters.load("delpierre2009-oak") == Parameters(
        "DM1", t_base=26.5, l_base=14.5, x=2, y=0, c=10178, temperature="tas"
    )
    with pytest.raises(FileNotFoundError, match="Did you mean 'delpierre2009-oak'"):
        Parameters.load("delpierre-oak")


def test_maps_are_matched_by_coordinates():
    turned = C.isel(lat=[2, 1, 0]).T.assign_coords(lon=[-10.000001, -5, 0, 5])
    maps = (
        GRID.chunk(lat=2)
        .pheno.senescence(Parameters("TPMp", **{**TPMP.values, "c": turned}))
        .compute()
    )
    for cell in np.ndindex(3, 4):
        single = GRID.pheno.senescence(Parameters("TPMp", **{**TPMP.values, "c": C[cell]}))
        xr.testing.assert_equal(maps.senescence[:, *cell], single.senescence[:, *cell])
    with pytest.raises(xpheno.PhenoError, match="does not cover"):
        GRID.assign_coords(lat=GRID.lat + 0.5).pheno.senescence(MAPPED)


def test_maps_over_more_cells_than_a_tile():
    ds = weather(np.linspace(40, 60, 50), (2001, 2001), lon=range(50))
    odd = (ds.lon + ds.lat.copy(data=range(50))) % 2 == 1
    one, other = TPMP.values, {"l_base": 14, "a": 0.02, "b": 90, "c": 30}
    mixed = Parameters("TPMp", **{name: xr.where(odd, one[name], other[name]) for name in one})
    dates = ds.pheno.senescence([mixed, TPMP, Parameters("TPMp", **other)]).senescence
    assert list(dates.model.values) == ["TPMp (1)", "TPMp (2)", "TPMp (3)"]
    np.testing.assert_equal(
        dates[0].values, np.where(odd.transpose("lat", "lon"), dates[1], dates[2])
    )


@pytest.mark.parametrize("name", ["parameters.json", "parameters.nc", "parameters.zarr"])
def test_files_of_format_1_still_open(name):
    p = Parameters.load(Path(__file__).parents[1] / "formats" / "1" / name)
    assert (p.model, p.name, p.temperature, p.leaf) == ("PIA+", "synthetic", "tas", "needleleaf")
    assert p.constants == xpheno.Constants(tau=2500) and p.provenance == {"source": "made up"}
    assert {key: p.values[key] for key in ("l_base", "a", "b", "b1")} == {
        "l_base": 13.4,
        "a": 0.03,
        "b": 110,
        "b1": 1.5,
    }
    np.testing.assert_equal(
        np.asarray(p.values["b0"]), 24 if name.endswith("json") else [24, np.nan]
    )


def test_files_of_format_2_still_open():
    folder = Path(__file__).parents[1] / "formats" / "2"
    values = {"t_base": 25, "l_base": 13.4, "c": 480, "b1": -0.08}
    assert Parameters.load(folder / "anchored.json") == Parameters(
        "Solstice", anchored=True, **values
    )
    mine = xpheno.Model("Mine", lambda tas: 21 - tas, bounds={"c": (1, 900)})
    with pytest.warns(xpheno.PhenoWarning, match="another 'Mine'"):
        assert Parameters.load(folder / "own-model.json", model=mine) == Parameters(mine, c=300)


def test_a_plain_set_is_written_in_the_format_that_1_0_reads(tmp_path):
    TPMP.save(tmp_path / "p.json")
    assert json.loads((tmp_path / "p.json").read_text())["format_version"] == 1


def test_a_name_stays_text_in_a_notebook():
    html = Parameters("CDD", t_base=20, c=1, name="<b>", provenance={"source": "<i>"})._repr_html_()
    assert "&lt;b&gt; (CDD)" in html and "&lt;i&gt;" in html and "t_base" in html
