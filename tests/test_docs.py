"""The code in the manual and in the docstrings runs, and gives what it says."""

import doctest
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import TPMP, UNITS, observe, weather, write_ensemble
from test_public import public_objects

import xpheno

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pytestmark = pytest.mark.filterwarnings("ignore::xpheno.PhenoWarning")


def blocks_of(page):
    return re.findall(
        r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture(scope="module")
def manual_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    (folder / "climate").mkdir()
    ds = weather([44, 46, 48, 50], (2001, 2010), lon=[6, 8, 10]).assign(
        elevation=(("lat", "lon"), np.full((4, 3), 400))
    )
    for name in UNITS:
        ds[[name, "elevation"]].to_netcdf(folder / f"climate/{name}_day.nc")
    cells = (
        ds.stack(site=["lat", "lon"]).reset_index("site").assign_coords(site=list("abcdefghijkl"))
    )
    dates, random = cells.pheno.senescence(TPMP).senescence, np.random.default_rng(0)
    obs = observe(
        cells,
        dates + random.integers(-4, 5, dates.shape),
        leaf_out=dates * 0 + random.integers(110, 130, dates.shape),
    )
    obs.assign(elevation=obs.site.map(ord) ** 2 % 500).to_csv(folder / "beech.csv", index=False)
    write_ensemble(folder / "cordex", (2001, 2005), (2006, 2015), UNITS)
    return folder


# The tutorial has files of its own, in cli/test_tutorial.py.
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks_of(page) and page.stem != "tutorial"],
    ids=lambda page: page.name,
)
def test_the_manual_runs(page, manual_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(manual_files, tmp_path / "copy"))
    names = {}
    for block in blocks_of(page):
        exec(compile(block, page.name, "exec"), names)
    assert "xpheno" in names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_everything_public():
    text = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert [
        name for name in public_objects() if not re.search(rf"\b{name.split('.')[-1]}\b", text)
    ] == []


@pytest.mark.parametrize("name", public_objects())
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ds = weather().assign_coords(site=list("abc"))
    obs = observe(
        ds,
        xr.DataArray([295, 285, 275], ds.site.coords)
        + xr.DataArray([-2, 1, 2, -1], {"year": range(2001, 2005)}),
    )
    runs = xr.DataTree.from_dict({"low/x": ds, "high/x": ds})
    names = {
        "xpheno": xpheno,
        "np": np,
        "pd": pd,
        "xr": xr,
        "ds": ds,
        "obs": obs,
        "p": TPMP,
        "runs": runs,
    }
    names["maps"] = ds.pheno.senescence(TPMP)
    test = doctest.DocTestParser().get_doctest(
        public_objects()[name].__doc__, names, name, None, None
    )
    # A member's example is that of its class, or of the method that returns one.
    assert test.examples or name.startswith(("Evaluation.", "Fit.", "Model.", "Parameters."))
    assert doctest.DocTestRunner().run(test).failed == 0
