import pickle
import sys

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from synthetic import POLE, TPMP, observe, rotated, weather

import xpheno

pyplot = pytest.importorskip("matplotlib.pyplot")
pytest.importorskip("mpl_toolkits.basemap_data")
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
    pole = pyproj.CRS.from_cf(POLE)
    turn = pyproj.Transformer.from_crs(pole, pole.source_crs, always_xy=True).transform
    for place, label in zip(panel.get_yticks(), labels(panel.yaxis), strict=True):
        assert turn(panel.get_xlim()[0], place)[1] == pytest.approx(float(label[:-2]), abs=0.01)


def change(values):
    coords = {"scenario": ["low", "$x^$"], "lat": GRID.lat, "lon": GRID.lon}
    return xr.Dataset(
        {"change": (("scenario", "member", "lat", "lon"), values, {"units": "d"})}, coords
    )


@pytest.mark.parametrize("summarise", [lambda ds: ds, lambda ds: ds.pheno.ensemble()])
def test_change_maps_hatch_disagreement(summarise, tmp_path):
    values = np.full((2, 3, 3, 4), 6.0)
    values[0, 0, 1, 1] = -3
    figure = summarise(change(values)).pheno.plot()
    figure.savefig(tmp_path / "change.png")
    low, high, _ = figure.axes
    assert low.get_title() == "low" and low.collections[0].get_clim() == (0, 6)
    assert low.collections[0].get_array()[1, 1] == 3
    halo, hatched = low.patches
    assert halo.get_edgecolor()[:3] == (1, 1, 1) and max(hatched.get_edgecolor()[:3]) < 0.2
    assert hatched.get_hatch() and not high.patches
    assert hatched.get_path().get_extents().bounds == (-3, 45.5, 2, 3)


@pytest.mark.parametrize(
    ("ends", "scale"), [((1, 6), (0, 6)), ((-6, -1), (-6, 0)), ((-2, 6), (-6, 6))]
)
def test_a_change_of_one_sign_has_a_one_sided_scale(ends, scale):
    values = np.broadcast_to(np.linspace(*ends, 4), (2, 3, 3, 4))
    assert change(values).pheno.plot().axes[0].collections[0].get_clim() == scale


def test_maps_show_robustness_and_letter_their_panels():
    runs = change(np.full((2, 3, 3, 4), 6.0))
    error = xr.ones_like(runs.change).where(runs.lon < 100, 9)
    figure = runs.assign(standard_error=error).pheno.plot()
    assert legend(figure) == ["No clear change: within natural variability"]
    assert figure.axes[0].patches[0].get_path().get_extents().intervalx.tolist() == [-5, -1]
    assert [axes.get_title("left") for axes in figure.axes[:2]] == ["(a)", "(b)"]
    figure.canvas.draw()
    (box,) = (entries.get_window_extent() for entries in figure.legends)
    assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)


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
        "calibrated" in GRID.pheno.extrapolation(fit.parameters).pheno.plot().axes[-1].get_xlabel()
    )
    table = pd.DataFrame({"rmse": [9, 12, 10], "null_rmse": 10}, ["DM1", "CDD", "Null"])
    assert labels(xpheno.plot_comparison(table).axes[0].yaxis) == ["CDD", "DM1"]


def test_nothing_to_draw():
    with pytest.raises(xpheno.PhenoError, match="Make maps first"):
        GRID.pheno.plot()
    with pytest.raises(xpheno.PhenoError, match="nothing to draw"):
        change(np.full((2, 3, 3, 4), np.nan)).pheno.plot()


def legend(figure):
    return [text.get_text() for own in figure.legends for text in own.get_texts()]


def colour_at(figure, x, y):
    figure.canvas.draw()
    column, row = figure.axes[0].transData.transform((x, y)).astype(int)
    return tuple(np.asarray(figure.canvas.buffer_rgba())[-row, column, :3])


def test_each_reason_for_no_value_has_its_colour_and_its_line_in_the_legend():
    status = np.zeros((5, 2, 5), "int8")
    status[:, 0, 0], status[:, 0, 2], status[:2, 0, 3] = 2, 1, 1
    dims, coords = ("year", "lat", "lon"), {"lat": [30.0, 31], "lon": np.arange(-45.0, -40)}
    maps = xr.Dataset(
        {"senescence": (dims, np.where(status, np.nan, 280)), "status": (dims, status)},
        {"year": range(2001, 2006), **coords},
    )
    figure = maps.where(maps.lon != -44).pheno.plot()
    assert legend(figure) == [
        "Sea or no data",
        "Masked",
        "Masked: not always reached",
        "Not reached",
    ]
    patches = figure.legends[0].legend_handles
    shown = [tuple(np.rint(255 * np.array(patch.get_facecolor()[:3]))) for patch in patches]
    assert [colour_at(figure, lon, 30) for lon in (-45, -44, -42, -43)] == shown
    assert len(set(shown)) == 4


def test_runs_that_fell_out_are_marked():
    values = np.full((2, 5, 3, 4), 6.0)
    values[1, 0, 0, 0] = np.nan
    runs = change(values).assign(not_reached=lambda ds: ds.change.isnull() * 1.0)
    for result in (runs, runs.pheno.ensemble()):
        figure = result.pheno.plot()
        assert legend(figure) == ["Some runs left out: not reached"]
        assert [len(axes.patches) for axes in figure.axes[:2]] == [0, 2]


