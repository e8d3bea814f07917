"""The satellite products of land surface phenology: one record a product, for grids and points.

A number's encoding is taken from its product and never from its size: 17290 is a day in 2017 in
two of them, but not the same day.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xpheno._errors import Argument, InputError, some
from xpheno.tables import key

BY_CELL = ", median of the cell's pixels"  # ends the origin of dates that were reduced to cells
SINUSOIDAL = "+proj=sinu +R=6371007.181"


def since_1970(year: Any, day: Any) -> np.ndarray:
    new_year = (np.asarray(year) - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    return new_year.astype(int) + day - 1


class Layer(NamedTuple):
    name: str
    kind: str
    is_spring: bool = False


@dataclass(frozen=True, eq=False)
class Satellite:
    name: str
    layers: Sequence[Layer]  # the usual autumn date, the usual leaf-out, and then the others
    decode: Callable[[np.ndarray], np.ndarray]  # whole numbers become days since 1970
    valid: tuple[int, int]
    quality: str = ""  # the layer that holds it
    is_good: Callable[[np.ndarray], np.ndarray] = np.isfinite

    def days(self, numbers: np.ndarray) -> np.ndarray:
        """Since 1970; NaN where there is no date."""
        is_date = (numbers >= self.valid[0]) & (numbers <= self.valid[1])
        return np.where(is_date, self.decode(np.where(is_date, numbers, 0).astype(int)), np.nan)


_HALF, _LITTLE, _MOST = (f"greenness {share} %" for share in (50, 15, 90))
MODIS = Satellite(
    "MCD12Q2",
    [
        Layer("MidGreendown", _HALF),
        Layer("MidGreenup", _HALF, True),
        Layer("Greenup", _LITTLE, True),
        Layer("Maturity", _MOST, True),
        Layer("Senescence", _MOST),
        Layer("Dormancy", _LITTLE),
    ],
    np.asarray,
    (10_000, 32_766),
    "QA_Overall",
    lambda quality: quality <= 1,
)
SATELLITES = (
    Satellite(
        "VNP22Q2",
        [
            Layer("Date_Mid_Senescence_Phase", _HALF),
            Layer("Date_Mid_Greenup_Phase", _HALF, True),
            Layer("Onset_Greenness_Increase", "onset", True),
            Layer("Onset_Greenness_Decrease", "onset"),
            Layer("Onset_Greenness_Minimum", "greenness 0 %"),
        ],
        lambda number: since_1970(2000 + (number - 1) // 366, (number - 1) % 366 + 1),
        (1, 32_766),
        "GLSP_QC",
        lambda quality: quality % 4 <= 1,
    ),
    Satellite(
        "HR-VPP",
        [Layer("EOSD", _LITTLE), Layer("SOSD", "greenness 25 %", True)],
        lambda number: since_1970(2000 + number // 1000, number % 1000),
        (1, 32_766),
        "QFLAG",
        lambda quality: quality >= 7,
    ),
    MODIS,
)


class Band(NamedTuple):
    """What the name of a variable, a column or a file stands for."""

    product: Satellite
    layer: str  # or the product's quality
    cycle: int  # from 0


def band_of(name: str) -> Band | None:
    """AppEEARS counts MCD12Q2's cycles from 0. Earth Engine, MODISTools and the others do not."""
    if "QA_Detailed" in name:  # whose parts are named after the layers
        return None
    for product in SATELLITES:
        for layer in (*(layer.name for layer in product.layers), product.quality):
            number = r"(?:[._](?:Num_Modes_|Cycle_?)?(0?[012]))?(?=$|\.tif|_doy|_\d{8}|_aid)"
            if match := re.search(rf"(?:_s([12])_|^|[._ /]){layer}{number}", name, re.I):
                written = match[1] or match[2] or ""
                is_from_zero = written in ("", "0") or (written == "1" and MODIS.name in name)
                return Band(product, layer, int(written or 0) - (not is_from_zero))
    return None


def names_a_product(name: str) -> bool:
    return band_of(name) is not None or any(product.name in name for product in SATELLITES)


def chosen_layers(product: Satellite, held: Collection[str], wanted: str | None) -> list[Layer]:
    """The wanted layer, and for an autumn date the leaf-out too, if it is held."""
    layers = {key(layer.name): layer for layer in product.layers if layer.name in held}
    wanted = wanted or product.layers[0].name
    if key(wanted) not in layers:
        choices = some(f"{layer.name} ({layer.kind})" for layer in layers.values())
        raise InputError(
            f"The source has no layer {wanted}. Download it, or choose from {choices or 'none'} "
            f"with " + Argument("layer")
        )
    layer = layers[key(wanted)]
    springs = [spring for spring in product.layers[1:2] if spring.name in held]
    return [layer] if layer.is_spring else [layer, *springs]
