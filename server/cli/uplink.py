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
from server.orbits.readers.text import decode_text
from server.ubx.framing import MAX_BAUD, MIN_BAUD

_FILE = click.Path(path_type=Path, exists=True, dir_okay=False)


def with_uplink(function: Callable[..., None]) -> Callable[..., None]:
    @click.option("--server", default="127.0.0.1:4643", show_default=True, metavar="HOST:PORT")
    @click.option(
        "--baud", type=click.IntRange(MIN_BAUD, MAX_BAUD), default=9600, show_default=True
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
            if token_file:
                with token_file.open("rb") as stream:
                    token = decode_text(stream.read(4096)).strip()
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint="--server") from None
        except OSError as error:
            raise FirstfixError(f"{shown(token_file or Path())}: {error.strerror}") from None
        if token is not None and (len(token.split()) != 1 or not token.isprintable()):
            raise click.UsageError("A token is one word.")
        context = client_context(str(tls_ca) if tls_ca else None) if tls or tls_ca else None
        function(Uplink(address, baud, token, context), **others)

    return run
