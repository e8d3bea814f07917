"""Tells what a variable is, from all of its evidence.

A name or a standard name gives a `Claim` to a field. Mistakes that makers are known to make are put
right first. The variable's attributes are then searched for contradictions (it is another
statistic) and for doubts (it is of soil, say, or of a pressure level). Either becomes the claim's
objection, which is told to the user with its remedy. It is only a caution if it comes from one
attribute, against a name and a long_name that agree.
"""

import os
import re
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import xarray as xr

from xpheno import cf
from xpheno._errors import InputError, Message, TakeAsField
from xpheno.climate.products import KNOWN, PRODUCTS, TEMPERATURES, UNKNOWN, Product, product_of
from xpheno.climate.quantities import PRECIPITATION, TEMPERATURE, WATER

# What speaks for a field, the strongest first.
OWN_NAME, PRODUCT_NAME, SECOND_NAME, ATTRIBUTES = range(4)
_EXTREMES = {"minimum": "tasmin", "maximum": "tasmax"}
_HIGHEST_SCREEN = 10  # m; near-surface variables that xarray has merged may carry the wind's

# Words of a description that rule out any field, and those that rule out some.
_NO_VALUE = (
    r"(anomal\w*|(?<!medium )range|spread|deviation|variance|difference|error|uncertainty|trend"
    r"|percentile|tendency|perturbation|number of|flag|bias|temperature change|change in)"
    r"(?! ?(adj|corr|preserv|remov|based|free|method|approach|forecast))"
)
_ELSEWHERE = (
    r"\d+ ?(hpa|mb|mbar)|(pressure|model) levels?|climatolog\w*|normals?|(day|night) ?time|night"
    r"|daylight|crops?|sea ice|ice sheet|tile|tropopause"
    r"|(running|moving|rolling) (mean|average|sum)"
)
_OTHER_AIR = (
    r"dew ?(point)?|wet ?bulb|soil|skin|ground|grass|(sea|land|lake) surface(?! air)|water temp\w*"
    r"|potential|virtual|apparent|radiant"
)
_OTHER_RAIN = (
    r"max(imum)?|convective|large scale|stratiform|solid|snow(fall)?|probability"
    r"|since( the)? (start|beginning)"
)
_OTHER_LIGHT = (
    r"max(imum)?|clear ?sky|aerosol free|no aerosols?|direct|diffuse|toa"
    r"|top of( the)? atmosphere|photosynthetic\w*"
)
_PART = r"(rain\w*|snow\w*|liquid|solid|frozen|convective|large scale|stratiform|direct|diffuse)"
# "Rain and melted snow" names the parts of the whole, and "above ground" a height.
_HARMLESS = (
    rf"{_PART} ?(and|plus|\+|,|/) ?(\w+ ){{0,3}}{_PART}|incl\S* {_PART}"
    r"|(above|over|from)( the)? (ground|land surface)"
)
_LONG, _SHORT = r"long ?wave|thermal", r"short ?wave|solar"
_OTHER_FLUX = {
    "rsds": rf"net|upw\w+|reflected|{_LONG}",
    "rsus": rf"net|downw\w+|{_LONG}",
    "rss": rf"upward|{_LONG}",
    "rlds": rf"net|upw\w+|{_SHORT}",
    "rlus": rf"net|downw\w+|{_SHORT}",
    "rls": rf"upward|{_SHORT}",
}
_OTHER_SOIL = r"upper|top ?soil|root ?zone|frozen|liquid(?! water eq)|soil layer"
# Variables of the CMIP, CORDEX and GLDAS tables, and of users, with a field's standard_name.
_LOOKALIKES = re.compile(
    r"t|ta\d*m?|dtr\w*|prhmax|mrsos|mrlsl|mrsol|r[sl][du]?s(af|cs|csaf|na)|sifl\w+"
    r"|\w+(Crop|Lut|Is)|\w+_(inst|tavg|acc)"
    r"|(?i:t_?\d{3,4}|td(ew|ps)?|\w+_(std\w*|sd|anom|clim|[pq]\d\d))"
)
_SHORT_EXTREME = re.compile(r"(?i)(t?m[nx]|t[nx]{1,2}|low|high)(?![a-z])")
_LEVELS = {"plev", "lev", "level", "pressure_level", "isobaricInhPa", "hybrid", "depth", "sdepth"}
# A word of the data store's name for each kind of ERA5 variable.
_STORE_WORDS = {TEMPERATURE: "2m_temperature", PRECIPITATION: "precipitation"}
# Words by which a long_name agrees that a variable is of a quantity, or a statistic of the day.
_SAYS_QUANTITY = {TEMPERATURE: r"air temp|temp.* 2 ?m|2 ?m.* temp", PRECIPITATION: "precip"}
_SAYS_STATISTIC = {"minimum": r"\bmin", "maximum": r"\bmax", "mean": "daily|mean|average"}


