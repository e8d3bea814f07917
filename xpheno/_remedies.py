"""Messages that carry their remedies as data.

The same fault is mended by `overwrite=True` in Python and by `--overwrite` in a shell. So a message
does not spell out its remedy. It is added up from text and from the records below. As a string it
is in Python's words, and the command line words the same parts for itself.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Self


class Message(str):
    """Text that remembers its parts through `+` and `join`, though not through an f-string."""

    parts: tuple[object, ...]

    def __new__(cls, *parts: object) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(one for part in parts for one in getattr(part, "parts", [part]))
        return message

    def __add__(self, other: object) -> "Message":
        return Message(self, other)

    def __radd__(self, other: object) -> "Message":
        return Message(other, self)

    def join(self, items: Iterable[object]) -> "Message":
        return Message(*[part for item in items for part in (self, item)][1:])


def message_of(error: BaseException | str) -> Message:
    """What an error or a warning says, with the remedies that it carries."""
    said = next(iter(getattr(error, "args", ())), None)
    return Message(said if isinstance(said, Message) else error)


class Remedy:
    """Adding text to one makes a `Message`."""

    def __add__(self, other: object) -> Message:
        return Message(self, other)

    def __radd__(self, other: object) -> Message:
        return Message(other, self)


@dataclass(frozen=True)
class Argument(Remedy):
    """An argument to give. `function` is named where it may not be the one that was called."""

    name: str
    value: object = None  # None if it is the user's to choose
    function: str = ""

    def __str__(self) -> str:
        value = "(first, last)" if self.name == "reference" else ""
        given = f"{self.name}={value if self.value is None else repr(self.value)}"
        return f"{self.function}(..., {given})" if self.function else given


class ArgumentName(Argument):
    """An argument that was given, and is spoken of."""

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Attribute(Remedy):
    """An attribute to set on a variable."""

    variable: object
    name: str
    value: str | None = None

    def __str__(self) -> str:
        value = "..." if self.value is None else repr(self.value)
        return f"ds[{self.variable!r}].attrs[{self.name!r}] = {value}"


@dataclass(frozen=True)
class TakeAsField(Remedy):
    """Says which field a variable is. With `units`, its other attributes are dropped too."""

    variable: str
    field: str
    units: str | None = None

    def __str__(self) -> str:
        if self.units is None:
            return f"ds.rename({{{self.variable!r}: {self.field!r}}})"
        given = f"ds[{self.variable!r}]"
        return f"ds[{self.field!r}] = {given}.dims, {given}.data, {{'units': {self.units!r}}}"


@dataclass(frozen=True)
class FurtherInput(Remedy):
    """An input to add to the climate: a number, a CO2 pathway, or else a map."""

    name: str
    value: float | str | None = None

    def __str__(self) -> str:
        value = f'xpheno.co2("{self.value}")' if isinstance(self.value, str) else self.value
        return f"ds.assign({self.name}={value or '...'})"


@dataclass(frozen=True)
class Code(Remedy):
    """A correction that only Python can make. From a shell, the file itself must be corrected."""

    text: str

    def __str__(self) -> str:
        return self.text


class Step(Remedy, Enum):
    """Another step to take, in Python's words."""

    FIT_EACH_SPECIES = "see per='species'"
    FIX_CRS = "regions.set_crs('EPSG:4326', allow_override=True)"
    KEEP_CELLS = "a mask"
    LEAF_OUT = "leaf_out()"
    LOWER_SHARE = " Or lower min_share."
    MODEL_LEAF_OUT = "ds.assign(leaf_out=ds.pheno.leaf_out(spring))"
    NOT_POLYGONS = " A DataArray goes in mask=."
    OWN_MODEL = " For a model of your own, give the xpheno.Model itself."
    PROJECT = "ds.pheno.senescence(...)"
    SAVE_PARAMETERS = "Parameters.save"
    SELECT = "isel or sel"
    SENESCENCE = "senescence()"
    SEPARATE_RUNS = "open_scenarios"
    SEVERAL_RUNS = "Project a tree of scenarios or a list of parameters"
    TAKE_SITES = "at_sites"

    def __str__(self) -> str:
        return self.value
