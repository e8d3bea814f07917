"""One EUR-11 year in memory, on one core."""

import math
from functools import partial

import files
import numba
import numpy as np
import reference
import xarray as xr
from measuring import faster, in_turns, report, seconds
from synthetic import VALUES
from vectorised import hot_loops, vector_width

import xpheno


def plain_xarray(ds, form, p):
    day = ds.time.dt.dayofyear
    t, hours = ds.tasmin - 273.15, reference_hours(ds.lat, day)
    counts = (day > 173) & (hours < p["l_base"])
    if form == "sigmoid":
        rate = (1 / (1 + np.exp(p["a"] * (t * hours - p["b"])))).where(counts, 0)
    else:
        light = hours / p["l_base"] if form == "mon-" else 1 - hours / p["l_base"]
        rate = ((p["t_base"] - t) ** p["x"] * light ** p["y"]).where(counts & (t < p["t_base"]), 0)
    threshold = p["c"]
    if "b1" in p:
        leafy = (day >= ds.leaf_out) & ~counts.shift(time=1, fill_value=False)
        threshold = threshold + p["b1"] * t.where(leafy).mean("time")
    met = rate.cumsum("time") >= threshold
    return (met.argmax("time") + 1).where(met.any("time"))


def reference_hours(lat, day):
    """In float32, as the data are: float64 would flatter us."""
    declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + day) / 365)
    cosine = -np.tan(declination).astype("f4") * np.tan(np.radians(lat)).astype("f4")
    return 24 / np.pi * np.arccos(cosine.clip(-1, 1))


@numba.guvectorize(["(f4[:], f8, f8[:], i8, f8[:], f4[:])"], "(d),(),(d),(),(p)->()")
def cell_by_cell(kelvin, tan_lat, tan_dec, form, p, out):
    l_base, first, second, third, c, b1 = p
    total, warmth, leafy, out[0] = 0.0, 0.0, b1 != 0, np.nan
    for day in range(119 if leafy else 173, kelvin.size):
        t, hours = (
            kelvin[day] - 273.15,
            24 / math.pi * math.acos(min(max(-tan_lat * tan_dec[day], -1), 1)),
        )
        if leafy:
            warmth += t
            if day < 173 or hours >= l_base:
                continue
            c, leafy = c + b1 * warmth / (day - 118), False
        if hours < l_base and form == 0:
            total += 1 / (1 + math.exp(first * (t * hours - second)))
        elif hours < l_base and t < first:
            total += (first - t) ** second * (
                hours / l_base if form == 1 else 1 - hours / l_base
            ) ** third
        if total >= c:
            out[0] = day + 1
            return


def models(root):
    ds = files.in_memory("tasmin").assign(leaf_out=120)
    tan_dec = np.tan(np.radians(23.45) * np.sin(2 * np.pi * (284 + np.arange(1, 366)) / 365))
    for model in ("TPMp", "DM1", "DM2", "TDM1", "TDM2"):
        values = VALUES[model]
        p, form = xpheno.Parameters(model, **values), reference.MODELS[model][0]
        own = {**values, "c": values.get("c", values.get("b0"))}
        shape = (
            [own["a"], own["b"], 0] if form == "sigmoid" else [own["t_base"], own["x"], own["y"]]
        )
        arguments = (
            np.moveaxis(ds.tasmin.values, 0, -1),
            np.tan(np.radians(ds.lat.values)),
            tan_dec,
            ["sigmoid", "mon-", "mon+"].index(form),
            np.array([own["l_base"], *shape, own["c"], own.get("b1", 0)], float),
        )
        dates = ds.pheno.senescence(p).senescence[0].fillna(0)
        assert (dates == np.nan_to_num(cell_by_cell(*arguments))).mean() > 0.999
        assert (dates == plain_xarray(ds, form, own).fillna(0)).mean() > 0.999
        ours, plain, single = in_turns(
            partial(seconds, partial(ds.pheno.senescence, p), 3),
            partial(seconds, partial(plain_xarray, ds, form, own), 1),
            partial(seconds, partial(cell_by_cell, *arguments), 1),
            rounds=5,
        )
        label = model + ", real x and y" * ("b1" in values)
        faster(f"{label}: against plain xarray", ours, plain, 40)
        faster(f"{label}: against a gufunc over single cells", ours, single, 4)


def drivers(root):
    from xclim import indices

    ds = files.in_memory("tasmin", "tas", "tasmax", "pr", "rsds").assign(lai=4, co2=400)
    v = {name: ds[name].values for name in ("tasmin", "tas", "tasmax", "rsds")}
    annual = xr.full_like(ds.lat, 800).assign_attrs(units="mm/year")

    def hours():
        return reference_hours(ds.lat, ds.time.dt.dayofyear).values

    def xclim_vpd():
        low, high = (
            indices.saturation_vapor_pressure(ds[name], method="buck81")
            for name in ("tasmin", "tasmax")
        )
        return (high - low) / 2

    def numpy_gsi():
        length = hours()
        return reference.gsi(
            *(v[name] - 273.15 for name in ("tasmin", "tas", "tasmax")), length, length.max(0)
        )

    for label, ours, theirs, target in [
        (
            "day length: against xclim",
            ds.pheno.day_length,
            lambda: indices.helpers.day_lengths(ds.time, ds.lat),
            3,
        ),
        ("VPD: against xclim", ds.pheno.vpd, xclim_vpd, 3),
        (
            "KBDI: against xclim",
            lambda: ds.pheno.kbdi(annual_rainfall=800),
            lambda: indices.keetch_byram_drought_index(ds.pr, ds.tasmax, annual),
            3,
        ),
        (
            "photosynthesis: against NumPy",
            ds.pheno.photosynthesis,
            lambda: reference.photosynthesis(
                v["tas"] - 273.15, v["rsds"], hours(), np.float32(4), 400
            ),
            5,
        ),
        ("GSI: against NumPy", ds.pheno.gsi, numpy_gsi, 5),
    ]:
        faster(label, seconds(ours, 4), seconds(theirs, 2), target)


def vectors(root):
    widths = {name: vector_width(kernel) for name, kernel in hot_loops().items()}
    detail = ", ".join(f"{name} {width}" for name, width in widths.items())
    report(
        "narrowest vector in the kernels' inner loops",
        min(widths.values()),
        " lanes",
        2,
        detail=detail,
    )
