"""The tutorial's study runs in Python and in the shell, and both give the same table."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from study_files import WARMING, write_study

from xpheno.cli.commands import main

DOCS = Path(__file__).parents[2] / "docs"
# Fewer samples and years, and the adjustment that needs no compiling.
QUICKER = {
    r"(bootstrap[( ])100": r"\g<1>2",
    "1981": "2001",
    "2071": "2091",
    r"adjust\(observed,": 'adjust(observed, method="shift",',
    "--adjust-period": "--adjust-method shift --adjust-period",
}
pytestmark = pytest.mark.filterwarnings("ignore::xpheno.PhenoWarning")


def code_of(page, language):
    text = (DOCS / page).read_text(encoding="utf-8")
    code = "\n".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
    for pattern, quicker in QUICKER.items():
        code = re.sub(pattern, quicker, code)
    return code


def run_in_shell(page):
    for line in filter(None, code_of(page, "sh").replace("\\\n", "").splitlines()):
        program, *words = shlex.split(line)
        assert program == "xpheno" and main(words) == 0, line


def mean_date(warming):
    """By the dates' own model in a mean year at 52° N, where days are under 13 h from day 247."""
    days = np.arange(247, 365)
    tas = 9 - 9 * np.cos(2 * np.pi * (days / 365 - 0.04)) + warming
    return np.interp(700, np.cumsum(30 - tas), days)


def test_the_study(tmp_path, monkeypatch):
    (tmp_path / "python").mkdir()
    write_study(tmp_path / "python")
    shutil.copytree(tmp_path / "python", tmp_path / "shell")
    monkeypatch.chdir(tmp_path / "python")
    exec(compile(code_of("tutorial.md", "python"), "tutorial.md", "exec"), {})
    monkeypatch.chdir(tmp_path / "shell")
    run_in_shell("tutorial.md")
    run_in_shell("command-line.md")

    python, shell = (
        pd.read_csv(tmp_path / folder / "regions.csv").set_index(["scenario", "region"])
        for folder in ("python", "shell")
    )
    assert list(shell.index) == [(name, own) for name in WARMING for own in ("Hills", "Plain")]
    np.testing.assert_allclose(shell[["q05", "q50", "q95"]], python, atol=1e-4)
    for scenario, kelvin in WARMING.items():
        expected = mean_date(kelvin) - mean_date(0)
        np.testing.assert_allclose(shell.loc[scenario, "mean"], expected, rtol=0.2)
    for picture in ("check.png", "change.png"):
        assert all((tmp_path / folder / picture).exists() for folder in ("python", "shell"))

    # Each run is 2 or 3 K off, which is over five days, until it is adjusted.
    dates = pd.read_csv("dates.csv").query("year <= 2010").groupby("member").senescence.mean()
    assert abs(dates - pd.read_csv("beech.csv").query("year > 2000").doy.mean()).max() < 4
