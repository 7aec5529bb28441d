"""The `firstfix` command. Each subcommand is imported only when it runs, to start quickly."""

import gc
import sys
from importlib import import_module
from types import ModuleType
from typing import Any

import click

from server.errors import FirstfixError

# Each command's module, whose `command` it is.
_MODULES = {
    "serve": "serve",
    "import": "import_",
    "aid": "aid",
    "predict": "predict",
    "status": "status",
    "receivers": "receivers",
    "flash": "flash",
    "harvest": "harvest",
    "token": "token",
    "check": "check",
    "copy": "copy",
    "bridge": "bridge",
    "doctor": "doctor",
    "simulate": "simulate",
    "decode": "decode",
    "datums": "datums",
    "convert": "convert",
    "demo": "demo",
}


def _load(name: str) -> ModuleType:
    """What an import makes stays for good. Looking for garbage in it costs a third of a start."""
    if name in sys.modules or not gc.isenabled():
        return import_module(name)
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = _load(f"server.cli.{_MODULES[cmd_name]}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except FirstfixError as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="firstfix", prog_name="firstfix")
def main() -> None:
    """A self-hosted AssistNow aiding server for u-blox receivers.

    \b
    Example:
      firstfix demo
    """
