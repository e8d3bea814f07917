"""The cache of compiled code: at worst, a function is compiled again."""

import os
import subprocess
import sys

import numpy as np
import pytest

from xpheno.kernels import cache
from xpheno.kernels.compiling import Kernel, compiled
from xpheno.kernels.fingerprints import fingerprint


def scaling(factor):
    def scale(x):
        return factor * x

    return compiled(scale)


def is_loaded(factor):
    function = scaling(factor)
    assert function(3.0) == 3 * factor
    return bool(function.stats.cache_hits)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XPHENO_CACHE", str(tmp_path))
    return tmp_path / "kernels"


def test_code_is_loaded_again_only_for_an_equal_function(folder):
    assert [is_loaded(factor) for factor in (2, 2, 5, 5, 2)] == [False, True, False, True, True]
    assert {path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir())} == {0}


def test_a_gufunc_is_kept_too(folder):
    def double(values, out):
        out[:] = values[0] * 2

    for _ in range(2):
        Kernel(double, "f4[::1], f4[::1]", "(n)->(n)")(np.float32([4]), out := np.zeros(1, "f4"))
        assert out == 8 and len(list(folder.iterdir())) == 1


@pytest.mark.parametrize(
    "harm", [lambda b: b[:100], lambda b: b"", lambda b: b[:-9] + b"x" + b[-8:]]
)
def test_a_damaged_entry_is_replaced(folder, harm):
    is_loaded(2)
    (entry,) = folder.iterdir()
    entry.write_bytes(harm(entry.read_bytes()))
    assert [is_loaded(2), is_loaded(2)] == [False, True]


def test_another_processor_or_version_compiles_again(monkeypatch):
    is_loaded(2)
    toolchain = cache._toolchain()
    assert cache.llvmlite.binding.get_host_cpu_name() in toolchain and cache.VERSION in toolchain[0]
    monkeypatch.setattr(cache, "_toolchain", lambda: (*toolchain, "another"))
    assert not is_loaded(2)


@pytest.mark.skipif(not hasattr(os, "geteuid"), reason="Windows has other permissions")
@pytest.mark.parametrize("which", ["folder", "entry"])
def test_what_others_can_write_is_not_loaded(folder, which):
    is_loaded(2)
    (folder if which == "folder" else next(folder.iterdir())).chmod(0o777)
    assert not is_loaded(2)


def test_without_a_place_to_write_it_compiles(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for place in (tmp_path / "file" / "below", "off"):
        monkeypatch.setenv("XPHENO_CACHE", str(place))
        assert [is_loaded(2), is_loaded(2)] == [False, False]


def test_processes_that_race_get_their_own_code():
    code = (
        "import sys; from xpheno.kernels import compiled\n"
        "def scaling(factor): return compiled(lambda x: factor * x)\n"
        "assert all(scaling(k)(1.0) == k for k in map(int, sys.argv[1:] * 2))"
    )
    racing = [subprocess.Popen([sys.executable, "-c", code, *order]) for order in ("234", "432")]
    assert [process.wait() for process in racing] == [0, 0]
    subprocess.run([sys.executable, "-c", code, *"3524"], check=True)


def test_a_fingerprint_follows_what_a_function_calls():
    def defined(source):
        exec(
            f"{source}\ndef outer(x): return inner(x) + TABLE[0]",
            names := {"__name__": "cell", "np": np},
        )
        return fingerprint(names["outer"])

    plain = "TABLE = np.zeros(5000)\ndef inner(x): return x"
    changed = [plain + " + 1", plain + "\nTABLE[2500] = 1"]
    assert (
        defined(plain) == defined("\n\n" + plain) and len({*map(defined, [plain, *changed])}) == 3
    )
