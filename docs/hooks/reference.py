"""Replace each line `<!-- generated: PART -->` by what the program says of itself."""

import html
import inspect
import re
from collections.abc import Iterable, Iterator
from dataclasses import MISSING, Field, is_dataclass
from typing import Any, Literal, get_args, get_origin, get_type_hints

import typer
from api import public_classes

import flowtrack as ft
from flowtrack.cli.app import _application
from flowtrack.config.names import formulation_class, term_class, term_names
from flowtrack.parameters import HEADING, public_fields
from flowtrack.plugins import plugin_names
from flowtrack_formulations import Interacting
from flowtrack_formulations.interacting import presets

MARK = re.compile(r"^<!-- generated: (\w+) -->$", re.MULTILINE)
LIMITS = {"minimum": "at least", "above": "above", "maximum": "at most"}


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    lines = ([*header], ["---" for _ in header], *rows)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def listing(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """A table that becomes a list on a narrow screen."""
    return f'<div class="fields" markdown>\n\n{table(header, rows)}\n\n</div>'


def sentence(text: str) -> str:
    """Help that was written for a terminal, as Markdown."""
    text = re.sub(r"^[a-z](?=[a-z]*[ :,])", lambda first: first[0].upper(), text.rstrip("."))
    parts = re.split(r"(`.*?`|(?<![\w-])--[a-z-]+|\b[a-z]+_[\w:]*\w)", text)
    parts[1::2] = (f"`{code.strip('`')}`" for code in parts[1::2])
    parts[::2] = (html.escape(re.sub(r"[*|\[]", r"\\\g<0>", plain), False) for plain in parts[::2])
    return "".join(parts) + "."


def value(given: Any) -> str:
    return "unset" if given is None else f"`{given!r}`".replace("'", '"')


def choices(hint: Any) -> list[Any]:
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    return [choice for part in get_args(hint) for choice in choices(part)]


def field_row(item: Field, hint: Any) -> tuple[str, str, str]:
    default = item.default if item.default_factory is MISSING else item.default_factory()
    text, limits = sentence(item.metadata.get("help", "")), item.metadata
    rules = [
        f"{words} {limits[key]:g}" for key, words in LIMITS.items() if limits.get(key) is not None
    ]
    if allowed := ", ".join(map(value, choices(hint))) or " and ".join(rules).capitalize():
        text += f" <small>{allowed}</small>"
    return f"`{item.name}`", "required" if default is MISSING else value(default), text


def field_table(owner: type, without: type | None = None) -> str:
    hints, shared = get_type_hints(owner), public_fields(without) if without else []
    own = [item for item in public_fields(owner) if item not in shared]
    rows = [field_row(item, hints[item.name]) for item in own]
    return listing(["Parameter", "Default", "Meaning"], rows) if rows else ""


def introduction(owner: type, level: int) -> Iterator[str]:
    yield f"{'#' * level} {owner.__name__}"
    yield inspect.cleandoc(owner.__doc__).partition(HEADING)[0].split("\n\n")[0]


def preset_table() -> Iterator[str]:
    names = [None, *choices(get_type_hints(Interacting)["preset"])]
    columns = [presets.for_maps(name, reaching=True) for name in names]
    rows = [
        [f"`{item.name}`", *(value(column.get(item.name)) for column in columns)]
        for item in public_fields(Interacting)
        if len({column.get(item.name) for column in columns}) > 1
    ]
    rows.append(["least `reach` for detections", *(value(presets.REACHES.get(n)) for n in names)])
    yield "### Presets"
    yield (
        "A preset gives these values to the parameters that you leave unset. Its lengths are in "
        "metres, so on a map the sizes and the reach need a cell size; without a reach, the "
        "`transfer_cost` of `players-ball` is that of no preset. For detections, the parameters "
        "that are marked as estimated above are estimated, and `entry_cost` is 0."
    )
    yield table(["Parameter", "No preset", *(f"`{name}`" for name in names[1:])], rows)


def formulations() -> Iterator[str]:
    owners = {name: formulation_class(name) for name in plugin_names("formulation")}
    for name, owner in owners.items():
        base = next((base for base in owner.__mro__[1:] if base in owners.values()), None)
        yield from introduction(owner, 2)
        yield (
            f"This is [`{owner.__name__}`][{public_classes()[owner]}] in Python, and `-f {name}` "
            f"on the command line. [Its model](../explanations/{name}.md) has a page of its own."
        )
        if base:
            yield f"It has all the parameters of [{base.__name__}](#{base.__name__.lower()}) too."
        yield field_table(owner, without=base)
        if owner is Interacting:
            yield from preset_table()


def other_classes() -> Iterator[str]:
    for owner, path in public_classes().items():
        if not is_dataclass(owner) or issubclass(owner, ft.Formulation | ft.Term):
            continue
        if any("help" in item.metadata for item in public_fields(owner)):
            yield from introduction(owner, 2)
            yield f"This is [`{path}`][{path}]."
            yield field_table(owner)


def formulation_of(module: str) -> str:
    return module.rpartition(".")[2].title().replace("_", "")


def terms() -> Iterator[str]:
    modules: dict[str, list[str]] = {}
    for name in term_names():
        modules.setdefault(public_classes()[term_class(name)].rpartition(".")[0], []).append(name)
    for module, names in sorted(modules.items()):
        yield "## The stock" if module == "flowtrack" else f"## Of {formulation_of(module)}"
        yield f"These come from `{module}`."
        for name, owner in zip(names, map(term_class, names), strict=True):
            yield from introduction(owner, 3)
            if isinstance(owner.latex, str):
                yield f"$$\n{owner.latex}\n$$"
            yield f"[`{owner.__name__}`][{public_classes()[owner]}], or `--term {name}`"
            yield field_table(owner)


def commands() -> Iterator[str]:
    for name, command in typer.main.get_command(_application([])).commands.items():
        rows, words = [], ["flowtrack", name, "[OPTIONS]"]
        for option in command.params:
            left, text = option.get_help_record(typer.Context(command))[0], option.help
            if option.param_type_name == "argument":
                words.append(left := option.metavar)
            elif option.required:
                text += " Required."
            elif option.default not in (None, ()) and not option.is_flag:
                text += f" Default: {option.default}."
            rows.append([f"`{left}`", sentence(text)])
        yield f"### flowtrack {name} {{ #{name} }}"
        yield command.help
        yield f"```sh\n{' '.join(words)}\n```"
        yield listing(["Argument or option", "Meaning"], rows)


PARTS = {part.__name__: part for part in (formulations, other_classes, terms, commands)}


def on_page_markdown(markdown, **_):
    return MARK.sub(lambda mark: "\n\n".join(PARTS[mark[1]]()), markdown)
