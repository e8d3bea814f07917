"""Errors and warnings as one line, with their remedies in the command line's words."""

import shlex
import sys
from argparse import Namespace

from xpheno._errors import Argument, Attribute, Code, FurtherInput, Step, TakeAsField, message_of

_STEPS = {
    Step.FIX_CRS: "a GIS or R's sf::st_set_crs",
    Step.KEEP_CELLS: "--within",
    Step.LEAF_OUT: "--spring",
    Step.LOWER_SHARE: "",
    Step.MODEL_LEAF_OUT: "--set leaf_out=FILE",
    Step.NOT_POLYGONS: " Points go to --sites.",
    Step.OWN_MODEL: "",
    Step.PROJECT: "xpheno project",
    Step.SAVE_PARAMETERS: "xpheno calibrate",
    Step.SELECT: "xpheno plot --select",
    Step.SENESCENCE: "--parameters",
    Step.SEPARATE_RUNS: "xpheno project",
    Step.SEVERAL_RUNS: "Leave out --ensemble, or project several runs or sets",
    Step.TAKE_SITES: "--sites",
}
_TABLE_OPTIONS = {"open_climate": "--weather-table", "at_sites": "--sites-table"}
# Where a remedy's argument is an option of another command than the one that may give it.
_COMMAND_OF = {"temperature": "calibrate", "spring": "project", "col": "plot", "resume": "project"}


def _pair(flag: str, name: object, value: object) -> str:
    return f"{flag} {shlex.quote(f'{name}={value}')}"


def _option(argument: Argument, given: Namespace) -> str:
    name = {"columns": "column", "onto": "adjust_onto"}.get(argument.name, argument.name)
    value = argument.value
    if (argument.function, name) == ("open_climate", "column"):
        name = "weather_column"
    elif argument.function in _TABLE_OPTIONS and (argument.function, name) != ("at_sites", "crs"):
        return _pair(_TABLE_OPTIONS[argument.function], name, "VALUE" if value is None else value)
    flag = f"--{'no-' * (value is False)}{name.replace('_', '-')}"
    if name not in given and name in _COMMAND_OF:
        flag = f"xpheno {_COMMAND_OF[name]} {flag}"
    if isinstance(value, dict):
        return " ".join(_pair(flag, key, item or "none") for key, item in value.items())
    if isinstance(value, str):
        return f"{flag} {shlex.quote(value)}"
    return f"{flag} FIRST LAST" if name == "reference" else flag


def _worded(part: object, given: Namespace) -> str:
    match part:
        case Argument():
            return _option(part, given)
        case Attribute(variable, "units", value):
            return _pair("--units", variable, value or "UNITS")
        case Attribute(variable, name, value):
            return _pair("--attribute", f"{variable}:{name}", value or "TEXT")
        case TakeAsField(variable, field):
            return _pair("--field", field, variable)
        case FurtherInput(name, value):
            return _pair("--set", name, value or "FILE")
        case Step():
            return _STEPS[part]
    return str(part)


def in_options(message: BaseException | str, given: Namespace) -> str:
    """The message with options in place of Python's arguments."""
    parts = message_of(message).parts
    text = "".join(_worded(part, given) for part in parts)
    if any(isinstance(part, Code) for part in parts):
        return f"{text} That is Python; here, correct the file itself."
    return text


def say(kind: str, message: BaseException | str, given: Namespace) -> None:
    print(f"xpheno: {kind}: {' '.join(in_options(message, given).split())}", file=sys.stderr)
