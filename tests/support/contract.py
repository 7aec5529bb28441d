"""Holding the server's replies against its own OpenAPI document."""

import json
from functools import reduce
from operator import getitem

from jsonschema import Draft202012Validator


def resolved(document, node):
    """With every reference replaced by what it names."""
    if isinstance(node, list):
        return [resolved(document, item) for item in node]
    if not isinstance(node, dict):
        return node
    rest = {key: resolved(document, value) for key, value in node.items() if key != "$ref"}
    if "$ref" not in node:
        return rest
    return resolved(document, reduce(getitem, node["$ref"].split("/")[1:], document)) | rest


def operations(document):
    """By method and path, as in "GET /v1/status"."""
    return {
        f"{method.upper()} {path}": resolved(document, operation)
        for path, item in document["paths"].items()
        for method, operation in item.items()
    }


async def check_reply(operation, reply):
    body = await reply.read()
    assert str(reply.status) in operation["responses"], (reply.status, reply.url, body)
    promised = operation["responses"][str(reply.status)].get("content")
    if not promised:
        assert not body
        return
    assert reply.content_type in promised, reply.url
    if reply.content_type in ("application/json", "application/problem+json"):
        Draft202012Validator(promised[reply.content_type]["schema"]).validate(json.loads(body))
