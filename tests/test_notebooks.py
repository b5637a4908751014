"""Each notebook runs, shows its pictures, and tells right answers from wrong ones.

An exercise is a question under the heading "Exercise 1.2", and two cells tagged `exercise` and
`check`. The first holds a `wrong_answer` in its metadata. The same heading in solutions.md has the
right answer, as one block of Python.
"""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
HEADING = r"### Exercise (\d+\.\d+)\n"
SOLUTIONS = dict(
    re.findall(HEADING + r".*?```python\n(.*?)```", (FOLDER / "solutions.md").read_text(), re.S)
)
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", ())]


def exercise_numbers(notebook):
    return re.findall(HEADING, "\n".join(cell.source for cell in notebook.cells))


def pictures(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return sum("image/png" in output.get("data", ()) for output in outputs)


def printed(cell):
    shown = (output for output in cell.outputs if output.get("name") != "stderr")
    return "".join(output.get("text", output.get("ename", "")) for output in shown)


def test_they_are_numbered_from_one_to_ten():
    assert sorted(int(path.name.split("-")[0]) for path in NOTEBOOKS) == list(range(1, 11))


def test_each_has_three_exercises_and_each_exercise_a_solution():
    asked = [n for path in NOTEBOOKS for n in exercise_numbers(nbformat.read(path, as_version=4))]
    assert list(SOLUTIONS) == [f"{n}.{k}" for n in range(1, 11) for k in (1, 2, 3)]
    assert sorted(asked) == sorted(SOLUTIONS)


@each_notebook
def test_the_stored_file_is_small_and_shows_its_pictures(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert pictures(notebook) and path.stat().st_size < 300_000
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code)
    assert not [out.text for cell in code for out in cell.outputs if out.get("name") == "stderr"]


@each_notebook
def test_it_runs_and_checks_its_exercises(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    stored_pictures, own_cells = pictures(notebook), len(notebook.cells)
    answers, checks = tagged(notebook, "exercise"), tagged(notebook, "check")
    outcomes = []
    for number, exercise, check in zip(exercise_numbers(notebook), answers, checks, strict=True):
        right = SOLUTIONS[number]
        refusing = new_code_cell(check.source, metadata={"tags": ["raises-exception"]})
        accepting = new_code_cell(check.source)
        wrong = exercise.metadata.wrong_answer
        notebook.cells += [new_code_cell(wrong), refusing, new_code_cell(right), accepting]
        outcomes.append((check, refusing, accepting))

    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    for cells in outcomes:
        assert list(map(printed, cells)) == ["Not answered yet.\n", "AssertionError", "Correct.\n"]
    del notebook.cells[own_cells:]
    assert pictures(notebook) == stored_pictures
    assert not list(tmp_path.iterdir())