@dataclass(frozen=True)
class Claim:
    """That a variable holds a field."""

    variable: str
    field: str
    strength: int
    why: str
    product: Product = UNKNOWN
    objection: str = ""  # what speaks against it, so that it is not taken
    remedy: str = ""  # the line that overrules the objection
    caution: str = ""  # what would speak against it, had the user not named it so


def file_evidence(name: Hashable, variable: xr.DataArray) -> dict[str, str]:
    """What only a variable's file or maker tells of it, as attributes that replace its own."""
    attrs = variable.encoding.get("file_attrs", {}) | variable.attrs
    for mistake in (mistake for product in PRODUCTS for mistake in product.mistakes):
        if all(re.match(text, str(attrs.get(key)), re.I) for key, text in mistake.when.items()):
            return dict(mistake.instead)
    product, spelled = product_of(str(name))
    file = os.path.basename(str(variable.encoding.get("source", "")))
    if file.startswith(f"{name}_ens_spread"):  # E-OBS
        return {"cell_methods": "realization: range"}
    field = product.names.get(spelled)
    if not (field and product.step) or cf.time_statistic(variable.attrs.get("cell_methods")):
        return {}
    # ERA5's daily statistics keep the attributes of the hourly values.
    word = _STORE_WORDS.get(KNOWN[field].quantity, "radiation")
    history = str(variable.encoding.get("file_attrs", {}).get("history", ""))
    daily = re.search(rf"{word}.*daily[-_](mean|min|max|sum)", file) or re.search(
        rf"daily_reduce\([^,]*{word}[^,]*, how=\W?(mean|min|max|sum)", history
    )
    if not daily:
        return {}
    method = {"min": "minimum", "max": "maximum"}.get(daily[1], daily[1])
    if method == "mean" and KNOWN[field].quantity.scale_of_amount(variable.attrs.get("units")):
        method = "sum within hours time: mean over hours"
    return {"cell_methods": f"time: {method}"}


def statistic_of(variable: xr.DataArray) -> str | None:
    return cf.time_statistic(variable.attrs.get("cell_methods"))


def _descriptions(name: str, variable: xr.DataArray, strength: int) -> dict[str, str]:
    """The texts that describe a variable, as plain words, by where they stand."""
    keys = ("long_name", "standard_name", "GRIB_name", "description")
    texts = {key: str(variable.attrs[key]) for key in keys if key in variable.attrs}
    if len(texts.get("description", "")) > 60:  # an essay, which may mention anything
        del texts["description"]
    if strength == ATTRIBUTES:
        texts["name"] = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return {key: re.sub(r"[-_]", " ", text.lower()) for key, text in texts.items()}


def _stated_extremes(variable: xr.DataArray, texts: dict[str, str]) -> dict[str, str]:
    """Minimum, maximum or both, each with the attribute that says so."""
    extremes = {}
    for key, text in texts.items():
        text = re.sub(r"\bhighest|daily high\b", "max", text)
        text = re.sub(r"\blowest|daily low\b", "min", text)
        pattern = r"(?<!\d )\b(?:t|tas|tages)?(min|max)(?:im\w+)?\b"
        if key == "name":
            pattern = r"(?<!\d\d)(?<!\d\d )(min|max)"  # not the minutes of temp_10min
        if len(words := set(re.findall(pattern, text))) == 1:  # a mean may name both
            extremes[f"{words.pop()}imum"] = key
    if (step_type := variable.attrs.get("GRIB_stepType")) in ("min", "max"):
        extremes[f"{step_type}imum"] = "GRIB_stepType"
    if (statistic := statistic_of(variable)) in _EXTREMES:
        extremes[str(statistic)] = "cell_methods"
    return extremes


def _support(name: str, variable: xr.DataArray) -> Claim | None:
    """The field that a variable's name or standard_name suggests."""
    product, spelled = product_of(name)
    if name in KNOWN:
        return Claim(name, name, OWN_NAME, "xpheno's own name")
    if field := product.names.get(spelled):
        is_second = spelled in product.second_names.get(field, "").split()
        if not is_second or KNOWN[field].quantity.takes(variable.attrs.get("units")):
            strength = SECOND_NAME if is_second else PRODUCT_NAME
            return Claim(name, field, strength, f"its name in {product.name}", product)
    elif spelled in product.names:
        return None  # a part of a field, such as one soil layer
    labels = [str(variable.attrs.get(key)) for key in ("standard_name", "long_name")]
    for product in PRODUCTS:
        for label in product.labels.keys() & labels:
            why = f"{product.name}'s label {label}"
            return Claim(name, product.labels[label], PRODUCT_NAME, why, product)
    for field, known in KNOWN.items():
        if labels[0] in known.standard_names.split() and field not in _EXTREMES.values():
            return Claim(name, field, ATTRIBUTES, f"its standard_name {labels[0]}")
    return None


