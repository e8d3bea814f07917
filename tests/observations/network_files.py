"""Invented rows in the networks' layouts. Each function writes a download and returns its path."""

import datetime

NPN_CLASSES = ["Less than 5%", "5-24%", "25-49%", "50-74%", "75-94%", "95% or more"]
NEON_CLASSES = ["< 5%", *NPN_CLASSES[1:5], ">= 95%"]
NPN_IDS = {"Breaking leaf buds": 371, "Falling leaves": 471, "Leaves": 483, "Colored leaves": 498}
NPN_SITE = "Site_ID,Latitude,Longitude,Elevation_in_Meters,Genus,Species,Common_Name"
# (date, phase, status, class). By hand, from the classes' middles: half of the canopy is out on
# 4 May (day 124), coloured on 10 October (283), and gone on 26 October (299).
YEAR = [
    ("04-27", "Leaves", 0, None),
    ("05-01", "Leaves", 1, 2),
    ("05-07", "Leaves", 1, 3),
    ("07-01", "Leaves", 1, 5),
    ("10-24", "Leaves", 1, 3),
    ("10-28", "Leaves", 1, 2),
    ("09-20", "Colored leaves", 0, None),
    ("09-25", "Colored leaves", 1, 0),
    ("10-03", "Colored leaves", 1, 1),
    ("10-07", "Colored leaves", -1, None),
    ("10-12", "Colored leaves", 1, 3),
    ("10-28", "Colored leaves", 1, 2),
    ("10-12", "Falling leaves", 0, None),
    ("10-20", "Falling leaves", 1, None),
]


def visits(tree=1, later=0, seen=YEAR, year=2019):
    return [
        (tree, datetime.date.fromisoformat(f"{year}-{day}") + datetime.timedelta(later), *rest)
        for day, *rest in seen
    ]


def save(path, *lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def npn_status(folder, rows, lat=43.5):
    return save(
        folder / "status_intensity_observation_data.csv",
        f"{NPN_SITE},Individual_ID,Phenophase_ID,Phenophase_Description,Observation_Date,"
        "Day_of_Year,Phenophase_Status,Intensity_Value",
        *(
            f"71,{lat},-71.25,250,Acer,rubrum,red maple,{tree},{NPN_IDS[phase]},{phase},{date},"
            f"{date:%j},{status},{-9999 if share is None else NPN_CLASSES[share]}"
            for tree, date, phase, status, share in rows
        ),
    )


def npn_first_yes(folder, rows, lat=43.5, site_means=False):
    """`rows` holds (tree, phase, year, day, days since a no)."""
    mean = "Mean_" * site_means
    return save(
        folder / f"{'site' if site_means else 'individual'}_phenometrics_data.csv",
        f"{NPN_SITE},{'First_Yes_Sample_Size' if site_means else 'Individual_ID'},Phenophase_ID,"
        f"Phenophase_Description,{mean}First_Yes_Year,{mean}First_Yes_DOY,"
        f"{mean}NumDays_Since_Prior_No,{mean}Last_Yes_DOY",
        *(
            f"72,{lat},-71.25,250,Acer,rubrum,red maple,{tree},{NPN_IDS[phase]},{phase},{year},"
            f"{day},{gap},310"
            for tree, phase, year, day, gap in rows
        ),
    )


def neon(folder, rows, monthly=False):
    words, by_file = {1: "yes", 0: "no", -1: "uncertain"}, {}
    for tree, date, phase, status, share in rows:
        name = f"{date:%Y-%m}/NEON.D01.ABCD.DP1.10055.001.phe_statusintensity.{date:%Y-%m}.basic"
        by_file.setdefault(name if monthly else "phe_statusintensity", []).append(
            f"ABCD,ABCD_061,{date},2020-01-15,NEON.PLA.{tree},{phase},{words[status]},"
            + ("" if share is None else NEON_CLASSES[share])
        )
    header = "siteID,plotID,date,editedDate,individualID,phenophaseName,phenophaseStatus,"
    for name, lines in by_file.items():
        path = save(folder / f"{name}.csv", header + "phenophaseIntensity", *lines)
    save(folder / "phe_perindividualperyear.csv", "siteID,individualID,height", "ABCD,1,9")
    save(
        folder / "phe_perindividual.csv",
        "siteID,decimalLatitude,decimalLongitude,elevation,editedDate,individualID,taxonID,"
        "scientificName",
        "ABCD,43.5,-71.25,250,2018-06-01,NEON.PLA.1,ACRU,Acer rubrum L.",
        "ABCD,43.5,-71.25,250,2016-06-01,NEON.PLA.1,ACSA3,Acer saccharum Marshall",
        "ABCD,43.5,-71.25,250,2016-06-01,NEON.PLA.2,ACRU,Acer rubrum L.",
        "ABCD,43.5,-71.25,250,2016-06-01,NEON.PLA.3,FAGR,Fagus grandifolia Ehrh.",
    )
    return folder if monthly else path


def phenocam(folder, site="ridge", lat=43.5, period=3, falling="10-10"):
    stem = f"{site}_DB_1000_{period}day"
    head = ["#", f"# Site: {site}", "# Veg Type: DB"]
    place = [f"# Lat: {lat}", "# Lon: -71.25", "# Elev: 250"]
    save(folder / f"{stem}.csv", *head, *place, "date,year,doy,gcc_90", "2019-01-02,2019,2,0.34")
    return save(
        folder / f"{stem}_transition_dates.csv",
        *head,
        "sitename,veg_type,roi_id,direction,gcc_value,transition_25,transition_50",
        f"{site},DB,1000,rising,gcc_mean,2019-04-28,2019-05-01",
        f"{site},DB,1000,rising,gcc_90,2019-04-30,2019-05-04",
        f"{site},DB,1000,falling,gcc_mean,2019-10-12,2019-10-05",
        f"{site},DB,1000,falling,gcc_90,2019-10-17,2019-{falling}",
    )


def meteoswiss(folder, wide):
    save(
        folder / "ogd-phenology_meta_stations.csv",
        "station_abbr;station_name;station_height_masl;station_coordinates_wgs84_lat;"
        "station_coordinates_wgs84_lon",
        "XYZ;Unterdorf;710.0;46.75;7.5",
    )
    if wide:
        return save(
            folder / "ogd-phenology_xyz_y.csv",
            "station_abbr;reference_timestamp;mcora60d;mfags13d;mfags94d;mfags95d;mlard94d",
            "XYZ;01.01.2019 00:00;20181228;20190504;20191010;20191026;20191101",
            "XYZ;01.01.2020 00:00;;;;;",
        )
    return save(
        folder / "phaeno_previous.csv",
        "param_id;nat_abbr;reference_year;value;doy",
        "618;XYZ;2019;20181228;-3",
        "606;XYZ;2019;20190504;124",
        "607;XYZ;2019;20191010;283",
        "608;XYZ;2019;20191026;299",
        "635;XYZ;2019;20191101;305",
    )


def pep725_export(folder, rows):
    """`rows` holds (species, phase, year, day)."""
    return save(
        folder / "pep725_2026-07_1.csv",
        "s_id;provider_id;lon;lat;alt;alt_dem;gss_id;genus;species;subspecies;phase_id;year;day;"
        "date;cult_season",
        *(
            f"5;101;9.5;50.25;300;310;1;{name.split()[0]};{name};;{phase};{year};{day};"
            f"{datetime.date(year, 1, 1) + datetime.timedelta(day - 1)};0"
            for name, phase, year, day in rows
        ),
    )
