"""Turn each section of reference/api.md into a page, and that page into an index of them.

A line `::: module` stands for the names in its `__all__`. A line `::: flowtrack from a b` stands
for those that the package imports from its modules a and b, unless another line names a part of
those. A name is described where it first appears, and linked from any later place.
"""

import ast
import inspect
import json
import re
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path

from markdown.extensions.toc import slugify
from mkdocs.structure.files import File

SOURCE = Path(__file__).parents[1] / "reference/api.md"
LISTING = re.compile(r"^::: (\S+)(?: from (.*))?$", re.MULTILINE)


def listings() -> list[tuple[str, str]]:
    return LISTING.findall(SOURCE.read_text("utf-8"))


def names(module: str, origins: str | None = None) -> list[str]:
    found = import_module(module)
    if not origins:
        return list(found.__all__)
    stub = ast.parse(Path(found.__file__).with_suffix(".pyi").read_text("utf-8"))
    listed = [word for _, words in listings() for word in words.split()]

    def closest(source: str) -> str:
        return max((w for w in listed if f"{source}.".startswith(f"{w}.")), key=len, default="")

    return [
        alias.name
        for origin in origins.split()
        for node in stub.body
        if isinstance(node, ast.ImportFrom) and closest(node.module) == origin
        for alias in node.names
    ]


@cache
def public_classes() -> dict[type, str]:
    """Each with its first public path."""
    paths = {}
    for module, _ in listings():
        for name in names(module):
            if inspect.isclass(thing := getattr(import_module(module), name)):
                paths.setdefault(thing, f"{module}.{name}")
    return paths


def is_ours(owner: type) -> bool:
    return owner.__module__.startswith("flowtrack")


def members(owner: type) -> Iterator[str]:
    """Those that neither its docstring, nor its parameters, nor a public base describe already."""
    bases = [base for base in owner.__mro__[1:] if base in public_classes()]
    fields = getattr(owner, "__dataclass_fields__", {})
    for part in owner.__mro__:
        if not is_ours(part) or any(issubclass(b, part) for b in bases):
            continue
        for name in inspect.get_annotations(part) | dict(vars(part)):
            member = vars(part).get(name)
            is_code = inspect.isroutine(member) or isinstance(member, property)
            if name.startswith("_"):
                if re.fullmatch(r"__(?!init|post_init)\w+__", name) and is_code and member.__doc__:
                    yield name
            elif any(hasattr(base, name) for base in bases):
                if is_code and member.__doc__:
                    yield name
            elif is_code or not (
                (name in fields and "help" in fields[name].metadata)
                or re.search(rf"^\s+(\w+, )*{name}(, \w+)*:", owner.__doc__ or "", re.MULTILINE)
            ):
                yield name


def is_alias(thing: object) -> bool:
    """Whether it is a name for a type, or a constant. Those come last."""
    return not (inspect.isclass(thing) or inspect.isroutine(thing))


def described(path: str, thing: object) -> str:
    options = {}
    if inspect.isclass(thing):
        listed = list(dict.fromkeys(members(thing)))
        private = (b for b in thing.__bases__ if is_ours(b) and b not in public_classes())
        options = {"members": listed, "inherited_members": listed, "show_bases": not any(private)}
    return f"::: {path}\n    options: {json.dumps(options)}"


def sections() -> Iterator[tuple[str, str, str]]:
    """The address and the text of each page, and its entry in the index."""
    shown: dict[tuple[str, int], str] = {}
    for section in SOURCE.read_text("utf-8").split("\n## ")[1:]:
        title, _, text = section.partition("\n")
        address, prose = f"api-{slugify(title, '-')}.md", LISTING.sub("", text).strip()
        page, entry = [f"# {title}", prose], [f"## [{title}]({address})"]
        for module, origins in LISTING.findall(text):
            links, elsewhere, bodies = [], [], []
            things = {name: getattr(import_module(module), name) for name in names(module, origins)}
            for name, thing in sorted(things.items(), key=lambda item: is_alias(item[1])):
                path = f"{module}.{name}"
                first = shown.setdefault((name, id(thing)), path)
                links.append(f"[`{name}`][{first}]")
                if first == path:
                    bodies.append(described(path, thing))
                else:
                    elsewhere.append(links[-1])
            summary = "" if origins else inspect.getdoc(import_module(module)).split("\n\n")[0]
            page += [f"## `{module}`", summary]
            page += [f"It also exports {', '.join(elsewhere)}."] * bool(elsewhere) + bodies
            entry.append(f"`{module}`: {', '.join(links)}")
        yield f"reference/{address}", "\n\n".join(page), "\n\n".join([entry[0], prose, *entry[1:]])


def on_files(files, config):
    for address, text, _ in sections():
        files.append(File.generated(config, address, content=text))


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri != "reference/api.md":
        return markdown
    return "\n\n".join([markdown.partition("\n## ")[0], *(entry for *_, entry in sections())])
