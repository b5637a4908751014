"""The examples of the README and the manual do what they claim, and their links lead somewhere.

A page's `python` blocks run in order, in one module and an empty folder. A `text` block directly
after a block that ran is its output: `...` stands for any text, and spacing is ignored. Comments
of the form `<!-- test: ... -->` steer the run from where they stand:

    run commands          run the `flowtrack` lines of all later `sh` blocks
    copy PATH as NAME     copy a file or folder of FLOWTRACK_DATA; without that, skip what follows
    python CODE           run code that the reader does not see, to make inputs or check results
    save as NAME          write the next block to a file, in place of running it
    fails                 the next block's commands must exit with an error
    skip                  leave out the next block
"""

import doctest
import re
import shlex
import shutil
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from types import ModuleType

import pytest

from flowtrack.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
STEP = re.compile(
    r"^<!-- test:\s*(?P<order>.*?)\s*-->"
    r"|^```(?P<language>\w*)[^\n]*\n(?P<code>.*?)^```$(?:\s*^```text\n(?P<output>.*?)^```$)?",
    re.DOTALL | re.MULTILINE,
)


def name(page):
    return str(page.relative_to(ROOT))


def run_commands(code, fails):
    printed = StringIO()
    for line in code.replace("\\\n", " ").splitlines():
        if line.startswith("flowtrack "):
            with (
                redirect_stdout(printed),
                redirect_stderr(printed),
                pytest.raises(SystemExit) as ended,
            ):
                main(shlex.split(line, comments=True)[1:])
            assert bool(ended.value.code) == fails, f"{line}\n{printed.getvalue()}"
    return printed.getvalue()


def run_python(code, module, page, line):
    with redirect_stdout(StringIO()) as printed:
        exec(compile("\n" * line + code, str(page), "exec"), vars(module))
    return printed.getvalue()


@pytest.fixture
def run_page(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    module = ModuleType("example")
    monkeypatch.setitem(sys.modules, module.__name__, module)  # dataclasses look their module up

    def run(text, page="page"):
        commands, next_block = False, []
        for step in STEP.finditer(text):
            line, printed = text.count("\n", 0, step.start()) + 1, None
            match (step["order"] or "").split(), next_block, step["language"]:
                case ["run", "commands"], _, _:
                    commands = True
                case ["copy", path, "as", copy], _, _:
                    source = request.getfixturevalue("real_data") / path
                    Path(copy).parent.mkdir(parents=True, exist_ok=True)
                    (shutil.copytree if source.is_dir() else shutil.copyfile)(source, copy)
                case ["python", *_], _, _:
                    run_python(step["order"].removeprefix("python").strip(), module, page, line)
                case (["save", "as", _] | ["fails"] | ["skip"]) as next_block, _, _:
                    continue
                case [_, *_], _, _:
                    pytest.fail(f"{page}:{line}: unknown order {step['order']!r}")
                case _, ["skip"], _:
                    pass
                case _, ["save", "as", file], _:
                    Path(file).write_text(step["code"])
                case _, _, "python":
                    printed = run_python(step["code"], module, page, line)
                case _, _, "sh" if commands:
                    printed = run_commands(step["code"], fails=next_block == ["fails"])
            next_block = []
            if printed is not None and step["output"] is not None:
                flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
                same = doctest.OutputChecker().check_output(step["output"], printed, flags)
                assert same, f"{page}:{line} prints:\n{printed}"
        for test in [test for key, test in vars(module).items() if key.startswith("test_")]:
            test()

    yield run
    for saved in tmp_path.glob("*.py"):  # another page may have a module of the same name
        sys.modules.pop(saved.stem, None)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```python|<!-- test:", p.read_text())], ids=name
)
def test_examples_run(page, run_page):
    run_page(page.read_text(), page)


@pytest.mark.parametrize(
    "text",
    [
        "```python\nprint(1 + 1)\n```\n\n```text\n3\n```",
        "<!-- test: run commands -->\n```sh\nflowtrack --version\n```\n```text\nother ...\n```",
        "<!-- test: run commands -->\n```sh\nflowtrack track absent.txt -o tracks.txt\n```",
        "<!-- test: run commands -->\n<!-- test: fails -->\n```sh\nflowtrack --version\n```",
        "<!-- test: save as a -->\n```csv\n1\n```\n<!-- test: python\nimport os\n"
        "assert not os.path.exists('a')\n-->",
    ],
)
def test_a_false_claim_is_seen(text, run_page):
    with pytest.raises(AssertionError):
        run_page(text)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`]*`|\$\$.*?\$\$", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
