"""Options that several commands share."""

from pathlib import Path

import click

from server.ubx.framing import MAX_BAUD, MIN_BAUD

config = click.option(
    "--config", type=click.Path(path_type=Path), metavar="FILE", help="A TOML file of settings."
)
database = click.option(
    "--database",
    metavar="URL",
    help="Such as sqlite:///firstfix.db. The default is a file in your data folder.",
)
clock = click.option(
    "--clock", metavar="TIME", help="Start the clock at this ISO 8601 time, to replay a day."
)
files = click.argument(
    "files", nargs=-1, required=True, metavar="FILE...", type=click.Path(path_type=Path)
)
output = click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A file, a serial port, or - for standard output.",
)
# `server.cli.files` looks it up when a file turns out to be a serial port.
baud = click.option(
    "--baud",
    type=click.IntRange(MIN_BAUD, MAX_BAUD),
    metavar="N",
    expose_value=False,
    callback=lambda context, _, value: context.meta.update(baud=value),
    help="The speed, if a FILE is a serial port. The default is the speed that the port has.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


class _ReceiverId(click.types.StringParamType):
    name = "id"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        from server.config.links import ID_RULE, is_receiver_id

        if not is_receiver_id(value):
            self.fail(f"an id is {ID_RULE}", param, ctx)
        return value


RECEIVER_ID = _ReceiverId()