def _levels(variable: xr.DataArray, texts: dict[str, str], strength: int) -> Iterator[str]:
    """What places a temperature above the screen, or any variable on levels."""
    heights = [str(variable.attrs.get("height", ""))]
    metres, text = r"\b(\d[\d.]* ?m)(?:et\w+)?\b", texts.get("long_name", "")
    heights += re.findall(rf"\bat {metres}(?! (?:res|a\.?s\.?l|above (?:mean )?sea))", text)
    heights += re.findall(rf"{metres} above (?:the )?(?:ground|surface)", text)
    if strength == ATTRIBUTES:
        heights += re.findall(rf"^{metres} (?:air )?temp", text)
        heights += re.findall(rf"{metres}$", texts["name"])
    levels = _LEVELS.intersection(variable.dims)
    # A Dataset's scalar coordinates attach to all of its variables, whichever brought them.
    its_coords = str(variable.encoding.get("coordinates", "")).split()
    for name, coord in variable.coords.items():
        if coord.dtype.kind in "fiu" and (
            coord.ndim or name in its_coords or strength == ATTRIBUTES
        ):
            vertical = coord.dims in ((), (name,))
            if name in ("level", "lev") and coord.size == 1 and coord.attrs.get("units") == "m":
                levels.discard(str(name))  # NCEP's 2 m
                name = "height"
            if vertical and name in ("height", "heightAboveGround") and coord.chunks is None:
                heights.append(f"{coord.values.max():g} {coord.attrs.get('units', 'm')}")
            elif vertical and cf.conversion(str(coord.attrs.get("units")), "Pa"):
                yield f"it lies on the pressure levels {name!r}"
    for height in heights:
        if parts := re.fullmatch(r"(\d+\.?\d*) ?(\w*)", height):
            above = float(parts[1]) * (cf.conversion(parts[2] or "m", "m") or (0, 0))[0]
            if above > _HIGHEST_SCREEN:
                yield f"its height is {above:g} m"
    for dim in levels:
        if variable.sizes[dim] > 1 or strength == ATTRIBUTES:
            yield f"it lies on the levels {dim!r}"
    level = variable.attrs.get("GRIB_typeOfLevel", "surface")
    if level not in ("surface", "heightAboveGround", "unknown"):
        yield f"its GRIB_typeOfLevel is {level}"


def _mentions(texts: dict[str, str], words: str) -> Iterator[str]:
    for key, text in texts.items():
        if match := re.search(rf"\b({words})\b", text):
            yield f"its {key} says {match[0]!r}"


def _contradictions(
    claim: Claim, field: str, variable: xr.DataArray, texts: dict[str, str]
) -> Iterator[str]:
    """What makes the values another statistic than the field's."""
    known, statistic = KNOWN[field], statistic_of(variable)
    methods = str(variable.attrs.get("cell_methods", ""))
    allowed = {None, "point", "mean", known.reduction}
    if known.quantity is TEMPERATURE:
        for extreme, key in _stated_extremes(variable, texts).items():
            if extreme != known.reduction:
                yield f"its {key} says {extreme!r}"
        # E-OBS marks its extremes `time: mean`, but a mean of hourly minima is no minimum.
        if claim.product.step and field != "tas":
            allowed.remove("mean")
    elif known.quantity is not WATER:
        allowed |= {"sum", cf.MEAN_OF_SUMS}
    if statistic not in allowed or re.search(r"(?<!time): (range|stand|var)", methods):
        yield f"its cell_methods are {methods!r}"
    yield from _mentions(texts, _NO_VALUE)


def _doubts(claim: Claim, variable: xr.DataArray, texts: dict[str, str]) -> Iterator[str]:
    """What makes it the right statistic of something else."""
    quantity = KNOWN[claim.field].quantity
    others = {TEMPERATURE: _OTHER_AIR, PRECIPITATION: _OTHER_RAIN, WATER: _OTHER_SOIL}
    words = f"{_ELSEWHERE}|{others.get(quantity, _OTHER_LIGHT)}"
    if flux := _OTHER_FLUX.get(claim.field):
        # ERA5's net thermal radiation counts downward, whatever its standard_name says.
        from_era5 = claim.product.step or "thermal" in texts.get("long_name", "")
        words += "|" + (flux.removeprefix("upward|") if from_era5 else flux)
    plain = {key: re.sub(_HARMLESS, "", text) for key, text in texts.items()}
    yield from _mentions(plain, words.replace("|daylight", "") if claim.product.daylight else words)
    if quantity is TEMPERATURE or (quantity is WATER and claim.strength == ATTRIBUTES):
        yield from _levels(variable, texts, claim.strength)
    methods = str(variable.attrs.get("cell_methods"))
    if part := re.search(r"where (?!land\b)\w+", methods):
        yield f"it holds only {part[0]}"
    if "over years" in methods:
        yield f"its cell_methods are {methods!r}"
    if texts.get("standard_name") == "surface temperature":
        yield "its standard_name is surface_temperature, that of the ground"
    if claim.strength == ATTRIBUTES and _LOOKALIKES.fullmatch(claim.variable):
        yield "its name is that of another variable"
    if claim.strength == ATTRIBUTES and _SHORT_EXTREME.match(claim.variable):
        said = re.search("mean|average", texts.get("long_name", "")) or statistic_of(variable)
        if not (said or _stated_extremes(variable, texts)):
            yield "its name may be that of a minimum or maximum"


