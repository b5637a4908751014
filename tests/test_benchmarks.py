"""The command that rewrites the tables of docs/benchmarks/. Nothing here is timed."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

SCRIPTS = Path(__file__).parents[1] / "benchmarks"
tables = SimpleNamespace(**runpy.run_path(str(SCRIPTS / "tables.py")))

SCRIPT = r"""
from tables import sized, table

@table("broken", seconds=1)
def broken():
    yield "Half", "a table"
    raise RuntimeError("no peer")

@table("times", seconds=1, peers=["pytest"])
def times():
    yield "Name", "Size"
    yield r"a|b \1", sized("1,000", 2)

@table("scores", seconds=1, timed=False)
def scores():
    yield ("Score",)
    yield (99.5,)
"""
PAGE = "".join(
    f"Before {name}.\n\n<!-- table: {name} -->\nold {name}\n<!-- end of table -->\n\n"
    for name in ("broken", "times", "scores")
)


def test_each_table_has_one_script_and_one_place():
    made = sorted(table.name for table in tables.declared())
    assert made == sorted(name for name, _ in tables.marked())
    assert len(set(made)) == len(made) > 0


def test_no_table_stands_outside_markers():
    for page in set(tables.PAGES.glob("*.md")) - {tables.PAGES / "index.md"}:
        rest = tables._BLOCK.sub("", page.read_text(encoding="utf-8"))
        assert "\n|" not in rest and "<!-- table" not in rest, page


def test_a_lost_end_marker_does_not_swallow_the_next_table(tmp_path):
    (tmp_path / "a.md").write_text(PAGE.replace("<!-- end of table -->", "", 1))
    with pytest.raises(LookupError, match="broken"):
        tables.publish("broken", "new", tmp_path)


@pytest.fixture
def command(tmp_path):
    """Runs a copy of the command on one script and one page; gives its result and the page."""
    if sys.platform != "linux":
        pytest.skip("the benchmarks need Linux")
    scripts, page = tmp_path / "benchmarks", tmp_path / "docs/benchmarks/page.md"
    page.parent.mkdir(parents=True)
    scripts.mkdir()
    for name in ("__main__.py", "running.py", "tables.py"):
        shutil.copy(SCRIPTS / name, scripts)
    (scripts / "sample.py").write_text(SCRIPT)
    page.write_text(PAGE)

    def run(*words):
        done = subprocess.run([sys.executable, scripts, *words], capture_output=True, text=True)
        return done, page.read_text()

    return run


def test_the_default_run_rewrites_the_timed_tables_and_survives_a_failure(command):
    done, page = command()
    assert done.returncode == 1 and done.stderr.strip().endswith("as they were: broken")
    before, _, after = PAGE.partition("old times\n")
    assert page.startswith(before + "\n| Name | Size |\n|---|--:|\n| a\\|b \\1 | 1,000 |\n")
    assert page.endswith(after)
    assert f"pytest {pytest.__version__}" in page and "other work took" in page


@pytest.mark.parametrize("word", ["--all", "scores", "sample"])
def test_scores_are_rewritten_when_asked_for(command, word):
    assert "| Score |\n|--:|\n| 99.5 |" in command(word)[1]


@pytest.mark.parametrize(("flag", "size"), [("--quick", "| 2 |"), ("--print", "| 1,000 |")])
def test_a_trial_writes_nothing(command, flag, size):
    done, page = command(flag, "times")
    assert (done.returncode, page) == (0, PAGE) and size in done.stdout


def test_an_unknown_name_is_refused(command):
    done, page = command("times", "tiems")
    assert (done.returncode, page) == (2, PAGE) and "'tiems'" in done.stderr
