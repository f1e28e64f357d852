import inspect
import re

import pytest

import fieldcam
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    """Each link's file, and the heading in it."""
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists(), path
        assert not anchor or anchor in anchors(path), (path, anchor)
    homes = [ROOT, ROOT / "benchmarks", *(ROOT / "fieldcam" / p for p in ("", "survey"))]
    for name in re.findall(r"`([\w/*.]+\.(?:py|js|html|po))`", prose(page)):
        assert any(list(home.glob(name)) for home in homes), name


def test_every_page_and_picture_is_linked():
    linked = {path for page in PAGES for path, _anchor in links(page)}
    assert {*PAGES[1:], *(ROOT / "docs/images").iterdir()} <= linked


def test_the_documented_arguments_are_the_real_ones():
    calls = re.findall(r"`(\w+)\((.*?)\)`", prose(ROOT / "docs/python.md"))
    public = [(name, listed) for name, listed in calls if name in fieldcam.__all__]
    assert len(public) > 10
    for name, listed in public:
        named = re.findall(r"(?:^|, )(\w+)", listed)
        assert named == list(inspect.signature(getattr(fieldcam, name)).parameters)[: len(named)]
