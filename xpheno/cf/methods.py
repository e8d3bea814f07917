"""What `cell_methods` says was done to a variable over time."""

import re

_SYNONYMS = {"min": "minimum", "max": "maximum", "mid_range": "mean", "average": "mean"}
_SPACE = {"area", "lat", "lon", "latitude", "longitude", "x", "y", "height", "depth"}
MEAN_OF_SUMS = "mean of sums"


def time_statistic(cell_methods: object) -> str | None:
    """All of its methods over time as one: point, mean, minimum, sum, range and so on."""
    text = re.sub(r"\([^)]*\)", "", str(cell_methods).lower())
    own: list[str] = []
    inherited: list[str] = []
    for names, method in re.findall(r"((?:\w+\s*:\s*)+|\btime\s+)(\w+)", text):
        axes = set(re.findall(r"\w+", names))
        if times := {axis for axis in axes if "time" in axis or axis in ("t", "day", "date")}:
            # xclim lists the methods of a result's inputs, each behind that input's name.
            (inherited if axes - times - _SPACE else own).append(_SYNONYMS.get(method, method))
    methods = own or inherited
    telling = [method for method in dict.fromkeys(methods) if method not in ("point", "mean")]
    if not telling:
        return "mean" if "mean" in methods else next(iter(methods), None)
    if methods[-1] == "mean" and set(telling) == {"minimum", "maximum"}:
        return "mean"
    if methods[-1] == "mean" and telling == ["sum"] and "over days" not in text:
        return MEAN_OF_SUMS
    return " and ".join(telling)
