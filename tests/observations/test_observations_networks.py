"""USA-NPN, NEON, PhenoCam, MeteoSwiss and PEP725's export, and the kinds of their dates."""

import datetime
import random
import shutil
import warnings

import network_files as made
import numpy as np
import pandas as pd
import pytest
from network_files import visits

from xpheno._errors import InputError, PhenoWarning
from xpheno.observations.reader import checked_table, read_observations

pytestmark = pytest.mark.filterwarnings("error")
COLOUR = "Colored leaves"


def rows(result, *names):
    return result[list(names)].to_numpy().tolist()


@pytest.mark.parametrize("network", [made.npn_status, made.neon])
def test_status_gives_the_dates_of_half(network, tmp_path):
    path = network(tmp_path, visits(1) + visits(2, later=5))
    result = read_observations(path, phase=("colouring", "fall"))
    assert rows(result, "lat", "lon", "elevation", "year") == [[43.5, -71.25, 250, 2019]]
    assert rows(result, "doy", "leaf_out", "ls100") == [[285.5, 126.5, 301.5]]
    assert rows(result, "species", "kind") == [["Acer rubrum", "50 %"]]
    assert result.origin[0].endswith(": Colored leaves")
    assert sum(result.attrs["dropped"].values()) + 6 == 2 * len(made.YEAR)
    first = read_observations(path, phase=("colouring", "fall"), onset=True)
    assert rows(first, "doy", "leaf_out", "ls100", "kind") == [[270.5, 123.5, 295.5, "onset"]]


def test_status_by_code_common_name_tree_and_frame(tmp_path):
    path = made.npn_status(tmp_path, visits(1) + visits(2, later=5))
    each = read_observations(
        path, species="red maple", phase=498, columns={"Individual_ID": "site"}
    )
    assert rows(each, "site", "doy") == [["1", 283], ["2", 288]]
    frame = pd.read_csv(path).rename(columns=str.lower).drop(columns="phenophase_description")
    spring = read_observations(frame, phase="leaf_out")
    assert rows(spring, "doy", "leaf_out") == [[126.5, 126.5]]
    assert spring.attrs["columns"]["phenophase_status"] == "status"


@pytest.mark.parametrize(
    ("seen", "reason"),
    [
        ([("10-01", 0, None)], "change not seen"),
        ([("10-01", 1, 3), ("10-05", 1, 4)], "change not seen"),
        ([("10-01", 1, 1), ("10-05", 1, 2), ("10-09", 0, None)], "change not seen"),
        ([("10-01", 0, None), ("10-05", 1, None)], "change not seen"),
        ([("04-20", 0, None), ("04-25", 1, 5)], "change not seen"),
        ([("10-01", 1, 2), ("10-08", 1, None), ("10-16", 1, 3)], "visits too far apart"),
        ([("07-10", 1, 2), ("07-15", 1, 3), ("10-01", 1, 1), ("10-05", 1, 4)], "coloured twice"),
    ],
)
def test_a_series_that_does_not_show_its_date(seen, reason, tmp_path):
    flawed = visits(2, seen=[(day, COLOUR, *rest) for day, *rest in seen])
    with pytest.warns(PhenoWarning, match=f"1 {reason}"):
        result = read_observations(made.npn_status(tmp_path, visits(1) + flawed), phase="colouring")
    assert result.doy.tolist() == [283]


def test_the_gap_can_be_widened(tmp_path):
    path = made.npn_status(
        tmp_path, visits(seen=[("10-01", COLOUR, 1, 2), ("10-21", COLOUR, 1, 3)])
    )
    with pytest.raises(InputError, match="max_gap"):
        read_observations(path)
    assert read_observations(path, max_gap=20).doy.tolist() == [284]


def test_southern_visits_pair_by_season(tmp_path):
    result = read_observations(made.npn_status(tmp_path, visits(later=182), -41), phase="colouring")
    assert rows(result, "year", "doy", "leaf_out") == [[2020, 283 + 182 - 365, 124 + 182]]


