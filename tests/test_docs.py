"""The manual and the README cover the product, and their code runs. `make docs` runs that of the guide."""

import inspect
import re
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import pytest

import jaxsurv as js
from jaxsurv.estimation._criteria import ESTIMATORS
from jaxsurv.estimation._uncertainty.kinds import INTERVALS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDE = [page for page in PAGES if page.parent.name == "guide"]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.filterwarnings("ignore::jaxsurv.JaxsurvWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page) and page not in GUIDE], ids=name_of)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    # One page adds entries to these tables.
    with patch.dict(ESTIMATORS), patch.dict(INTERVALS):
        for number, block in enumerate(blocks(page), 1):
            exec(compile(block, f"{page.name}, block {number}", "exec"), namespace)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def text_of(folder):
    return "\n".join(page.read_text(encoding="utf-8") for page in PAGES if page.parent.name == folder)


def test_the_reference_has_every_public_name():
    text = text_of("api")
    assert [
        x for x in js.__all__ if not re.search(rf"^::: jaxsurv\.{x}\b|`js\.{x}`", text, re.MULTILINE)
    ] == []


@pytest.mark.parametrize("name", [name for name in js.__all__ if inspect.isfunction(getattr(js, name))])
def test_a_docstring_names_every_argument_or_refers_to_another(name):
    function = getattr(js, name)
    text, arguments = inspect.getdoc(function), inspect.signature(function).parameters
    unnamed = [each for each in arguments if not re.search(rf"\b{each}\b", text)]
    assert unnamed == [] or re.search(r"(those of|^) ?`(simulate|verify)`", " ".join(text.split()))


def test_the_guide_is_short_and_each_page_starts_with_an_example():
    assert len(text_of("guide").split()) <= 13_000
    openings = {page.name: page.read_text(encoding="utf-8").split("\n## ")[0] for page in GUIDE}
    assert [name for name, text in openings.items() if not re.search("```(python|sh)\n", text)] == []


def test_the_figures_of_the_readme_are_those_of_the_evidence():
    headlines = PAGES[0].read_text(encoding="utf-8").split("## Headline figures")[1].split("\n## ")[0]
    number = re.compile(r"\d+(?:[.,]\d+)*")
    assert set(number.findall(headlines)) - set(number.findall(text_of("evidence"))) == set()
