import base64
import html
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from synthetic import TPMP, observe, weather

import xpheno
from xpheno.models import CATALOGUE
from xpheno.report.methods import of_sets, references_in

pytest.importorskip("matplotlib")
HOSTILE = '<img src=x onerror="document.title=1"> & <b>oak'
PERIODS = (2001, 2005), (2008, 2012)


@pytest.fixture(scope="module")
def maps():
    grid = weather([47, 50], (2001, 2012), lon=[8, 9])
    oak = xpheno.Parameters("TPMp", name=HOSTILE, **TPMP.values)
    runs = {f"rcp85/m{n}": grid.assign(tasmin=grid.tasmin.copy() + n) for n in range(3)}
    for run in runs.values():
        run["tasmin"].attrs = grid.tasmin.attrs
    return xr.DataTree.from_dict(runs).pheno.senescence([oak]).load()


def text_of(path):
    return html.unescape(re.sub("<[^>]*>", " ", path.read_text(encoding="utf-8")))


def test_a_report_says_what_was_done_and_no_more(maps, tmp_path):
    change = maps.pheno.change(*PERIODS)
    change.pheno.ensemble().pheno.to_html(tmp_path / "change.html")
    text = text_of(tmp_path / "change.html")
    for said in (HOSTILE, "2001-2005 to 2008-2012", "m0, m1, m2", "Lang et al. (2019), Agric"):
        assert said in text
    assert "IPCC (2021)" in text and not re.search("bias|bootstrap|Owen|Santer|Hauser", text)
    maps.pheno.trend().pheno.to_html(tmp_path / "trend.html")
    text = text_of(tmp_path / "trend.html")
    assert (
        "Santer et al. (2000)" in text and "A change is robust" in text and "2008-2012" not in text
    )


def test_a_report_needs_no_network(maps, tmp_path):
    maps.pheno.to_html(tmp_path / "dates.html")
    page = (tmp_path / "dates.html").read_text(encoding="utf-8")
    sources = re.findall(r'<\w+[^>]*(?:src|href)="([^"]*)"', page)
    assert len(sources) == 2 and "<script" not in page and "<b>oak" not in page
    for source in sources:
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"


def test_a_report_replaces_no_file_unasked(maps, tmp_path):
    (path := tmp_path / "notes.html").write_text("mine")
    with pytest.raises(xpheno.PhenoError, match="overwrite"):
        maps.pheno.to_html(path)
    with pytest.raises(ValueError, match=r"\.html"):
        maps.pheno.to_html(tmp_path / "maps.nc")
    assert path.read_text() == "mine" and list(tmp_path.iterdir()) == [path]


def test_the_warnings_of_a_fit_reach_the_reports_of_its_maps(tmp_path):
    stations = weather([42, 46, 50, 54], (2001, 2012))
    dates = observe(stations, stations.pheno.senescence(TPMP).senescence)
    with pytest.warns(xpheno.PhenoWarning) as caught:
        fit = stations.pheno.calibrate(dates, "CDD", bounds={"c": (1, 2)})
    fit.to_html(tmp_path / "fit.html")
    stations.pheno.senescence(fit.parameters).pheno.to_html(tmp_path / "maps.html")
    stations.pheno.evaluate(dates, fit.parameters).to_html(tmp_path / "check.html")
    for name in ("fit", "maps", "check"):
        text = text_of(tmp_path / f"{name}.html")
        assert str(caught[0].message) in text and "48 dates at 4 sites, from 2001 to 2012" in text


@pytest.mark.parametrize("model", CATALOGUE.values(), ids=CATALOGUE)
def test_every_paper_that_a_model_cites_has_a_reference(model):
    years = re.findall(r"\(\d{4}\)", model.citation)
    assert [re.search(r"\(\d{4}\)", r)[0] for r in references_in(model.citation)] in (
        years,
        years[::-1],
    )


def test_only_a_users_model_is_called_their_own():
    (of_family,) = of_sets([{"name": "a", "model": "2_D_gC_P"}])
    (of_user,) = of_sets([{"name": "b", "model": "Mine", "definition": "0f"}])
    assert "Chuine (2025)" in of_family and "user's own" not in of_family
    assert "user's own" in of_user and "Chuine" not in of_user


def test_a_report_names_the_missing_extra():
    code = "import sys; sys.modules['matplotlib'] = None; import xpheno.report"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert b"xpheno[plot]" in done.stderr


BROWSER = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_a_browser_shows_the_figures_and_names_as_text(maps, tmp_path):
    from matplotlib import image

    maps.pheno.change(*PERIODS).pheno.to_html(page := tmp_path / "report.html")
    command = [BROWSER, "--headless", "--no-sandbox", f"--user-data-dir={tmp_path / 'profile'}"]
    command += ["--disable-background-networking", "--window-size=1000,900", "--dump-dom"]
    command += [f"--screenshot={tmp_path / 'seen.png'}", page.as_uri()]
    parsed = subprocess.run(command, capture_output=True, timeout=120).stdout.decode()
    assert parsed.count("<img") == 2 and html.escape(HOSTILE, quote=False) in parsed
    is_coloured = np.ptp(image.imread(tmp_path / "seen.png")[..., :3], axis=2) > 0.1
    assert is_coloured.mean() > 0.02
