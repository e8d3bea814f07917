"""Reads the compiled kernels to see how wide their inner loops are."""

import re

import numba
from synthetic import DP3, VALUES, weather, with_inputs

import xpheno
from xpheno.climate import cleaning
from xpheno.drivers import daylength, kbdi, photosynthesis, season_sums
from xpheno.drivers import growing_season_index as gsi
from xpheno.models.dp3 import leaves as dp3
from xpheno.models.threshold import published_rates as rates
from xpheno.models.threshold.date_kernel import date_kernel


def hot_loops():
    """Each kernel, with an operation that only its innermost loop has."""
    ds = with_inputs(weather())
    sets = [xpheno.Parameters(model, **values) for model, values in VALUES.items()]
    spring = xpheno.Parameters("TT", t0=1, t_base=5, c=100)
    ds.pheno.derive("day_length", "kbdi").pheno.senescence(
        [*sets, DP3], reference=(2001, 2002), spring=spring
    )
    forms = {
        "sigmoid": rates.SIGMOID.step({}),
        "whole": rates.MON_MINUS.step({"x": 1, "y": 2}),
        "real": rates.MON_MINUS.step({"x": 1.5, "y": 2}),
        "forcing": rates.FORCING.step({}),
    }
    return {
        **{name: (date_kernel(form, False), "fmuladd") for name, form in forms.items()},
        "Solstice": (date_kernel(rates.CHILL.step({}), False), "fsub"),
        "DP3": (dp3.leaf_kernel("P"), "fmuladd"),
        "day length": (daylength._day_length, "fmuladd"),
        "VPD": (gsi._vpd, "fmuladd"),
        "GSI": (gsi._gsi, "fmuladd"),
        "photosynthesis": (photosynthesis._net, "fmuladd"),
        "water limitation": (photosynthesis._limit, "fmuladd"),
        "KBDI": (kbdi._standard, "fmuladd"),
        "KBDI meier2025": (kbdi._meier, "fmuladd"),
        "season sums": (season_sums._add_between, "fadd"),
        "units": (cleaning._convert, "fmul"),
    }


def vector_width(loop):
    """The most lanes on which the operation is done; LLVM's form is the same on any processor."""
    kernel, operation = loop
    if hasattr(kernel, "layout"):
        gufunc = numba.guvectorize([kernel.types], kernel.layout, nopython=True)(kernel.function)
        compiled = gufunc.gufunc_builder.nb_func.overloads.values()
    else:
        compiled = numba.njit(kernel.signatures, error_model="numpy")(
            kernel.py_func
        ).overloads.values()
    code = "".join(result.library.get_llvm_str() for result in compiled)
    lanes = re.findall(rf"<(\d+) x \w+> @llvm\.{operation}|= {operation} <(\d+) x", code)
    return max((int(call or plain) for call, plain in lanes), default=1)
