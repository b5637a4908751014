"""Named tables: how a script declares one, and how it gets onto its page of docs/benchmarks/.

    @table("reading", seconds=20, peers=["pandas"])
    def reading() -> Rows:
        yield "File", "`read`, s"
        yield "MOTChallenge", f"{seconds:.2f}"

`python benchmarks reading` prints these rows, and puts them between the page's lines
`<!-- table: reading -->` and `<!-- end of table -->`.
"""

import ast
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

T = TypeVar("T")
Row = Sequence[object] | str
Rows = Iterator[Row]
"""The header and then the rows, as tuples of cells. A string is a finished line of Markdown."""

SCRIPTS = Path(__file__).resolve().parent
PAGES = SCRIPTS.parent / "docs" / "benchmarks"
MODE = "FLOWTRACK_BENCHMARKS"  # a variable of the environment, so that child processes see it
QUICK = os.environ.get(MODE) == "quick"

_BLOCK = re.compile(r"(<!-- table: (\S+) -->\n)(?:(?!<!-- table:).)*?(<!-- end of table -->)", re.S)
_FIGURE = re.compile(r"[-−+<> ]*\d[\d,.]*( ?(%|×|m?s|[kMG]B))?( \(.*\))?|")


class Table(NamedTuple):
    name: str
    script: Path
    function: str
    seconds: float
    timed: bool = True
    peers: Sequence[str] = ()


def table(
    name: str, *, seconds: float, timed: bool = True, peers: Sequence[str] = ()
) -> Callable[[T], T]:
    """Declare a function without arguments, which yields `Rows`, as the maker of a table.

    `seconds` is about how long it takes on idle cores. A table that holds no time and no memory
    is not `timed`, and is left out of the default run. The versions of the packages in `peers`
    are stated under the table. The arguments must be literals, since `declared` reads them
    from the source: a process that measures memory should import no script but its own.
    """
    return lambda function: function


def sized(full: T, quick: T) -> T:
    """A size or a limit, and the tiny one that takes its place under `--quick`."""
    return quick if QUICK else full


def image(name: str) -> Path:
    """Where to save a picture: in docs/images/, unless this run is to write nothing."""
    if os.environ.get(MODE) == "write":
        return PAGES.parent / "images" / name
    path = Path(tempfile.mkdtemp(), name)
    print(f"The picture goes to {path}", flush=True)
    return path


def declared(folder: Path = SCRIPTS) -> list[Table]:
    found = []
    for script in sorted(folder.rglob("*.py")):
        for node in ast.parse(script.read_text(encoding="utf-8")).body:
            for call in getattr(node, "decorator_list", ()):
                if isinstance(call, ast.Call) and ast.unparse(call.func).split(".")[-1] == "table":
                    given = {word.arg: ast.literal_eval(word.value) for word in call.keywords}
                    found.append(Table(ast.literal_eval(call.args[0]), script, node.name, **given))
    return found


def marked(folder: Path = PAGES) -> list[tuple[str, Path]]:
    """The name in each pair of markers, with its page."""
    return [
        (block[2], page)
        for page in sorted(folder.glob("*.md"))
        for block in _BLOCK.finditer(page.read_text(encoding="utf-8"))
    ]


def line(row: Row) -> str:
    if isinstance(row, str):
        return row
    return "| " + " | ".join(str(cell).replace("|", r"\|") for cell in row) + " |"


def markdown(rows: Iterable[Row]) -> str:
    """Columns of figures are aligned to the right. A line of text ends a table."""
    lines: list[str] = []
    cells: list[Sequence[object]] = []
    for row in [*rows, ""]:
        if not isinstance(row, str):
            cells.append(row)
            continue
        if cells:
            columns = list(zip(*cells, strict=True))
            right = (all(_FIGURE.fullmatch(str(cell)) for cell in each[1:]) for each in columns)
            rule = "".join("|--:" if figures else "|---" for figures in right) + "|"
            lines += [line(cells[0]), rule, *map(line, cells[1:])]
            cells = []
        lines.append(row)
    return "\n".join(lines).strip()


def publish(name: str, text: str, folder: Path = PAGES) -> Path:
    """Put `text` between the markers of that name, atomically, and return the page."""
    page = dict(marked(folder)).get(name)
    if page is None:
        raise LookupError(f"no page in {folder} has the markers of the table {name!r}")

    def replaced(block: re.Match[str]) -> str:
        return f"{block[1]}\n{text}\n\n{block[3]}" if block[2] == name else block[0]

    draft = page.with_name(f".{page.name}.new")
    draft.write_text(_BLOCK.sub(replaced, page.read_text(encoding="utf-8")), encoding="utf-8")
    draft.replace(page)
    return page
