"""Real visits are noisy and seasons unfinished, and real tables name no site."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from synthetic import TPMP, weather

import xpheno
from xpheno.observations.trees import median_days

pytestmark = pytest.mark.filterwarnings("ignore:Dropped")
CLASSES = ["Less than 5%", "5-24%", "25-49%", "50-74%", "75-94%", "95% or more"]
PLACE = {"Site_ID": 1, "Latitude": 44.2, "Longitude": -72.5, "Species": "rubrum"}


def turning(half, last=324):
    """The class on every fourth day; it passes 50 % on day `half`."""
    return {day: int(np.clip(3 + (day - half - 2) // 4, 0, 5)) for day in range(176, last + 1, 4)}


def visits(*trees, year=2018, phase="Colored leaves"):
    return pd.DataFrame(
        PLACE
        | {
            "Individual_ID": number,
            "Phenophase_Description": phase,
            "Observation_Date": pd.Timestamp(year, 1, 1) + pd.Timedelta(days=day - 1),
            "Phenophase_Status": 1,
            "Intensity_Value": CLASSES[level],
        }
        for number, tree in enumerate(trees)
        for day, level in tree.items()
    )


@pytest.mark.parametrize(
    "tree",
    [turning(290) | {228: 5}, turning(290) | {276: 2, 280: 4, 284: 2}, turning(290) | {320: 0}],
)
def test_a_stray_visit_does_not_date_a_tree(tree):
    assert xpheno.read_observations(visits(tree)).doy.item() == 290


def test_a_site_has_the_median_of_its_trees_and_their_number():
    obs = xpheno.read_observations(visits(*map(turning, [190, 282, 286, 290, 294, 318])))
    assert (obs.doy.item(), obs["count"].item()) == (290, 5)
    assert obs.attrs["dropped"]["far from other trees"] == 1


@pytest.mark.parametrize(("last", "expected"), [(272, []), (284, [282]), (324, [282])])
def test_unfinished_trees_are_censored(last, expected):
    halves = [262, 278, 282, 290, 298]
    earlier, now = visits(turning(290), year=2017), visits(*(turning(day, last) for day in halves))
    obs = xpheno.read_observations(pd.concat([earlier, now]))
    assert obs.doy.tolist() == [290, *expected]
    assert ("season unfinished" in obs.attrs["dropped"]) == (not expected)


def test_trees_that_shed_before_they_turn_do_not_hold_up_the_site():
    sheds = {day: min(level, 2) for day, level in turning(270, 300).items()} | {300: 0}
    assert xpheno.read_observations(visits(turning(278), sheds, sheds)).doy.item() == 278


@pytest.mark.parametrize("seed", range(5))
def test_the_median_is_that_of_kaplan_and_meier(seed):
    random = np.random.default_rng(seed)
    day, is_unfinished = random.integers(260, 300, 41), random.random(41) < 0.3
    curve = stats.ecdf(stats.CensoredData.right_censored(day, is_unfinished)).sf
    expected = curve.quantiles[curve.probabilities < 0.5].min()
    assert median_days(np.zeros(41), day, is_unfinished).item() == expected


def test_the_older_phases_of_usa_npn_are_dates_of_half():
    for phase, word in [("colored", "colouring"), ("fallen", "fall")]:
        table = visits({270: 0, 278: 0}, phase=f">=50% of leaves {phase} (deciduous)")
        obs = xpheno.read_observations(
            table.assign(Phenophase_Status=[0, 1], Intensity_Value=-9999), phase=word
        )
        assert (obs.doy.item(), obs.kind.item()) == (274, "50 %")


def test_senescence_beside_later_stages_is_not_the_date_of_half():
    table = pd.DataFrame({"site": "a", "year": [2001], "Senescence": 232, "MidGreendown": 291})
    with pytest.raises(xpheno.PhenoError, match=r"columns=\{'MidGreendown': 'doy'\}"):
        xpheno.read_observations(table)
    assert xpheno.read_observations(table, columns={"MidGreendown": "doy"}).doy.item() == 291


def test_a_table_of_one_site_needs_no_column_for_it():
    obs = xpheno.read_observations(pd.DataFrame({"year": [2001, 2002], "doy": [280, 284]}))
    station = weather([44], (2001, 2002), lon=[6]).stack(site=["lat", "lon"]).reset_index("site")
    assert station.assign_coords(site=["Aubach"]).pheno.evaluate(obs, TPMP).scores["n"].item() == 2
    two = pd.DataFrame(
        {"Ort": list("abab"), "year": [2001, 2001, 2002, 2002], "doy": range(280, 284)}
    )
    with pytest.raises(xpheno.PhenoError, match="'Ort' may name the sites"):
        xpheno.read_observations(two, average=True)


def test_harvard_forest(tmp_path):
    path = tmp_path / "hf003-07-fall-mean-ind.csv"
    path.write_text(
        "year,tree.id,species,lc.doy,lf.doy\n1991,ACRU-01,ACRU,270,280\n1991,ACRU-02,ACRU,274,NA\n"
    )
    obs = xpheno.read_observations(path, phase="colouring")
    assert obs[["site", "lat", "doy", "count"]].values.tolist() == [["harvard", 42.535, 272, 2]]


@pytest.mark.parametrize("dates", [[1115, 105, 0, 1203], ["1115", "0105", "", "1203"]])
def test_dates_written_mmdd(dates):
    table = pd.DataFrame({"site": "a", "year": range(2001, 2005), "date": dates})
    obs = xpheno.read_observations(table)
    assert obs[["year", "doy"]].values.tolist() == [[2001, 319], [2002, 370], [2004, 338]]


def test_mmdd_that_could_be_ddmm_is_asked_about():
    table = pd.DataFrame({"site": "a", "year": [2001, 2002], "date": [1011, 1110]})
    with pytest.raises(xpheno.PhenoError, match="day or the month first"):
        xpheno.read_observations(table)
    assert xpheno.read_observations(table, dayfirst=True).doy.tolist() == [314, 284]
