"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import inspect
import re
from pathlib import Path

import pytest

import hinfid as hi

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name == "README.md":  # it reads the files that the tutorial writes
        exec(examples(ROOT / "docs/tutorial.md")[0], {})
    names = {}
    for code in examples(page):
        exec(compile(code, str(page), "exec"), names)
    assert names["hi"] is hi


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_to_files(page):
    targets = re.findall(r"\]\(([\w./-]+\.\w+)(?:#[\w-]*)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("name", hi.__all__)
def test_every_public_name_is_documented(name):
    thing, reference = getattr(hi, name), (ROOT / "docs/reference.md").read_text("utf-8")
    assert f"`{name}" in reference
    assert thing.__doc__
    if inspect.isfunction(thing):
        call = re.search(rf"`{name}\((.*?)\)`", reference)[1]
        listed = [part.split("=")[0] for part in call.split(", ") if part != "*"]
        assert listed == list(inspect.signature(thing).parameters)
        assert all(word in thing.__doc__ for word in (*listed, "Returns", "Examples"))
    elif not issubclass(thing, Exception):
        members = [member for member in vars(thing) if not member.startswith("_")]
        assert [member for member in members if f"`.{member}" not in reference] == []
