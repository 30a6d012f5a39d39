"""The notebooks run, and are stored with outputs. Run as a script, this stores new outputs."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


def executed(path):
    notebook = nbformat.read(path, as_version=4)
    return NotebookClient(notebook, timeout=600, record_timing=False).execute(cwd=path.parent)


def outputs(notebook):
    """For each cell of code, the kinds of output that it gave."""
    return [
        {kind for output in cell.outputs for kind in output.get("data") or [output.get("name")]}
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_gives_what_is_stored(path):
    stored, fresh = nbformat.read(path, as_version=4), executed(path)
    assert all(outputs(stored)) and outputs(fresh) == outputs(stored)
    assert not any("stderr" in kinds for kinds in outputs(stored))
    answers = [re.findall(r"Employ [^<\\]*", nbformat.writes(book)) for book in (stored, fresh)]
    assert answers[0] == answers[1]


if __name__ == "__main__":
    for path in NOTEBOOKS:
        nbformat.write(executed(path), path)
