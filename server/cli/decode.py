"""`firstfix decode`: a receiver's traffic, or a file of offline data, as text or JSON lines."""

import json
import select
import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from alp.file import MAGIC, MAX_BYTES
from server.cli import options
from server.cli.files import reading
from server.errors import BadFileError, FirstfixError, printable

if TYPE_CHECKING:
    from server.ubx.describe import Message
    from server.ubx.tally import Tally

# After this much silence, messages held back behind a false header are let out.
_PAUSE_S = 0.25
_INTERRUPTED = 130


@click.command("decode")
@click.argument("file", type=click.Path(path_type=Path, readable=False), required=False)
@click.option("--json", "in_json", is_flag=True, help="Print one JSON object a line.")
@click.option("--summary", is_flag=True, help="Print only the summary, to standard output.")
@options.baud
def command(file: Path | None, in_json: bool, summary: bool) -> None:
    """Print the UBX and NMEA messages in a capture, a pipe or a serial port.

    FILE holds a receiver's bytes, as they are, gzipped or as hex text. Without it, or with -,
    standard input is decoded as it arrives. A summary follows on standard error.
    An AlmanacPlus file, or a file of MGA-ANO messages, is described satellite by satellite.

    \b
    Examples:
      firstfix decode capture.ubx
      firstfix decode current_14d.alp
      firstfix decode /dev/ttyUSB0 --baud 9600 --json
    """
    from server.ubx.render import as_json, as_text
    from server.ubx.tally import Tally
    from server.ubx.unwrap import PIECE_BYTES, unwrap

    if file is None and sys.stdin.isatty():
        raise click.UsageError("Give a capture file, or pipe one in.")
    path = None if str(file) == "-" else file
    render = as_json if in_json else as_text
    tally, problem, interrupted = Tally(), "", False
    try:
        almanacplus, pieces = _almanacplus(unwrap(_pieces(path, PIECE_BYTES)))
        if almanacplus:
            from server.cli.decode_offline import describe_almanacplus

            described, problem = describe_almanacplus(almanacplus, summary=summary)
            click.echo(render(described))
            if not problem:
                return
        for messages in tally.read(pieces):
            if messages and not summary:
                click.echo("\n".join(render(_in_full(message)) for message in messages))
    except BadFileError as error:
        problem = str(error)
    except KeyboardInterrupt:
        interrupted = True
    if tally.names:
        click.echo(_json_summary(tally) if in_json else _text_summary(tally), err=not summary)
    if interrupted:
        sys.exit(_INTERRUPTED)
    if problem or not tally.names:
        source = printable(str(path), 500) if path else "standard input"
        raise click.ClickException(f"{source}: {problem or _why_nothing(tally)}.")


def _almanacplus(pieces: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The whole input if it is an AlmanacPlus file, or else its pieces again."""
    head = b""
    for piece in pieces:
        head += piece
        if not MAGIC.startswith(head[: len(MAGIC)]):
            return b"", chain([head], pieces)
        if len(head) > MAX_BYTES:
            break
    return (head, iter(())) if head.startswith(MAGIC) else (b"", iter([head]))


def _in_full(message: "Message") -> "Message":
    if message.name != "MGA-ANO":
        return message
    # Imported late, so that other captures do not wait for the orbit readers.
    from server.cli.decode_offline import with_ano_body

    return with_ano_body(message)


def _pieces(path: Path | None, size: int) -> Iterator[bytes]:
    """Whatever has arrived, without waiting for more. An empty piece marks each pause."""
    try:
        stream: Any
        with reading(path) as stream:
            while piece := stream.read1(size):
                yield piece
                if _pauses(stream):
                    yield b""
    except OSError as error:
        raise BadFileError(error.strerror or "it cannot be read") from None
    except FirstfixError as error:
        raise BadFileError(str(error).removeprefix(f"{path}: ").rstrip(".")) from None


def _pauses(stream: Any) -> bool:
    try:
        return not select.select([stream], [], [], _PAUSE_S)[0]
    except (OSError, ValueError):
        # Windows can wait only on sockets.
        return False


def _why_nothing(tally: "Tally") -> str:
    if not tally.bytes:
        return "it is empty"
    nothing = f"no UBX or NMEA message in {_counted(tally.bytes, 'byte')}"
    if tally.bad_checksums:
        wrong = _counted(tally.bad_checksums, "bad checksum")
        return f"{nothing}, with {wrong}. An editor or a terminal may have changed its bytes"
    return f"{nothing}. Check the baud rate, and that sentences have their * and checksum"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _text_summary(tally: "Tally") -> str:
    total = (
        f"{_counted(tally.names.total(), 'message')} in {_counted(tally.bytes, 'byte')}: "
        f"{tally.undecoded:,} not decoded, {_counted(tally.bad_checksums, 'bad checksum')}, "
        f"{_counted(tally.skipped_bytes, 'byte')} skipped"
    )
    rows = (f"  {name:<13} {count:>9,}" for name, count in sorted(tally.names.items()))
    return "\n".join([total, *rows])


def _json_summary(tally: "Tally") -> str:
    counts = {
        "messages": dict(sorted(tally.names.items())),
        "bytes": tally.bytes,
        "undecoded": tally.undecoded,
        "bad_checksums": tally.bad_checksums,
        "skipped_bytes": tally.skipped_bytes,
    }
    return json.dumps(counts, separators=(",", ":"))
