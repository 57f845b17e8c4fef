"""`/docs`."""

import re


def test_the_page_of_routes_needs_no_other_site(http):
    page = http.get("/docs").text
    assert "://" not in page
    named = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(named) == 3
    assert all(http.get(path).is_success for path in named)
    assert http.get("/docs/redoc.standalone.js").status_code == 404
