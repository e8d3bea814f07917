"""The public surface. A later release may add to `public.txt`, but never change or remove."""

import inspect
import subprocess
import sys
from pathlib import Path

import xarray as xr
from vectorised import hot_loops, vector_width

import xpheno
from xpheno.cli import commands
from xpheno.models.catalogue import CATALOGUE
from xpheno.models.parameter_files import shipped_sets


def members(owner):
    return {name: getattr(owner, name) for name in dir(owner) if not name.startswith("_")}


def public_objects():
    found = {name: getattr(xpheno, name) for name in xpheno.__all__}
    owners = {
        "Dataset.pheno": xr.Dataset.pheno,
        "DataTree.pheno": xr.DataTree.pheno,
        "Parameters": xpheno.Parameters,
        "Fit": xpheno.Fit,
    }
    for prefix, owner in owners.items():
        found |= {f"{prefix}.{name}": member for name, member in members(owner).items()}
    return found


def surface():
    for name, thing in public_objects().items():
        if isinstance(thing, property) or name in ("PhenoError", "PhenoWarning", "Fit"):
            yield name
        else:
            signature = inspect.signature(thing)
            bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
            yield f"{name}{inspect.Signature(bare)}"
    for command, parser in commands._parser()._subparsers._group_actions[0].choices.items():
        yield f"xpheno {command} {' '.join(sorted(parser._option_string_actions))}"
    yield from (f"model {model.name}: {' '.join(model.bounds)}" for model in CATALOGUE.values())
    yield from (f"set {name}" for name in shipped_sets())


def test_the_public_surface_is_as_pinned():
    assert (
        list(surface())
        == Path(__file__).with_name("public.txt").read_text(encoding="utf-8").splitlines()
    )


def test_importing_registers_the_accessor_and_loads_nothing_heavy():
    code = (
        "import sys, xarray; before = set(sys.modules); import xpheno; xarray.Dataset().pheno;"
        "new = {name.split('.')[0] for name in set(sys.modules) - before};"
        "print(*new - sys.stdlib_module_names)"
    )
    assert subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split() == ["xpheno"]


def test_inner_loops_are_vectorised():
    assert [name for name, loop in hot_loops().items() if vector_width(loop) < 2] == []
