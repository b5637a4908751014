"""Make a page of each notebook, with the outputs that it stores. Nothing is executed."""

import json
import logging
import os
import posixpath
import re
from base64 import b64decode
from collections.abc import Iterator
from pathlib import Path

from mkdocs.structure.files import File

log = logging.getLogger("mkdocs.hooks.notebooks")
ROOT = Path(__file__).resolve().parents[2]
DOCS, NOTEBOOKS = ROOT / "docs", ROOT / "notebooks"
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def address(path: Path) -> str:
    """Where a file of docs/ or notebooks/ stands in the site."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return re.sub(r"\.ipynb$", ".md", path.relative_to(ROOT).as_posix())


def relinked(text: str, source: Path) -> str:
    """Links are written for the repository, where the notebooks are beside docs/, not within it."""

    def replace(link):
        linked = Path(os.path.normpath(source.parent / link[0]))
        if not linked.is_file() or not linked.is_relative_to(ROOT):
            return link[0]
        return posixpath.relpath(address(linked), posixpath.dirname(address(source)) or ".")

    return LINK.sub(replace, text)


def fenced(text: str, kind: str) -> str:
    return f"````{{ {kind} }}\n{text.rstrip()}\n````"


def parts(path: Path, pictures: dict[str, bytes]) -> Iterator[str]:
    """The cells and outputs as Markdown. Their pictures are added to `pictures`."""
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        yield fenced(source, ".python") if cell["cell_type"] == "code" else relinked(source, path)
        for output in cell.get("outputs", ()):
            stored = output.get("data", {"text/plain": output.get("text")})
            data = {kind: "".join(lines) for kind, lines in stored.items() if lines}
            if "image/png" in data:
                name = f"{path.stem}-{len(pictures) + 1}.png"
                pictures[name] = b64decode(data["image/png"])
                yield f"![The picture that the code above draws]({name})"
            elif "text/latex" in data:
                yield f"$$\n{data['text/latex'].strip().strip('$').strip()}\n$$"
            elif "text/markdown" in data:
                yield data["text/markdown"]
            elif "text/html" in data:
                markup = re.sub(r' (border="1"|class="dataframe")', "", data["text/html"])
                yield f'<div class="output">{markup}</div>'
            elif "text/plain" in data:
                yield fenced(data["text/plain"], ".text .output .no-copy")
            else:
                log.warning("%s: cannot show an output of type %s", path, output["output_type"])


def on_files(files, config):
    for path in sorted(NOTEBOOKS.glob("*.ipynb"), key=lambda path: int(path.name.split("-")[0])):
        page, beside = address(path), {}
        title, _, text = "\n\n".join(parts(path, beside)).partition("\n")
        download = f'<p><a href="{path.name}" download>Download this notebook</a></p>'
        files.append(File.generated(config, page, content=f"{title}\n\n{download}\n\n{text}"))
        for name, content in (beside | {path.name: path.read_bytes()}).items():
            uri = posixpath.join(posixpath.dirname(page), name)
            files.append(File.generated(config, uri, content=content))
    for path in NOTEBOOKS.glob("*.md"):
        text = relinked(path.read_text("utf-8"), path)
        files.append(File.generated(config, address(path), content=text))


def on_page_markdown(markdown, page, **_):
    return markdown if page.file.generated_by else relinked(markdown, DOCS / page.file.src_uri)
