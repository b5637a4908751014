"""Every public callable describes its arguments and its result, and its examples are true.

Docstrings are in Google's style, by which a summary that begins with "Return" or "Yield" stands
for that section. A method that overrides another may leave the description to it.
"""

import dataclasses
import doctest
import inspect
import re
from enum import Enum
from functools import cached_property
from importlib import import_module
from pathlib import Path

import griffe
import numpy as np
import pandas as pd
import pytest

import flowtrack as ft
import flowtrack_formulations

API = (Path(__file__).parents[1] / "docs/reference/api.md").read_text()
MODULES = re.findall(r"^::: (\S+)", API, re.MULTILINE)
MADE_BY_THE_LIBRARY = {"Camera", "Expression", "Flow", "Solution", "TrackStream"}


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("flowtrack")


def members(owner):
    """The public methods and properties of a class, each with the class that defines it."""
    for base in filter(is_ours, owner.__mro__):
        for name, member in vars(base).items():
            is_field = name in getattr(base, "__dataclass_fields__", ())
            if not name.startswith("_") and not is_field and function_of(member):
                yield base, name


def function_of(member):
    if isinstance(member, property | cached_property):
        return member.fget if isinstance(member, property) else member.func
    member = getattr(member, "__func__", member)
    return member if inspect.isfunction(member) else None


def public_things():
    for module in map(import_module, MODULES):
        for thing in (inspect.unwrap(getattr(module, name)) for name in module.__all__):
            if (inspect.isclass(thing) or inspect.isfunction(thing)) and is_ours(thing):
                yield thing


PUBLIC = list(dict.fromkeys(public_things()))
MEMBERS = list(dict.fromkeys(m for t in PUBLIC if inspect.isclass(t) for m in members(t)))


def sections(text):
    """As the site reads them: for each kind of section, the names that it describes."""
    found = {}
    options = {"returns_named_value": False, "returns_multiple_items": False, "warnings": False}
    for section in griffe.Docstring(text or "").parse("google", **options):
        items = section.value if isinstance(section.value, list) else ()
        names = {getattr(i, "name", "").lstrip("*") for i in items if getattr(i, "description", "")}
        found.setdefault(section.kind.value, set()).update(names)
    return found


def arguments(function):
    names = inspect.signature(function).parameters
    return {name for name in names if name not in ("self", "cls") and not name.startswith("_")}


def faults_of_function(function, overridden=()):
    texts = [inspect.cleandoc(f.__doc__) for f in (function, *overridden) if f.__doc__]
    if not texts:
        return ["no docstring"]
    parsed = [sections(text) for text in texts]
    described = set().union(*(each.get("parameters", ()) for each in parsed))
    faults = [f"no description of {name}" for name in sorted(arguments(function) - described)]
    if function.__doc__:
        stale = parsed[0].get("parameters", set()) - {*inspect.signature(function).parameters}
        faults += [f"no argument {name}" for name in sorted(stale)]
    has_result = function.__annotations__.get("return") not in (None, "None")
    says_result = any({"returns", "yields"} & {*each} for each in parsed)
    if has_result and not says_result and not any(t.startswith(("Return", "Yield")) for t in texts):
        faults.append("no description of the result")
    return faults


def faults_of_member(owner, name):
    member = vars(owner)[name]
    overridden = [function_of(vars(base).get(name)) for base in owner.__mro__[1:]]
    functions = [function_of(member), *filter(None, overridden)]
    if isinstance(member, property | cached_property):
        return [] if any(function.__doc__ for function in functions) else ["no docstring"]
    return faults_of_function(functions[0], functions[1:])


def faults_of_class(owner):
    if not owner.__doc__ or owner.__doc__.startswith(f"{owner.__name__}("):
        return ["no docstring"]
    if dataclasses.is_dataclass(owner):
        fields = dataclasses.fields(owner)
        wanted = {f.name for f in fields if "help" not in f.metadata and f.name[0] != "_"}
    elif issubclass(owner, tuple):
        wanted = set(owner._fields)
    elif is_ours(owner.__init__) and not issubclass(owner, Enum):
        wanted = set() if owner.__name__ in MADE_BY_THE_LIBRARY else arguments(owner.__init__)
    else:
        wanted = set()
    for parsed in (sections(inspect.cleandoc(base.__doc__ or "")) for base in owner.__mro__):
        wanted -= parsed.get("parameters", set()) | parsed.get("attributes", set())
    return [f"no description of {name}" for name in sorted(wanted)]


def test_every_public_callable_is_described():
    faults = {
        f"{thing.__module__}.{thing.__name__}": (
            faults_of_class(thing) if inspect.isclass(thing) else faults_of_function(thing)
        )
        for thing in PUBLIC
    }
    for owner, name in MEMBERS:
        faults[f"{owner.__module__}.{owner.__name__}.{name}"] = faults_of_member(owner, name)
    assert len(faults) > 500
    lines = [f"{name}: {', '.join(found)}" for name, found in sorted(faults.items()) if found]
    assert not lines, "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "faults"),
    [
        (None, ["no docstring"]),
        ("Halve `x`.", ["no description of x", "no description of the result"]),
        ("Return half.\n\nArgs:\n    y: A number.", ["no description of x", "no argument y"]),
        ("Halve.\n\nArgs:\n    x: A number.", ["no description of the result"]),
        ("Halve.\n\nArgs:\n    x: A number.\n\nReturns:\n    Its half.", []),
    ],
)
def test_a_gap_in_a_docstring_is_seen(text, faults):
    def halve(x) -> float: ...

    halve.__doc__ = text and text.replace("\n", "\n    ")
    assert faults_of_function(halve) == faults


WITH_EXAMPLES = {
    thing.__qualname__: thing
    for thing in [*PUBLIC, *(function_of(vars(owner)[name]) for owner, name in MEMBERS)]
    if ">>>" in (thing.__doc__ or "")
}


def test_the_main_ones_have_an_example():
    main = """read read_tracks write Detections OccupancyMap Tracks Graph Formulation Model
        Formulation.build Formulation.solve Model.solve Solution.resolve Proofreading.margins
        Proofreading.alternatives Constraint Cost Expression check_unimodular compare evaluate fit
        export Scene Windows"""
    formulations = flowtrack_formulations.__all__
    assert not {*main.split(), *formulations} - {*WITH_EXAMPLES}


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_is_true(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    known = {"np": np, "pd": pd, "ft": ft, "__name__": "example"}
    text = WITH_EXAMPLES[name].__doc__
    example = doctest.DocTestParser().get_doctest(text, known, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert not runner.run(example, out=report.append).failed, "".join(report)
    assert any(step.want for step in example.examples), "it shows nothing"
