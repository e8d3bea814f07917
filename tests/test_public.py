"""The public surface. A later release may add to `public.txt`, but never change or remove."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from vectorised import hot_loops, vector_width

import xpheno
from xpheno.calibration.evaluation import Evaluation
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
        "Model": xpheno.Model,
        "Evaluation": Evaluation,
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


def words_of(line):
    """A line's name, and its arguments or flags."""
    name, *rest = re.findall(r"^(?:xpheno|model|set) \S+|[^\s(),]+", line)
    return name, rest


def is_extended_by(old, new):
    """Flags, keyword arguments with defaults, and defaults may be added; nothing may change."""
    (name, before), (other, after) = words_of(old), words_of(new)
    if name != other or name.startswith(("model ", "set ")):
        return old == new
    after = [word.partition("=")[0] if word.partition("=")[0] in before else word for word in after]
    free = after[after.index("*") :] if "*" in after else after * name.startswith("xpheno ")
    positional = after[: len(after) - len(free)]
    return (
        before[: len(positional)] == positional
        and all(word in free for word in before[len(positional) :])
        and (before[len(positional) :] or ["*"])[0][0] in "*-"
        and all(word in before or word[0] in "*-" or "=" in word for word in free)
    )


def test_the_public_surface_is_pinned_and_has_only_grown():
    pinned = Path(__file__).with_name("public.txt").read_text(encoding="utf-8").splitlines()
    current = list(surface())
    assert [line for line in current if line not in pinned] == []
    assert [old for old in pinned if not any(is_extended_by(old, new) for new in current)] == []


@pytest.mark.parametrize(
    ("new", "is_allowed"),
    {
        "f(a, b=1, *, c=2)": True,
        "f(a, c=2, b=1)": False,
        "f(a, b=1, *, c)": False,
        "f(a, b=2)": False,
        "f(a=0, b=1)": True,
        "f(a, *, b=1)": False,
    }.items(),
)
def test_what_counts_as_growth(new, is_allowed):
    assert is_extended_by("f(a, b=1)", new) == is_allowed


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
