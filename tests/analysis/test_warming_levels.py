import numpy as np
import pandas as pd
import pytest
from made_maps import maps_of
from synthetic import DATA, needs_data

import xpheno

BASELINE = (2001, 2010)
TABLE = """# author: somebody
model, ensemble, exp, warming_level, start_year, end_year
MIROC5, r1i1p1, rcp85, 2.0, 2040, 2059
MIROC5, r1i1p1, rcp85, 3.0, 2063, 2082
MIROC5, r2i1p1, rcp85, 2.0, 2011, 2030
MPI-ESM-LR, r1i1p1, rcp85, 2.0, 2026, 2045
# MPI-ESM-LR, r1i1p1, rcp85 -- did not reach 3.0°C
"""


def rising(members, scenario="rcp85"):
    """A day later every year, so a change is the distance between the periods' middles."""
    dates = np.broadcast_to(200 + np.arange(100)[:, None, None], (100, 1, len(members)))
    return maps_of(dates, ("year", "scenario", "member"), scenario=[scenario], member=members)


@pytest.fixture
def table(tmp_path):
    (tmp_path / "levels.csv").write_text(TABLE, encoding="utf-8")
    return tmp_path / "levels.csv"


def test_each_run_takes_its_own_years_and_those_without_are_named(table):
    members = ["MIROC5_r1i1p1", "MPI-M-MPI-ESM-LR_r1i1p1_SMHI-RCA4", "MIROC5_r3i1p1"]
    with pytest.warns(xpheno.PhenoWarning) as caught:
        change = rising(members).pheno.change(BASELINE, level=[2, 3], levels=table)
    expected = np.array([[2049.5, 2035.5, np.nan], [2072.5, np.nan, np.nan]]) - 2005.5
    np.testing.assert_allclose(change.change.squeeze().transpose("level", ...), expected)
    note = str(caught[0].message)
    assert "not in the table: rcp85/MIROC5_r3i1p1" in note
    assert "never reach 3 K: rcp85/MPI-M-MPI-ESM-LR_r1i1p1_SMHI-RCA4" in note
    pooled = change.pheno.ensemble().squeeze()
    np.testing.assert_allclose(pooled["mean"], np.nanmean(expected, axis=1))
    assert list(pooled.runs.values) == [2, 1]
    figure = change.pheno.plot()
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == ["+2 K", "+3 K"]
    assert "up to 3 climate models" in figure.legends[0].get_texts()[-1].get_text()


def test_a_level_beyond_the_maps_is_not_taken_from_fewer_years(table):
    maps = rising(["MIROC5_r1i1p1", "MIROC5_r2i1p1"]).sel(year=slice(2050))
    with pytest.warns(xpheno.PhenoWarning, match="years that the maps lack: rcp85/MIROC5_r1i1p1"):
        change = maps.pheno.change(BASELINE, level=2, levels=table)
    np.testing.assert_allclose(change.change.squeeze(), [np.nan, 15])


def test_a_level_that_the_table_lacks_is_refused(table):
    with pytest.raises(ValueError, match=r"no warming level 2\.5"):
        rising(["MIROC5_r1i1p1"]).pheno.change(BASELINE, level=2.5, levels=table)


@needs_data
@pytest.mark.parametrize(
    ("era", "scenario", "member", "model"),
    [
        (6, "ssp585", "MIROC6_r1i1p1f1", "MIROC6"),
        (5, "rcp85", "ICHEC-EC-EARTH_r12i1p1_DMI-HIRHAM5", "EC-EARTH"),
        (5, "rcp45", "CNRM-CERFACS-CNRM-CM5_r1i1p1_KNMI-RACMO22E", "CNRM-CM5"),
    ],
)
def test_the_published_tables(era, scenario, member, model):
    (path,) = (DATA / "warming_levels").glob(f"cmip{era}*")
    rows = pd.read_csv(path, comment="#", skipinitialspace=True)
    rows = rows.set_index(["model", "ensemble", "exp", "warming_level"])
    first, last = rows.loc[model, member.split("_")[1], scenario, 2.0]
    change = rising([member], scenario).pheno.change(BASELINE, level=2, levels=path)
    assert change.change.item() == (first + last) / 2 - 2005.5
    assert (change.first_year.item(), change.last_year.item()) == (first, last)


@needs_data
def test_a_single_run_is_known_by_its_attributes():
    run = xpheno.open_climate(DATA / "cmip/tasmin*MIROC6*").isel(lat=[0], lon=[0])
    maps = run.pheno.senescence(xpheno.Parameters("Null", doy=280))
    tables = sorted((DATA / "warming_levels").glob("*.csv"))
    change = maps.pheno.change((2015, 2034), level=2, levels=tables)
    assert change.last_year - change.first_year == 19
