"""Each relative link in the manual leads to a file, and to a heading if it names one."""

import re
from pathlib import Path

import pytest

TOP = Path(__file__).parents[1]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = (re.sub(r"\]\(.*?\)", "", heading) for heading in re.findall(r"(?m)^#+ (.*)", prose(page)))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [TOP / "README.md", *sorted(TOP.glob("docs/**/*.md"))], ids=lambda page: page.stem)
def test_no_link_is_dead(page):
    def is_dead(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return not target.exists() or (anchor and anchor not in anchors(target))

    assert [link for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if "://" not in link and is_dead(link)] == []
