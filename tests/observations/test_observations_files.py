"""Files as people save them, the networks' layouts, and the limits."""

import datetime
import gzip
import io
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from xpheno._errors import (
    InputError,
    MissingExtraError,
    NoSuchFileError,
    PhenoWarning,
    UnreadableFileError,
)
from xpheno.observations.reader import read_observations
from xpheno.paths import limits

pytestmark = pytest.mark.filterwarnings("error")
DATA = Path(__file__).parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the shared real data is absent")

HEADER = "site,lat,lon,year,doy,elevation\n"
BODY = "007,47.375,8.5,2007,293,408\nZürich,46.125,-7.25,2009,301,1250\n"
CLEAN = HEADER + BODY
EXPECTED = [["007", 47.375, 8.5, 2007, 293, 408], ["Zürich", 46.125, -7.25, 2009, 301, 1250]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def saved(folder, content, name="table.csv"):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "excel unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "old mac": CLEAN.replace("\n", "\r"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "decimal comma": GERMAN,
    "thousands points": GERMAN.replace("1250", "1.250"),
    "thousands commas": CLEAN.replace("1250", '"1,250"'),
    "thousands spaces": GERMAN.replace("1250", "1\u00a0250,0"),
    "three decimals": CLEAN.replace("408", "408.000"),
    "padded": CLEAN.replace(",", " , "),
    "aligned": CLEAN.replace(",", "   "),
    "typography": CLEAN.replace("-", "−").replace("293", "２９３"),
    "hemispheres": CLEAN.replace("-7.25", "7.25° W").replace("47.375", "47.375N"),
    "title": "Site and date of colouring\nYear:,2007\n\n" + CLEAN,
    "sep line": "sep=;\n" + GERMAN,
    "empty rows": HEADER + "  \n" + BODY + ",,,,,\n\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "synonyms": "Station ID,LATITUDE (°N),Long,Jahr,Day of year,Altitude [m]\n" + BODY,
}


@pytest.mark.parametrize("variant", SAME)
def test_a_file_as_people_save_it(variant, tmp_path):
    assert read_observations(saved(tmp_path, SAME[variant])).to_numpy().tolist() == EXPECTED


def test_units_totals_and_repeated_headers_are_counted(tmp_path):
    text = HEADER + ",°N,°E,,day,m\n" + BODY + HEADER + "Mean,46.75,0.6,2008,297,829\nSource: me\n"
    with pytest.warns(PhenoWarning, match="Dropped 4 of 6 rows"):
        result = read_observations(saved(tmp_path, text))
    assert result.to_numpy().tolist() == EXPECTED
    assert result.attrs["dropped"] == {"not an observation": 4}


