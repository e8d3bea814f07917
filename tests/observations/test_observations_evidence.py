"""Plain tables whose headers mislead, and trees that are averaged."""

import numpy as np
import pandas as pd
import pytest

from xpheno._errors import InputError, PhenoWarning
from xpheno.observations.reader import checked_table, read_observations

pytestmark = pytest.mark.filterwarnings("error")
DAYS, DATES = [290, 295], ["2018-10-17", "2019-10-22"]


def table(**columns):
    given = {"site": "a", "lat": 47.0, "lon": 8.0, "year": [2018, 2019], **columns}
    return pd.DataFrame({name: cells for name, cells in given.items() if cells is not None})


@pytest.mark.parametrize(
    ("columns", "title"),
    [
        ({"doy": DAYS, "what": ["Leaf colouring", "leaf fall"]}, "what"),
        ({"doy": DAYS, "Ereignis": ["Laubverfärbung", "Laubfall"]}, "Ereignis"),
        ({"doy": DAYS, "code": [94, 95]}, "code"),
        ({"doy": DAYS, "phase_no": ["A", "B"]}, "phase_no"),
        ({"doy": DAYS, "kind": ["colouring", "fall"]}, "kind"),
        ({"doy": DAYS, "type": "leaf fall"}, "type"),
        ({"doy": DAYS, "record": ["colouring", "leaf fall"]}, "record"),
        ({"doy": DAYS, "survey_result": ["yes", "no"]}, "survey_result"),
        ({"doy": DAYS, "plant_status": [1, 0]}, "plant_status"),
        ({"doy": DAYS, "Status": [1, 0]}, "Status"),
        ({"date": DATES, "coloured": ["no", "yes"]}, "coloured"),
        ({"date": DATES, "seen": [True, False]}, "seen"),
        ({"date": DATES, "colour_pct": [10, 80]}, "colour_pct"),
        ({"date": DATES, "intensity": ["5-24%", "50-74%"]}, "intensity"),
        ({"date": DATES, "colouring": [70, 90]}, "colouring"),
        ({"doy": DAYS, "fall": ["no", "yes"]}, "fall"),
        ({"doy": DAYS, "year": 2019, "z": ["n", "y"]}, "z"),
        ({"doy": DAYS, "Ereignis": ["BV", "BF"]}, "Ereignis"),
        ({"doy": DAYS, "code": [31, 32]}, "code"),
        ({"doy": DAYS, "type": ["leaves turn", "leaves shed"]}, "type"),
        ({"doy": DAYS, "type": "leaf fall 50 %"}, "type"),
        ({"date": DATES, "coloured": [None, "x"]}, "coloured"),
        ({"date": DATES, "status": ["not observed", "observed"]}, "status"),
        ({"date": DATES, "seen": ["no", "unsure"]}, "seen"),
        ({"date": DATES, "canopy": ["green", "yellow"]}, "canopy"),
        ({"date": DATES, "percent": [0, 50]}, "percent"),
        ({"day": [21, 5], "mes": [4, 5], "lat": -40.0}, "mes"),
        ({"doy": DAYS, "EOS": [280, 284]}, "EOS"),
        ({"date": DATES, "half_yellow": [280, 284]}, "half_yellow"),
        ({"date": DATES, "when": ["01.10.2018", "03.10.2019"]}, "when"),
        ({"date": ["2018-01-01", "2019-01-01"], "v1": DAYS}, "v1"),
        ({"date": DATES, "MidGreendown": [17812, 18173]}, "MidGreendown"),
        ({"tag": 214}, "tag"),
        ({"tag": [214, 251], "year": 2019}, "tag"),
        ({"tag": [214, 251], "v1": DAYS}, "v1"),
        ({"doy": DAYS, "site": None, "id": [7, 8]}, "id"),
        ({"doy": DAYS, "site": None, "lat": None, "lon": None, "id": [7, 8], "name": "a"}, "id"),
    ],
)
def test_a_doubtful_column_stops_the_reading_by_name(columns, title):
    with pytest.raises(InputError, match=f"'{title}'.*columns="):
        read_observations(table(**columns), phase="colouring")


