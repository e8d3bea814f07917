"""Every model by name. Autumn bounds are those of Meier & Bigler (2023), Table S1."""

import copyreg
import re
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from xpheno._errors import InputError, Step, suggestion
from xpheno.drivers import Constants, with_kbdi_inputs
from xpheno.models.costs.cost import Bounds
from xpheno.models.dp3.formulations import DP3_LABEL, parse
from xpheno.models.dp3.model import model_of
from xpheno.models.null import NULL
from xpheno.models.preseason import PRESEASON_MODEL
from xpheno.models.spec import ModelSpec, Setting
from xpheno.models.threshold.model import Threshold, ThresholdModel
from xpheno.models.threshold.published_rates import CHILL, FORCING, MON_MINUS, MON_PLUS, SIGMOID
from xpheno.models.threshold.rate_compiler import Rate

Contained = Mapping[str, Mapping[str, float]]
_DELPIERRE, _LANG = "Delpierre et al. (2009)", "Lang et al. (2019)"
_LIU, _ZANI = "Liu et al. (2019)", "Zani et al. (2020)"

_LINEAR = {"x": 1.0, "y": 1.0}
_EXPONENTS: Bounds = {"x": (0, 2), "y": (0, 2)}
_MONOTONIC: Bounds = {"t_base": (15, 35), "l_base": (11, 20)}
_SHAPE: Bounds = {"a": (0, 0.1), "b": (0, 250)}
_SIGMOID: Bounds = {"l_base": (10, 20), **_SHAPE}


def _with_drivers(
    name: str, rate: Rate, bounds: Bounds, slopes: Bounds, citation: str, contains: Contained
) -> ThresholdModel:
    """`slopes` has the bounds of b1 and b2, by their drivers."""
    return ThresholdModel(
        name=name,
        rate=rate,
        threshold=Threshold.linear(*slopes),
        bounds={**bounds, **dict(zip(("b1", "b2"), slopes.values(), strict=False))},
        citation=citation,
        contains=contains,
    )


def _monotonic_family(plain: str, rate: Rate) -> list[ThresholdModel]:
    linear = f"{plain}_Za20"
    liu: Bounds = {**_MONOTONIC, "t_base": (10, 35), **_EXPONENTS, "b0": (0, 15000)}
    warmth, drought = {"leafy_temperature": (-50, 15)}, {"lpi": (-40, 15)}
    without_driver = {plain: {"b1": 0.0}, linear: {"b1": 0.0, **_LINEAR}}
    with_one = {f"T{plain}": {"b2": 0}, f"P{plain}": {"b1": 0}}
    return [
        ThresholdModel(
            name=plain,
            rate=rate,
            bounds={**_MONOTONIC, "t_base": (15, 30), **_EXPONENTS, "c": (0, 15000)},
            citation=_DELPIERRE,
            integers=("x", "y"),
            choices=("x", "y"),
            contains={linear: _LINEAR},
        ),
        ThresholdModel(
            name=linear,
            rate=rate,
            bounds={**_MONOTONIC, "c": (0, 15000)},
            citation=_ZANI,
            fixed=_LINEAR,
        ),
        _with_drivers(f"T{plain}", rate, liu, warmth, _LIU, without_driver),
        _with_drivers(f"P{plain}", rate, liu, drought, _LIU, without_driver),
        _with_drivers(f"TP{plain}", rate, liu, warmth | drought, _LIU, with_one),
    ]


def _zani(
    name: str, b0: float, slopes: Bounds, contains: Contained | None = None
) -> ThresholdModel:
    bounds = {**_SIGMOID, "b0": (0, b0)}
    return _with_drivers(name, SIGMOID, bounds, slopes, _ZANI, contains or {"TPMp": {"b1": 0}})


def _spring(name: str, citation: str, bounds: Bounds, **fixed: float) -> ThresholdModel:
    return ThresholdModel(
        name=name,
        rate=FORCING,
        bounds={"t0": (1, 150), "t_base": (-5, 10), **bounds},
        citation=citation,
        event="leaf_out",
        after_day=0,
        temperature="tas",
        integers=("t0",),
        fixed=fixed,
        contains={} if "k" in fixed else {"TT": {"k": 0}, "PTT": {"k": 1}},
    )


