"""A function's fingerprint follows the values that it depends on, and never their `repr`."""

from types import ModuleType

import numpy as np
import pandas as pd
import pytest

from xpheno.kernels.fingerprints import fingerprint


class Secretive:
    def __init__(self, value):
        self.value = value

    def __repr__(self):
        return "Secretive"


def in_a_module(value):
    module = ModuleType("settings")
    module.value = value
    return module


HOLDERS = {
    "number": float,
    "long array": lambda value: np.insert(np.zeros(5000), 2500, value),
    "long table": lambda value: pd.DataFrame({"a": np.insert(np.zeros(500), 250, value)}),
    "function": lambda value: lambda: value,
    "class": lambda value: type("Limits", (), {"value": value}),
    "object": Secretive,
    "module": in_a_module,
}


def user_of(held):
    return lambda: held.value


@pytest.mark.parametrize("holder", HOLDERS)
def test_equal_values_match_and_others_do_not(holder):
    one, again, other = (fingerprint(user_of(HOLDERS[holder](value))) for value in (1, 1, 2))
    assert None not in (one, other)
    assert one == again != other


def test_what_cannot_be_taken_apart_is_a_doubt():
    with open(__file__) as stream:
        assert fingerprint(user_of(stream)) is None
    assert fingerprint(lambda: eval("1")) is None
