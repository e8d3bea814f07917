"""Which sets belong to one fit. That is told by their provenance, since labels can be anything."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from xpheno.kernels import Walker
from xpheno.paths import token

_OF_THE_FIT_ALONE = ("scores", "response", "cross_validation", "spread", "bootstrap")


def _identity(document: Mapping[str, Any]) -> str:
    """The same for a set wherever it is saved and however it is named."""
    decisive = {k: v for k, v in document.items() if k not in ("name", "provenance")}
    decisive["values"] = {name: np.asarray(value) for name, value in document["values"].items()}
    return Walker().fingerprint(decisive)[:12]


def inherited_provenance(provenance: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in provenance.items() if key not in _OF_THE_FIT_ALONE}


def sample_record(document: Mapping[str, Any], about: Mapping[str, Any]) -> dict[str, Any]:
    """The provenance of one of the sets that show the uncertainty of the set in `document`."""
    marked = {**about, "of": _identity(document)}
    return inherited_provenance(document["provenance"]) | {"bootstrap": marked}


def fits_of(documents: Sequence[Mapping[str, Any]]) -> list[str]:
    """For each set, a name that it shares with its fit and that fit's samples, and no other.

    The samples of 1.1.0 do not name their fit, but repeat its record of data and options. Of two
    fits that are alike in all, a sample belongs to the last one before it.
    """
    records = [token(d["model"], inherited_provenance(d["provenance"]))[:12] for d in documents]
    samples = [document["provenance"].get("bootstrap") for document in documents]
    identities = {at: _identity(d) for at, d in enumerate(documents) if samples[at] is None}
    names = []
    for at, sample in enumerate(samples):
        stated = sample.get("of") if isinstance(sample, dict) else identities.get(at)
        fits = [
            n
            for n in identities
            if stated == identities[n] or (not stated and records[n] == records[at])
        ]
        earlier = [fit for fit in fits if fit <= at]
        name = identities[fits[0]] if fits else stated or records[at]
        names.append(name + f" ({len(earlier)})" * (len(earlier) > 1))
    return names
