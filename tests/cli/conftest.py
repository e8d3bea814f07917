import shlex

import pytest
from synthetic import TPMP, observe, weather

from xpheno.cli.commands import main


@pytest.fixture(scope="session")
def grid():
    return weather([47, 50], (2001, 2006), lon=[8, 9])


@pytest.fixture(scope="session")
def stations():
    return weather([42, 46, 50, 54])


@pytest.fixture(scope="session")
def dates(stations):
    return observe(stations, stations.pheno.senescence(TPMP).senescence)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, grid, stations, dates):
    """Runs a command beside in.nc, stations.nc and obs.csv; gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    grid[["tasmin", "tas"]].to_netcdf("in.nc")
    stations[["tasmin", "tas"]].to_netcdf("stations.nc")
    dates.to_csv("obs.csv", index=False)

    def command(line):
        try:
            code = main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return command


@pytest.fixture
def ok(run):
    def command(line):
        code, out, err = run(line)
        assert code == 0, err
        return out

    return command
