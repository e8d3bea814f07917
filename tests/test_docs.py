"""The code in the manual and in the docstrings runs, and gives what it says."""

import doctest
import inspect
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString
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
        exec(compile(block.replace("bootstrap(100)", "bootstrap(2)"), page.name, "exec"), names)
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


CALLABLES = {k: v for k, v in public_objects().items() if not isinstance(v, property)}


@pytest.mark.parametrize(
    "name", {thing.__doc__: name for name, thing in CALLABLES.items()}.values()
)
def test_docstring_examples_run_as_they_stand(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(CALLABLES[name].__doc__, {}, name, None, None)
    assert test.examples
    assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize("name", sorted(CALLABLES.keys() - {"Fit", "PhenoError", "PhenoWarning"}))
def test_docstrings_describe_every_argument(name):
    sections = NumpyDocString(inspect.getdoc(CALLABLES[name]))
    described = [part.strip(" *") for p in sections["Parameters"] for part in p.name.split(",")]
    assert set(described) == inspect.signature(CALLABLES[name]).parameters.keys() - {"self"}
    assert all(parameter.desc for parameter in sections["Parameters"])


def test_the_citation_names_this_version():
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {xpheno.__version__}\n" in citation
