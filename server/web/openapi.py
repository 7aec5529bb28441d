"""`/openapi.json`, generated from the types in `api`."""

import json
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec
from aiohttp import web

from server.web.api import almanacplus, convert, datums, receivers, rollouts, status
from server.web.api.operation import JSON, Operation, Problem, Reply
from server.web.context import Services, client_only
from server.web.subpath import may_have_prefix

routes = web.RouteTableDef()

Json = dict[str, Any]

_ITSELF = Operation(
    "GET /openapi.json",
    "getOpenApi",
    "This document.",
    {200: Reply("OpenAPI 3.1.", dict)},
    admin=False,
)
_BY_TAG = {
    "almanacplus": almanacplus.OPERATIONS,
    "geodesy": (*datums.OPERATIONS, *convert.OPERATIONS),
    "meta": (_ITSELF,),
    "receivers": receivers.OPERATIONS,
    "rollouts": rollouts.OPERATIONS,
    "status": status.OPERATIONS,
}
_PROBLEM = Reply("What was wrong, as in RFC 9457.", {"application/problem+json": Problem})
_SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "queryToken": {"type": "apiKey", "in": "query", "name": "token"},
}
_ADMIN: list[Json] = [{"bearer": []}]
_CLIENT: list[Json] = [{}, *_ADMIN, {"queryToken": []}]


@routes.get("/openapi.json")
@client_only
async def openapi(request: web.Request, services: Services) -> web.Response:
    return web.json_response(text=_text(may_have_prefix(request)))


@cache
def _text(relative: bool) -> str:
    """With no server named, clients take the host's root."""
    return json.dumps(describe(_BY_TAG) | ({"servers": [{"url": "."}]} if relative else {}))


def describe(by_tag: Mapping[str, Iterable[Operation]]) -> Json:
    schemas: Json = {}
    paths: Json = {}
    for tag, operations in by_tag.items():
        for operation in operations:
            method, path = operation.route.split()
            paths.setdefault(path, {})[method.lower()] = _operation(operation, tag, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": "Firstfix", "version": version("firstfix")},
        "paths": paths,
        "components": {
            "securitySchemes": _SCHEMES,
            "responses": {"Problem": _reply(_PROBLEM, schemas)},
            "schemas": schemas,
        },
    }


def _operation(operation: Operation, tag: str, schemas: Json) -> Json:
    errors = {401, 429, *operation.errors, *((400, 408, 413) if operation.body else ())}
    replies = {str(code): _reply(reply, schemas) for code, reply in operation.replies.items()}
    problems = {str(code): {"$ref": "#/components/responses/Problem"} for code in sorted(errors)}
    fields = msgspec.structs.fields(operation.parameters) if operation.parameters else ()
    described = {
        "operationId": operation.name,
        "tags": [tag],
        "summary": operation.summary,
        "security": _ADMIN if operation.admin else _CLIENT,
        "parameters": [_parameter(field, operation.route, schemas) for field in fields],
        "responses": replies | problems,
    }
    if operation.body:
        described["requestBody"] = {"required": True, "content": _content(operation.body, schemas)}
    return described


def _parameter(field: msgspec.structs.FieldInfo, route: str, schemas: Json) -> Json:
    name, value = field.encode_name, _value(field.type, schemas)
    if not field.required and field.default is not msgspec.UNSET:
        value["schema"]["default"] = field.default
    place = "path" if f"{{{name}}}" in route else "query"
    return {"name": name, "in": place, "required": field.required, **value}


def _reply(reply: Reply, schemas: Json) -> Json:
    described = {
        "description": reply.description,
        "headers": {name: _value(kind, schemas) for name, kind in reply.headers.items()},
        "content": reply.body and _content(reply.body, schemas),
    }
    return {key: value for key, value in described.items() if value}


def _content(body: Any, schemas: Json) -> Json:
    kinds = body if isinstance(body, dict) else {JSON: body}
    return {media_type: {"schema": _schema(kind, schemas)} for media_type, kind in kinds.items()}


def _value(kind: Any, schemas: Json) -> Json:
    """A parameter or a header. OpenAPI wants its description beside the schema."""
    schema = _schema(kind, schemas)
    words = {"description": schema.pop("description")} if "description" in schema else {}
    return {**words, "schema": schema}


def _schema(kind: Any, schemas: Json) -> Json:
    """Adds the named types that `kind` refers to, to `schemas`."""
    (schema,), named = msgspec.json.schema_components(
        [kind], ref_template="#/components/schemas/{name}"
    )
    for name, component in named.items():
        if schemas.setdefault(name, component) != component:
            raise ValueError(f"two types are named {name}")
    return schema
