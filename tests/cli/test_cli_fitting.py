import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from synthetic import TPMP

import xpheno

pytestmark = pytest.mark.filterwarnings("ignore::xpheno.PhenoWarning")
DATA = "stations.nc --observations obs.csv"


def test_calibrate(ok, stations, dates):
    options = "--seed 3 --anchored --bounds t_base=15,25 --output p.json --output p.nc"
    assert "RMSE" in ok(f"calibrate {DATA} --model CDD {options} --predictions p.csv")
    fit = stations.pheno.calibrate(dates, "CDD", seed=3, anchored=True, bounds={"t_base": (15, 25)})
    assert xpheno.Parameters.load("p.json") == xpheno.Parameters.load("p.nc") == fit.parameters
    assert list(pd.read_csv("p.csv").predicted) == pytest.approx(list(fit.predictions.predicted))


@pytest.mark.parametrize(
    ("by", "output"), [("forward", "t.csv"), ("year", "t"), ("site", "t.xlsx")]
)
def test_compare(ok, stations, dates, by, output):
    options = f"--folds 2 --by {by} --anchored --bounds t_base=20"
    ok(f"compare {DATA} --models CDD {options} --output {output}")
    expected = stations.pheno.compare(
        dates, ["CDD"], folds=2, by=by, anchored=True, bounds={"t_base": 20}
    )
    read = pd.read_excel if output.endswith("xlsx") else pd.read_csv
    pd.testing.assert_frame_equal(read(output, index_col=0), expected, check_dtype=False)


def test_evaluate(ok):
    TPMP.save("true.json")
    sets = "--parameters true.json phenocam-Null"
    assert "Scores" in ok(f"evaluate {DATA} {sets} --output s.csv --response r.csv")
    rmse = pd.read_csv("s.csv", index_col="model").rmse
    assert rmse["TPMp"] == 0 < rmse["phenocam-Null"]
    assert {"early", "autumn", "trend"} <= set(pd.read_csv("r.csv").measure)


def test_a_bootstrap_goes_to_project_as_a_folder(ok):
    fit = f"calibrate {DATA} --model Null --overwrite"
    ok(f"{fit} --bootstrap 5 --output oak")
    ok(f"{fit} --bootstrap 2 --output oak --name oak")  # none of the five may stay
    ok(f"{fit} --bootstrap 1 --output ash/ --name ash")
    ok("project in.nc --parameters oak ash --output m.zarr")
    maps = xr.open_zarr("m.zarr")
    assert list(maps.model.values[:3]) == ["oak", "oak bootstrap 1", "oak bootstrap 2"]
    assert list(maps.model.values[3:]) == ["ash", "ash bootstrap 1"]
    assert len(ok("trend m.zarr --regions all --select model=oak").splitlines()) == 1 + 3


def test_all_that_can_be_said_of_observations(ok):
    header = "site;species;tree;Gelb;leaf fall;stage\n"
    rows = ["=a;Fagus;1;03/10/2001;05/11/2001;1", "=a;Fagus;2;05/10/2001;05/11/2001;2"]
    Path("one.csv").write_text(header + "\n".join(rows))
    Path("two.csv").write_text(
        header + "Žíř;Larix;1;01/10/2001;01/11/2001;1\nŽíř;Acer;1;01/10/2001;01/11/2001;1", "cp1250"
    )
    Path("s1.csv").write_text("site,x,y\n=a,600000,200000\n")
    Path("s2.csv").write_text("site,x,y\nŽíř,700000,100000\n", "cp1250")
    out = ok(
        "inspect --observations one.csv two.csv --stations 's?.csv' --crs LV03 --encoding cp1250 "
        "--species Fagus --species Larix --phase colouring fall --column Gelb=colouring "
        "--column stage=none --dayfirst --average --provenance --output read.xlsx"
    )
    assert "Gelb as" in out and "1 other species" in out
    table = pd.read_excel("read.xlsx").sort_values("species")
    assert table[["site", "doy", "ls100"]].values.tolist() == [["=a", 277, 309], ["Žíř", 274, 305]]
    assert list(table.lat) == pytest.approx([46.951, 46.044], abs=0.001) and "origin" in table


def test_visits(run):
    header = "Site_ID,Latitude,Longitude,Genus,Species,Individual_ID,Phenophase_ID,"
    header += (
        "Phenophase_Description,Observation_Date,Day_of_Year,Phenophase_Status,Intensity_Value"
    )
    visits = [("2019-09-07,250", 0), ("2019-09-27,270", 1)]
    rows = [f"1,44,-72,Acer,rubrum,7,498,Colored leaves,{day},{seen},-9999" for day, seen in visits]
    Path("npn.csv").write_text("\n".join([header, *rows]))
    line = "inspect --observations npn.csv --phase colouring --onset"
    assert "--max-gap" in run(line)[2]
    assert "on days 270 to 270" in run(f"{line} --max-gap 20")[1]


def test_advice_on_tables_can_be_typed(run, stations, dates):
    stations.tasmin.to_dataframe("Min Temp").to_csv("weather.csv")
    dates.rename(columns={"doy": "end of season"}).to_csv("eos.csv", index=False)
    line = "calibrate weather.csv --observations eos.csv --model Null --output p.json"
    advice = re.search(r"--column '.*?'", run(line)[2])[0]
    line += " " + advice.replace("its name", "end of season")
    advice = re.search(r"--units \S+=UNITS", run(line)[2])[0]
    assert run(f"{line} {shlex.join(advice.replace('UNITS', 'degC').split())}")[0] == 0
    assert xpheno.Parameters.load("p.json").values["doy"] == pytest.approx(
        dates.doy.mean(), abs=0.5
    )


def test_inspect(ok):
    out = ok("inspect in.nc --set lai=4")
    assert "2001-01-01 to 2006-12-31" in out and re.search(r"can run: .*CDD", out)
    assert re.search(r"^lai ", out, re.MULTILINE)
