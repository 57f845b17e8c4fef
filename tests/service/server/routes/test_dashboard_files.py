import httpx
import pytest

from plethflow_service.server.routes.dashboard import REPORT_STYLE


def test_the_page_needs_no_token_and_may_load_only_its_own_files(guarded):
    page = httpx.get(guarded[0].url, trust_env=False)
    assert page.headers["content-type"] == "text/html"
    sources = {word for rule in page.headers["content-security-policy"].split(";") for word in rule.split()[1:]}
    assert sources == {"'none'", "'self'", "'script'", f"'sha256-{REPORT_STYLE}'"}


def test_an_unchanged_file_is_not_sent_again(http):
    script = http.get("/dashboard/main.js")
    assert script.headers["content-type"] == "text/javascript"
    assert http.get("/dashboard/main.js", headers={"if-none-match": script.headers["etag"]}).status_code == 304
    assert http.get("/dashboard/link.js", headers={"if-none-match": script.headers["etag"]}).status_code == 200


@pytest.mark.parametrize("name", ["absent.js", "vendor", "%2e%2e/messages.py", "%00"])
def test_nothing_else_is_served(http, name):
    assert http.get(f"/dashboard/{name}").json()["code"] == "not_found"
