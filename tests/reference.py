"""A plain float64 reading of the equations, one cell and one day at a time.

It shares no code with xpheno. Equation numbers are those of Meier & Bigler (2023), Supplement S3,
unless marked M25 (Meier et al. 2025).
"""

import math
import re
from dataclasses import dataclass

import numpy as np

NOT_REACHED, MISSING = "not_reached", "missing_input"


def day_length(lat, day):
    declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + day) / 365)
    cosine = np.clip(-np.tan(np.radians(lat)) * np.tan(declination), -1, 1)
    return 24 / np.pi * np.arccos(cosine)


def saturation_pressure(t):
    return 611.21 * np.exp((18.678 - t / 234) * t / (257.14 + t))


def vpd(tasmin, tasmax):
    return (saturation_pressure(tasmax) + saturation_pressure(tasmin)) / 2 - saturation_pressure(
        tasmin
    )


def temperature_response(t):
    k1, k2, k3 = 2 * math.log(1 / 0.99 - 1) / (1 - 18), (1 + 18) / 2, math.log(99) / (45 - 25)
    return np.clip((1 - 0.01 * np.exp(k3 * (t - 25))) / (1 + np.exp(k1 * (k2 - t))), 0, 1)


def gsi(tasmin, tas, tasmax, hours, longest):
    dryness = np.clip(1 - (vpd(tasmin, tasmax) - 900) / (4100 - 900), 0, 1)
    return temperature_response(tas) * dryness * np.clip((hours - 11) / (longest - 11), 0, 1)


def photosynthesis(t, rsds, hours, lai, co2, phi=1.0, daily_respiration=False):
    with np.errstate(all="ignore"):
        apar = 4.6e-6 * 0.5 * (1 - np.exp(-0.5 * lai)) * 0.5 * rsds * 86400
        inside, oxygen, q = 0.8 * co2 * 1e-6 * 1.013e5, 0.209 * 1.013e5, (t - 25) / 10
        gamma = oxygen / (2 * 2600 * 0.57**q)
        c1 = phi * 0.08 * temperature_response(t) * (inside - gamma) / (inside + 2 * gamma)
        c2 = (inside - gamma) / (inside + 30 * 2.1**q * (1 + oxygen / (3e4 * 1.2**q)))
        s = 0.015 * 24 / hours
        sigma = np.sqrt(1 - (c2 - s) / (c2 - 0.7 * s))
        vmax = c1 / c2 / 0.015 * ((2 * 0.7 - 1) * s - (2 * 0.7 * s - c2) * sigma) * apar
        je, jc, js = c1 * apar / hours, c2 * vmax / 24, 0.5 * vmax / 24
        jp = (je + jc - np.sqrt((je + jc) ** 2 - 4 * 0.98 * je * jc)) / (2 * 0.98)
        gross = hours * (jp + js - np.sqrt((jp + js) ** 2 - 4 * 0.95 * jp * js)) / (2 * 0.95)
        net = gross - 0.015 * vmax * (1 if daily_respiration else hours / 24)
    return np.where((hours == 0) | (c2 <= s), 0, net)


def water_stress(anet, t, net_radiation, water, pawc, hours, co2, g_min=0.5, depth=2):
    with np.errstate(all="ignore"):
        supply = 5 * np.minimum(water / (depth * 1000 * pawc), 1)
        slope = 2.503e6 * np.exp(17.269 * t / (237.3 + t)) / (237.3 + t) ** 2
        equilibrium = slope / (slope + 65) * net_radiation / 2.5e6 * 86400
        uptake = np.where(
            hours > 0, anet * 8.314 * (t + 273.15) / 1.013e5 * 1000 / (3600 * hours), 0
        )
        demand = equilibrium * 1.391 / (1 + 3.26 / (g_min + 1.6 * uptake / (co2 * 1e-6 * 0.2)))
        return np.where(demand <= 0, 1, np.clip(supply / demand, 0, 1))


def _drying(index, tasmax, constant, inches):
    heat = 0.968 * math.exp(0.0486 * (1.8 * tasmax + 32)) - constant
    return (800 - index) * heat / (1 + 10.88 * math.exp(-0.0441 * inches)) * 0.001