def test_xarrays_words():
    values = np.random.default_rng(0).normal(size=(2, 3, 3, 4))
    runs = change(values).rename(member="model").assign_coords(model=["A", "B", "B bootstrap 1"])
    figure = runs.pheno.plot(col="scenario", row="model", vmax=20, cmap="PuOr", title="$5 or $6")
    *panels, _ = figure.axes
    assert [axes.get_title() for axes in panels][::2] == ["A, low", "B, low"]
    assert panels[0].get_subplotspec().get_geometry()[:2] == (2, 2)
    mesh = panels[2].collections[0]
    assert mesh.get_clim() == (-20, 20) and mesh.cmap.name == "PuOr"
    np.testing.assert_allclose(mesh.get_array(), values[0, 1:].mean(0), atol=1e-6)
    assert figure.get_suptitle() == r"\$5 or \$6"

    own, (_, right) = pyplot.subplots(1, 2)
    assert runs.sel(scenario="low").pheno.plot(ax=right, title="Here") is own
    assert right.get_title() == "Here" and len(pickle.loads(pickle.dumps(own)).axes) == 3
    for words, message in [
        ({"col": "senario"}, "Did you mean 'scenario'"),
        ({"ax": right}, "2 along scenario"),
        ({"ax": right, "col": "model"}, "one panel"),
        ({"vmin": 3, "vmax": 1}, "below vmax"),
        ({"cmap": "virdis"}, "viridis"),
    ]:
        with pytest.raises(xpheno.PhenoError, match=message):
            runs.pheno.plot(**words)


@pytest.mark.parametrize("height", [1, 9, 30])
def test_a_title_added_later_clears_the_panels(height):
    runs = change(np.ones((2, 1, 3, 4))).assign_coords(lat=np.linspace(40, 40 + height, 3))
    figure = runs.pheno.plot()
    title = figure.suptitle("Beech")
    figure.canvas.draw()
    assert title.get_window_extent().y0 >= figure.axes[0].title.get_window_extent().y1


def test_a_notebook_shows_a_figure_once(monkeypatch):
    figure = change(np.ones((2, 1, 3, 4))).pheno.plot()
    figure._repr_mimebundle_()
    assert pyplot.get_fignums() == [figure.number]
    monkeypatch.setattr("matplotlib.get_backend", lambda: "inline")
    figure._repr_mimebundle_(include=None, exclude=None)
    assert pyplot.get_fignums() == []


def test_ensembles_of_one_cell_show_their_spread():
    values = np.random.default_rng(0).normal(size=(2, 9, 3, 4))
    axes = change(values).isel(lat=[0], lon=[0]).pheno.plot().axes[0]
    ends = [ranges.get_segments()[0][:, 0] for ranges in axes.collections]
    np.testing.assert_allclose(ends, np.quantile(values[..., 0, 0], (0.05, 0.95), 1).T, atol=1e-6)

    series = change(values).isel(lat=0).drop_vars("lat").rename(lon="year", change="season_length")
    series = series.assign_coords(year=range(2001, 2005)).assign(not_reached=0)
    figure = series.pheno.ensemble((0, 1)).pheno.plot()
    band = figure.axes[0].collections[0].get_paths()[0].get_extents()
    assert (band.y0, band.y1) == pytest.approx((values[0, :, 0].min(), values[0, :, 0].max()))
    assert legend(figure)[-1] == "Mean and 0–100 % range of 9 climate models × 1 parameter set"


def test_every_way_of_leaving_the_calibration_gets_a_map():
    zero = xr.zeros_like(GRID.tasmin[0].drop_vars("time"))
    beyond = xr.Dataset(
        {"extrapolation": zero, "rain_beyond": zero + 2, "latitude_beyond": zero.lat - 44}
    )
    panels = beyond.pheno.plot().axes[:3]
    assert [axes.collections[0].get_array().max() for axes in panels] == [0, 2, 6]
    beyond.drop_vars("rain_beyond").pheno.plot(ax=(axes := pyplot.subplots()[1]))
    assert axes.patches[0].get_path().get_extents().intervaly.tolist() == [45.5, 51.5]


def test_coasts_and_borders_lie_where_they_belong():
    def nearest(line, point):
        return np.nanmin(np.hypot(*(line.get_xydata() - point).T))

    maps = GRID.pheno.senescence(TPMP)
    coast, border = maps.pheno.plot().axes[0].lines
    gris_nez, andorra = (1.58, 50.87), (1.6, 42.64)
    assert nearest(coast, gris_nez) < 0.05 and nearest(border, andorra) < 0.1
    pole = pyproj.CRS.from_cf(POLE)
    turned = pyproj.Transformer.from_crs(pole.source_crs, pole, always_xy=True).transform(*gris_nez)
    assert nearest(rotated(GRID).pheno.senescence(TPMP).pheno.plot().axes[0].lines[0], turned) < 0.1


def test_a_map_without_the_coasts_package_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpl_toolkits.basemap_data", None)
    with pytest.warns(xpheno.PhenoWarning, match="basemap-data"):
        assert not change(np.ones((2, 1, 3, 4))).pheno.plot().axes[0].lines


def test_cartopys_axes():
    projection = pytest.importorskip("cartopy.crs").Mercator()
    axes = pyplot.subplots(subplot_kw={"projection": projection})[1]
    change(np.ones((2, 1, 3, 4))).sel(scenario="low").pheno.plot(ax=axes).canvas.draw()
    assert axes.get_xlim() == pytest.approx(np.radians([-5, 3]) * 6378137, rel=0.15)
