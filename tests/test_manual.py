"""The examples, and the code in the manual, run as shown."""

import doctest
import re
import shutil

import pytest

import smplang
from tests.support.scripts import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

pytestmark = pytest.mark.filterwarnings("error::smplang.SmpWarning")


def blocks(language):
    return [
        pytest.param(found[1], id=f"{page.stem}-{number}")
        for page in PAGES
        for number, found in enumerate(re.finditer(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M))
    ]


@pytest.fixture
def among_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "examples").glob("*.smp")))
def test_examples_hold(name, among_examples):
    assert {result.verdict for result in smplang.run_file(name)} <= {"holds", None}


@pytest.mark.parametrize("script", blocks("smp"))
def test_scripts_in_the_manual_hold(script, among_examples):
    assert {result.verdict for result in smplang.run(script)} <= {"holds", None}


@pytest.mark.parametrize("session", blocks("pycon"))
def test_python_in_the_manual_prints_what_is_shown(session):
    example = doctest.DocTestParser().get_doctest(session, {}, "manual", None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted > 0 == outcome.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(
        r"\]\((?!https?:)([^)#\s]+)", re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.S)
    )
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert all(getattr(smplang, name) for name in smplang.__all__)
    assert [name for name in smplang.__all__ if not re.search(rf"`{name}\b", page)] == []
