"""Reading observations: the cost of a row in a million, against that in a hundred thousand."""

import numpy as np
import pandas as pd
from measuring import in_new_process, report

READ = """
import sys, time
sys.path.insert(0, "benchmarks")
from measuring import peak_gigabytes
from xpheno.observations import read_observations

before, start = peak_gigabytes(), time.process_time()
result = read_observations(sys.argv[1], phase="colouring", average=True)
print(time.process_time() - start, peak_gigabytes() - before, len(result))
"""
CLASSES = ["Less than 5%", "5-24%", "25-49%", "50-74%", "75-94%", "95% or more"]


def place(site):
    return {"Site_ID": site, "Latitude": 35 + site % 1000 / 100, "Longitude": -90 + site / 1000}


def plain(row):
    """Two trees at a site, for 50 years, with columns that the reader has to look into."""
    year = 1970 + row // 2 % 50
    date = pd.to_datetime(year.astype(str)) + pd.to_timedelta(270 + row % 37, "D")
    extra = {"tree": row % 2, "observer": row % 91, "girth": row / 1000}
    return pd.DataFrame({**place(row // 100), "date": date.strftime("%d.%m.%Y"), **extra}), 2


def status(row):
    """Ten visits a year to each of two trees at a site, for five years."""
    visit, year = row % 10, 2015 + row // 20 % 5
    date = pd.to_datetime(year.astype(str)) + pd.to_timedelta(240 + 7 * visit + row // 10 % 9, "D")
    columns = {
        "Observation_ID": row,
        **place(row // 100),
        "Genus": "Acer",
        "Species": "rubrum",
        "Individual_ID": row // 100 * 2 + row // 10 % 2,
        "Phenophase_ID": 498,
        "Phenophase_Description": "Colored leaves",
        "Observation_Date": date,
        "Phenophase_Status": (visit > 1).astype(int),
        "Intensity_Value": np.where(visit > 1, np.take(CLASSES, np.clip(visit - 2, 0, 5)), "-9999"),
    }
    return pd.DataFrame(columns), 20


def observations(folder):
    for layout in (plain, status):
        costs = []
        for count in (100_000, 1_000_000):
            frame, rows_per_date = layout(np.arange(count))
            frame.to_csv(folder / "observations.csv", index=False)
            seconds, gigabytes, dates = in_new_process(READ, folder / "observations.csv")
            assert dates == count / rows_per_date
            costs.append((seconds, gigabytes))
        for what, unit, small, large in zip(("time", "memory"), ("s", "GB"), *costs, strict=True):
            report(
                f"{layout.__name__} table, {what} per row, 1,000,000 rows against 100,000",
                large / small / 10,
                "×",
                at_most=1.5,
                detail=f"{large:.3g} {unit} against {small:.3g} {unit}",
            )