@pytest.mark.parametrize(
    "columns",
    [
        {"doy": DAYS, "observed": "colouring", "season": "fall", "kind": "broadleaf"},
        {"doy": DAYS, "notes": ["colouring uneven", "storm"], "origin": "planted"},
        {"doy": DAYS, "status": ["alive", "damaged"], "irrigated": ["yes", "no"], "qc": [0, 1]},
        {"doy": DAYS, "status": 1, "eos_modis": [280, 284], "doy_sd": [3, 4], "slope_%": [5, 9]},
        {"doy": DAYS, "datum": "WGS84", "tag": 214, "Tree": 1, "Baum": 1, "more": [[1], [2]]},
        {"date": DATES, "entered": ["2018-12-01", "2019-12-01"], "rainfall": [300, 310]},
        {"date": DATES, "budburst": [110, 115], "julian": DAYS, "dbh": [250, 252]},
        {"doy": DAYS, "observer": ["LC", "MM"], "soil_colour": [3, 5], "coloured": "yes"},
        {"day": DAYS, "block": [4, 5], "col": ["green", "blue"], "type": "colouring 50 %"},
        {"colouring": DAYS, "tag": 214},
        {"Tag": DAYS},
        {"Tag": DAYS, "year": None, "Jahr": [2018, 2019]},
        {"doy": DAYS, "year": 2019, "site": None, "id": [7, 8]},
        {"MCD12Q2_061_Senescence_0": [17821, 18191]},
    ],
)
def test_ordinary_columns_stop_nothing(columns):
    named = {title: "doy" for title in columns if title.startswith("MCD")}
    result = read_observations(table(**columns), phase="colouring", columns=named)
    assert " ".join(result) == "site lat lon year doy"
    assert result.doy.tolist() == DAYS


def test_the_fix_that_is_named_works():
    source = table(doy=[280, 284], EOS=DAYS, seen=["yes", "no"], what=["colouring", "fall"])
    columns = {"EOS": "doy", "seen": None, "what": "phase"}
    result = read_observations(source, phase="fall", columns=columns)
    assert result.doy.tolist() == [295]
    assert result.attrs["columns"].items() >= {"EOS": "doy", "what": "phase"}.items()
    assert "doy" not in result.attrs["columns"]


def test_a_fit_takes_other_dates_beside_doy_but_no_status():
    assert checked_table(table(doy=DAYS, EOS=[280, 284])).doy.tolist() == DAYS
    with pytest.raises(InputError, match="'status'"):
        checked_table(table(doy=DAYS, status=[0, 1]))


def test_a_bare_column_is_not_the_asked_phase_beside_another():
    source = table(doy=DAYS, fall=[300, 305])
    for phase in ("colouring", "leaf_out"):
        with pytest.raises(InputError, match="'doy' does not say which phase"):
            read_observations(source, phase=phase)
    result = read_observations(source, phase=("colouring", "fall"))
    assert result.attrs["columns"].items() >= {"doy": "doy", "fall": "ls100"}.items()


def test_sites_in_two_cases():
    source = table(site=["Wald", "WALD"], doy=DAYS)
    with pytest.warns(PhenoWarning, match="Wald, WALD. Each is taken as one"):
        assert read_observations(source).site.tolist() == ["Wald", "Wald"]
    with pytest.warns(PhenoWarning, match="kept apart"):
        assert read_observations(source.assign(year=2019)).site.tolist() == ["Wald", "WALD"]
    assert read_observations(source.assign(lat=[47, 48])).site.tolist() == ["Wald", "WALD"]


def test_southern_days_and_months_lie_in_the_season():
    source = table(lat=-41, year=[2020, 2021], leaf_out="5.10.", colouring="20.4.")
    result = read_observations(source)[["year", "doy", "leaf_out"]]
    assert result.to_numpy().tolist() == [[2020, 111, 278], [2021, 110, 279]]


def test_trees_are_averaged_on_request():
    source = table(year=2019, doy=[290, 290, 299], leaf_out=[110, np.nan, 115])
    with pytest.raises(InputError, match="average=True"):
        read_observations(source)
    result = read_observations(source, average=True)
    assert result[["doy", "leaf_out"]].to_numpy().tolist() == [[293, 112.5]]
    assert result.attrs["dropped"] == {}
    with pytest.warns(PhenoWarning, match="1 repeat"):
        assert read_observations(source.assign(tree=[1, 1, 2]), average=True).doy[0] == 294.5


def test_averages_across_new_year_but_not_across_seasons():
    south = table(lat=-41, year=2019, doy=[100, 104], leaf_out=[363, 5])
    assert read_observations(south, average=True).leaf_out.tolist() == [1.5]
    with pytest.raises(InputError, match="2 conflicting dates"):
        read_observations(table(year=2019, doy=[110, 290]), average=True)


@pytest.mark.parametrize("options", [{"average": "yes"}, {"max_gap": 0}, {"onset": True}])
def test_bad_arguments(options):
    with pytest.raises(InputError, match=next(iter(options))):
        read_observations(table(doy=DAYS), **options)
