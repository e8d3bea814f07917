"""Errors and warnings as one line, with their advice in the command line's words."""

import ast
import re
import shlex
import sys
from argparse import Namespace
from collections.abc import Callable

_TEXT = r"""(?:'[^']*'|"[^"]*")"""
_ENTRY = rf"{_TEXT}: (?:{_TEXT}|None|\.\.\.)"
_ARGUMENT = re.compile(
    rf"(?<![\w/.=-])([a-z_]+)=(True|False|{_TEXT}|\(first, last\)|(?=[\s,.:;)]|$))"
)
_PYTHON = re.compile(r"(?<![\w/.])(ds|xr|maps|regions|observed)(\.\w+\(|\[)|\.pheno\.")


def _pairs(flag: str, *pairs: tuple[object, object]) -> str:
    return " ".join(f"{flag} {shlex.quote(f'{name}={value}')}" for name, value in pairs)


def _mapping(match: re.Match[str]) -> str:
    entries = ast.literal_eval(match[2].replace(": ...", ": 'UNITS'"))
    flag = "--units" if match[1] == "units=" else "--column"
    return _pairs(flag, *((name, value or "none") for name, value in entries.items()))


def _attribute(match: re.Match[str]) -> str:
    variable, name, value = match[1], match[2], match[3].strip("'\"")
    if name == "units":
        return "give " + _pairs("--units", (variable, value.replace("...", "UNITS") or "UNITS"))
    return "give " + _pairs(
        "--attribute", (f"{variable}:{name}", value.replace("...", "") or "TEXT")
    )


_RULES: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"\w+=True \((--[\w-]+)\)", r"\1"),
    (r"columns maps the table's names to ours: ", "The column's own name comes first: columns="),
    (r"read_observations\(\.\.\., (\w+=(?:\{.*?\})?)\)", r"\1"),
    (rf"(columns=|units=|(?<=with )|(?<=or ))(\{{{_ENTRY}(?:, {_ENTRY})*\}})", _mapping),
    (r"\bcolumns=", "--column"),
    (rf"(?:[sS]et )?ds\['([^']+)'\]\.attrs\['(\w+)'\] = ({_TEXT}|\.\.\.)", _attribute),
    (r"(?:set )?ds\['([^']+)'\]\.attrs\['units'\] to the true", r"give --units \1=UNITS, the true"),
    (r"ds\['(\w+)'\] = ds\['([^']+)'\]\.dims, [^{]*\{[^}]*\}", r"--field \1=\2"),
    (r"ds\.rename\(\{'([^']+)': '(\w+)'\}\)", r"--field \2=\1"),
    (r"ds\.assign\(leaf_out=ds\.pheno\.leaf_out\(spring\)\)", "--set leaf_out=FILE"),
    (r"ds\.assign\(co2=xpheno\.co2\(\"(\w+)\"\)\)", r"--set co2=\1"),
    (r"ds\.assign\((\w+)=\.\.\.\)", r"--set \1=FILE"),
    (r"ds\.assign\((\w+=[\d.]+)\)", r"--set \1"),
    (r"see per='species'", "choose one with --species"),
    (r"Make maps first, with ds\.pheno.*", "Make maps first, with xpheno project."),
    (r"Project a tree of scenarios or a .*", "Project several runs or sets, or drop --ensemble."),
    (r"Open them by themselves, with open_climate", "Give the tables by themselves"),
    (r"for points use at_sites", "for points give a table to --sites"),
    (r"regions\.set_crs\([^)]*\)", "a GIS or R's sf::st_set_crs"),
    (r"Give polygons as a GeoDataFrame.*", "The file holds no polygons. Points go to --sites."),
    (r"Lower min_share, or check", "Check"),
    (r"Give a mask that keeps one", "Keep one with --within"),
    (r"\b(vmin|vmax)\b(?= (must|and) |[.,])", r"--\1"),
    (r"Write one with Parameters\.save", "Write one with xpheno calibrate"),
    (r"np\.float64\((.*?)\)", r"\1"),
    (r"\bto_geotiff needs", "A GeoTIFF needs"),
    (r"Check the URL and storage_options", "Check the URL"),
    (r" For a model of your own, give the xpheno\.Model itself\.", ""),
    (r"Use it with leaf_out\(\)", "Give it to --spring"),
    (r"Use it with senescence\(\)", "Give it to --parameters"),
    (r"Select one\.$", "Choose one with --select."),
    (r"\b(min_valid|max_not_reached|max_gap|lapse_rate|col_wrap|folds|seed) (must|is)", r"\1= \2"),
]


def in_options(text: str, arguments: Namespace) -> str:
    """The library's advice names Python's arguments; here the same are options."""

    def option(match: re.Match[str]) -> str:
        flag, value = match[1].replace("_", "-"), match[2]
        if match[1] not in arguments:
            return match[0]
        if value in ("", "True", "False"):
            return f"--{'no-' * (value == 'False')}{flag}"
        return f"--{flag} {'FIRST LAST' if value[0] == '(' else shlex.quote(value[1:-1])}"

    if "temperature" not in arguments:
        text = text.replace("use temperature='tas'", "use a set fitted with --temperature tas")
        text = text.replace("temperature='tas'", "calibrate --temperature tas")
    for pattern, replacement in _RULES:
        text = re.sub(pattern, replacement, text)
    return _ARGUMENT.sub(option, text)


def say(kind: str, message: object, arguments: Namespace) -> None:
    text = in_options(" ".join(str(message).split()), arguments)
    note = " That is Python; here, correct the file itself." * bool(_PYTHON.search(text))
    print(f"xpheno: {kind}: {text}{note}", file=sys.stderr)
