"""The options of the commands that act as a gateway."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from server.cli.files import shown
from server.config import Address
from server.errors import FirstfixError
from server.links.tls import client_context
from server.links.uplink import Uplink
from server.ubx.framing import MAX_BAUD, MIN_BAUD

_FILE = click.Path(path_type=Path, exists=True, dir_okay=False)


class Baud(click.IntRange):
    """A speed, or "auto", which gives 0."""

    def __init__(self) -> None:
        super().__init__(MIN_BAUD, MAX_BAUD)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return 0 if str(value).lower() == "auto" else super().convert(value, param, ctx)


def read_token(token: str | None, token_file: Path | None) -> str | None:
    if token_file:
        # Imported late, since it brings all the readers of orbit files with it.
        from server.orbits.readers.text import decode_text

        try:
            with token_file.open("rb") as stream:
                token = decode_text(stream.read(4096)).strip()
        except OSError as error:
            raise FirstfixError(f"{shown(token_file)}: {error.strerror}") from None
    if token is not None and (len(token.split()) != 1 or not token.isprintable()):
        raise click.UsageError("A token is one word.")
    return token


def with_uplink(function: Callable[..., None], auto_baud: bool = False) -> Callable[..., None]:
    """With `auto_baud`, `--baud auto` is allowed and gives an uplink whose `baud` is 0."""

    @click.option("--server", default="127.0.0.1:4643", show_default=True, metavar="HOST:PORT")
    @click.option(
        "--baud",
        type=Baud() if auto_baud else click.IntRange(MIN_BAUD, MAX_BAUD),
        default=9600,
        show_default=True,
        metavar="N|auto" if auto_baud else "N",
    )
    @click.option("--token", help="A gateway token. Other users can see it in the process list.")
    @click.option("--token-file", type=_FILE, help="A file that holds the token.")
    @click.option("--tls", is_flag=True, help="Use TLS, trusting the system's authorities.")
    @click.option("--tls-ca", type=_FILE, help="Use TLS, trusting this certificate.")
    @wraps(function)
    def run(
        server: str,
        baud: int,
        token: str | None,
        token_file: Path | None,
        tls: bool,
        tls_ca: Path | None,
        **others: Any,
    ) -> None:
        try:
            address = Address.parse(server)
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint="--server") from None
        token = read_token(token, token_file)
        context = client_context(str(tls_ca) if tls_ca else None) if tls or tls_ca else None
        function(Uplink(address, baud, token, context), **others)

    return run