_MODELS = [
    ThresholdModel(
        name="CDD",
        rate=MON_MINUS,
        bounds={"t_base": (15, 30), "c": (0, 15000)},
        citation="Dufrêne et al. (2005)",
        after_day=200,
        fixed={"x": 1, "y": 0},
    ),
    *_monotonic_family("DM1", MON_MINUS),
    *_monotonic_family("DM2", MON_PLUS),
    ThresholdModel(
        name="TPMt",
        rate=SIGMOID,
        bounds={"t_base": (0, 35), **_SHAPE, "c": (0, 150)},
        citation=_LANG,
        after_day=200,
    ),
    ThresholdModel(name="TPMp", rate=SIGMOID, bounds={**_SIGMOID, "c": (0, 150)}, citation=_LANG),
    ThresholdModel(
        name="SIAM",
        rate=MON_MINUS,
        threshold=Threshold.linear("leaf_out_anomaly"),
        bounds={**_MONOTONIC, "b0": (0, 15000), "b1": (0, 5)},
        citation="Keenan & Richardson (2015)",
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
        {"TDM_Za20": {"b2": 0}, "PDM_Za20": {"b1": 0}},
    ),
    _zani("PIA_GSI", 300, {"gsi_sum_anomaly": (0, 5)}),
    _zani("PIA+", 300, {"photosynthesis_sum_anomaly": (0, 5)}),
    _zani("PIA-", 300, {"limited_photosynthesis_sum_anomaly": (0, 5)}),
    model_of(parse(DP3_LABEL), "DP3"),
    NULL,
    _spring("TT", "thermal time; Basler (2016)", {"c": (0, 2000)}, k=0, hours=24),
    _spring("PTT", "photothermal time; Basler (2016)", {"c": (0, 2000)}, k=1, hours=24),
    _spring(
        "M1", "Blümel & Chmielewski (2012); Basler (2016)", {"k": (0, 5), "c": (0, 10000)}, hours=10
    ),
    ThresholdModel(
        name="Solstice",
        rate=CHILL,
        threshold=Threshold.of(
            lambda c, b1, early_temperature_anomaly: c * np.exp(b1 * early_temperature_anomaly), "c"
        ),
        bounds={"t_base": (5, 40), "l_base": (10, 16), "c": (10, 3000), "b1": (-0.3, 0.1)},
        citation="xpheno's formulation of the finding of Zohner et al. (2023)",
        temperature="tas",
    ),
    ThresholdModel(
        name="Solstice2",
        rate=CHILL,
        threshold=Threshold(
            lambda c, b1, early, b2, late: c * np.exp(b1 * early + b2 * late),
            ("c", "b1", "early_temperature_anomaly", "b2", "late_summer_temperature_anomaly"),
            "c",
        ),
        # Records of one region cannot tell t_base and l_base from c, and free ones validate worse.
        bounds={
            "t_base": (30, 30),
            "l_base": (13, 13),
            "c": (10, 3000),
            "b1": (-0.3, 0.1),
            "b2": (-0.1, 0.15),
        },
        citation="xpheno's formulation of the finding of Zohner et al. (2023)",
        temperature="tas",
    ),
    PRESEASON_MODEL,
]
CATALOGUE: dict[str, ModelSpec] = {model.name: model for model in _MODELS}


def inputs_of_models() -> dict[str, Sequence[str]]:
    """The fields that each model reads with its default options."""
    settings = (Setting(m, {}, m.temperature, "broadleaf", Constants()) for m in _MODELS)
    return {setting.model.name: list(with_kbdi_inputs(setting.inputs)) for setting in settings}


def is_taken(name: str) -> bool:
    return name.replace("−", "-") in CATALOGUE or bool(re.match(r"\d_", name))


@cache
def model_named(name: str) -> ModelSpec:
    name = name.replace("−", "-")  # as PIA− is printed
    if is_taken(name):
        return CATALOGUE.get(name) or model_of(parse(name))
    raise InputError(
        f"Unknown model {name!r}.{suggestion(name, CATALOGUE)} The models are "
        f"{', '.join(CATALOGUE)}, and DP3 formulations such as {DP3_LABEL}." + Step.OWN_MODEL
    )


# A built-in model travels by its name, so that a worker uses the kernels that it has compiled.
for _kind in {type(model) for model in _MODELS}:
    copyreg.pickle(_kind, lambda model: (model_named, (model.name,)))
