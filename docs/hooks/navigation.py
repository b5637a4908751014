"""Let a pattern in the `nav`, such as `notebooks/*.md`, stand for pages that other hooks add."""

from fnmatch import filter as matching

from mkdocs.plugins import event_priority


def expanded(entries: list, pages: list[str]) -> list:
    result = []
    for entry in entries:
        if isinstance(entry, str):
            result += matching(pages, entry) if "*" in entry else [entry]
        else:
            ((title, inner),) = entry.items()
            result.append({title: expanded(inner, pages) if isinstance(inner, list) else inner})
    return result


@event_priority(-100)  # after the hooks that add pages, whose order is kept
def on_files(files, config):
    config.nav = expanded(config.nav, [file.src_uri for file in files.documentation_pages()])
