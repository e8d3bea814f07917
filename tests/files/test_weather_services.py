"""Stations' files as the weather services give them. All values are invented."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import xpheno

# Every file below holds these two days.
DAYS = pd.date_range("2020-10-01", periods=2)
WEATHER = {"tasmin": [-9.9, 5.0], "tasmax": [3.0, 12.5], "pr": [0, 4.2], "tas": [-3.0, 8.0]}
DWD = "STATIONS_ID;MESS_DATUM;QN_3;  FX;QN_4; RSK;RSKF; TMK; UPM; TXK; TNK; TGK;eor\n"
ECAD = "FILE FORMAT (MISSING VALUE CODE IS -9999):\n\n01-06 STAID: Station identifier\n\n"
TENTHS = {"TN": (-99, 50), "TX": (30, 125), "RR": (0, 42), "TG": (-30, 80)}
GHCN = dict(zip(("TMIN", "TMAX", "PRCP", "TAVG"), TENTHS.values(), strict=True))
GHCN_LIST = "USC00190001  52.1000    5.1800   44.0 MA SOME PLACE\n"
GHCN_HEAD = '"STATION","DATE","LATITUDE","LONGITUDE","ELEVATION","NAME"'
FILES = {
    "DWD": {
        "produkt_klima_tag_20201001_20201002_00044.txt": DWD
        + "  44;20201001;-999;-999;  9;  0.0;  0; -3.0; 80.0;  3.0; -9.9; -12.0;eor\n"
        + "  44;20201002;-999;-999;  9;  4.2;  6;  8.0; 80.0; 12.5;  5.0;   2.0;eor\n",
        "Metadaten_Geographie_00044.txt": "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;"
        "von_datum;bis_datum;Stationsname\n 44; 30.00; 52.3000; 5.0000;19690101;19990101;Ort\n"
        " 44; 44.00; 52.1000; 5.1800;19990102;        ;Ort\n",
        "Metadaten_Geraete_Lufttemperatur_00044.txt": "Stations_ID;Stationsname;Geo. Laenge\n",
    },
    "ECA&D": {
        f"{name}_STAID000044.txt": f"{ECAD} SOUID,    DATE,   {name}, Q_{name}\n"
        + "".join(f"10013{len(name)},2020100{d},{v:5},    0\n" for d, v in enumerate(values, 1))
        for name, values in TENTHS.items()
    }
    | {
        "stations.txt": "STAID,STANAME     ,CN,      LAT,       LON,HGHT\n\n"
        "   44,SOME PLACE  ,NL,+52:06:00,+005:10:48,  44\n",
        "elements.txt": "ELEID,DESC,UNIT\nTN1,Minimum temperature,0.1 C\n",
    },
    "KNMI": {
        "result.txt": "# STN   LON(east)   LAT(north)  ALT(m)  NAME\n"
        "# 260   5.180   52.100   44.00   De Bilt\n# TG : Etmaalgemiddelde (in 0.1 graden "
        "Celsius)\n"
        "# STN,YYYYMMDD,   FG,   TG,   TN,  TNH,   TX,    Q,   RH\n\n"
        "  260,20201001,     ,  -30,  -99,    6,   30,  864,   -1\n"
        "  260,20201002,   31,   80,   50,    6,  125, 1728,   42\n"
    },
    "MeteoSwiss": {
        "ogd-smn_ber_d_historical.csv": "station_abbr;reference_timestamp;tre200d0;tre200dx;"
        "tre200dn;rka150d0;rre150d0;gre000d0\nBER;01.10.2020 00:00;-3;3;-9.9;;0;100\n"
        "BER;02.10.2020 00:00;8;12.5;5;;4.2;200\n",
        "ogd-smn_ber_d_recent.csv": "station_abbr;reference_timestamp;tre200d0\n"
        "BER;02.10.2020 00:00;8.1\n",
        "ogd-smn_meta_stations.csv": "station_abbr;station_name;station_height_masl;"
        "station_coordinates_wgs84_lat;station_coordinates_wgs84_lon\nBER;Bern;44.0;52.1;5.18\n",
    },
    "GHCN-Daily": {
        "USC00190001.csv": GHCN_HEAD
        + "".join(f',"{name}","{name}_ATTRIBUTES"' for name in GHCN)
        + "".join(
            f'\n"USC00190001","2020-10-0{d + 1}","52.1","5.18","44.0","SOME PLACE, MA US"'
            + "".join(f',"{values[d]:5}",",,7"' for values in GHCN.values())
            for d in range(2)
        )
    },
    "GHCN-Daily by station": {
        "ghcnd-stations.txt": GHCN_LIST,
        "USC00190001.csv": "".join(
            f"USC00190001,2020100{d + 1},{name},{values[d]},,,7,0700\n"
            for d in range(2)
            for name, values in (GHCN | {"SNOW": (0, 0)}).items()
        ),
    },
    "GHCN-Daily by month": {
        "ghcnd-stations.txt": GHCN_LIST,
        "USC00190001.dly": "".join(
            f"USC00190001202010{name}{a:5}  7{b:5}  7{'-9999   ' * 29}\n"
            for name, (a, b) in GHCN.items()
        ),
    },
    "Open-Meteo": {
        "open-meteo.csv": "location_id,latitude,longitude,elevation,utc_offset_seconds,timezone\n"
        "0,52.1,5.18,44.0,0,GMT\n\nlocation_id,time,temperature_2m_min (°C),temperature_2m_max "
        "(°C),"
        "precipitation_sum (mm),temperature_2m_mean (°C)\n"
        "0,2020-10-01,-9.9,3.0,0.00,-3.0\n0,2020-10-02,5.0,12.5,4.20,8.0\n"
    },
}


def written(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def assert_weather(ds, **expected):
    daily = ds.pheno.daily()
    assert list(daily.indexes["time"]) == list(DAYS) and daily.sizes["site"] == 1
    for name, values in expected.items():
        np.testing.assert_allclose(daily[name].values.ravel(), values, atol=1e-3, err_msg=name)


@pytest.mark.filterwarnings("error::xpheno.PhenoWarning")
@pytest.mark.parametrize("service", FILES)
def test_a_download_opens_as_it_is(service, tmp_path):
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        for name, text in FILES[service].items():
            archive.writestr(name, text.replace("\n", "\r\n"))
    (tmp_path / "unpacked").mkdir()
    for path in (tmp_path / "download.zip", written(tmp_path / "unpacked", FILES[service])):
        ds = xpheno.open_climate(path)
        assert_weather(
            ds, **WEATHER, **{"rsds": [100, 200]} if service in ("KNMI", "MeteoSwiss") else {}
        )
        np.testing.assert_allclose([ds.lat, ds.lon, ds.elevation], [[52.1], [5.18], [44]])


def test_fluxnet_is_named_by_its_file_and_its_other_steps_are_passed_over(tmp_path):
    name = "FLX_XX-Abc_FLUXNET2015_SUBSET_{}_2020-2020_1-3.csv".format
    daily = "TIMESTAMP,TA_F,TA_F_QC,P_F,SW_IN_F\n20201001,-3,1,0,100\n20201002,8,1,4.2,-9999\n"
    ds = xpheno.open_climate(
        written(tmp_path, {name("DD"): daily, name("YY"): "TIMESTAMP,TA_F\n2020,9\n"})
    )
    assert ds.site.item() == "XX-Abc"
    assert_weather(ds, tas=WEATHER["tas"], pr=WEATHER["pr"], rsds=[100, np.nan])


def test_values_that_failed_the_services_checks_are_missing(tmp_path):
    ((name, text),) = FILES["GHCN-Daily"].items()
    with pytest.warns(xpheno.PhenoWarning, match="1 values of TMIN failed"):
        ds = xpheno.open_climate(written(tmp_path, {name: text.replace(",,7", ",I,7", 1)}))
    assert_weather(ds, tasmin=[np.nan, 5])


@pytest.mark.parametrize(
    "text",
    [
        "# STN,YYYYMMDD,TN\n260,20201001,-9.9\n",  # the tenths were converted
        'STATION,NAME,DATE,TMIN,TMIN_ATTRIBUTES\nUSC00190001,X,2020-10-01,41,",,7"\n',  # °F or °C
    ],
)
def test_units_that_a_layout_does_not_prove_are_asked_for(text, tmp_path):
    with pytest.raises(xpheno.PhenoError, match="states no units"):
        xpheno.open_climate(written(tmp_path, {"weather.csv": text}))


def test_any_table_is_read_once_its_columns_are_named(tmp_path):
    text = "Wann,Wo,lat,lon,Tlow (degC),tmax_F,RR_24\n"
    text += "20201001,a,1,2,-9.9,37.4,0\n20201002,a,1,2,5,54.5,4.2\n"
    path = written(tmp_path, {"weather.csv": text})
    with pytest.raises(
        xpheno.PhenoError, match=r"no column for date.*columns=\{'its name': 'date'\}"
    ):
        xpheno.open_climate(path)
    columns = {"Wann": "date", "Wo": "site"}
    with pytest.raises(xpheno.PhenoError, match=r"passed over: Tlow \(degC\), RR_24"):
        xpheno.open_climate(path, columns=columns).pheno.vpd()
    ds = xpheno.open_climate(
        path, columns=columns | {"Tlow": "tasmin", "RR_24": "pr"}, units={"pr": "mm"}
    )
    assert_weather(ds, **{name: WEATHER[name] for name in ("tasmin", "tasmax", "pr")})
    with pytest.raises(xpheno.PhenoError, match="columns names 'Tlo', but no table"):
        xpheno.open_climate(path, columns=columns | {"Tlo": "tasmin"})
