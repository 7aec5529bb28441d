"""`/openapi.json`, merged from the fragments in the folder `api`."""

import json
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from aiohttp import web

from server.web.context import Services, client_only
from server.web.problems import ProblemError

routes = web.RouteTableDef()

_FRAGMENTS = Path(__file__).with_name("api")


def merge(fragments: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """Fragments may repeat an operation or a component, but not define it differently."""
    document: dict[str, Any] = {
        "openapi": "3.1.0",
        "info": {"title": "Firstfix", "version": version("firstfix")},
        "paths": {},
        "components": {},
    }
    for fragment in fragments:
        for section in "paths", "components":
            for group, members in fragment.get(section, {}).items():
                merged = document[section].setdefault(group, {})
                for name, member in members.items():
                    if merged.setdefault(name, member) != member:
                        raise ValueError(f"two fragments disagree on {section} {group} {name}")
    return document


@cache
def _document() -> str:
    paths = sorted(_FRAGMENTS.glob("*.json"))
    return json.dumps(merge(json.loads(path.read_bytes()) for path in paths))


@client_only
async def _guarded(request: web.Request, services: Services) -> web.Response:
    return web.json_response(text=_document())


@routes.get("/openapi.json")
async def openapi(request: web.Request) -> web.StreamResponse:
    try:
        return await _guarded(request)
    except ProblemError as problem:
        # The middleware that does this covers only /v1.
        return problem.response()
