"""Routes that take a JSON body of samples and answer in JSON, with all the work done in a worker."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import orjson
from fastapi import APIRouter
from pydantic import BaseModel, Field, ValidationError

from plethflow_service.access.callers import Analyst
from plethflow_service.protocol.encoding import to_json
from plethflow_service.protocol.refusal import Refusal, explain
from plethflow_service.rest.jobs import Offloaded
from plethflow_service.workers.worker import Answer

MAX_VALUES = 10_000_000

Values = Annotated[list[float | None], Field(min_length=1, fail_fast=True, description="null is a missing sample.")]


class Body(BaseModel, extra="forbid", strict=True):
    """The base of a request's model."""


Model = TypeVar("Model", bound=BaseModel)


def parse(body: bytes, model: type[Model]) -> Model:
    """A JSON body as `model`. For use in a worker."""
    # Counted before parsing, since a small body of short values or empty lists swells many times over.
    if body.count(b",") + 4 * (body.count(b"[") + body.count(b"{")) > MAX_VALUES + 1000:
        raise Refusal("too_large", f"the body has more than {MAX_VALUES:,} values; send it in parts", 413)
    try:
        fields = orjson.loads(body.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as fault:
        if "memory" in fault.msg:  # orjson reports it as a fault in the text
            raise MemoryError from None
        raise Refusal("invalid_json", f"the body is not JSON ({fault}); a missing value is null", 400) from None
    if not isinstance(fields, dict):
        raise Refusal("invalid_input", 'the body must be an object: {"values": [...], "sample_rate": 125}')
    try:
        return model.model_validate(fields)
    except ValidationError as fault:
        errors = fault.errors(include_url=False, include_input=False)
        raise Refusal("invalid_input", explain(errors)) from None


def json_job(body: bytes, model: type[Model], compute: Callable[[Model], Any]) -> Answer:
    return Answer(to_json(compute(parse(body, model))))


def schema_of(model: type[BaseModel]) -> Any:
    """The model's JSON schema with its definitions written in place, to stand in `openapi_extra`."""
    schema = model.model_json_schema()
    definitions = schema.pop("$defs", {})

    def expand(part: Any) -> Any:
        if isinstance(part, dict):
            own = {key: expand(value) for key, value in part.items() if key != "$ref"}
            return expand(definitions[part["$ref"].rpartition("/")[2]]) | own if "$ref" in part else own
        return [expand(item) for item in part] if isinstance(part, list) else part

    return expand(schema)


def json_route(
    router: APIRouter, path: str, model: type[Model], answer: type[Any]
) -> Callable[[Callable[[Model], Any]], Callable[[Model], Any]]:
    """Serve `compute(body)` at `POST path`, to analysts.

    `compute` is a function at the top level of its module, and its docstring describes the route. It returns what
    `to_json` takes, or raises `InputError`. `answer` describes that in OpenAPI, and is not checked.
    """

    def register(compute: Callable[[Model], Any]) -> Callable[[Model], Any]:
        async def route(_: Analyst) -> Offloaded:
            return Offloaded(json_job, model, compute)

        body = {"required": True, "content": {"application/json": {"schema": schema_of(model)}}}
        router.post(
            path,
            name=compute.__name__,
            description=compute.__doc__,
            response_model=answer,
            openapi_extra={"requestBody": body},
        )(route)
        return compute

    return register
