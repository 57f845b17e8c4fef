"""The page that describes the REST routes. Its files come from this server, since a ward may have no internet."""

from importlib.resources import files

from fastapi import APIRouter, HTTPException, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse

router = APIRouter(include_in_schema=False)

MEDIA_TYPES = {"swagger-ui-bundle.js": "text/javascript", "swagger-ui.css": "text/css"}


@router.api_route("/docs", methods=["GET", "HEAD"])
async def page() -> Response:
    return get_swagger_ui_html(
        openapi_url="/openapi.json",
        title="plethflow",
        swagger_js_url="/docs/swagger-ui-bundle.js",
        swagger_css_url="/docs/swagger-ui.css",
        swagger_favicon_url="/dashboard/icon.svg",
        swagger_ui_parameters={"validatorUrl": None},  # else it asks a public site to check the schema
    )


@router.api_route("/docs/{name}", methods=["GET", "HEAD"])
async def asset(name: str) -> Response:
    if name not in MEDIA_TYPES:
        raise HTTPException(404)
    return FileResponse(str(files("fastapi_offline") / "static" / name), media_type=MEDIA_TYPES[name])
