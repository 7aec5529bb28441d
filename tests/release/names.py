"""Every public name of the program that is imported, one to a line."""

import dataclasses
import inspect
import re

import click
from msgspec.inspect import type_info

import alp
import geodesy
from server.cli import main
from server.config import Settings
from server.web import build_app


async def public_names(client):
    """`client` is an admin's HTTP client on a server with orbits, a file and a feed that ran."""
    return {
        *_commands(main, "firstfix"),
        *_routes(await (await client.get("/openapi.json")).json()),
        *_settings(type_info(Settings), "config "),
        *_metrics(await (await client.get("/metrics")).text()),
        *(name for package in (geodesy, alp) for name in _python(package)),
    }


def _commands(command, path):
    yield f"command {path}"
    for parameter in command.params:
        for spelling in (*parameter.opts, *parameter.secondary_opts):
            if isinstance(parameter, click.Argument):
                arguments = [p for p in command.params if isinstance(p, click.Argument)]
                spelling = f"argument {arguments.index(parameter) + 1}"
            name = f"command {path} {spelling}"
            yield f"{name} (switch)" if getattr(parameter, "is_flag", False) else name
            if not parameter.required:
                yield f"{name} is optional"
            yield from (f"{name} = {one}" for one in getattr(parameter.type, "choices", ()))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from _commands(command.get_command(context, name), f"{path} {name}")


def _routes(document):
    for route in build_app(None).router.routes():
        yield f"route {route.method} {route.resource.canonical}"
    yield "route GET /metrics"  # `public_names` has just fetched it
    for path, item in document["paths"].items():
        for method, operation in item.items():
            for parameter in operation.get("parameters", ()):
                if "$ref" in parameter:
                    parameter = document["components"]["parameters"][
                        parameter["$ref"].rpartition("/")[2]
                    ]
                if parameter["in"] == "query":
                    yield f"route {method.upper()} {path} ?{parameter['name']}"


def _settings(kind, path):
    for field in getattr(kind, "fields", ()):
        name = f"{path}{field.encode_name}"
        yield name
        if not field.required:
            yield f"{name} is optional"
        yield from _settings(field.type, f"{name}.")
    yield from (f"{path[:-1]} = {value}" for value in getattr(kind, "values", ()))
    inner = getattr(kind, "item_type", None), getattr(kind, "type", None)
    for member in filter(None, (*inner, *getattr(kind, "types", ()))):
        yield from _settings(member, path)


def _metrics(text):
    for name, kind in re.findall(r"^# TYPE (firstfix_\w+) (\w+)", text, re.MULTILINE):
        yield f"metric {name} is a {kind}"
    for name, labels in re.findall(r"^(firstfix_\w+)(\{.*\})? ", text, re.MULTILINE):
        yield f"metric {name}"
        for label, value in re.findall(r'(\w+)="([^"]*)"', labels):
            yield f"metric {name} {label}" + f" = {value}" * (label in ("state", "gnss"))


def _python(package):
    for name in package.__all__:
        path, value = f"python {package.__name__}.{name}", getattr(package, name)
        yield path
        yield from _parameters(value, path)
        if not inspect.isclass(value):
            continue
        if issubclass(value, Exception):
            yield from (f"{path} is a {base.__name__}" for base in value.__mro__[1:-1])
        own = [base for base in value.__mro__ if base.__module__.startswith(package.__name__)]
        members = {member for base in own for member in vars(base)}
        if dataclasses.is_dataclass(value):
            members |= {field.name for field in dataclasses.fields(value)}
        for base in own:
            members |= set(re.findall(r"\bself\.(\w+)", inspect.getsource(base)))
        for member in members:
            if not member.startswith("_") or member in ("__call__", "__len__", "__iter__"):
                yield f"{path}.{member}"
                yield from _parameters(getattr(value, member, None), f"{path}.{member}")


def _parameters(function, path):
    if not callable(function):
        return
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception that takes what the built-in one takes
        return
    for place, parameter in enumerate((p for p in parameters if p.name != "self"), 1):
        name = f"{path}({parameter.name})"
        yield name
        if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} is argument {place}"
        if parameter.default is not parameter.empty:
            yield f"{name} is optional"
