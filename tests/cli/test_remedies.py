"""Each remedy is worded for its route, and names something that exists there."""

import ast
import pickle
import re
from argparse import Namespace
from pathlib import Path

import pandas as pd
import pytest

import xpheno
from xpheno._errors import (
    Argument,
    Attribute,
    Code,
    FurtherInput,
    InputError,
    Step,
    TakeAsField,
    within_context,
)
from xpheno.cli.messages import in_options

PUBLIC = (Path(__file__).parents[1] / "public.txt").read_text()
GIVEN = Namespace(reference=None, dayfirst=None)
CALLS = [
    node
    for path in Path(xpheno.__file__).parent.rglob("*.py")
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    if isinstance(node, ast.Call)
    and ast.unparse(node.func).endswith(("Argument", "ArgumentName", "schema.option"))
    and isinstance(node.args[0], ast.Constant)
]


@pytest.mark.parametrize(
    ("remedy", "python", "shell"),
    [
        (Argument("reference"), "reference=(first, last)", "--reference FIRST LAST"),
        (Argument("dayfirst", False), "dayfirst=False", "--no-dayfirst"),
        (Argument("temperature", "tas"), "temperature='tas'", "xpheno calibrate --temperature tas"),
        (
            Argument("columns", {"a b": None}, "read_observations"),
            "read_observations(..., columns={'a b': None})",
            "--column 'a b=none'",
        ),
        (
            Argument("sheet", None, "open_climate"),
            "open_climate(..., sheet=)",
            "--weather-table sheet=VALUE",
        ),
        (
            Attribute("tp", "accumulated", "by step"),
            "ds['tp'].attrs['accumulated'] = 'by step'",
            "--attribute 'tp:accumulated=by step'",
        ),
        (TakeAsField("t2", "tas"), "ds.rename({'t2': 'tas'})", "--field tas=t2"),
        (FurtherInput("co2", "rcp85"), 'ds.assign(co2=xpheno.co2("rcp85"))', "--set co2=rcp85"),
    ],
)
def test_a_remedy_survives_a_cluster_and_a_prefix(remedy, python, shell):
    error = pickle.loads(pickle.dumps(within_context("run", InputError("Use " + remedy + "."))))
    assert str(error) == f"run: Use {python}."
    assert in_options(error, GIVEN) == f"run: Use {shell}."


def test_text_of_the_user_is_never_reworded():
    text = "runs/reference=/a.nc has overwrite=True in ds['x']"
    assert in_options(InputError(text), GIVEN) == text
    assert "correct the file itself" in in_options("Use " + Code("ds.isel(x=0)"), GIVEN)


def test_every_remedy_names_what_exists():
    names = {call.args[0].value for call in CALLS}
    assert len(names) > 20
    assert [name for name in names if not re.search(rf"[( ]{name}=", PUBLIC)] == []
    worded = [in_options("" + remedy, GIVEN) for remedy in (*map(Argument, names), *Step)]
    flags = {flag for text in worded for flag in re.findall(r"--[\w-]+", text)}
    assert flags - set(re.findall(r"--[\w-]+", PUBLIC)) == set()


def test_no_remedy_is_flattened_by_an_f_string():
    for path in Path(xpheno.__file__).parent.rglob("*.py"):
        flattened = re.findall(r"\{(?:Argument|Attribute|Step\.|how_to_say)", path.read_text())
        assert not flattened, path


def test_advice_on_a_table_of_weather_can_be_followed(run):
    days = pd.date_range("2001-01-01", periods=12).strftime("%d/%m/%Y")
    table = pd.DataFrame({"date": days, "tasmin (degC)": 5.0, "x": 600000, "y": 200000})
    table.to_csv("bern.csv", index=False)
    assert "--weather-table dayfirst=True" in run("inspect bern.csv")[2]
    line = "inspect bern.csv --weather-table dayfirst=True"
    assert "--weather-table crs=VALUE" in run(line)[2]
    assert "2001-01-01 to 2001-01-12" in run(f"{line} --weather-table crs=LV03")[1]
    with pytest.raises(xpheno.PhenoError, match=r"open_climate\(\.\.\., dayfirst=True\)"):
        xpheno.open_climate("bern.csv")
    ds = xpheno.open_climate("bern.csv", dayfirst=True, crs="LV03")
    assert ds.lat.item() == pytest.approx(46.951, abs=0.001)  # the origin of the Swiss grid
