import doctest
import importlib
import pkgutil
import re

import pytest
from oracles import ROOT

import copositive
import primal_recovery

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_on_a_page_runs_and_its_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    namespace = {"__name__": "page"}
    for code, shown in re.findall(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", text, re.S):
        printed = []
        namespace["print"] = lambda *values, to=printed: to.append(" ".join(map(str, values)))
        exec(code, namespace)
        if shown:
            assert masked("\n".join(printed)) == masked(shown)
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def masked(output):
    """The words of an output, without the late digits that differ between machines."""
    return re.sub(r"(\.\d{4})\d+", r"\1", re.sub(r"gap \S+", "gap", output)).split()


def test_docstring_examples():
    results = [
        doctest.testmod(importlib.import_module(module.name), optionflags=FLAGS)
        for package in (copositive, primal_recovery)
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    ]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 5


def test_the_reference_covers_every_public_name():
    reference = (ROOT / "docs/api.md").read_text()
    for name in [*copositive.__all__, *primal_recovery.__all__]:
        assert re.search(rf"`(\w+\.)?{name}\b", reference), name
