"""Without the private names of other libraries, xpheno gives the same dates."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from synthetic import SOLSTICE, weather

import xpheno

_WITHOUT = """
import sys, xarray as xr
from xpheno import _compat
_compat.private = lambda module, name: None
import xpheno, xpheno.engine.years
xpheno.engine.years._HELD_BYTES = 0
ds = xr.open_dataset(sys.argv[1], chunks={"time": 200}).isel(time=slice(0, None))
maps = ds.pheno.senescence(xpheno.Parameters.load(sys.argv[2]), reference=(2001, 2002))
print(maps.senescence.values.tolist(), float(ds.pheno.vpd().sum()))
"""


def test_the_public_ways_give_the_same_results(tmp_path):
    ds = weather()
    ds.to_netcdf(tmp_path / "in.nc")
    SOLSTICE.save(tmp_path / "p.json")
    command = [sys.executable, "-c", _WITHOUT, tmp_path / "in.nc", tmp_path / "p.json"]
    dates, vpd = subprocess.check_output(command, text=True).rsplit(" ", 1)
    assert dates == str(
        ds.pheno.senescence(SOLSTICE, reference=(2001, 2002)).senescence.values.tolist()
    )
    assert float(vpd) == pytest.approx(float(ds.pheno.vpd().sum()), rel=1e-5)


def test_no_other_module_imports_a_private_name():
    private = re.compile(
        r"(from|import) (numba\.(core|np)|dask\.(_|array\.(core|chunk))"
        r"|xarray\.(core|coding|conventions|backends\.))"
        r"|\._(data|meta|in_memory)\b(?<!self\._data)"
    )
    sources = Path(xpheno.__file__).parent.rglob("*.py")
    assert {p.name for p in sources if private.search(p.read_text(encoding="utf-8"))} <= {
        "_compat.py"
    }