@pytest.mark.parametrize("seed", range(5))
def test_shuffled_visits_against_interpolation(seed, tmp_path):
    chance, seen, truth = random.Random(seed), [], {}
    for tree in range(20):
        days = np.cumsum([chance.randint(1, 14) for _ in range(6)]) + chance.randint(200, 260)
        classes = sorted([0, 5, *chance.choices(range(6), k=4)])
        start = datetime.date(2018, 12, 31)
        seen += [
            (tree, start + datetime.timedelta(int(day)), COLOUR, 1, share)
            for day, share in zip(days, classes, strict=True)
        ]
        truth[str(tree)] = np.interp(50, np.take([2.5, 15, 37.5, 62.5, 85, 97.5], classes), days)
    chance.shuffle(seen)
    result = read_observations(made.npn_status(tmp_path, seen), columns={"Individual_ID": "site"})
    assert dict(rows(result, "site", "doy")) == pytest.approx(truth, abs=0.5)


def test_neon_by_month_with_a_date_between_two_files(tmp_path):
    folder = made.neon(tmp_path / "neon", visits(1, later=-9) + visits(3), monthly=True)
    for source in (folder, shutil.make_archive(tmp_path / "NEON_obs", "zip", folder)):
        result = read_observations(source, species="ACRU", phase="colouring")
        assert rows(result, "site", "doy", "leaf_out") == [["ABCD", 274, 115]]
    with pytest.raises(InputError, match="several species: Acer rubrum, Fagus grandifolia"):
        read_observations(folder, phase="colouring")


def test_visits_without_a_phase_give_no_date(tmp_path):
    frame = pd.read_csv(made.neon(tmp_path, visits())).assign(phenophaseName=None)
    with pytest.raises(InputError, match="14 no phase"):
        read_observations(frame, stations=tmp_path / "phe_perindividual.csv", phase="colouring")


def test_first_yes(tmp_path):
    series = [
        (1, "Breaking leaf buds", 2019, 110, 3),
        (1, "Leaves", 2019, 1, -9999),
        (1, "Leaves", 2019, 118, 3),
        (1, COLOUR, 2019, 120, 3),
        (1, COLOUR, 2019, 290, 3),
        (1, COLOUR, 2019, 260, 7),
        (2, COLOUR, 2019, 264, 14),
        (3, COLOUR, 2019, 300, 15),
        (4, COLOUR, 2019, 300, -9999),
        (5, COLOUR, 2019, 130, 2),
    ]
    with pytest.warns(PhenoWarning, match="Dropped 3 of 10"):
        result = read_observations(made.npn_first_yes(tmp_path, series))
    assert rows(result, "doy", "leaf_out", "kind") == [[262, 118, "onset"]]
    assert result.attrs["columns"]["First_Yes_DOY"] == "doy"


def test_southern_site_means_are_in_calendar_years(tmp_path):
    means = [(2, "Leaves", 2018, 280, 3), (2, COLOUR, 2019, 100, 3)]
    result = read_observations(made.npn_first_yes(tmp_path, means, -41, site_means=True))
    assert rows(result, "year", "doy", "leaf_out") == [[2019, 100, 280]]


def test_phenocam(tmp_path):
    path = made.phenocam(tmp_path)
    made.phenocam(tmp_path, period=1, falling="10-11")
    made.phenocam(tmp_path, "vale", 40.5, falling="10-20")
    result = read_observations(path)
    assert rows(result, "site", "lat", "elevation") == [["ridge", 43.5, 250]]
    assert rows(result, "doy", "leaf_out", "kind") == [[283, 124, "greenness 50 %"]]
    lower = read_observations(path, columns={"transition_25": "doy"})
    assert rows(lower, "doy", "kind") == [[290, "greenness 25 %"]]
    with pytest.warns(PhenoWarning, match="2 superseded"):
        assert rows(read_observations(tmp_path), "lat", "doy") == [[43.5, 283], [40.5, 293]]


