"""What each release's databases hold, and how to load one and look at it. All of it is made up."""

import sqlite3
import struct
from contextlib import closing
from datetime import timedelta
from hashlib import sha256

import psycopg

from server.config import Feed, Profile
from server.ubx.framing import Frame
from tests.support import sky

ALPSRV = 0x0B32
TOKENS = {scope: f"made-up-{scope}-token" for scope in ("admin", "client", "gateway")}
OPENED = sky.NOON + timedelta(minutes=5)
SETTINGS = {
    "feeds": (Feed("local", ("orbits.rnx",), interval_s=86_400),),
    "profiles": (Profile(receivers=("truck-*",), rate_ms=1000),),
    "http": "127.0.0.1:0",
    "gateway": "127.0.0.1:0",
}
_PAGES = (
    *("/v1/status", "/v1/feeds", "/v1/alp", "/v1/receivers", "/v1/rollouts"),
    *(f"/v1/receivers/{name}" for name in ("truck-17", "writer", "cut-off", "mast-ü")),
    *(f"/v1/rollouts/{number}" for number in (1, 2, 3)),
)
_AIDING = (
    "/GetOnlineData.ashx?format=aid;datatype=eph",
    "/GetOnlineData.ashx?gnss=gal,bds,glo,qzss;datatype=eph",
    "/current_14d.alp",
)


def load(dump, url):
    if url.startswith("sqlite"):
        with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
            connection.executescript(dump)
    else:
        with psycopg.connect(url) as connection:
            connection.execute(dump)


async def replies(client):
    """The admin's pages, and a digest of each kind of aiding."""
    found = {}
    for path in *_PAGES, *_AIDING:
        reply = await client.get(path)
        assert reply.status == 200, (path, await reply.text())
        body = await reply.read()
        if path.startswith("/GetOnline"):
            body = body[8 + int.from_bytes(body[4:6], "little") :]  # without the time
        found[path] = await reply.json() if path in _PAGES else sha256(body).hexdigest()
    return found


def alpsrv_write(offset_words, data, file_id):
    head = struct.pack("<BBHHH", 8, 255, offset_words, len(data) // 2, file_id)
    return Frame(ALPSRV, head + data).encode()


def alpsrv_read(offset_words, size_words):
    return Frame(ALPSRV, struct.pack("<BBHH10x", 16, 1, offset_words, size_words)).encode()
