"""The built-in formulations and solvers can do nothing that a user's cannot."""

import ast
import re
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PUBLIC = sorted(
    {*re.findall(r"^::: (\S+)", (ROOT / "docs/reference/api.md").read_text(), re.MULTILINE)}
)


def private_uses(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "flowtrack":
            listed = import_module(node.module).__all__ if node.module in PUBLIC else ()
            names = (f"{node.module}.{a.name}" for a in node.names if a.name not in listed)
            yield from (name for name in names if name not in PUBLIC)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "ft":
            yield from {node.attr} - set(import_module("flowtrack").__all__)


def test_a_private_import_is_seen():
    source = "from flowtrack.arrays import Ints, uniform\nfrom flowtrack.io import read\nft.model"
    assert [*private_uses(source)] == ["flowtrack.arrays.uniform", "flowtrack.io.read", "model"]


@pytest.mark.parametrize("folder", ["formulations", "solvers"])
def test_built_ins_use_only_public_names(folder):
    paths = (ROOT / folder).rglob("*.py")
    assert not [(path.name, name) for path in paths for name in private_uses(path.read_text())]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_listed_name_exists(name):
    module = import_module(name)
    assert module.__all__
    assert not [listed for listed in module.__all__ if not hasattr(module, listed)]