def test_a_guessed_code_page_is_announced(tmp_path):
    with pytest.warns(PhenoWarning, match="Windows-1252.*encoding="):
        result = read_observations(saved(tmp_path, CLEAN.encode("cp1252")))
    assert result.to_numpy().tolist() == EXPECTED
    path = saved(tmp_path, CLEAN.replace("Zürich", "Тверь").encode("cp1251"))
    assert read_observations(path, encoding="cp1251").site[1] == "Тверь"
    with pytest.raises(UnreadableFileError, match="not utf-8"):
        read_observations(path, encoding="utf-8")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("46.125", "46,125"), "line 3 has 7 fields"),
        (CLEAN.replace(",", " ").replace("2007 ", ""), "line 2 has 5 fields"),
        (CLEAN.replace("\n007,", '\n"007,'), "line 2 .*quotation mark"),
        ("Title\n\n" + CLEAN.replace("301", "#DIV/0!"), "line 5, column 'doy': '#DIV/0!'"),
        (HEADER + ",°N,°W,,day,m\n" + BODY, "'°W' for lon"),
        (CLEAN.replace("doy", "EOS"), "no column for doy.*'EOS'"),
        (HEADER, "no rows"),
        ("\n", "empty"),
        (b"\x89HDF\r\n\x1a\n\x00\x00\x00\x00", "not a text table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls"),
    ],
)
def test_flawed_files_are_refused_with_their_line(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_observations(saved(tmp_path, content))


def test_missing_file(tmp_path):
    with pytest.raises(NoSuchFileError, match=r"beech\.csv"):
        read_observations(tmp_path / "beech.csv")


def workbook(folder, *sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes on the site and year"])
    for year in sheets:
        sheet = book.create_sheet(str(year))
        sheet.append(["Beech"])
        sheet.append([])
        sheet.append([None, "Site", "Lat", "Lon", "Date"])
        sheet.append([None, 7, 47.5, 8.5, datetime.datetime(year, 10, 21)])
        sheet["B4"].number_format = "000"
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_workbook(tmp_path):
    result = read_observations(workbook(tmp_path, 2019))
    assert result.to_numpy().tolist() == [["007", 47.5, 8.5, 2019, 294]]
    path = workbook(tmp_path, 2019, 2020)
    with pytest.raises(InputError, match="several sheets: 2019, 2020"):
        read_observations(path)
    assert [read_observations(path, sheet=sheet).doy[0] for sheet in ("2020", 1)] == [295, 294]


def test_workbook_without_the_extra(tmp_path, monkeypatch):
    path = workbook(tmp_path, 2019)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(MissingExtraError, match=r"xpheno\[excel\]"):
        read_observations(path)


PEP = {
    "PEP725_CH_Fagus_sylvatica.csv": "PEP_ID;BBCH;YEAR;DAY\n1;11;2001;115\n1;13;2001;120\n"
    "1;60;2001;130\n1;94;2001;288\n1;95;2001;300\n1;13;2002;121\n1;94;2002;289\n"
    "2;13;2002;125\n2;94;2002;291\n",
    "PEP725_CH_stations.csv": "PEP_ID;National_ID;LON;LAT;ALT;NAME\n"
    '1;5;8.5;47.25;555;"Zürich; Berg, oben\n2;6;6.125;46.2;400;Genève\n',
    "PEP725_BBCH.csv": "bbch;description\n94;colouring\n",
    "PEP725_README.txt": "Terms of use\n",
}
PEP_EXPECTED = [
    ["1", 47.25, 8.5, 2001, 288, 115, "Fagus sylvatica", 555, "CH"],
    ["1", 47.25, 8.5, 2002, 289, np.nan, "Fagus sylvatica", 555, "CH"],
    ["2", 46.2, 6.125, 2002, 291, 125, "Fagus sylvatica", 400, "CH"],
]


def packed(folder, name, members=PEP, prefix="", separator=";"):
    members = {
        prefix + member: text.replace(";", separator).replace("\n", "\r\n").encode("latin-1")
        for member, text in members.items()
    }
    path = folder / name
    if name.endswith(".zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for member, data in members.items():
                archive.writestr(member, data)
    elif name.endswith(".tar.gz"):
        with tarfile.open(path, "w:gz") as archive:
            for member, data in members.items():
                entry = tarfile.TarInfo(member)
                entry.size = len(data)
                archive.addfile(entry, io.BytesIO(data))
    else:
        for member, data in members.items():
            saved(path, data, member)
    return path


@pytest.mark.parametrize("separator", ";,")
@pytest.mark.parametrize("form", ["tar.gz", "zip", "folder", "file", "downloads"])
def test_pep725(form, separator, tmp_path):
    name = {"downloads": "tar.gz"}.get(form, form)
    path = packed(tmp_path, f"PEP725_CH_108_010.{name}", separator=separator)
    source = {"file": path / "PEP725_CH_Fagus_sylvatica.csv", "downloads": tmp_path}.get(form, path)
    result = read_observations(source, phase=94)
    np.testing.assert_equal(result.to_numpy().tolist(), PEP_EXPECTED)
    assert result.attrs["dropped"] == {"other phase": 4}


def test_pep725_choices(tmp_path):
    birch = {
        "PEP725_AT_Betula(Betula_pendula).csv": "PEP_ID;BBCH;YEAR;DAY\n3;94;2001;280\n",
        "PEP725_AT_stations.csv": "PEP_ID;National_ID;LON;LAT;ALT;NAME\n3;1;16;48;200;Wien\n",
    }
    both = [packed(tmp_path, "ch.tar.gz"), packed(tmp_path, "at.zip", birch)]
    with pytest.raises(InputError, match=r"94 \(colouring\), 95 \(fall\)"):
        read_observations(both[0])
    with pytest.raises(InputError, match=r"several species: Betula.*Fagus sylvatica"):
        read_observations(both, phase=94)
    assert read_observations(both, species="Betula pendula").doy.tolist() == [280]
    result = read_observations(both, species="all", phase="colouring")
    assert result.country.tolist() == ["CH", "CH", "CH", "AT"]
    assert read_observations(both[0], phase=13).leaf_out.tolist() == [120, 121, 125]


def test_phase_codes_however_they_are_written(tmp_path):
    text = "site,bbch,year,day\na,１１,2019,110\na,9.4E+01,2019,290\n"
    result = read_observations(saved(tmp_path, text))
    assert result[["doy", "leaf_out"]].to_numpy().tolist() == [[290, 110]]


@pytest.mark.parametrize("name", ["a.tar.gz", "a.zip"])
def test_archives_are_not_unpacked(name, tmp_path):
    (tmp_path / "inner").mkdir()
    path = packed(tmp_path / "inner", name, prefix="../")
    assert len(read_observations(path, phase=94)) == 3
    assert sorted(tmp_path.rglob("*")) == [tmp_path / "inner", path]


@pytest.mark.parametrize("name", ["a.tar.gz", "a.zip"])
def test_a_download_that_broke_off(name, tmp_path):
    path = packed(tmp_path, name)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(UnreadableFileError, match="damaged"):
        read_observations(path, phase=94)


def dwd(folder, name, rows):
    text = "Stations_id; Referenzjahr; Qualitaetsniveau; Objekt_id; Phase_id; Eintrittsdatum;"
    text += "Eintrittsdatum_QB; Jultag;eor;\r\r\n"
    text += "".join("".join(f"{cell:>12};" for cell in row) + "eor;  \r\r\n" for row in rows)
    return saved(folder, text + "\x1a", f"PH_Jahresmelder_Wildwachsende_Pflanze_{name}.txt")


def dwd_stations(folder):
    text = "Stations_id;Stationsname ;geograph.Breite;geograph.Laenge;Stationshoehe;eor; \r\r\n"
    text += "00001 ;Mühle, Bad ; 50.5 ; 9.25 ; 35 ;eor; \r\r\n\x1a"
    name = "PH_Beschreibung_Phaenologie_Stationen_Jahresmelder.txt"
    return saved(folder, text.encode("latin-1"), name)


def test_dwd(tmp_path):
    recent = [
        (1, 2016, 7, 123, 4, 20160420, 1, 110),
        (1, 2016, 7, 123, 31, 20161015, 1, 288),
        (1, 2017, 1, 123, 31, 20171001, 1, 274),
        (1, 2018, 7, 123, 31, 20190103, 1, 3),
        (1, 2019, 7, 123, 31, 20190931, 7, 273),
        (2, 2016, 7, 123, 31, 20161015, 1, 288),
    ]
    dwd(tmp_path, "Rotbuche_akt", recent)
    dwd(tmp_path, "Rotbuche_1925_2017_hist", [(1, 2017, 10, 123, 31, 20171011, 2, 284)])
    dwd(tmp_path, "Hasel_akt", [(1, 2017, 10, 113, 5, 20170211, 1, 42)])
    dwd_stations(tmp_path)
    for species in ("Rotbuche", 123, "Fagus sylvatica"):
        with pytest.warns(PhenoWarning, match="Dropped 3 of 8 rows"):
            result = read_observations(tmp_path, species=species)
        np.testing.assert_equal(
            result.to_numpy().tolist(),
            [
                ["1", 50.5, 9.25, 2017, 284, np.nan, "Fagus sylvatica", 35],
                ["1", 50.5, 9.25, 2016, 289, 111, "Fagus sylvatica", 35],
                ["1", 50.5, 9.25, 2018, 368, np.nan, "Fagus sylvatica", 35],
            ],
        )
        assert result.attrs["dropped"] == {
            "other species": 1,
            "superseded": 1,
            "flagged as wrong": 1,
            "unknown station": 1,
        }


def test_a_network_needs_its_own_station_list(tmp_path):
    folder = packed(tmp_path, "pep")
    data = dwd(folder, "Rotbuche_akt", [(1, 2016, 7, 123, 31, 20161015, 1, 288)])
    for stations in (None, folder / "PEP725_CH_stations.csv"):
        with pytest.raises(InputError, match=r"station list \(PH_"):
            read_observations(data, stations=stations)
    assert read_observations(data, stations=dwd_stations(tmp_path)).lat.tolist() == [50.5]


@pytest.mark.parametrize(
    ("limit", "value", "name", "message"),
    [
        ("MAX_BYTES", 50, "folder", "50 bytes,"),
        ("MAX_BYTES", 5000, "a.tar.gz", "bytes when unpacked"),
        ("MAX_BYTES", 5000, "a.zip", "bytes when unpacked"),
        ("MAX_BYTES", 10_000, "xlsx", "bytes when unpacked"),
        ("MAX_MEMBERS", 3, "a.tar.gz", "3 members"),
        ("MAX_MEMBERS", 3, "a.zip", "3 members"),
        ("MAX_MEMBERS", 3, "folder", "3 files"),
        ("MAX_ROWS", 5, "a.zip", "5 rows"),
        ("MAX_COLUMNS", 5, "a.zip", "5 columns"),
        ("MAX_CELLS", 5, "xlsx", "5 cells"),
    ],
)
def test_limits(limit, value, name, message, tmp_path, monkeypatch):
    members = {**PEP, "padding.txt": " " * 10_000}
    path = workbook(tmp_path, 2019) if name == "xlsx" else packed(tmp_path, name, members)
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"more than .*{message}"):
        read_observations(path, phase="colouring")


@needs_data
def test_real_phenocam():
    path = DATA / "phenocam" / "observations.csv"
    pd.testing.assert_frame_equal(read_observations(path), pd.read_csv(path), check_dtype=False)


@needs_data
def test_real_dwd():
    with pytest.warns(PhenoWarning) as caught:
        result = read_observations(DATA / "dwd", phase="colouring")
    assert any("doubtful" in str(warning.message) for warning in caught)
    (path,) = (DATA / "dwd").glob("*Rotbuche*")
    raw = pd.read_csv(path, sep=";", skipinitialspace=True, dtype=str).dropna(subset="Phase_id")
    dates = pd.to_datetime(raw.Eintrittsdatum, format="%Y%m%d").dt.day_of_year
    truth = dates.set_axis(
        pd.MultiIndex.from_frame(raw[["Stations_id", "Referenzjahr", "Phase_id"]])
    )
    for row in result.itertuples():
        assert row.doy == truth[row.site, str(row.year), "31"]
        np.testing.assert_equal(row.leaf_out, truth.get((row.site, str(row.year), "4"), np.nan))
    used = len(result) + result.leaf_out.count()
    assert used + sum(result.attrs["dropped"].values()) == len(raw)
    assert len(result) > 0.99 * (raw.Phase_id == "31").sum()
    assert result.lat.between(47, 55.1).all() and result.lon.between(5.8, 15.1).all()
