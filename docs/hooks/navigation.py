"""Let a pattern in the `nav`, such as `benchmarks/*.md`, stand for all the pages that match it."""

import re
from pathlib import PurePosixPath

from mkdocs.plugins import event_priority


def in_order(uri: str) -> list:
    """An index comes first, and 2 comes before 10."""
    parts = [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", uri)]
    return [not uri.endswith("index.md"), *parts]


def expanded(entries: list, pages: list[str]) -> list:
    result = []
    for entry in entries:
        if isinstance(entry, str) and "*" in entry:
            result += [page for page in pages if PurePosixPath("/", page).match(f"/{entry}")]
        elif isinstance(entry, dict) and isinstance(inner := next(iter(entry.values())), list):
            if section := expanded(inner, pages):
                result.append({next(iter(entry)): section})
        else:
            result.append(entry)
    return result


@event_priority(-100)  # after the hooks that add pages
def on_files(files, config):
    pages = sorted((file.src_uri for file in files.documentation_pages()), key=in_order)
    config.nav = expanded(config.nav, pages)
