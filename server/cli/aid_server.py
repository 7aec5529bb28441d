"""`firstfix aid --server`: fetch, send, confirm, and exit with a status."""

import asyncio
from pathlib import Path

import click

from server.aiding.problems import PROBLEMS
from server.cli.files import chosen_baud, port_at, tell, write_output
from server.cli.uplink import read_token
from server.clock import Clock
from server.edge import gpsd
from server.edge.fetching import Reply, fetch
from server.edge.oneshot import Result, push_once
from server.edge.opening import open_port
from server.edge.terminal import speed_of
from server.errors import FirstfixError, printable
from server.ubx.generations import Protocol
from server.ubx.ini import Position

_STATUS = {"confirmed": 0, "unconfirmed": 3, "partial": 4, "rejected": 4}


def aid_from_server(
    server: str,
    token: str | None,
    token_file: Path | None,
    form: Protocol | None,
    gnss: list[str],
    position: Position | None,
    output: Path,
) -> None:
    clock = Clock()
    query: dict[str, object] = {"token": read_token(token, token_file)}
    query["datatype"] = "eph,alm,aux" + ",pos" * bool(position)
    if position:
        query |= {"lat": position.lat_deg, "lon": position.lon_deg, "pacc": position.accuracy_m}

    def fetched(form: Protocol) -> Reply:
        wanted = ",".join(gnss) if form == "mga" else "gps"
        return fetch(server, query | {"format": form, "gnss": wanted}, clock)

    # A path has one slash where the URL had two.
    name = str(output)
    device = name.replace(":/", "://", 1) if gpsd.is_url(name) else port_at(output, 1)
    if not device:
        reply = fetched(form or ("aid" if gnss == ["gps"] else "mga"))
        write_output(output, reply.body)
        tell(output, f"time and {len(reply.messages.ephemerides)} ephemerides", [], err=True)
        return
    forms: list[Protocol] = [form] if form else ["mga", "aid"]

    async def send() -> Result:
        port = await open_port(device, chosen_baud() or speed_of(device), clock)
        try:
            replies = {each: await asyncio.to_thread(fetched, each) for each in forms}
            return await push_once(port, replies, position, clock)
        finally:
            await port.close()

    outcome, problems = asyncio.run(send())
    if not outcome:
        raise FirstfixError("the server has too few orbits for this receiver to get a fix.")
    advice = (f"  {PROBLEMS[code]}." for code in problems)
    click.echo("\n".join([f"{printable(device)}: {outcome}.", *advice]), err=True)
    raise SystemExit(_STATUS[outcome.state])