def kbdi_standard(pr, tasmax, annual_mm, index=0.0):
    series, spell = [], 0.0
    for rain, heat in zip(pr / 25.4, tasmax, strict=True):
        if math.isnan(rain + heat):
            series.append(math.nan)
            continue
        before, spell = spell, spell + rain if rain > 0 else 0.0
        index = max(index - 100 * (max(spell - 0.2, 0) - max(before - 0.2, 0)) * (rain > 0), 0)
        index = min(index + max(_drying(index, heat, 8.30, annual_mm / 25.4), 0), 800)
        series.append(index)
    return np.array(series)


def kbdi_meier(pr, tasmax, tas, months):
    """M25 S34–S40 and its start-up rule, for a record without gaps."""
    rain = np.where(tas > 0, pr / 25.4, 0)
    spin_up = min(len(pr), 3652)
    saturated, snow, melt = None, 0, 0
    for day in range(spin_up // 2):
        snow += tas[day] <= 0 and pr[day] > 0
        melt = melt + 1 if tas[day] > 0 else 0
        if rain[max(day - 6, 0) : day + 1].sum() >= 6 or (melt >= 4 and snow >= 7):
            saturated = day
            break
        snow = 0 if melt >= 4 else snow

    def run(first_base, days):
        index, bases, series = 0.0, [], []
        for day in range(days):
            now, one, two = (rain[day - k] if day >= k else 0.0 for k in range(3))
            if one == 0:
                net = max(0, now - 0.2)
            elif one >= 0.2:
                net = now
            elif one + two >= 0.2:
                net = max(0, now + one - 0.2)
            else:
                net = max(0, now + one + two - 0.2)
            base = max(0, index - 100 * net) if day else first_base
            mean = rain[max(day, 365) - 365 : max(day, 365) + 1].mean()
            index = min(800, max(0, base + _drying(base, tasmax[day], 0.83, mean)))
            index = 0.0 if day == saturated else index
            bases.append(base)
            series.append(index)
        return np.array(bases), np.array(series)

    winter = np.isin(months[:spin_up], (12, 1)) & (np.arange(spin_up) >= spin_up // 2)
    return run(run(0.0, spin_up)[0][winter].mean(), len(pr))[1]


@dataclass
class Year:
    """One season at one place; `weather` is in °C, mm a day, W m-2 and mm."""

    lat: float
    weather: dict
    position: np.ndarray
    solar_day: np.ndarray
    weight: float

    @property
    def hours(self):
        return day_length(self.lat, self.solar_day)

    @property
    def dates(self):
        return np.rint(self.solar_day)

    def index(self, date, last=False):
        """Of a date, or of its neighbour inside the season where a 360-day year lacks it."""
        for shift in (0, -1 if last else 1):
            if (found := np.flatnonzero(self.dates == round(date) + shift)).size:
                return int(found[-1 if last else 0])


def years_of(point):
    """The whole seasons of a dataset of one place, by year."""
    lat, time = float(point.lat), point.time.dt
    is_360 = time.calendar == "360_day"
    season = time.year.values + (lat < 0) * (time.month.values >= 7)
    weather = {
        name: variable.values.astype(float)
        for name, variable in point.data_vars.items()
        if variable.dims == ("time",)
    }
    stretch = (lambda k: (k - 0.5) * 365 / 360 + 0.5) if is_360 else (lambda k: k * 1.0)
    found = {}
    for year in np.unique(season):
        if (count := (inside := season == year).sum()) >= 360:
            own = {name: values[inside] for name, values in weather.items()}
            position, solar_day = (
                stretch(np.arange(1, count + 1)),
                stretch(time.dayofyear.values[inside]),
            )
            found[int(year)] = Year(lat, own, position, solar_day, 365 / 360 if is_360 else 1)
    return found


# Rate, start day, and the drivers of the threshold.
MODELS = {
    "CDD": ("mon-", 200, ()),
    "DM1": ("mon-", 173, ()),
    "DM2": ("mon+", 173, ()),
    "DM1_Za20": ("mon-", 173, ()),
    "DM2_Za20": ("mon+", 173, ()),
    "TPMt": ("sigmoid", 200, ()),
    "TPMp": ("sigmoid", 173, ()),
    "SIAM": ("mon-", 173, ("leaf_out_anomaly",)),
    "TDM1": ("mon-", 173, ("leafy_temperature",)),
    "TDM2": ("mon+", 173, ("leafy_temperature",)),
    "PDM1": ("mon-", 173, ("lpi",)),
    "PDM2": ("mon+", 173, ("lpi",)),
    "TPDM1": ("mon-", 173, ("leafy_temperature", "lpi")),
    "TPDM2": ("mon+", 173, ("leafy_temperature", "lpi")),
    "SIAM_Za20": ("sigmoid", 173, ("leaf_out_anomaly",)),
    "TDM_Za20": ("sigmoid", 173, ("growing_temperature",)),
    "PDM_Za20": ("sigmoid", 173, ("lpi_za20",)),
    "TPDM_Za20": ("sigmoid", 173, ("growing_temperature", "lpi_za20")),
    "PIA_GSI": ("sigmoid", 173, ("gsi_sum_anomaly",)),
    "PIA+": ("sigmoid", 173, ("photosynthesis_sum_anomaly",)),
    "PIA-": ("sigmoid", 173, ("limited_photosynthesis_sum_anomaly",)),
}


def driest_windows(pr):
    """Tries every middle window with the driest on each side; among equals, most dry days."""
    if len(pr) < 90 or np.isnan(pr).any():
        return math.nan
    windows = [
        (round(pr[at : at + 30].sum(), 4), -(pr[at : at + 30] < 2 - 1e-5).sum())
        for at in range(len(pr) - 29)
    ]
    trios = (
        (min(windows[: at - 29]), windows[at], min(windows[at + 30 :]))
        for at in range(30, len(windows) - 30)
    )
    return -min((round(sum(w[0] for w in trio), 4), sum(w[1] for w in trio)) for trio in trios)[1]


def seasonal_driver(name, year, leaf_out, mean_date, l_base=None, temperature="tasmin"):
    """With leaf area 4, 400 ppm and a water capacity of 0.15."""
    if math.isnan(leaf_out):
        return math.nan
    w, hours, first = year.weather, year.hours, year.index(leaf_out)
    if name == "leaf_out":
        return leaf_out
    if name in ("leafy_temperature", "lpi"):
        if not (short := np.flatnonzero((year.position > 173) & (hours < l_base))).size:
            return math.inf
        days = range(first, short[0] + 1)
        if name == "lpi":
            return np.mean(
                [day >= 6 and (w["pr"][day - 6 : day + 1] < 0.1 - 1e-7).all() for day in days]
            )
        return w[temperature][days].mean()
    days = slice(first, year.index(mean_date, last=True) + 1)
    if name == "growing_temperature":
        return w[temperature][days].mean()
    if name == "lpi_za20":
        return driest_windows(w["pr"][days])
    if name == "gsi_sum":
        longest = day_length(year.lat, np.arange(1, 366)).max()
        daily = gsi(w["tasmin"], w["tas"], w["tasmax"], hours, longest)
    else:
        daily = photosynthesis(w["tas"], w["rsds"], hours, 4, 400)
    if name == "limited_photosynthesis_sum":
        daily = daily * water_stress(
            daily, w["tas"], w["rss"] + w["rls"], w["mrso"], 0.15, hours, 400
        )
    return daily[days].sum() * year.weight


def date(model, p, year, threshold, temperature="tasmin"):
    """Eqs. S1–S5 of Supplement S2."""
    form, after, _ = MODELS[model]
    if math.isnan(threshold):
        return MISSING
    t_base, l_base = p.get("t_base", math.inf), p.get("l_base", math.inf)
    total, begun = 0.0, False
    for position, t, hours, today in zip(
        year.position, year.weather[temperature], year.hours, year.dates, strict=True
    ):
        if position <= after or (hours >= l_base and not (begun and form == "sigmoid")):
            continue
        if math.isnan(t):
            return MISSING
        begun = begun or t < t_base
        if begun and form == "sigmoid":
            total += year.weight / (1 + math.exp(p["a"] * (t * hours - p["b"])))
        elif t < t_base:
            light = hours / l_base if form == "mon-" else 1 - hours / l_base
            total += (
                year.weight * (t_base - t) ** p.get("x", 1) * light ** p.get("y", model != "CDD")
            )
        if begun and total >= threshold:
            return today
    return NOT_REACHED


def dates(model, p, years, leaf_out=None, mean_date=None, reference=(), temperature="tasmin"):
    """For every year of one place. `leaf_out` is by year."""
    thresholds = dict.fromkeys(years, p["b0"] if "b0" in p else p["c"])
    for slope, name in zip(("b1", "b2"), MODELS[model][2], strict=False):
        base = name.removesuffix("_anomaly")
        values = {
            y: seasonal_driver(base, years[y], leaf_out[y], mean_date, p["l_base"], temperature)
            for y in years
        }
        known = [values[y] for y in reference if not math.isnan(values[y])]
        mean = 0 if base == name else np.mean(known) if known else math.nan
        for y, value in values.items():
            thresholds[y] += math.inf if value == math.inf else p[slope] * (value - mean)
    return {y: date(model, p, years[y], thresholds[y], temperature) for y in years}


def leaf_out(model, p, year):
    light = {"TT": 1, "PTT": year.hours / 24, "M1": (year.hours / 10) ** p.get("k", 0)}[model]
    begun = np.rint(year.position) >= p["t0"]
    forcing = np.where(begun, np.maximum(year.weather["tas"] - p["t_base"], 0) * light, 0)
    met = begun & (np.cumsum(forcing) * year.weight >= p["c"])
    return year.dates[met.argmax()] if met.any() else math.nan


def dp3(label, p, year, leaf_out_date):
    """The dates of one season, the cause, and each stressor's stress by each date."""
    phases, aging_by, stressors, form = label.split("_")
    w, hours = year.weather, year.hours
    anet = photosynthesis(w["tas"], w["rsds"], hours, 4, 400, daily_respiration=True)
    aging = senescence = summed_anet = 0.0
    stress, found = dict.fromkeys(re.findall("[A-Z]", stressors), 0.0), {}

    def note(stage, day):
        if stage not in found:
            found[stage], found[f"stress at {stage}"] = year.dates[day], dict(stress)

    for day in range(year.index(leaf_out_date), len(hours)):
        aging_rate = anet[day] if aging_by == "A" else 1.0
        aging += aging_rate * year.weight
        summed_anet += anet[day] * year.weight
        if "mature" not in found and phases == "3" and aging < p["y_aging1"]:
            continue
        note("mature", day)
        values = {
            "C": w["tasmin"][day],
            "P": hours[day] - day_length(year.lat, year.solar_day[day] - 1),
            "D": w["kbdi"][day],
            "R": w["pr"][day - 4 : day + 1].sum(),
            "H": w["tasmax"][day],
            "N": summed_anet,
            "F": w["tasmin"][day],
        }
        rate = 0.0
        for response, letter in re.findall("([gh])([A-Z])", stressors):
            value, below = values[letter], letter in "CPF"
            if response == "g":
                level = value < p[f"a_{letter}"] if below else value > p[f"a_{letter}"]
            else:
                level = np.interp(
                    value, [p[f"b0_{letter}"], p[f"b1_{letter}"]], [1, 0] if below else [0, 1]
                )
            rate += p[f"w_{letter}"] * level
            stress[letter] += p[f"w_{letter}"] * level * year.weight
        causes = (sum(stress.values()) >= 1, aging >= p["y_aging2"])
        if "induction" not in found:
            if not any(causes):
                continue
            note("induction", day)
            found["cause"] = "both" if all(causes) else "stress" if causes[0] else "aging"
        if form == "S":
            senescence += year.weight * (p["w_A"] * aging_rate + p["w_S"] * rate ** p["x_S"])
        elif form == "P":
            senescence += year.weight * p["s_X"] * aging_rate * rate ** p["x_S"]
        else:
            senescence += year.weight * p["s_X"] * math.exp(p["c"] * aging * (rate - p["d"]))
        for stage, limit in [("senescence", 1), ("ls100", p["y_ls100"])]:
            if senescence >= limit:
                note(stage, day)
    return found
