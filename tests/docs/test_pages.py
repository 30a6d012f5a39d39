"""The Python on every page runs, and every link leads somewhere."""

import re
from pathlib import Path

import pytest

import maintop_pyomo as mt

ROOT = Path(__file__).parents[2]
PAGES = {p: p.read_text("utf-8") for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
WITH_CODE = [path for path, text in PAGES.items() if "```python" in text]


@pytest.mark.parametrize("path", WITH_CODE, ids=lambda path: path.name)
def test_the_code_runs(path, folder):
    names = {"__name__": "page"}
    for block in re.finditer(r"```python\n(.*?)```", PAGES[path], re.DOTALL):
        lines_before = "\n" * PAGES[path].count("\n", 0, block.start(1))
        exec(compile(lines_before + block[1], str(path), "exec"), names)
    assert names["mt"] is mt


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links(path):
    prose = re.sub(r"```.*?```|`[^`]*`", "", PAGES[path], flags=re.DOTALL)
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose):
        target = (path.parent / name).resolve() if name else path
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", PAGES[target].lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert [p.name for p in list(PAGES)[1:] if p.name not in PAGES[ROOT / "README.md"]] == []


def test_every_public_name_loads_and_is_documented():
    manual = "".join(PAGES.values())
    assert all(callable(getattr(mt, name)) for name in mt.__all__)
    assert [name for name in mt.__all__ if not re.search(rf"(mt\.|`){name}\b", manual)] == []