def _judged(claim: Claim, variable: xr.DataArray) -> Claim:
    """The claim with what speaks against it."""
    name, field, why = claim.variable, claim.field, claim.why
    texts = _descriptions(name, variable, claim.strength)
    # ERA5's t2m and a bare air_temperature can be any of the three temperatures.
    if field == "tas" and (claim.strength == ATTRIBUTES or product_of(name.lower())[0].step):
        for extreme, key in _stated_extremes(variable, texts).items():
            field, why = _EXTREMES[extreme], f"{claim.why}, and {extreme!r} in its {key}"
    objection = next(_contradictions(claim, field, variable, texts), "")
    doubt = next(_doubts(claim, variable, texts), "")
    remedy = Message(TakeAsField(name, field, str(variable.attrs.get("units", "..."))))
    caution = doubt if claim.strength == OWN_NAME else ""
    objection = objection or ("" if caution else doubt)
    return Claim(name, field, claim.strength, why, claim.product, objection, remedy, caution)


def _outvoted_attributes(claim: Claim, variable: xr.DataArray) -> Iterator[str]:
    """Those on whose matter the long_name agrees with the name.

    cdo and xclim keep the name and long_name of what they reduce, and then only cell_methods tell
    the truth. So it takes a long_name that states the statistic to outvote those.
    """
    known, long_name = KNOWN[claim.field], str(variable.attrs.get("long_name")).lower()
    if re.search(_SAYS_QUANTITY.get(known.quantity, "radiation"), long_name.replace("_", " ")):
        yield "standard_name"
    if known.quantity is TEMPERATURE and re.search(_SAYS_STATISTIC[known.reduction], long_name):
        yield "GRIB_stepType"
        if statistic_of(variable) in _EXTREMES and "over" not in variable.attrs["cell_methods"]:
            yield "cell_methods"


def claim_of(name: Hashable, variable: xr.DataArray) -> Claim | None:
    """None if nothing suggests that the variable is a field."""
    suggested = _support(str(name), variable)
    if suggested is None:
        return None
    claim = _judged(suggested, variable)
    if claim.objection and claim.strength != ATTRIBUTES:
        for odd in _outvoted_attributes(claim, variable):
            without = variable.copy(deep=False)
            without.attrs = {key: value for key, value in variable.attrs.items() if key != odd}
            rest = _judged(suggested, without)
            if not (rest.objection or rest.caution):
                return replace(rest, caution=claim.objection)
    return claim


def _is_snapshot(variable: xr.DataArray) -> bool:
    """Whether a file's variable is an instant, once a day, at another time than midnight."""
    if (statistic_of(variable) or variable.attrs.get("GRIB_stepType")) not in ("point", "instant"):
        return False
    for time in variable.coords.variables.values():
        units = str(time.attrs.get("units"))
        if " since " in units and time.ndim == 1 and time.size > 1 and "bounds" not in time.attrs:
            with suppress(InputError):
                seconds = cf.decode_seconds(time.values, units, cf.Calendar("proleptic_gregorian"))
                return cf.spacing(seconds) == cf.DAY and bool(seconds[0] % cf.DAY)
    return False


def meaning(name: Hashable, variable: xr.DataArray) -> str | None:
    """The field that a variable is, or another name for what it is instead; None if unknown.

    Two files' variables are one series only if their meanings are equal.
    """
    variable = variable.assign_attrs(file_evidence(name, variable))
    claim = claim_of(name, variable)
    if claim is None or (claim.objection and claim.strength == ATTRIBUTES):
        return None
    statistic = statistic_of(variable)
    if claim.field == "tas" and _is_snapshot(variable):
        return f"{name}_instant"
    if not (claim.objection or claim.caution or statistic == cf.MEAN_OF_SUMS):
        return claim.field
    if claim.field in TEMPERATURES and statistic in _EXTREMES and not claim.caution:
        return f"{name}_{statistic}"
    reason = re.sub(r"^its? \w+ (says|are|is)", "", claim.objection or claim.caution or "mean")
    return "_".join([str(name), *re.findall(r"\w+", reason)])