@pytest.mark.parametrize("wide", [False, True])
def test_meteoswiss(wide, tmp_path):
    path = made.meteoswiss(tmp_path, wide)
    for source, phase in [(path, "colouring"), (tmp_path, 94), (path, 607), (path, "mfags94d")]:
        result = read_observations(source, species="Buche", phase=phase)
        assert rows(result, "site", "lat", "lon", "elevation") == [["XYZ", 46.75, 7.5, 710]]
        assert rows(result, "year", "doy", "leaf_out", "kind") == [[2019, 283, 124, "50 %"]]
    both = read_observations(path, species="all", phase="colouring")
    assert rows(both, "species", "doy") == [["Fagus sylvatica", 283], ["Larix decidua", 305]]


def test_naming_a_network_s_columns_reads_it_as_a_plain_table(tmp_path):
    columns = {"station_abbr": "site", "mlard94d": "doy"}
    with pytest.warns(PhenoWarning, match="1 no date"):
        result = read_observations(made.meteoswiss(tmp_path, wide=True), columns=columns)
    assert " ".join(result) == "site lat lon year doy"
    assert result.doy.tolist() == [305]


@pytest.mark.parametrize(
    "write", [made.phenocam, lambda f: made.neon(f, visits()), lambda f: made.meteoswiss(f, True)]
)
def test_a_missing_station_list_is_named(write, tmp_path):
    alone = shutil.copy(write(tmp_path / "download"), tmp_path / "renamed.csv")
    with pytest.raises(InputError, match=r"station list \(.*\.csv\) is not beside"):
        read_observations(alone, phase="colouring")


def test_pep725_export(tmp_path):
    beech, larch = "Fagus sylvatica", "Larix decidua"
    series = [(beech, 10, 2018, 100), (beech, 94, 2018, 280), (beech, 205, 2018, 281)]
    series += [(beech, 201, 2019, 260), (beech, 205, 2019, 285), (beech, 223, 2019, 120)]
    made.pep725_export(tmp_path, [*series, (larch, 10, 2019, 105), (larch, 205, 2019, 300)])
    with pytest.warns(PhenoWarning, match="1 superseded"):
        result = read_observations(tmp_path, species="all", phase="colouring")
    np.testing.assert_equal(
        rows(result, "doy", "leaf_out"), [[280, np.nan], [285, 120], [300, 105]]
    )
    assert "kind" not in result
    spring = read_observations(tmp_path, species="all", phase="leaf_out", provenance=True)
    assert rows(spring, "kind", "origin") == [["50 %", "PEP725: 223"], ["onset", "PEP725: 10"]]


def test_renamed_files_in_a_folder_are_told_by_their_layout(tmp_path):
    for year in (2018, 2019):
        made.pep725_export(tmp_path, [("Acer", 205, year, 280)]).rename(tmp_path / f"{year}.csv")
    made.save(tmp_path / "about.txt", "site,year,doy", "a,2019,200")
    assert read_observations(tmp_path).year.tolist() == [2018, 2019]


def test_kinds_survive_concat_and_saving_and_a_fit_is_warned_of_a_mix(tmp_path):
    half = read_observations(made.npn_status(tmp_path, visits()), phase="colouring")
    onset = read_observations(made.npn_first_yes(tmp_path, [(1, COLOUR, 2019, 260, 3)]))
    plain = read_observations(made.pep725_export(tmp_path, [("Acer", 205, 2019, 280)]))
    assert checked_table(pd.concat([half, plain])).kind.count() == 1
    pd.testing.assert_frame_equal(checked_table(onset), onset)
    for other, kind in [(half, "50 %"), (plain, "not stated")]:
        pd.concat([onset, other]).to_csv(tmp_path / "both.csv", index=False)
        both = read_observations(tmp_path / "both.csv", species="all")
        assert both.origin[0] == "USA-NPN: Colored leaves"
        with pytest.warns(PhenoWarning, match=rf"mix kinds of date: onset \(1\), {kind} \(1\)"):
            checked_table(both)


def test_kinds_are_not_averaged_together():
    frame = pd.DataFrame({"site": list("aab"), "year": 2019, "doy": [260, 283, 290]})
    with warnings.catch_warnings(action="ignore"):
        result = read_observations(frame.assign(kind=["onset", "50 %", "50 %"]), average=True)
    assert result.site.tolist() == ["b"]
