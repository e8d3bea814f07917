import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import TPMP, observe, rotated, weather

import xpheno

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("error")
GRID = weather([44, 47, 50], lon=[356, 358, 0, 2])


def labels(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def test_a_date_map_has_a_calendar_and_crosses_greenwich():
    maps = GRID.sortby("lon").pheno.senescence(TPMP)
    panel, bar = maps.pheno.plot().axes
    assert all(label.endswith(("Sep", "Oct", "Nov")) for label in labels(bar.xaxis))
    assert panel.get_xlim() == pytest.approx((-5, 3))
    np.testing.assert_allclose(
        panel.collections[0].get_array(), maps.senescence.mean("year").sel(lon=GRID.lon)
    )


def test_a_rotated_grid_is_labelled_with_true_coordinates():
    maps = rotated(weather([47] * 30, (2001, 2001), lon=range(30))).pheno.senescence(TPMP)
    panel = maps.pheno.plot().axes[0]
    assert len(panel.get_yticks()) >= 2
    for place, label in zip(panel.get_yticks(), labels(panel.yaxis), strict=True):
        assert float(maps.lat.isel(rlon=0).interp(rlat=place)) == pytest.approx(
            float(label[:-2]), abs=0.01
        )


def change(values):
    coords = {"scenario": ["low", "$x^$"], "lat": GRID.lat, "lon": GRID.lon}
    return xr.Dataset(
        {"change": (("scenario", "member", "lat", "lon"), values, {"units": "d"})}, coords
    )


@pytest.mark.parametrize("summarise", [lambda ds: ds, lambda ds: ds.pheno.ensemble()])
def test_change_maps_diverge_and_hatch_disagreement(summarise, tmp_path):
    values = np.full((2, 3, 3, 4), 6.0)
    values[0, 0, 1, 1] = -3
    figure = summarise(change(values)).pheno.plot()
    figure.savefig(tmp_path / "change.png")
    low, high, _ = figure.axes
    assert low.get_title() == "low" and low.collections[0].get_clim() == (-6, 6)
    assert low.collections[0].get_array()[1, 1] == 3
    assert [any(getattr(c, "hatches", None) for c in axes.collections) for axes in (low, high)] == [
        True,
        False,
    ]


def test_series_have_a_line_and_a_band_for_each_scenario():
    tree = xr.DataTree.from_dict(
        {f"{s}/{m}": weather(seed=n) for n, (s, m) in enumerate(["ax", "ay", "bx", "by"])}
    )
    series = tree.pheno.senescence(TPMP).pheno.regional_mean()
    axes = series.pheno.plot().axes[0]
    assert [line.get_label() for line in axes.lines] == ["a", "b"] and len(axes.collections) == 2
    np.testing.assert_allclose(
        axes.lines[1].get_ydata(), series.senescence[1].mean("member"), rtol=1e-6
    )


@pytest.mark.filterwarnings("ignore::xpheno.PhenoWarning")
def test_fits_comparisons_stations_and_extrapolation():
    ds = weather()
    fit = ds.pheno.calibrate(observe(ds, ds.pheno.senescence(TPMP).senescence), "CDD")
    np.testing.assert_equal(
        fit.plot().axes[0].collections[0].get_offsets().data,
        fit.predictions[["observed", "predicted"]].values,
    )
    assert (
        len(
            ds.pheno.senescence(TPMP)
            .pheno.trend()
            .pheno.plot()
            .axes[0]
            .collections[0]
            .get_offsets()
        )
        == 3
    )
    assert (
        "calibrated range"
        in GRID.pheno.extrapolation(fit.parameters).pheno.plot().axes[1].get_xlabel()
    )
    table = pd.DataFrame({"rmse": [9, 12, 10], "null_rmse": 10}, ["DM1", "CDD", "Null"])
    assert labels(xpheno.plot_comparison(table).axes[0].yaxis) == ["CDD", "DM1"]


def test_nothing_to_draw():
    with pytest.raises(xpheno.PhenoError, match="Make maps first"):
        GRID.pheno.plot()
    with pytest.raises(xpheno.PhenoError, match="nothing to draw"):
        change(np.full((2, 3, 3, 4), np.nan)).pheno.plot()


def test_coastlines_only_if_cartopy_has_them_on_disk(tmp_path, monkeypatch):
    cartopy, shapefile = pytest.importorskip("cartopy"), pytest.importorskip("shapefile")
    for key in ("data_dir", "pre_existing_data_dir"):
        monkeypatch.setitem(cartopy.config, key, tmp_path)
    maps = rotated(GRID).pheno.senescence(TPMP)
    assert not maps.pheno.plot().axes[0].lines
    with shapefile.Writer(
        str(tmp_path / "shapefiles/natural_earth/physical/ne_110m_coastline")
    ) as file:
        file.field("name")
        file.line([[(float(maps.lon[at]), float(maps.lat[at])) for at in [(0, 0), (2, 3)]]])
        file.record("diagonal")
    np.testing.assert_allclose(
        maps.pheno.plot().axes[0].lines[0].get_xydata()[:2], [(-10, -6), (6, 8)], atol=1e-6
    )
