"""The dashboard's files. They hold no patient data and need no token."""

import base64
import hashlib
from functools import cache
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

import plethflow_client
from plethflow_service.exports import report

router = APIRouter(include_in_schema=False)

FOLDER = Path(plethflow_client.__file__).parent / "dashboard"

# Stated here because a system's own table may call JavaScript plain text, which a browser then will not run.
MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".woff2": "font/woff2",
}

REPORT_STYLE = base64.b64encode(hashlib.sha256(report.STYLE.encode()).digest()).decode()
POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    f"style-src 'self' 'sha256-{REPORT_STYLE}'",  # a report that the page opens inherits this policy
    "img-src 'self'",
    "font-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",  # with no policy allowed, no string can ever be parsed as markup
    "trusted-types 'none'",
)

HEADERS = {
    "content-security-policy": "; ".join(POLICY),
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cache-control": "no-cache",  # checked on each load, so that an upgrade never mixes old and new modules
}


@cache
def _files() -> dict[str, tuple[bytes, dict[str, str]]]:
    """Each file's content and headers, by name. A request picks from these and never touches the disk."""
    files = {}
    for path in FOLDER.rglob("*"):
        if path.suffix in MEDIA_TYPES:
            content = path.read_bytes()
            own = {"content-type": MEDIA_TYPES[path.suffix], "etag": f'"{hashlib.sha256(content).hexdigest()[:32]}"'}
            files[path.relative_to(FOLDER).as_posix()] = content, HEADERS | own
    return files


@router.api_route("/", methods=["GET", "HEAD"])
async def page(request: Request) -> Response:
    return await asset("index.html", request)


@router.api_route("/dashboard/{name:path}", methods=["GET", "HEAD"])
async def asset(name: str, request: Request) -> Response:
    if name not in _files():
        raise HTTPException(404)
    content, headers = _files()[name]
    if request.headers.get("if-none-match") == headers["etag"]:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers)
