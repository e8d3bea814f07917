"""What the words and BBCH codes for a phase mean, and which kind of date each gives."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from xpheno.tables import Table, key, values

# Words for a phase, in a header or in a phase column.
WORDS = {
    "colouring": "colouring coloring coloration colouration leafcolouring leafcoloring "
    "leafcoloration leafcolouration autumncolouring autumncoloring blattverfarbung "
    "blattverfaerbung herbstlicheblattverfarbung",
    "fall": "fall leaffall leafdrop blattfall herbstlicherblattfall",
    "leaf_out": "leafout leafunfolding unfolding blattentfaltung blattentfaltungbeginn",
    "ls100": "ls100",
    "doy": "senescence leafsenescence ls50",
}
# The meanings of other phases. One that may be in autumn is never passed over without asking.
UNKNOWN, NOT_AUTUMN = "unknown", "not autumn"
ONSET, HALF = "onset", "50 %"
KIND = re.compile(r"onset|last yes|(greenness )?\d+ %")

# Meaning and kind by code. Those past 99 are PEP725's own.
BBCH = {
    "11": ("leaf_out", ONSET),
    "13": ("leaf_out", HALF),
    "94": ("colouring", HALF),
    "95": ("fall", HALF),
    "205": ("colouring", HALF),
    "223": ("leaf_out", HALF),
}
_OTHER_AUTUMN = re.compile(r"9[1-9]|2\d\d")
_LARCH = re.compile(r"larix|larch|lae?rche|^112$")
_LEAF_OUT_RANKS = {"13": 1, "223": 2, "10": 3}
_MEANINGS = {word: name for name, words in WORDS.items() for word in words.split()}


def meaning_of(word: object) -> str | None:
    """The phase that a word stands for."""
    return _MEANINGS.get(key(word))


def with_meanings(
    table: Table, known: Mapping[str, tuple[str, str]], doubted: re.Pattern[str] | None = None
) -> Table:
    """The table with each row's meaning and kind, from its phase's word or known code."""

    def describe(code: str) -> tuple[str, str]:
        other = known and code.isdigit() and not (doubted and doubted.fullmatch(code))
        return known.get(code) or (meaning_of(code) or (NOT_AUTUMN if other else UNKNOWN), "")

    phase = values.labels(table, "phase", values.phase_code)
    meaning, kind = values.mapped(phase, describe).reshape(-1, 2).T
    return table.assign(phase=phase, meaning=meaning, kind=table.columns.get("kind", kind))


def with_bbch(table: Table) -> Table:
    """The same for BBCH codes, of which several can stand for one phase."""
    table = with_meanings(table, BBCH, _OTHER_AUTUMN)
    phase = table.columns["phase"].to_numpy()
    larch = values.mapped(values.labels(table, "species"), lambda name: _LARCH.search(key(name)))
    needles = (phase == "10") & pd.notna(larch)
    return table.assign(
        meaning=np.where(needles, "leaf_out", table.columns["meaning"]),
        kind=np.where(needles, ONSET, table.columns["kind"]),
        rank=values.mapped(phase, lambda code: _LEAF_OUT_RANKS.get(code, 0), float),
        quality=table.columns.get("quality", np.where(phase == "205", 0, 1)),
    )
