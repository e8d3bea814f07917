"""Every model by name. Autumn bounds are those of Meier & Bigler (2023), Table S1."""

import re
from typing import Any

from xpheno._errors import InputError, suggestion
from xpheno.models import formulations
from xpheno.models.records import Bounds, Model

_DUFRENE, _DELPIERRE = "Dufrêne et al. (2005)", "Delpierre et al. (2009)"
_KEENAN, _LANG = "Keenan & Richardson (2015)", "Lang et al. (2019)"
_LIU, _ZANI = "Liu et al. (2019)", "Zani et al. (2020)"

_LINEAR = {"x": 1.0, "y": 1.0}
_EXPONENTS: Bounds = {"x": (0, 2), "y": (0, 2)}
_MONOTONIC: Bounds = {"t_base": (15, 35), "l_base": (11, 20)}
_SHAPE: Bounds = {"a": (0, 0.1), "b": (0, 250)}
_SIGMOID: Bounds = {"l_base": (10, 20), **_SHAPE}
_FORCING: Bounds = {"t0": (1, 150), "t_base": (-5, 10)}


def _monotonic_family(number: int, rate: str) -> list[Model]:
    plain, linear = f"DM{number}", f"DM{number}_Za20"
    liu: Bounds = {**_MONOTONIC, "t_base": (10, 35), **_EXPONENTS, "b0": (0, 15000)}
    without_driver = {plain: {"b1": 0.0}, linear: {"b1": 0.0, **_LINEAR}}
    delpierre: Bounds = {**_MONOTONIC, "t_base": (15, 30), **_EXPONENTS, "c": (0, 15000)}
    return [
        Model(plain, rate, delpierre, _DELPIERRE, integers=("x", "y"), contains={linear: _LINEAR}),
        Model(linear, rate, {**_MONOTONIC, "c": (0, 15000)}, _ZANI, fixed=_LINEAR),
        Model(
            f"T{plain}",
            rate,
            {**liu, "b1": (-50, 15)},
            _LIU,
            drivers=("leafy_temperature",),
            contains=without_driver,
        ),
        Model(
            f"P{plain}",
            rate,
            {**liu, "b1": (-40, 15)},
            _LIU,
            drivers=("lpi",),
            contains=without_driver,
        ),
        Model(
            f"TP{plain}",
            rate,
            {**liu, "b1": (-50, 15), "b2": (-40, 15)},
            _LIU,
            drivers=("leafy_temperature", "lpi"),
            contains={f"T{plain}": {"b2": 0}, f"P{plain}": {"b1": 0}},
        ),
    ]


def _zani(name: str, b0: float, slopes: dict[str, tuple[float, float]], **more: Any) -> Model:
    bounds = {**_SIGMOID, "b0": (0, b0), **dict(zip(("b1", "b2"), slopes.values(), strict=False))}
    more.setdefault("contains", {"TPMp": {"b1": 0}})
    return Model(name, "sigmoid", bounds, _ZANI, drivers=tuple(slopes), **more)


def _spring(name: str, citation: str, bounds: Bounds, **more: Any) -> Model:
    return Model(
        name, "forcing", {**_FORCING, **bounds}, citation, after_day=0, integers=("t0",), **more
    )


_MODELS = [
    Model(
        "CDD",
        "mon-",
        {"t_base": (15, 30), "c": (0, 15000)},
        _DUFRENE,
        after_day=200,
        fixed={"x": 1, "y": 0},
    ),
    *_monotonic_family(1, "mon-"),
    *_monotonic_family(2, "mon+"),
    Model("TPMt", "sigmoid", {"t_base": (0, 35), **_SHAPE, "c": (0, 150)}, _LANG, after_day=200),
    Model("TPMp", "sigmoid", {**_SIGMOID, "c": (0, 150)}, _LANG),
    Model(
        "SIAM",
        "mon-",
        {**_MONOTONIC, "b0": (0, 15000), "b1": (0, 5)},
        _KEENAN,
        drivers=("leaf_out_anomaly",),
        fixed=_LINEAR,
        contains={"DM1_Za20": {"b1": 0}},
    ),
    _zani("SIAM_Za20", 150, {"leaf_out_anomaly": (0, 5)}),
    _zani("TDM_Za20", 150, {"growing_temperature": (-50, 15)}),
    _zani("PDM_Za20", 150, {"lpi_za20": (-15, 40)}),
    _zani(
        "TPDM_Za20",
        150,
        {"growing_temperature": (-15, 40), "lpi_za20": (-40, 15)},
        contains={"TDM_Za20": {"b2": 0}, "PDM_Za20": {"b1": 0}},
    ),
    _zani("PIA_GSI", 300, {"gsi_sum_anomaly": (0, 5)}),
    _zani("PIA+", 300, {"photosynthesis_sum_anomaly": (0, 5)}),
    _zani("PIA-", 300, {"limited_photosynthesis_sum_anomaly": (0, 5)}),
    formulations.model_of(formulations.parse(formulations.DP3_LABEL), "DP3"),
    Model("Null", "none", {"doy": (1, 366)}, "the mean date of the calibration sample"),
    _spring("TT", "thermal time; Basler (2016)", {"c": (0, 2000)}, fixed={"k": 0, "hours": 24}),
    _spring(
        "PTT", "photothermal time; Basler (2016)", {"c": (0, 2000)}, fixed={"k": 1, "hours": 24}
    ),
    _spring(
        "M1",
        "Blümel & Chmielewski (2012); Basler (2016)",
        {"k": (0, 5), "c": (0, 10000)},
        fixed={"hours": 10},
        contains={"TT": {"k": 0}, "PTT": {"k": 1}},
    ),
]
CATALOGUE = {model.name: model for model in _MODELS}


def find_model(name: object) -> Model:
    if isinstance(name, str):
        name = name.replace("−", "-")  # as PIA− is printed
        if name in CATALOGUE:
            return CATALOGUE[name]
        if re.match(r"\d_", name):
            return formulations.model_of(formulations.parse(name))
    raise InputError(
        f"Unknown model {name!r}.{suggestion(name, CATALOGUE)} The models are "
        f"{', '.join(CATALOGUE)}, and DP3 formulations such as {formulations.DP3_LABEL}."
    )
