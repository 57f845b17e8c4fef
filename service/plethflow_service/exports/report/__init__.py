"""A summary as one page of HTML, to print or pass on. It needs no server and no network."""

from collections.abc import Mapping
from importlib.resources import files
from string import Template

from plethflow_service.exports.report import explorer, sheet
from plethflow_service.exports.report.markup import Markup, tag
from plethflow_service.exports.report.subject import Subject
from plethflow_service.exports.separation import Separation

STYLE = (files(__name__) / "page.css").read_text("utf-8")


def report_html(subject: Subject) -> bytes:
    """The sheet alone, which has no script."""
    return _page(subject, {"scripts": "'none'", "below": ""})


def explorable_html(done: Separation, title: str, view: tuple[float, float]) -> bytes:
    """The sheet, and on a screen all the waveforms below it. They open at `view`, in seconds of the recording."""
    subject = Subject.of_separation(done, title)
    below = _fill("explorer.html", explorer.parts(done, subject.ruler, view))
    return _page(subject, {"scripts": "'unsafe-inline'", "below": below})


def _page(subject: Subject, parts: Mapping[str, str]) -> bytes:
    page = _fill("page.html", {"title": tag("title", subject.title), "style": STYLE, **sheet.parts(subject), **parts})
    return page.encode(errors="replace")


def _fill(name: str, parts: Mapping[str, str]) -> Markup:
    return Markup(Template((files(__name__) / name).read_text("utf-8")).substitute(parts))
