"""A Griffe extension that gives each dataclass the signature that it has when it is imported.

From the source alone, a default would read `parameter(1.0, "the factor of the cost")`.
Arguments that begin with an underscore are left out of all signatures.
"""

import inspect
import sys
from dataclasses import fields, is_dataclass

import griffe

import flowtrack as ft


class Signatures(griffe.Extension):
    def on_function(self, *, func: griffe.Function, **_) -> None:
        func.parameters = griffe.Parameters(*(p for p in func.parameters if p.name[0] != "_"))

    def on_class(self, *, cls: griffe.Class, **_) -> None:
        owner = getattr(sys.modules.get(cls.module.path), cls.name, None)
        if not is_dataclass(owner) or not owner.__dataclass_params__.init:
            return
        if issubclass(owner, ft.Formulation):
            arguments = [griffe.Parameter("parameters", kind=griffe.ParameterKind.var_keyword)]
        else:
            arguments = [
                argument(given, cls)
                for given in inspect.signature(owner).parameters.values()
                if not given.name.startswith("_")
            ]
        own = griffe.Parameter("self", kind=griffe.ParameterKind.positional_or_keyword)
        cls.set_member(
            "__init__", griffe.Function("__init__", parameters=griffe.Parameters(own, *arguments))
        )
        helped = [item for item in fields(owner) if "help" in item.metadata]
        if not helped or cls.docstring is None:
            return
        if issubclass(owner, ft.Formulation):
            text = f"See [its parameters](parameters.md#{cls.name.lower()})."
        else:
            text = "\n    ".join(["Args:", *(f"{f.name}: {f.metadata['help']}" for f in helped)])
        before, examples, after = cls.docstring.value.partition("\nExamples:")
        cls.docstring.value = f"{before.rstrip()}\n\n{text}\n{examples}{after}".rstrip()


def argument(given: inspect.Parameter, cls: griffe.Class) -> griffe.Parameter:
    return griffe.Parameter(
        given.name,
        annotation=getattr(cls.all_members.get(given.name), "annotation", None),
        kind=griffe.ParameterKind[given.kind.name.lower()],
        default=None if given.default is given.empty else repr(given.default),
    )
