"""What the import linter cannot say of the layout."""

import ast
from pathlib import Path

import xpheno

ROOT = Path(xpheno.__file__).parent
NODES = [
    (path.relative_to(ROOT).parts[0], node)
    for path in ROOT.glob("*/**/*.py")
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
]


def test_a_part_is_used_through_its_init():
    imports = [
        (part, node.module.split(".")) for part, node in NODES if isinstance(node, ast.ImportFrom)
    ]
    assert [
        (part, name)
        for part, name in imports
        if name[0] == "xpheno" and name[2:] and name[1] != part
    ] == []
